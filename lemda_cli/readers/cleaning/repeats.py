"""Sort fixes, and leave one for each track and time."""

import re

import numpy as np

from lemda_cli.geo.chords import distance, in_space
from lemda_cli.readers.fixes import Log, Rows, quoted, some_of
from lemda_cli.util.errors import LemdaError

_ELSEWHERE = 200.0  # metres
_NEARBY = 3  # times


def _same_instant(rows: Rows) -> np.ndarray:
    """Whether each fix has the track and time of the one before."""
    return np.r_[False, rows.linked & (rows.time[1:] == rows.time[:-1])]


def by_track(rows: Rows) -> Rows:
    if not (rows.track[1:] < rows.track[:-1]).any():
        return rows
    numbers = (rows.track + 1).astype(np.min_scalar_type(rows.track.max() + 1))  # small ones sort in linear time
    return rows[np.argsort(numbers, kind="stable")]


def _sorted(rows: Rows) -> Rows:
    """By track and time, then by the other values, so that the file's order leaves no trace."""
    rows = by_track(rows)
    if (rows.linked & (rows.intervals < 0)).any():
        rows = rows[np.lexsort((rows.time, rows.track))]
    again = _same_instant(rows)
    if not again.any():
        return rows
    tied = np.flatnonzero(again | np.roll(again, -1))
    part = rows[tied]
    order = np.arange(len(rows))
    errors = [part.extra["error"]] if "error" in part.extra else []
    order[tied] = tied[np.lexsort((*errors, *part.position.T, part.time, part.track))]
    return rows[order]


def _worse_duplicates(rows: Rows, again: np.ndarray, kind: str) -> np.ndarray:
    """Of the fixes that share a time, all but the one nearest to where the undisputed ones put the track."""
    disputed = again | np.roll(again, -1)
    duplicates = np.flatnonzero(disputed)
    sure = np.flatnonzero(~disputed)
    residual = np.zeros(len(duplicates))
    if len(sure):
        after = np.searchsorted(sure, duplicates)
        points = in_space(rows.position[duplicates], kind)
        for side in (sure[np.maximum(after - 1, 0)], sure[np.minimum(after, len(sure) - 1)]):
            # Squares weighted by 1 / time are least at the linear interpolation between the two sides.
            same_track = rows.track[side] == rows.track[duplicates]
            lag = np.where(same_track, np.abs(rows.time[side] - rows.time[duplicates]), np.inf)
            residual += distance(points, in_space(rows.position[side], kind)) ** 2 / lag
    best_first = duplicates[np.lexsort((residual, np.cumsum(~again[duplicates])))]
    worse = np.zeros(len(rows), dtype=bool)
    worse[best_first[again[duplicates]]] = True
    return worse


def _beyond_settling(rows: Rows, again: np.ndarray) -> np.ndarray:
    """The fixes of those disputed times that have no undisputed one nearby in their track, to tell which is right."""
    is_first = ~again
    track = rows.track[is_first]
    is_sure = ~np.roll(again, -1)[is_first]
    settled = is_sure.copy()
    for shift in range(1, _NEARBY + 1):
        same_track = track[shift:] == track[:-shift]
        settled[shift:] |= is_sure[:-shift] & same_track
        settled[:-shift] |= is_sure[shift:] & same_track
    return ~settled[np.cumsum(is_first) - 1]


def _in_several_places(rows: Rows, again: np.ndarray, kind: str) -> np.ndarray:
    """For each track, whether it is often far from itself at one time."""
    at = np.flatnonzero(again)
    gap = distance(in_space(rows.position[at], kind), in_space(rows.position[at - 1], kind))
    fixes = np.bincount(rows.track)
    twice = np.bincount(rows.track[at[gap > (kind != "model") * _ELSEWHERE]], minlength=len(fixes))
    return (twice >= 5) & (twice > 0.3 * fixes)


def _is_rounded(name: str) -> bool:
    return bool(re.fullmatch(r"\d[.,]\d+E\+?\d+", name, re.I))


def _refusal(name: str) -> LemdaError:
    advice = "Choose the right ones with tracks.columns.id=NAME and tracks.columns.time=NAME."
    if _is_rounded(name):
        advice = "A spreadsheet has rounded the ids. Export them again as text, or set tracks.columns.id=NAME."
    return LemdaError(
        f"many fixes of {quoted(name)} share their id and time with another at a different place. {advice}"
    )


def _of_merged_objects(
    rows: Rows, again: np.ndarray, names: list[str], kind: str, has_ids: bool, log: Log
) -> np.ndarray:
    """Fixes under an id that stands for several objects. If that is the rule, the columns are wrong.

    One object that sends a backlog of old positions differs: now and then it sends a single, true one.
    """
    unsettled = _beyond_settling(rows, again)
    is_mostly_open = unsettled[again].mean() > 0.5
    if not has_ids and again.mean() > 0.2 and is_mostly_open:
        raise LemdaError("found no id, yet many fixes share a time. Name the id with tracks.columns.id=NAME.")
    doubtful = _in_several_places(rows, again, kind)
    disputed = np.bincount(rows.track[again], minlength=len(doubtful))
    left_open = np.bincount(rows.track[again & unsettled], minlength=len(doubtful))
    merged = np.flatnonzero(doubtful & (2 * left_open > disputed))
    for track in np.flatnonzero(doubtful):
        if _is_rounded(names[track]) or kind == "model":
            raise _refusal(names[track])
    if 2 * len(merged) > np.count_nonzero(~rows.linked):
        raise _refusal(names[merged[0]])
    if not doubtful.any() and again.mean() > 0.6 and is_mostly_open:
        raise _refusal(names[rows.track[again.argmax()]])
    if doubtful.any():
        listed = some_of([names[track] for track in np.flatnonzero(doubtful)], 5)
        log.note(f"ids that are often in several places at once: {listed}")
    return unsettled & doubtful[rows.track]


def without_repeats(rows: Rows, names: list[str], kind: str, has_ids: bool, log: Log) -> Rows:
    """The rows sorted by track and time, with one fix for each. `names` are the tracks' ids, for messages."""
    rows = _sorted(rows)
    if not (again := _same_instant(rows)).any():
        return rows
    unmoved = np.r_[False, (rows.position[1:] == rows.position[:-1]).all(axis=1)]
    rows = log.drop(rows, again & unmoved, "repeated fix")
    if not (again := _same_instant(rows)).any():
        return rows
    merged = _of_merged_objects(rows, again, names, kind, has_ids, log)
    rows = log.drop(rows, merged, "one id in several places, with no telling which is right")
    if not (again := _same_instant(rows)).any():
        return rows
    return log.drop(rows, _worse_duplicates(rows, again, kind), "same time, another position")
