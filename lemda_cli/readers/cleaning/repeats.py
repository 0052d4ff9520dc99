"""Sort fixes, and leave one for each track and time."""

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.fixes import Log, Rows, Source
from lemda_cli.readers.geometry import distance, in_space


def _same_instant(rows: Rows) -> np.ndarray:
    """Whether each fix has the track and time of the one before."""
    return np.r_[False, rows.linked & (rows.time[1:] == rows.time[:-1])]


def _sorted(rows: Rows) -> Rows:
    """By track and time, then by the other values, so that the file's order leaves no trace."""
    rows = rows[np.lexsort((rows.time, rows.track))]
    again = _same_instant(rows)
    if not again.any():
        return rows
    tied = np.flatnonzero(again | np.roll(again, -1))
    part, order = rows[tied], np.arange(len(rows))
    errors = [] if part.error is None else [part.error]
    order[tied] = tied[np.lexsort((*errors, *part.position.T, part.time, part.track))]
    return rows[order]


def _worse_rivals(rows: Rows, again: np.ndarray, kind: str) -> np.ndarray:
    """Of the fixes that share a time, all but the one nearest to where the undisputed ones put the track."""
    disputed = again | np.roll(again, -1)
    rivals, sure = np.flatnonzero(disputed), np.flatnonzero(~disputed)
    miss = np.zeros(len(rivals))
    if len(sure):
        after = np.searchsorted(sure, rivals)
        points = in_space(rows.position[rivals], kind)
        for side in (sure[np.maximum(after - 1, 0)], sure[np.minimum(after, len(sure) - 1)]):
            # Squares weighted by 1 / time are least at the linear interpolation between the two sides.
            own = rows.track[side] == rows.track[rivals]
            lag = np.where(own, np.abs(rows.time[side] - rows.time[rivals]), np.inf)
            miss += distance(points, in_space(rows.position[side], kind)) ** 2 / lag
    best_first = rivals[np.lexsort((miss, np.cumsum(~again[rivals])))]
    worse = np.zeros(len(rows), dtype=bool)
    worse[best_first[again[rivals]]] = True
    return worse


def without_repeats(rows: Rows, source: Source, log: Log) -> Rows:
    rows = _sorted(rows)
    unmoved = np.r_[False, (rows.position[1:] == rows.position[:-1]).all(axis=1)]
    rows = log.drop(rows, _same_instant(rows) & unmoved, "repeated fix")
    again = _same_instant(rows)
    if not source.has_ids and again.mean() > 0.2:
        raise LemdaError("found no id, yet many fixes share a time. Name the id with tracks.columns.id=NAME.")
    if again.mean() > 0.6:
        raise LemdaError(
            "most fixes share their id and time with another at a different place. "
            "Choose the right ones with tracks.columns.id=NAME and tracks.columns.time=NAME."
        )
    if not again.any():
        return rows
    return log.drop(rows, _worse_rivals(rows, again, source.kind), "same time, another position")
