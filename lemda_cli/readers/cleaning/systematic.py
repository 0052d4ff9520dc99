"""Systematic errors, which no single fix shows: a GPS week rollover, and longitude and latitude swapped."""

import time

import numpy as np

from lemda_cli.geo import shores
from lemda_cli.geo.chords import distance, in_space
from lemda_cli.readers.fixes import Log, Rows, some_of
from lemda_cli.util.errors import LemdaError

CYCLE = 1024 * 7 * 86400.0  # GPS counts weeks up to 1024, so a receiver may be 19.6 years behind
_GPS_EPOCH = 315_964_800.0  # 1980-01-06
_SLACK = 2 * 86400.0
_NEAR = 500e3  # metres
_MOST_TRACKS = 100  # that are looked at
_FIXES = 3  # of each
_ANTARCTICA = -60.0  # no lake or river lies further south
_INLAND = 10e3  # m
_DRY = 50e3  # m from any mapped water; a small lake or river is not on the map
_ABREAST = 1000.0  # m


def mend_rollover(rows: Rows, kind: str, log: Log) -> None:
    """Move fixes that are whole cycles from the others, if they then lie among them in time and place."""
    if not len(rows) or np.ptp(rows.time) < CYCLE / 2:
        return
    days = np.unique(rows.time // 86400) * 86400
    groups = np.searchsorted(days[1:][np.diff(days) > CYCLE / 2], rows.time, side="right")
    starts = [rows.time[groups == n].min() for n in range(groups.max() + 1)]
    real = [n for n, start in enumerate(starts) if start < time.time()]  # no fix comes from the future
    sizes = np.bincount(groups)
    reference = groups == max((n for n in real if sizes[n] >= 2), default=sizes.argmax())
    first = rows.time[reference].min()
    last = rows.time[reference].max()
    for n, start in enumerate(starts):
        group = groups == n
        shift = CYCLE * np.round((first - start) / CYCLE)
        if (
            not shift
            or start < _GPS_EPOCH
            or start + shift > last + _SLACK
            or rows.time[group].max() + shift < first - _SLACK
        ):
            continue
        centres = (np.median(in_space(rows.position[each], kind), axis=0) for each in (group, reference))
        if distance(*centres) < _NEAR or np.isin(rows.track[group], rows.track[reference]).all():
            rows.time[group] += shift
            weeks = shift / 7 / 86400
            log.note(f"GPS week rollover: {group.sum():,} fixes moved by {weeks:+.0f} weeks (tracks.keep_outliers)")


def swap_advice(headings: tuple[str, str]) -> str:
    lon, lat = (heading if heading.replace("_", "").isalnum() else f"'{heading}'" for heading in headings)
    return f"If they are swapped, set tracks.columns.lon={lat} tracks.columns.lat={lon}"


def _misplaced(position: np.ndarray) -> np.ndarray:
    """Which of (track, fix, 2) lie where nothing drifts, and would lie on water if they were swapped."""
    flat = position.reshape(-1, 2)
    suspect = np.abs(flat[:, 0]) <= 90
    if suspect.any():
        suspect &= shores.on_land(flat) & ~shores.on_land(flat[:, ::-1])
        suspect[suspect] = shores.land_around(flat[suspect], _INLAND).all(axis=1)
    may_be_wet = suspect & (flat[:, 1] > _ANTARCTICA)
    if may_be_wet.any():
        suspect[may_be_wet] = ~shores.near_a_shore_or_river(flat[may_be_wet], _DRY)
    return suspect.reshape(position.shape[:2]).mean(axis=1) > 0.5


def _drift_abreast(rows: Rows, first: np.ndarray, last: np.ndarray) -> bool:
    """Whether most tracks travel kilometres, each on a path of its own, as none do on a river or a pond."""
    paths = [
        in_space(rows.position[np.linspace(start, end, 300).astype(int)], "geographic")
        for start, end in zip(first[:10], last[:10])
    ]
    if len(paths) < 3:
        return False
    abreast = []
    for number, path in enumerate(paths):
        others = np.concatenate(paths[:number] + paths[number + 1 :])
        apart = np.median([distance(others, point).min() for point in path[::30]])
        step = distance(path[1:], path[:-1]).max()
        abreast.append(distance(path[0], path[-1]) > _ABREAST and apart > max(_ABREAST, step / 2))
    return bool(np.mean(abreast) >= 0.5)


def check_headings(rows: Rows, names: list[str], headings: tuple[str, str], log: Log) -> None:
    """`rows` are sorted. Tracks that may be on unmapped water get a note, and the others a refusal."""
    first = np.flatnonzero(np.r_[True, ~rows.linked])
    last = np.r_[first[1:], len(rows)] - 1
    stride = 1 + len(first) // _MOST_TRACKS
    first = first[::stride]
    last = last[::stride]
    position = rows.position[np.linspace(first, last, _FIXES, axis=1).astype(int)]
    misplaced = _misplaced(position)
    if not misplaced.any():
        return
    is_polar = np.median(position[misplaced, :, 1]) < _ANTARCTICA
    fits_swapped = np.mean(np.abs(position[..., 0]) <= 90) > 0.9
    is_plain = is_polar or (fits_swapped and _drift_abreast(rows, first[misplaced], last[misplaced]))
    if misplaced.mean() > 0.5 and is_plain:
        raise LemdaError(
            "the tracks lie far inland, and would lie on water with longitude and latitude exchanged. "
            f"{swap_advice(headings)}; if they are right, name both as they are."
        )
    inland = some_of([names[track] for track in rows.track[first[misplaced]]], 5)
    log.note(f"tracks far inland: {inland}. Check longitude and latitude. {swap_advice(headings)}")
