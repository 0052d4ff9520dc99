"""Legs: the mean velocity of an object between two of its fixes. Places and velocities are complex, x + iy."""

from dataclasses import dataclass, fields

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.arrays import Array
from lemda_cli.earth.linking import link
from lemda_cli.earth.projection import Plane
from lemda_cli.readers.fixes import Fixes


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

    def time_away(self, time: Array) -> Array:
        """How far each time is from the nearest of these periods; 0 within one."""
        order = np.argsort(self.start)
        starts = np.r_[self.start[order], np.inf]
        reached = np.r_[-np.inf, np.maximum.accumulate(self.end[order])]
        begun = np.searchsorted(starts[:-1], time, side="right")
        return np.maximum(np.minimum(time - reached[begun], starts[begun] - time), 0)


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
        time = self.time
        reach = np.maximum(self.step, self.duration / 2)  # a slow track is there between its legs' middles too
        nearest = []
        for middle in time[np.linspace(0, len(self) - 1, 20).astype(int)]:
            near = (middle - reach < time) & (time <= middle + reach)
            places = self.place[near][np.unique(self.track[near], return_index=True)[1]]
            if len(places) > 1:
                points = np.c_[places.real, places.imag]
                nearest.append(KDTree(points).query(points, [2])[0][:, 0])
        apart = float(np.median(np.concatenate(nearest))) if nearest else float(np.std(self.place))
        return max(apart, 1e-3 * float(np.std(self.place)), 1.0)


def legs_of(fixes: Fixes, plane: Plane, origin: float, thin_large: bool = True) -> Legs:
    """Times count from `origin`."""
    time = fixes.time - origin
    before, after = link(fixes, thin_large)
    order = np.argsort(time[before] + time[after], kind="stable")
    before = before[order]
    after = after[order]
    start = plane.place(fixes.position[before])
    end = plane.place(fixes.position[after])
    place = (start + end) / 2
    velocity = (end - start) / (time[after] - time[before]) / plane.scale(place)
    stated = np.zeros(len(time)) if fixes.error is None else np.nan_to_num(fixes.error)
    return Legs(place, time[before], time[after], velocity, fixes.track[before], stated[before], stated[after])
