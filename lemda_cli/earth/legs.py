"""Legs: the mean velocity of an object between two of its fixes. Places and velocities are complex, x + iy."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.arrays import Array
from lemda_cli.earth.projection import Plane
from lemda_cli.readers.fixes import Fixes

_LONGEST = 3.0  # times the usual long step; across a longer gap a straight line says little
_SHORTEST = 0.02  # of the usual step; a fix that follows sooner adds nothing to the one before
# Beyond so many legs, the shortest are joined up to so many seconds. Two hours still give six legs to a tide.
_JOINING = ((30_000, 1500.0), (200_000, 7200.0))


@dataclass(frozen=True)
class Spans:
    """Places in the plane, each with a period over which the flow is averaged."""

    place: Array  # metres
    start: Array  # seconds
    end: Array

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, rows: Array | slice) -> "Spans":
        return Spans(self.place[rows], self.start[rows], self.end[rows])

    @classmethod
    def around(cls, place: Array, time: Array | float, duration: Array | float) -> "Spans":
        place, time, duration = np.broadcast_arrays(place, time, duration)
        return cls(place.ravel().astype(complex), (time - duration / 2).ravel(), (time + duration / 2).ravel())

    @property
    def time(self) -> Array:
        return (self.start + self.end) / 2

    @property
    def duration(self) -> Array:
        return self.end - self.start


@dataclass(frozen=True)
class Legs(Spans):
    """In order of time, each at the middle of its path."""

    velocity: Array  # m/s on the ground, along the plane's axes
    track: Array
    start_error: Array  # metres, as the file states it; 0 where it does not
    end_error: Array

    def __getitem__(self, rows: Array | slice) -> "Legs":
        return Legs(*(getattr(self, field.name)[rows] for field in fields(self)))

    @property
    def step(self) -> float:
        """The usual duration."""
        return float(np.median(self.duration))

    @property
    def spacing(self) -> float:
        """The usual distance to the nearest other track at the time."""
        time, step, nearest = self.time, self.step, []
        for middle in time[np.linspace(0, len(self) - 1, 20).astype(int)]:
            near = slice(*np.searchsorted(time, [middle - step, middle + step], side="right"))
            places = self.place[near][np.unique(self.track[near], return_index=True)[1]]
            if len(places) > 1:
                points = np.c_[places.real, places.imag]
                nearest.append(KDTree(points).query(points, [2])[0][:, 0])
        apart = float(np.median(np.concatenate(nearest))) if nearest else float(np.std(self.place))
        return max(apart, 1e-3 * float(np.std(self.place)), 1.0)


def _apart(track: Array, time: Array, interval: float) -> Array:
    """Which fixes to keep so that few are less than about `interval` after the one before."""
    first = np.r_[True, np.diff(track) != 0]
    soon = ~first & (np.diff(time, prepend=time[0]) < interval)
    run_start = time[np.maximum.accumulate(np.where(soon, 0, np.arange(len(time))))]
    slot = (time - run_start) // interval
    return ~soon | (slot != np.roll(slot, 1))


def legs_of(fixes: Fixes, plane: Plane, origin: float, join: bool = True) -> Legs:
    """Times count from `origin`. With `join`, a dense record's legs skip some fixes, but always end at real ones."""
    track, time = fixes.track, fixes.time - origin
    steps = np.diff(time)[np.diff(track) == 0]
    interval = _SHORTEST * float(np.median(steps))
    kept = np.flatnonzero(_apart(track, time, interval))
    for many, joined in _JOINING if join else ():
        while len(kept) > many and interval < joined:
            interval = min(max(2 * interval, float(np.quantile(steps, 0.1))), joined)
            kept = np.flatnonzero(_apart(track, time, interval))
    longest = _LONGEST * max(float(np.quantile(steps, 0.9)), interval)
    linked = (np.diff(track[kept]) == 0) & (np.diff(time[kept]) <= longest) & (np.diff(time[kept]) >= interval / 4)
    before, after = kept[:-1][linked], kept[1:][linked]
    order = np.argsort(time[before] + time[after], kind="stable")
    before, after = before[order], after[order]

    start, end = (plane.place(fixes.position[rows]) for rows in (before, after))
    place = (start + end) / 2
    velocity = (end - start) / (time[after] - time[before]) / plane.scale(place)
    stated = np.zeros(len(time)) if fixes.error is None else np.nan_to_num(fixes.error)
    return Legs(place, time[before], time[after], velocity, track[before], stated[before], stated[after])
