"""Rules that tell an object at rest from one that is aground, stranded or sending an old position.

Each takes sorted rows whose positions are Cartesian metres. Ice at rest is a measurement: its neighbours rest too.
"""

import numpy as np

from lemda_cli.readers.cleaning.outliers import DAY, high
from lemda_cli.readers.fixes import Rows
from lemda_cli.readers.geometry import distance

STILL_TIME = DAY / 2
STILL_FIXES = 12
STILL_RADIUS = 150.0
STILL_INTERVAL = DAY / 4  # sparser fixes, such as a floe's, cannot tell aground from a calm
_SAME_PLACE = 300.0  # nearer tracks may share a pier or a floe
_REACH = 300e3
_NEIGHBOURS = 7
_CALM = 0.3  # of the usual speed, below which a neighbour rests too
_LONGEST_CALM = 4 * DAY  # for a spell that its track never drifts into or out of
_NOTICED = 0.05  # of the longer steps: an object this slow may well be seen twice in one place
_CATCHING_UP = 0.6  # of the speed nearby, which the step out of a stale position makes up for


def _runs(marked: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first and the last fix of each run of marked steps."""
    edges = np.diff(np.r_[False, marked, False].view(np.int8))
    return np.flatnonzero(edges > 0), np.flatnonzero(edges < 0)


def _within(first: np.ndarray, last: np.ndarray, count: int) -> np.ndarray:
    """Whether each of `count` places lies in one of these ranges, ends included."""
    if not len(first):
        return np.zeros(count, bool)
    return np.cumsum(np.bincount(first, minlength=count + 1) - np.bincount(last + 1, minlength=count + 1))[:-1] > 0


def resolution(position: np.ndarray, unit: float) -> float:
    """The metres in the last decimal that the positions were written with."""
    some = position[:: 1 + len(position) // 2000]
    digits = next((n for n in range(8) if np.mean(np.abs(some - some.round(n)) < 1e-9) > 0.9), 8)
    return unit * 10.0**-digits


def _speed(rows: Rows, start: np.ndarray, end: np.ndarray) -> np.ndarray:
    """From one fix to another; NaN unless both exist and are of one track."""
    exists = (start >= 0) & (end < len(rows)) & (end > start)
    start = np.where(exists, start, 0)
    end = np.where(exists, end, 0)
    duration = np.where(exists & (rows.track[start] == rows.track[end]), rows.time[end] - rows.time[start], np.nan)
    return distance(rows.position[start], rows.position[end]) / duration


def repeated_positions(rows: Rows, resolution: float, max_speed: float) -> tuple[np.ndarray, np.ndarray]:
    """Those that are stale, which the track then catches up from; and those of a particle stranded at a track's end."""
    repeats = rows.linked & (rows.steps == 0)
    first, last = _runs(repeats)
    if not len(first):
        return np.zeros(len(rows), bool), np.zeros(len(rows), bool)
    fresh = np.r_[-1, np.flatnonzero(np.r_[True, ~repeats]), len(rows), len(rows)]
    place = np.searchsorted(fresh, first)
    before, through, after = (_speed(rows, fresh[place + n], fresh[place + n + 1]) for n in (-1, 0, 1))
    least = max(3 * resolution, _NOTICED * high(rows.steps[rows.linked])) / rows.intervals[first]

    def drifts(speed: np.ndarray) -> np.ndarray:
        return (speed > least) & (speed < max_speed)

    stale = drifts(through) & (through > _CATCHING_UP * np.fmin(before, after))
    stranded = np.isnan(through) & (last > first + 1) & drifts(before)
    waiting = (
        np.isnan(before) & ~stale & (last > first + 1) & drifts(after) & (through < max_speed)
    )  # before its release
    at_an_end = (stranded | waiting) & ~with_resting_neighbours(rows, first, last, stranded | waiting)
    return _within(first[stale] + 1, last[stale], len(rows)), _within(
        (first + stranded)[at_an_end], (last - waiting)[at_an_end], len(rows)
    )


def _still(rows: Rows) -> np.ndarray:
    """Whether each step is in a spell in which the object stays put, in metres and beside what the other fixes do."""
    clock = np.r_[0, np.cumsum(np.where(rows.linked, rows.intervals, STILL_TIME))]
    first = np.arange(0, len(rows), 1 + len(rows) // 1_000_000)  # a spell is found to within this many fixes
    last = np.maximum(np.searchsorted(clock, clock[first] + STILL_TIME), first + STILL_FIXES - 1)
    whole = (last < len(rows)) & (rows.track[np.minimum(last, len(rows) - 1)] == rows.track[first])
    if not whole.any():
        return np.zeros(len(rows) - 1, bool)
    first = first[whole]
    last = last[whole]
    net = distance(rows.position[last], rows.position[first])
    radius = min(STILL_RADIUS, 0.05 * high(net))
    stays = (net < radius) & (clock[last] - clock[first] <= STILL_INTERVAL * (last - first))
    first = first[stays]
    last = last[stays]
    for share in (0.2, 0.4, 0.6, 0.8):  # a tidal or inertial loop also ends where it began
        between = first + np.round(share * (last - first)).astype(int)
        stays = distance(rows.position[between], rows.position[first]) < radius
        first = first[stays]
        last = last[stays]
    return _within(first, last - 1, len(rows) - 1)


def with_resting_neighbours(rows: Rows, first: np.ndarray, last: np.ndarray, asked: np.ndarray) -> np.ndarray:
    """For each spell, whether most of the nearest other tracks hardly move in it. One found aground has no say."""
    resting = np.zeros(len(first), bool)
    if not asked.any():
        return resting
    starts = np.flatnonzero(np.r_[True, ~rows.linked])
    ends = np.r_[starts[1:], len(rows)] - 1
    origin = rows.time.min()
    offsets = np.arange(len(starts)) * (np.ptp(rows.time) + 1)
    key = np.repeat(offsets, ends - starts + 1) + (rows.time - origin)
    calm = _CALM * float(
        np.median((rows.steps / np.where(rows.linked, rows.intervals, np.inf))[rows.linked & (rows.steps > 0)])
    )
    aground_until = np.full(len(starts), -np.inf)
    for n in np.flatnonzero(asked)[np.argsort(rows.time[first[asked]], kind="stable")]:
        track = np.searchsorted(starts, first[n], side="right") - 1
        begin, end = rows.time[[first[n], last[n]]]
        at_an_end = first[n] == starts[track] or last[n] == ends[track]
        times = np.linspace(begin, end, int(np.clip((end - begin) / STILL_TIME, 1, 8)) + 1)
        others = np.flatnonzero((rows.time[starts] <= begin) & (rows.time[ends] >= times[1]) & (aground_until < begin))
        apart = distance(
            rows.position[np.searchsorted(key, offsets[others] + (begin - origin))], rows.position[first[n]]
        )
        near = np.flatnonzero((apart > _SAME_PLACE) & (apart < _REACH) & (others != track))
        others = others[near[np.argsort(apart[near])[:_NEIGHBOURS]]]
        if len(others) and not (at_an_end and end - begin > _LONGEST_CALM):
            fixes = np.minimum(np.searchsorted(key, offsets[others, None] + (times - origin)), ends[others, None])
            speed = _speed(rows, fixes[:, :-1].ravel(), fixes[:, 1:].ravel())
            resting[n] = np.sum(speed < calm) > np.sum(speed >= calm)
        if not resting[n]:
            aground_until[track] = end
    return resting


def motionless(rows: Rows) -> np.ndarray:
    """Spells aground or ashore."""
    first, last = _runs(_still(rows))
    aground = ~with_resting_neighbours(rows, first, last, np.full(len(first), True))
    return _within(first[aground], last[aground], len(rows))
