"""Covariates: what is known at any place and time, such as a gridded wind or a basin's mean flow.

Each kind of field gives two factors: "wind" is its mean along the plane's axes, with a guess where it is missing, and
"no_wind" is the share of the span in which it is missing. The prior has a term for the error of that guess.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from typing import NamedTuple, TypeVar

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import Raster
from lemda_cli.geo.vector_field import VectorField
from lemda_cli.gp.observations import POINTS, Legs, Spans
from lemda_cli.gp.steering import steering_at
from lemda_cli.util.arrays import Array, as_real
from lemda_cli.util.constants import DAY

_NEAREST = 4  # nodes
_FOR_THE_MEAN = 20  # maps


class Typical(NamedTuple):
    speed: float  # of one component, in m/s
    size: float  # of its features, in metres
    decorrelation: float  # seconds


TYPICAL = {"wind": Typical(5.0, 500e3, 1.5 * DAY), "background": Typical(0.15, 50e3, 5 * DAY)}


class Filling:
    """The nearest values in space and time, which fade with their distance to the field's mean."""

    def __init__(self, kind: str, field: VectorField, plane: Plane) -> None:
        self._typical = TYPICAL[kind]
        self._field = field
        self._plane = plane
        self._maps = field.values.reshape(len(field.values), -1)

    @cached_property
    def _known(self) -> tuple[Array, KDTree, Array, complex]:
        """The nodes that have values, their tree, the direction of east at each, and the mean."""
        some = self._maps[:: 1 + len(self._maps) // _FOR_THE_MEAN]
        place = self._plane.place(self._field.mesh.points.reshape(-1, 2))
        nodes = np.flatnonzero(np.isfinite(some).any(axis=0) & np.isfinite(place))
        east = self._plane.east(place[nodes])
        mean = complex(np.nanmean(some[:, nodes] * east)) if len(nodes) else 0j
        return nodes, KDTree(as_real(place[nodes, None]), balanced_tree=False), east, mean

    def __call__(self, place: Array, seconds: Array) -> Array:
        """Along the plane's axes."""
        nodes, tree, east, mean = self._known
        if not len(nodes):
            return np.zeros(len(place), complex)
        times = self._field.time
        nearest_map = np.zeros(len(place), int)
        lag = np.zeros(len(place))
        if len(self._maps) > 1:
            nearest_map = np.rint(np.interp(seconds, times, np.arange(len(times)))).astype(int)
            lag = np.abs(seconds - times[nearest_map])
        distance, rows = tree.query(as_real(place[:, None]), list(range(1, min(_NEAREST, len(nodes)) + 1)))
        weights = 1 / (distance**2 + 1)
        departures = np.nan_to_num(self._maps[nearest_map[:, None], nodes[rows]] * east[rows] - mean)
        away = distance[:, 0] / self._plane.scale(place) / self._typical.size + lag / self._typical.decorrelation
        return mean + np.exp(-away) * np.sum(weights * departures, axis=1) / weights.sum(axis=1)


KINDS = ("wind", "background")
_PER_INTERVAL = 3  # samples of a span between two of a field's times
_MOST_SAMPLES = 240
_TROPICAL = 3.0  # degrees of latitude over which the wind's turning changes sides
SOUTHERN_WIND = "southern_wind"  # a factor: the wind south of the equator, and 0 north of it

Some = TypeVar("Some", bound=Spans)


def missing(kind: str) -> str:
    return f"no_{kind}"


@dataclass(frozen=True)
class Covariates:
    fields: Mapping[str, Sequence[VectorField]] = field(default_factory=dict)  # the first with a value counts
    plane: Plane = field(default_factory=lambda: Plane(None))
    origin: float = 0.0
    detours: Raster | None = None  # see gp.detours
    learned: Sequence[Raster] = ()  # of a basin: its mean flow, and the amplitudes of its terms
    has_both_hemispheres: bool = False
    steering: Raster | None = None  # see gp.steering
    is_calm: bool = False  # the wind counts as 0, which leaves the current beneath

    def with_newer(self, newer: Mapping[str, VectorField]) -> "Covariates":
        added = {kind: [each, *self.fields.get(kind, ())] for kind, each in newer.items()}
        return replace(self, fields={**self.fields, **added})

    def east_north(self, kind: str, position: Array, time: Array) -> Array:
        """NaN where it is missing."""
        first, *others = self.fields[kind]
        values = first.at(position, self.origin + time)
        for other in others:
            gaps = np.isnan(values)
            values[gaps] = other.at(position[gaps], self.origin + time[gaps])
        return values

    @cached_property
    def _fillings(self) -> dict[str, Filling]:
        return {kind: Filling(kind, fields[0], self.plane) for kind, fields in self.fields.items()}

    def means(self, kind: str, spans: Spans, velocity: Array | None = None, fill: bool = True) -> tuple[Array, Array]:
        """Its two factors. With a velocity, along the straight path that passes each place halfway."""
        interval = min(each.interval for each in self.fields[kind])
        fewest = 1 if velocity is None else _PER_INTERVAL
        counts = np.clip(np.ceil(_PER_INTERVAL * spans.duration / interval), fewest, _MOST_SAMPLES).astype(int)
        samples, row = spans.split(counts)
        place = samples.place
        if velocity is None:
            position = self.plane.position(spans.place)[row]
            east = self.plane.east(spans.place)[row]
        else:
            place = place + (velocity * self.plane.scale(spans.place))[row] * (samples.time - spans.time[row])
            position = self.plane.position(place)
            east = self.plane.east(place)
        values = self.east_north(kind, position, samples.time) * east
        first = np.cumsum(counts) - counts
        gaps = np.isnan(values)
        if fill and gaps.any():
            values[gaps] = self._fillings[kind](place[gaps], self.origin + samples.time[gaps])
        return np.add.reduceat(values, first) / counts, np.add.reduceat(gaps + 0.0, first) / counts

    def with_points(self, spans: Some) -> Some:
        """With their `points`, and nothing that takes longer to find."""
        if not self.plane.is_wide and not self.detours:
            return spans
        around_land = self.detours.at(spans.place).values() if self.detours else ()
        points = np.column_stack([self.plane.points(spans.place), *around_land])
        return replace(spans, factors={**spans.factors, POINTS: points})

    def with_static_factors(self, spans: Some) -> Some:
        """With all the factors that do not change in time."""
        found = {name: values for raster in self.learned for name, values in raster.at(spans.place).items()}
        found |= steering_at(self.steering, spans.place) if self.steering else {}
        return self.with_points(replace(spans, factors={**spans.factors, **found}) if found else spans)

    def southern_share(self, place: Array) -> Array:
        """0 well north of the equator, and 1 well south of it."""
        return (1 - np.tanh(self.plane.position(place)[:, 1] / _TROPICAL)) / 2

    def _southern(self, place: Array, factors: Mapping[str, Array]) -> dict[str, Array]:
        if not self.has_both_hemispheres or "wind" not in factors:
            return {}
        return {SOUTHERN_WIND: factors["wind"] * self.southern_share(place)}

    def _with_factors(self, spans: Some, velocity: Array | None) -> Some:
        factors = {}
        for kind in self.fields:
            factors[kind], factors[missing(kind)] = self.means(kind, spans, velocity)
        if "wind" in factors:  # an instrument measures the current beneath the objects' windage
            is_driven = spans.is_track if isinstance(spans, Legs) else not self.is_calm
            factors |= {name: is_driven * factors[name] for name in ("wind", missing("wind"))}
        return self.with_static_factors(
            replace(spans, factors=factors | self._southern(spans.place, factors)) if factors else spans
        )

    def with_means_over(self, spans: Spans) -> Spans:
        """With all factors, the fields averaged over each period at its place."""
        return self._with_factors(spans, None)

    def with_means_along(self, legs: Legs) -> Legs:
        """With all factors, the fields averaged along each leg."""
        return self._with_factors(legs, legs.velocity * legs.is_track)

    def on_grid(self, place: Array, time: Array) -> dict[str, Array]:
        """The factors of the fields, by (time, place)."""
        factors: dict[str, Array] = {}
        for kind, fields in self.fields.items():
            maps = (each.on_grid(self.plane.position(place), self.origin + time) for each in fields)
            values = reduce(lambda first, other: np.where(np.isnan(first), other, first), maps) * self.plane.east(place)
            gaps = np.isnan(values)
            for n in np.flatnonzero(gaps.any(axis=1)):
                values[n, gaps[n]] = self._fillings[kind](place[gaps[n]], np.full(gaps[n].sum(), self.origin + time[n]))
            factors |= {kind: values, missing(kind): gaps}
        return factors | self._southern(place, factors)
