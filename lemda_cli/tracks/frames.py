"""Tracks as a stream of frames, and the displacements between them."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import LemdaError, require


@dataclass(frozen=True, eq=False)
class Reading:
    """What one instrument measured at a frame's time: values = design(modes, places) @ real amplitudes + error."""

    places: Array  # (place, 2)
    values: Array  # one at every place, then any second one at every place, and so on
    error: float  # the standard deviation of each value
    design: Callable[[Modes, Array], Array] = Modes.design  # the observation operator; as it stands, all u then all v
    field: str = ""  # the name of a field that drags nothing, or "" for the surface

    def __post_init__(self) -> None:
        places = np.array(self.places, float, ndmin=2)
        values = np.asarray(self.values, float)
        fits = places.shape[1:] == (2,) and len(places) and values.ndim == 1 and len(values) % len(places) == 0
        require(
            fits and np.isfinite(places).all() and np.isfinite(values).all() and self.error > 0,
            "A reading needs finite places (place, 2), one row with as many values for each, and an error above 0.",
        )
        object.__setattr__(self, "places", places)
        object.__setattr__(self, "values", values)

    @property
    def place_of_each(self) -> Array:
        """(value, 2)."""
        return np.tile(self.places, (len(self.values) // len(self.places), 1))


class _Fixes(NamedTuple):
    time: float
    ids: Array  # (fix,) increasing integers
    positions: Array  # (fix, 2), unwrapped: a track does not jump at the periodic edge
    error: Array | float = 0.0  # standard deviation of each coordinate, for all fixes or for each


class Frame(_Fixes):
    """The fixes at one time. What is listed here is no field of the tuple, so that it still unpacks into four."""

    radius: Array | None = None  # (fix,) where sizes differ
    angle: Array | None = None  # (fix,) in radians, anticlockwise
    readings: tuple[Reading, ...] = ()  # of the flow itself, by instruments

    def __new__(
        cls,
        time: float,
        ids: Array,
        positions: Array,
        error: Array | float = 0.0,
        *,
        radius: Array | None = None,
        angle: Array | None = None,
        readings: Iterable[Reading] = (),
    ) -> Frame:
        frame = super().__new__(cls, time, ids, positions, error)
        frame.radius = radius
        frame.angle = angle
        frame.readings = tuple(readings)
        return frame

    def with_readings(self, readings: Iterable[Reading]) -> Frame:
        return Frame(*self, radius=self.radius, angle=self.angle, readings=readings)

    def subset(self, keep: Array, time: float | None = None) -> Frame:
        fixes = self.ids[keep], self.positions[keep], pick(self.error, keep)
        of_floes = {"radius": pick(self.radius, keep), "angle": pick(self.angle, keep)}
        return Frame(self.time if time is None else time, *fixes, **of_floes, readings=self.readings)


def unwrapped(track: Array, position: Array, domain: tuple[float, float]) -> Array:
    """Undo the jumps at the periodic edge, if positions lie within one period. Fixes are sorted by track and time."""
    if (np.ptp(position, axis=0) > domain).any():
        return position
    jumps = np.rint(np.diff(position, axis=0, prepend=position[:1]) / domain)
    total = np.cumsum(jumps, axis=0)
    return position - (total - total[np.searchsorted(track, track)]) * domain


@dataclass(frozen=True, eq=False)
class Tracks:
    """Frames in order of time, which can be read any number of times and need not fit in memory."""

    read: Callable[[], Iterable[Frame]]
    times: Array
    most: int  # no frame has more fixes
    has_readings: bool = field(default=False, kw_only=True)  # whether any frame has

    def __iter__(self) -> Iterator[Frame]:
        return iter(self.read())

    @cached_property
    def first(self) -> Frame:
        return next(iter(self))

    @property
    def first_readings(self) -> tuple[Reading, ...]:
        """Those that end no leg."""
        return self.first.readings if self.has_readings else ()

    def without_angles(self) -> Tracks:
        if self.first.angle is None:
            return self
        return replace(self, read=lambda: (Frame(*each, radius=each.radius, readings=each.readings) for each in self))

    def thinned(self, spacing: float) -> Tracks:
        """With frames at least this far apart."""
        kept = np.zeros(len(self.times), bool)
        last = -np.inf
        for n, time in enumerate(self.times):
            if time - last >= spacing * (1 - 1e-6):
                kept[n] = True
                last = time
        return replace(self, read=lambda: compress(self, kept), times=self.times[kept])

    @classmethod
    def from_frames(cls, frames: Iterable[Frame]) -> Tracks:
        kept = list(frames)
        times = np.array([frame.time for frame in kept], float)
        if len(kept) < 2 or not (np.diff(times) > 0).all():
            raise LemdaError("Tracks need at least two frames, at strictly increasing times.")
        for frame in kept:
            if np.shape(frame.positions) != (len(frame.ids), 2) or not np.isfinite(frame.positions).all():
                raise LemdaError(f"The frame at t = {frame.time:g} needs one finite (x, y) for each id.")
            for name, values in [("radius", frame.radius), ("angle", frame.angle)]:
                whole = values is None or (np.shape(values) == frame.ids.shape and np.isfinite(values).all())
                require(whole, f"The frame at t = {frame.time:g} needs one finite {name} for each id, or none.")
            if (np.diff(frame.ids) <= 0).any():
                raise LemdaError(f"The ids at t = {frame.time:g} must be distinct and in increasing order.")
        most = max(len(frame.ids) for frame in kept)
        return cls(lambda: kept, times, most, has_readings=any(frame.readings for frame in kept))

    @classmethod
    def from_fixes(
        cls,
        ids: Array,
        times: Array,
        positions: Array,
        error: Array | float = 0.0,
        clock: Array | None = None,
        domain: tuple[float, float] | None = None,
        radius: Array | None = None,
        angle: Array | None = None,
    ) -> Tracks:
        """From one row for each fix, in any order.

        Args:
            ids: (fix,) numbers or names.
            times: (fix,) in the model's units.
            positions: (fix, 2), unwrapped unless `domain` is given.
            error: The standard deviation of each coordinate: one number, or (fix,).
            clock: (frame,) the frames' times; without it, each distinct time has a frame.
            domain: The sides of the periodic rectangle that the positions are wrapped into.
            radius: (fix,) of floes whose sizes differ.
            angle: (fix,) in radians, anticlockwise.
        """
        ids = np.asarray(ids)
        times = np.asarray(times)
        positions = np.array(positions, float)
        require(times.dtype.kind in "iuf", "Times must be numbers, in the forecast model's unit.")
        require(positions.shape == (len(ids), 2) == (len(times), 2), "Each fix needs an id, a time and an (x, y).")
        if ids.dtype.kind not in "iu":
            ids = np.unique(ids, return_inverse=True)[1]
        if domain:
            along = np.lexsort((times, ids))
            positions[along] = unwrapped(ids[along], positions[along], domain)
        order = np.lexsort((ids, times))
        clock = np.unique(times) if clock is None else clock
        rows = Frame(0.0, ids, positions, error, radius=_per_fix(radius), angle=_per_fix(angle))
        groups = zip(clock, np.split(order, np.searchsorted(times[order], clock[1:])))
        return cls.from_frames(rows.subset(group, float(time)) for time, group in groups)


class Leg(NamedTuple):
    """The tracers seen in both of two successive frames."""

    start: float
    end: float
    ids: Array
    origin: Array  # (tracer, 2)
    displacement: Array  # (tracer, 2)
    start_error: Array | float
    end_error: Array | float
    steady: bool  # no tracer came or went
    radius: Array | None = None
    turn: Array | None = None  # (tracer,) the change of the angle, taken to be under half a turn
    readings: tuple[Reading, ...] = ()  # at its end

    @property
    def duration(self) -> float:
        return self.end - self.start

    @property
    def midpoint(self) -> Array:
        return self.origin + self.displacement / 2


def pick(values: Any, keep: Array | slice) -> Any:
    """Some entries of an array; anything else stands for all of them."""
    return values[keep] if isinstance(values, np.ndarray) else values


def _per_fix(values: Array | None) -> Array | None:
    return None if values is None else np.asarray(values, float)


def match(first: Array, second: Array) -> tuple[Array | slice, Array | slice]:
    """Where the ids common to two increasing arrays lie in each; whole slices if the arrays are equal."""
    if first is second or np.array_equal(first, second):
        return slice(None), slice(None)
    return np.intersect1d(first, second, assume_unique=True, return_indices=True)[1:]


def legs(tracks: Tracks) -> Iterator[Leg]:
    """A tracer that misses a frame starts afresh when it returns: its path in between is unknown."""
    for before, after in pairwise(tracks):
        old, new = match(before.ids, after.ids)
        origin = before.positions[old]
        errors = pick(before.error, old), pick(after.error, new)
        moved = after.positions[new] - origin
        radius = pick(after.radius, new)
        turn = None
        if before.angle is not None and after.angle is not None:
            turn = (after.angle[new] - pick(before.angle, old) + np.pi) % (2 * np.pi) - np.pi
        steady = isinstance(old, slice)
        yield Leg(before.time, after.time, after.ids[new], origin, moved, *errors, steady, radius, turn, after.readings)
