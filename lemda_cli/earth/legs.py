"""From fixes to legs: which fixes they run between, by each track's own sampling, and what becomes of the others."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lemda_cli.geo.plane import Plane
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.readers.fixes import UNDROGUED, Fixes, plain
from lemda_cli.readers.velocities.rows import Velocities
from lemda_cli.tracks.steps import sampling_of
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import counted

_SHORTEST = 0.02  # of a track's usual step; a fix that follows sooner adds nothing to the one before
_DENSEST = 0.25  # of the median track's step; a denser track would outvote the others in learning
_TIDE_STEP = 7200.0  # seconds; no leg is joined beyond it, so that a tide still has six
_JOINING = ((30_000, 1500.0), (200_000, _TIDE_STEP))  # beyond so many legs, the shortest are joined up to so long
_NAMED = 5  # tracks in a message


class Links(NamedTuple):
    """The rows of the two fixes of each leg."""

    before: Array
    after: Array


def cut_at_drogue_loss(fixes: Fixes) -> Fixes:
    """Without its drogue an object answers the wind anew, so from there on it is another track of the same object."""
    if fixes.undrogued is None:
        return fixes
    is_loss = np.r_[False, (np.diff(fixes.track) == 0) & fixes.undrogued[1:] & ~fixes.undrogued[:-1]]
    if not is_loss.any():
        return fixes
    begins = is_loss | (np.diff(fixes.track, prepend=-1) != 0)
    whole = fixes.track[begins]
    names = [name + UNDROGUED * lost for name, lost in zip(fixes.names[whole], is_loss[begins].tolist())]
    return replace(fixes, track=np.cumsum(begins) - 1, names=np.array(names, object), owner=fixes.objects[whole])


def _apart(track: Array, time: Array, interval: Array) -> Array:
    """The rows to keep so that few are less than about their `interval` after the one before."""
    first = np.r_[True, np.diff(track) != 0]
    soon = ~first & (np.diff(time, prepend=time[0]) < interval)
    run_start = time[np.maximum.accumulate(np.where(soon, 0, np.arange(len(time))))]
    slot = (time - run_start) // np.maximum(interval, 1e-9)
    return np.flatnonzero(~soon | (slot != np.roll(slot, 1)))


def link(fixes: Fixes, thin_large: bool = True) -> Links:
    """Legs may skip fixes, but always end at real ones. With `thin_large`, those of a large record skip more."""
    track = fixes.track
    time = fixes.time - fixes.time.min()
    sampling = sampling_of(track, time)
    densest = min(_DENSEST * sampling.typical, _TIDE_STEP)
    lasts = np.bincount(track[1:], np.diff(time) * (np.diff(track) == 0), len(sampling.usual))
    interval = np.where(sampling.usual < densest, densest, _SHORTEST * sampling.usual)
    kept = _apart(track, time, np.minimum(interval, lasts / 2)[track])
    least = float(np.quantile(sampling.usual[track], 0.1)) / 2
    for many, joined in _JOINING if thin_large else ():
        while len(kept) > many and least < joined:
            least = min(2 * least or 1.0, joined)
            interval = np.maximum(interval, least)
            kept = _apart(track, time, np.minimum(interval, lasts / 2)[track])
    interval = np.minimum(interval, lasts / 2)
    owner = track[kept[1:]]
    duration = np.diff(time[kept])
    longest = np.maximum(sampling.longest + interval, 3 * interval)
    is_leg = (np.diff(track[kept]) == 0) & (duration <= longest[owner]) & (duration >= interval[owner] / 4)
    return Links(kept[:-1][is_leg], kept[1:][is_leg])


def account(fixes: Fixes) -> list[tuple[str, str]]:
    """Rows of a summary that say what becomes of every clean fix."""
    before, after = link(fixes)
    count = len(fixes.time)
    used = np.zeros(count, bool)
    used[before] = used[after] = True
    joined = ~used & (np.cumsum(np.bincount(before, minlength=count) - np.bincount(after, minlength=count)) > 0)
    left = ~used & ~joined
    sampling = sampling_of(fixes.track, fixes.time)
    is_near = (np.diff(fixes.track) == 0) & (np.diff(fixes.time) <= sampling.longest[fixes.track[1:]])
    lone = left & ~np.r_[False, is_near] & ~np.r_[is_near, False]
    tracks = np.unique(fixes.track[before])
    rows = [("used", f"{used.sum():,} fixes, as {len(before):,} legs of {counted(len(tracks), 'track')}")]
    for label, chosen, reason in [
        ("joined", joined, "inside a longer leg"),
        ("left out", lone, "a long gap on both sides"),
        ("left out", left & ~lone, "too close in time to the next or last fix to make a leg"),
    ]:
        if chosen.any():
            rows.append((label, f"{chosen.sum():,}: {reason}"))
    if len(unused := fixes.names[np.setdiff1d(fixes.track, tracks)]):
        more = f" and {len(unused) - _NAMED:,} more" if len(unused) > _NAMED else ""
        rows.append(("no leg", plain(", ".join(unused[:_NAMED]) + more)))
    return rows


def left_out(fixes: Fixes, velocities: Velocities | None = None) -> list[str]:
    """Warnings that count and name all that the estimate does not use, if there is any."""
    warnings = []
    for noun, given in [("fixes", fixes), ("velocities", velocities)]:
        reasons = [f"{count:,}: {reason}" for reason, count in given.set_aside.items()] if given else []
        if given is fixes and len(fixes.time):
            reasons += [text for label, text in account(fixes) if label == "left out"]
        warnings += [f"Some {noun} are left out. {'; '.join(reasons)}."] if reasons else []
    return warnings


def _mean_places(at: Array, time: Array, before: Array, after: Array) -> Array:
    """Of each leg's path, which bends as the legs beside it show. The chord's middle lies inside the bend.

    There a leg would make an eddy too fast.
    """
    own = np.arange(len(before))
    ending, starting = np.full((2, len(time)), -1)
    ending[after] = starting[before] = own
    last, following = (np.where(rows < 0, own, rows) for rows in (ending[before], starting[after]))
    duration = time[after] - time[before]
    velocity = (at[after] - at[before]) / duration
    middle = time[before] + duration / 2
    acceleration = (velocity[following] - velocity[last]) / np.maximum(middle[following] - middle[last], duration / 2)
    return (at[before] + at[after]) / 2 - acceleration * duration**2 / 12


def legs_of(fixes: Fixes, plane: Plane, origin: float, thin_large: bool = True) -> Legs:
    """The mean velocity between successive fixes of each track, in m/s.

    Args:
        fixes: Sorted by track and time.
        plane: The projection that the legs lie on.
        origin: Seconds since 1970, from which their times count.
        thin_large: Whether the legs of a large record may skip fixes.
    """
    time = fixes.time - origin
    before, after = link(fixes, thin_large)
    order = np.argsort(time[before] + time[after], kind="stable")
    before = before[order]
    after = after[order]
    at = plane.place(fixes.position)
    place = _mean_places(at, time, before, after)
    velocity = (at[after] - at[before]) / (time[after] - time[before]) / plane.scale(place)
    stated = np.zeros(len(time)) if fixes.error is None else np.nan_to_num(fixes.error)
    spans = Spans(place, time[before], time[after])
    return Legs.of(spans, velocity, fixes.track[before], start_error=stated[before], end_error=stated[after])
