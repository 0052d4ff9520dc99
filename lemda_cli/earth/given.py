"""What is known at any span beside its place: the gridded fields that the user gave, and maps of the run's own.

Each kind of field gives two factors: "wind" is its mean along the plane's axes, with a guess where it is missing, and
"no_wind" is the share of the span in which it is missing. The prior has a term for the error of that guess.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.filling import Filling
from lemda_cli.earth.geometry.nodes import Raster
from lemda_cli.earth.geometry.plane import Plane
from lemda_cli.earth.legs import POINTS, Legs, Spans
from lemda_cli.readers.grids.field import VectorField

KINDS = ("wind", "background")
_PER_INTERVAL = 3  # samples of a span between two of a field's times
_MOST_SAMPLES = 240
_TROPICAL = 3.0  # degrees of latitude over which the wind's turning changes sides
SOUTHERN_WIND = "southern_wind"  # a factor: the wind south of the equator, and 0 north of it

Some = TypeVar("Some", bound=Spans)


def missing(kind: str) -> str:
    return f"no_{kind}"


@dataclass(frozen=True)
class Given:
    fields: Mapping[str, Sequence[VectorField]] = field(default_factory=dict)  # the first with a value counts
    plane: Plane = field(default_factory=lambda: Plane(None))
    origin: float = 0.0
    detours: Raster | None = None  # see geometry.detours
    learned: Sequence[Raster] = ()  # of a basin: its mean flow, and the levels of its terms
    has_both_hemispheres: bool = False

    def with_newer(self, newer: Mapping[str, VectorField]) -> "Given":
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

    def placed(self, spans: Some) -> Some:
        """With their `points`, and nothing that takes longer to find."""
        if not self.plane.is_wide and not self.detours:
            return spans
        around_land = self.detours.at(spans.place).values() if self.detours else ()
        points = np.column_stack([self.plane.points(spans.place), *around_land])
        return replace(spans, factors={**spans.factors, POINTS: points})

    def steady(self, spans: Some) -> Some:
        """With all the factors that do not change in time."""
        found = {name: values for raster in self.learned for name, values in raster.at(spans.place).items()}
        return self.placed(replace(spans, factors={**spans.factors, **found}) if found else spans)

    def _southern(self, place: Array, factors: Mapping[str, Array]) -> dict[str, Array]:
        if not self.has_both_hemispheres or "wind" not in factors:
            return {}
        return {SOUTHERN_WIND: factors["wind"] * (1 - np.tanh(self.plane.position(place)[:, 1] / _TROPICAL)) / 2}

    def _with_factors(self, spans: Some, velocity: Array | None) -> Some:
        factors = {}
        for kind in self.fields:
            factors[kind], factors[missing(kind)] = self.means(kind, spans, velocity)
        return self.steady(replace(spans, factors=factors | self._southern(spans.place, factors)) if factors else spans)

    def over(self, spans: Spans) -> Spans:
        return self._with_factors(spans, None)

    def along(self, legs: Legs) -> Legs:
        return self._with_factors(legs, legs.velocity)

    def on_grid(self, place: Array, time: Array) -> dict[str, Array]:
        """The factors of the fields, by (time, place)."""
        factors: dict[str, Array] = {}
        for kind, (first, *_) in self.fields.items():
            values = first.on_grid(self.plane.position(place), self.origin + time) * self.plane.east(place)
            gaps = np.isnan(values)
            for n in np.flatnonzero(gaps.any(axis=1)):
                values[n, gaps[n]] = self._fillings[kind](place[gaps[n]], np.full(gaps[n].sum(), self.origin + time[n]))
            factors |= {kind: values, missing(kind): gaps}
        return factors | self._southern(place, factors)
