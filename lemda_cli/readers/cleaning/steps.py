"""Runs and statistics of steps, which the outlier rules share.

Step n leads from fix n to fix n + 1 of sorted rows, whose positions are Cartesian metres. Speeds are in m/s.
"""

import numpy as np

from lemda_cli.geo.chords import distance
from lemda_cli.readers.fixes import Rows
from lemda_cli.util.constants import DAY

ENOUGH = 200_000  # steps


def runs_of(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last fix of each run of marked steps."""
    edges = np.flatnonzero(np.diff(np.r_[False, marked, False]))
    return edges[::2], edges[1::2]


def at_either_end(marked: np.ndarray) -> np.ndarray:
    """For each fix, whether it begins or ends a marked step."""
    return np.r_[False, marked] | np.r_[marked, False]


def in_ranges(first: np.ndarray, last: np.ndarray, count: int) -> np.ndarray:
    """Whether each of `count` places lies in one of these ranges, ends included. Both ends rise from range to range."""
    begins = np.maximum(first, np.r_[0, last + 1][: len(first)])
    edges = np.r_[0, np.column_stack([begins, last + 1]).ravel(), count]
    return np.repeat(np.arange(len(edges) - 1) % 2 == 1, np.diff(edges))


def speed_between(rows: Rows, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From one fix to another; NaN unless both exist and are of one track."""
    exists = (start >= 0) & (end < len(rows)) & (end > start)
    start = np.where(exists, start, 0)
    end = np.where(exists, end, 0)
    duration = np.where(exists & (rows.track[start] == rows.track[end]), rows.time[end] - rows.time[start], np.nan)
    return distance(rows.position[start], rows.position[end]) / duration


def fixes_at(rows: Rows, low: np.ndarray, high: np.ndarray, time: np.ndarray) -> np.ndarray:
    """In each track from `low` to `high`, its first fix at or after a time, or else its last. By bisection."""
    low, high, time = np.broadcast_arrays(low, high, time)
    while (low < high).any():
        middle = (low + high) // 2
        is_early = (rows.time[middle] < time) & (low < high)
        low = np.where(is_early, middle + 1, low)
        high = np.where(is_early, high, middle)
    return low


def some_steps(rows: Rows) -> np.ndarray:
    """Enough of the steps to judge what is usual: of a large file, evenly spaced ones and the last of each track."""
    if len(rows) <= ENOUGH:
        return np.flatnonzero(rows.linked)
    at = np.r_[np.arange(0, len(rows) - 1, 1 + len(rows) // ENOUGH), np.flatnonzero(~rows.linked)[:ENOUGH] - 1]
    return at[rows.linked[at]]


def high_among_alike(values: np.ndarray, intervals: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """For each asked interval, what nine in ten values stay below among the steps that take about as long.

    So a slow sampler is not measured against a quick one, nor a pause against a burst.
    """
    octave = np.floor(np.log2(intervals))
    distinct, place = np.unique(np.floor(np.log2(asked)), return_inverse=True)
    alike = [values[np.abs(octave - each) <= 1] for each in distinct]
    return np.array([np.quantile(found, 0.9) if len(found) else np.inf for found in alike])[place]


def share_of_time(values: np.ndarray, intervals: np.ndarray, share: float) -> float:
    """What the values stay below for that share of the time, so that dense fixes do not outvote sparse ones."""
    return float(np.quantile(values, share, weights=np.minimum(intervals, DAY), method="inverted_cdf"))
