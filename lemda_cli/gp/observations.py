"""What the Gaussian process observes: legs, each a mean velocity over a period, or one component of that.

A leg is an object's way between two fixes, or an instrument's reading. Places and velocities are x + iy.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import count, takewhile
from typing import Self

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.gp.components import Components
from lemda_cli.util.arrays import Array, as_real

POINTS = "points"  # among the factors
STEERING = "steering"  # (span, 2): α and β, by which a coast turns the velocity w into α w + β w̄; see gp.steering
SHIFT = "shift"  # complex metres, by which it moves a place for the kernels
BODY = "body_{}"  # its weight in each body of water, if land parts some; see gp.bodies
_AROUND_A_MOORING = 10e3  # metres, about a coastal sea's Rossby radius: one place cannot tell the size of eddies


@dataclass(frozen=True)
class Spans:
    """Places in the plane, each with a period over which the flow is averaged.

    `factors` are known columns that `gp.covariates` attaches: each given field, complex m/s, and the share of it
    that is missing; a basin's mean flow and local amplitudes; and `points` (span, axis), between which distances count.
    """

    place: Array  # metres
    start: Array  # seconds
    end: Array
    factors: Mapping[str, Array] = field(default_factory=dict, kw_only=True)

    def __len__(self) -> int:
        return len(self.place)

    def __getitem__(self, rows: Array | slice) -> Self:
        factors = {name: values[rows] for name, values in self.factors.items()}
        return replace(self, factors=factors, **{name: values[rows] for name, values in self.columns().items()})  # type: ignore[arg-type]

    def columns(self) -> dict[str, Array]:
        return {each.name: getattr(self, each.name) for each in fields(self) if each.name != "factors"}

    @classmethod
    def around(cls, place: Array, time: Array | float, duration: Array | float) -> "Spans":
        place, time, duration = np.broadcast_arrays(place, time, duration)
        return Spans(place.ravel().astype(complex), (time - duration / 2).ravel(), (time + duration / 2).ravel())

    @cached_property
    def time(self) -> Array:
        return (self.start + self.end) / 2

    @property
    def duration(self) -> Array:
        return self.end - self.start

    def factor(self, name: str) -> Array:
        """Complex; 1 for no name."""
        return np.asarray(self.factors[name], complex) if name else np.ones(len(self), complex)

    def steered(self, velocity: Array, transposed: bool = False) -> Array:
        """What a coast makes of (..., span) velocities of the open sea."""
        if STEERING not in self.factors:
            return velocity
        plain, mirrored = self.factors[STEERING].T
        return (plain.conj() if transposed else plain) * velocity + mirrored * velocity.conj()

    @property
    def body_names(self) -> list[str]:
        return list(takewhile(self.factors.__contains__, map(BODY.format, count())))

    @property
    def bodies(self) -> Array:
        """(span, body) weights, with no columns where land parts nothing."""
        return np.column_stack([np.zeros((len(self), 0)), *(self.factors[name] for name in self.body_names)])

    @property
    def kernel_place(self) -> Array:
        """Between which the kernels measure distances."""
        return self.place + self.factors[SHIFT] if SHIFT in self.factors else self.place

    @cached_property
    def points(self) -> Array:
        """(span, axis) in metres, for measuring distances: on the sphere and around land, if need be."""
        return self.factors[POINTS] if POINTS in self.factors else np.c_[self.place.real, self.place.imag]

    @property
    def extent(self) -> float:
        """The root mean square distance from their middle."""
        return float(np.linalg.norm(self.points.std(axis=0)))

    def split(self, counts: Array) -> tuple["Spans", Array]:
        """Each into so many equal periods, and the row that each of those came from."""
        row = np.repeat(np.arange(len(self)), counts)
        number = np.arange(len(row)) - (np.cumsum(counts) - counts)[row]
        length = (self.duration / counts)[row]
        start = self.start[row] + number * length
        return Spans(self.place[row], start, start + length), row

    def time_away(self, time: Array) -> Array:
        """How far each time is from the nearest of these periods; 0 within one."""
        order = np.argsort(self.start)
        starts = np.r_[self.start[order], np.inf]
        reached = np.r_[-np.inf, np.maximum.accumulate(self.end[order])]
        begun = np.searchsorted(starts[:-1], time, side="right")
        return np.maximum(np.minimum(time - reached[begun], starts[begun] - time), 0)


@dataclass(frozen=True)
class Legs(Spans):
    """In order of time, each at the mean place of its path.

    Those with one `track` number share their own motion or, if they are an instrument's, their bias.
    """

    velocity: Array  # m/s on the ground, along the plane's axes
    track: Array
    start_error: Array  # metres, as the file states it; 0 where it does not
    end_error: Array
    outlier_variance: Array  # a variance added to the noise of one that its neighbours belie
    pieces: Array  # the count of legs that were joined into it
    source: Array  # 0 for a tracked object, and from 1 for each source of readings, which has its own noise
    heading: Array  # a complex unit, if only the component along it is measured; else 0
    stated_variance: Array  # of a reading's error, as the file states it

    @classmethod
    def of(cls, spans: Spans, velocity: Array, track: Array, **columns: Array) -> "Legs":
        """Of tracked objects with no stated errors, unless other `columns` are given."""
        zero = np.zeros(len(spans))
        usual = dict.fromkeys(("start_error", "end_error", "outlier_variance", "stated_variance"), zero)
        usual |= {"pieces": zero + 1, "source": zero.astype(int), "heading": zero.astype(complex)}
        return cls(spans.place, spans.start, spans.end, velocity, track, **usual | columns, factors=spans.factors)

    @classmethod
    def together(cls, parts: Sequence["Legs"]) -> "Legs":
        columns = {name: np.concatenate([getattr(part, name) for part in parts]) for name in parts[0].columns()}
        factors = {name: np.concatenate([part.factors[name] for part in parts]) for name in parts[0].factors}
        legs = cls(**columns, factors=factors)
        return legs[np.argsort(legs.time, kind="stable")]

    @property
    def is_track(self) -> Array:
        return self.source == 0

    @property
    def components(self) -> Components:
        return Components(self.heading)

    @property
    def step(self) -> float:
        """The usual duration."""
        return float(np.median(self.duration))

    def rows_in(self, others: "Legs") -> Array:
        """Of each leg, among the others; −1 for one that they lack."""
        own, theirs = (np.c_[each.start, each.end, 1e3 * as_real(each.velocity[:, None])] for each in (self, others))
        distance, rows = KDTree(theirs, balanced_tree=False).query(own, distance_upper_bound=1e-3)
        return np.where(np.isfinite(distance), rows, -1)

    def snapshots(self) -> Iterator[Array]:
        """The points of the tracks that are under way, at each of a few times."""
        time = self.time
        points = self.points
        reach = np.maximum(self.step, self.duration / 2)  # a slow track is there between its legs' middles too
        for middle in time[np.linspace(0, len(self) - 1, 20).astype(int)]:
            near = (middle - reach < time) & (time <= middle + reach)
            yield points[near][np.unique(self.track[near], return_index=True)[1]]

    @cached_property
    def spacing(self) -> float:
        """The usual distance to the nearest other track at the time."""
        nearest = [KDTree(points).query(points, [2])[0][:, 0] for points in self.snapshots() if len(points) > 1]
        apart = float(np.median(np.concatenate(nearest))) if nearest else self.extent
        if not nearest and not self.is_track.all():
            apart = max(apart, _AROUND_A_MOORING)
        return max(apart, 1e-3 * self.extent, 1.0)


JOINED_AT_MOST = 8  # a longer leg is too far from straight


def averaged(legs: Legs, group: Array) -> Legs:
    """The mean of each group of successive legs of one track. The legs are in order of track and time."""
    first = np.flatnonzero(np.diff(group, prepend=-1))
    last = np.r_[first[1:], len(legs)] - 1
    share = legs.duration / np.add.reduceat(legs.duration, first).repeat(last + 1 - first)

    def mean(values: Array) -> Array:
        return np.add.reduceat((share * values.T).T, first)

    return Legs(
        place=mean(legs.place),
        start=legs.start[first],
        end=legs.end[last],
        velocity=mean(legs.velocity),
        track=legs.track[first],
        start_error=legs.start_error[first],
        end_error=legs.end_error[last],
        outlier_variance=mean(share * legs.outlier_variance),
        pieces=1 / mean(share / legs.pieces),
        source=legs.source[first],
        heading=np.exp(1j * np.angle(mean(legs.heading))) * (legs.heading[first] != 0),
        stated_variance=mean(share * legs.stated_variance),
        factors={name: mean(values) for name, values in legs.factors.items()},
    )


def joined(legs: Legs, length: Array | float) -> Legs:
    """Successive legs of a track are joined where their middles fall in the same interval of their `length`."""
    order = np.lexsort((legs.start, legs.track))
    legs = legs[order]
    length = np.broadcast_to(length, len(legs))[order]
    goes_on = (np.diff(legs.track) == 0) & (legs.start[1:] <= legs.end[:-1])  # a radar's means may overlap
    goes_on &= (np.diff(legs.time // length) == 0) & (np.diff(length) == 0)
    longer = averaged(legs, np.cumsum(np.r_[False, ~goes_on]))
    return longer[np.argsort(longer.time, kind="stable")]


def coarsened(legs: Legs, step: float, times: Array) -> Legs:
    """Each to about so many `times` the step: a power of two, and at most `JOINED_AT_MOST`."""
    return joined(legs, step * 2 ** np.floor(np.log2(np.clip(times, 1, JOINED_AT_MOST)))) if len(legs) else legs


def stretches(legs: Legs, most: int) -> list[Array]:
    """The rows of each track in order of time, cut evenly into parts of at most so many."""
    order = np.argsort(legs.track, kind="stable")
    tracks = np.split(order, np.flatnonzero(np.diff(legs.track[order])) + 1)
    return [part for rows in tracks for part in np.array_split(rows, -(-len(rows) // most))]
