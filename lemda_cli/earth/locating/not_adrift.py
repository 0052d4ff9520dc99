"""Where an object is while it does not drift: aground, or carried on a ship. Its own fixes say that, and no flow."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lemda_cli.geo.plane import Plane
from lemda_cli.readers.fixes import Fixes
from lemda_cli.util.arrays import Array, ratio

ADRIFT, AGROUND, CARRIED = range(3)


class Known(NamedTuple):
    """Every good fix, in order of object and time. Objects keep their numbers, and those that never drift follow."""

    fixes: Fixes
    state: Array  # (fix,) ADRIFT, AGROUND or CARRIED

    @classmethod
    def of(cls, fixes: Fixes) -> "Known":
        names, objects, track, time, position = fixes.names, fixes.objects, fixes.track, fixes.time, fixes.position
        state = np.full(len(time), ADRIFT)
        if still := fixes.not_adrift:
            ids, which = np.unique(still.name, return_inverse=True)
            numbers = {name: number for number, name in enumerate(names)}
            new = [name for name in ids if name not in numbers]
            numbers |= {name: number for number, name in enumerate(new, len(names))}
            names = np.r_[names, np.array(new, object)]
            objects = np.r_[objects, objects.max() + 1 + np.arange(len(new))]
            track = np.r_[track, np.array([numbers[name] for name in ids], int)[which]]
            time = np.r_[time, still.time]
            position = np.r_[position, still.position]
            state = np.r_[state, np.where(still.aground, AGROUND, CARRIED)]
        order = np.lexsort((time, objects[track]))
        every = Fixes(track[order], names, time[order], position[order], fixes.kind, fixes.calendar, owner=objects)
        return cls(every, state[order])

    def around(self, objects: Array, time: Array) -> tuple[Array, Array]:
        """The rows of each object's last fix up to its time, and of its first from then on; at an end, the same."""
        owner = self.fixes.objects[self.fixes.track]
        before, after = np.empty((2, len(time)), int)
        for number in np.unique(objects):
            first, end = np.searchsorted(owner, [number, number + 1])
            rows = objects == number
            times = self.fixes.time[first:end]
            before[rows] = first + np.maximum(np.searchsorted(times, time[rows] + 1e-3) - 1, 0)
            after[rows] = first + np.minimum(np.searchsorted(times, time[rows] - 1e-3), len(times) - 1)
        return before, after

    def state_at(self, objects: Array, time: Array) -> Array:
        """An object drifts only between two drifting fixes, or beyond one."""
        before, after = self.around(objects, time)
        return np.maximum(self.state[before], self.state[after])

    def groundings(self, objects: Array, time: Array) -> Iterator[tuple[Array, int, int]]:
        """The rows in each gap between a drifting fix and one aground, and those two fixes."""
        before, after = self.around(objects, time)
        rows = np.flatnonzero(self.state[before] + self.state[after] == ADRIFT + AGROUND)
        for first in np.unique(before[rows]):
            adrift, aground = (first, first + 1) if self.state[first] == ADRIFT else (first + 1, first)
            yield rows[before[rows] == first], adrift, aground

    def _speed(self, rows: Array, plane: Plane) -> Array:
        """The greater of the speeds from the fix before and to the fix after, in m/s; 0 aground."""
        owner = self.fixes.objects[self.fixes.track]
        beside = np.clip(rows + np.array([[-1], [1]]), 0, len(owner) - 1)
        here = plane.place(self.fixes.position[rows])
        apart = np.abs([plane.place(self.fixes.position[each]) - here for each in beside]) / plane.scale(here)
        lag = np.abs(self.fixes.time[beside] - self.fixes.time[rows]) * (owner[beside] == owner[rows])
        return ratio(apart, lag, 0.0).max(axis=0) * (self.state[rows] != AGROUND)

    def between_fixes(self, objects: Array, time: Array, plane: Plane) -> tuple[Array, Array]:
        """Places on the plane, and the standard deviation of each coordinate in metres, without the fixes' own error.

        The place is on the line between two fixes, or at the nearest. It may be off by as much as the object moves.
        """
        before, after = self.around(objects, time)
        start, end = (plane.place(self.fixes.position[rows]) for rows in (before, after))
        since, until = np.abs(time - self.fixes.time[before]), np.abs(self.fixes.time[after] - time)
        share = ratio(since, (since + until) * (before != after), 0.0)
        speed = np.maximum(self._speed(before, plane), self._speed(after, plane))
        speed = np.maximum(speed, ratio(np.abs(end - start) / plane.scale(start), since + until, 0.0))
        return start + share * (end - start), speed * since * (1 - share)
