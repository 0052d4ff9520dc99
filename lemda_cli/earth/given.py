"""The gridded fields that the user gave, as factors on spans.

Each kind gives two: "wind" is its mean along the plane's axes, with a guess where it is missing, and "no_wind" is the
share of the span in which it is missing. The prior has a term for the error of that guess.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.filling import Filling
from lemda_cli.earth.legs import Legs, Spans
from lemda_cli.earth.projection import Plane
from lemda_cli.readers.grids.field import VectorField

KINDS = ("wind", "background")
_PER_INTERVAL = 3  # samples of a span between two of a field's times
_MOST_SAMPLES = 240


def missing(kind: str) -> str:
    return f"no_{kind}"


@dataclass(frozen=True)
class Given:
    fields: Mapping[str, Sequence[VectorField]] = field(
        default_factory=dict
    )  # of each kind, the first with a value counts
    plane: Plane = field(default_factory=lambda: Plane(None))
    origin: float = 0.0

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
        if velocity is not None:
            place = place + (velocity * self.plane.scale(spans.place))[row] * (samples.time - spans.time[row])
        values = self.east_north(kind, self.plane.position(place), samples.time) * self.plane.east(place)
        first = np.cumsum(counts) - counts
        gaps = np.isnan(values)
        if fill and gaps.any():
            values[gaps] = self._fillings[kind](place[gaps], self.origin + samples.time[gaps])
        return np.add.reduceat(values, first) / counts, np.add.reduceat(gaps + 0j, first) / counts

    def _factors(self, spans: Spans, velocity: Array | None) -> dict[str, Array]:
        factors = {}
        for kind in self.fields:
            factors[kind], factors[missing(kind)] = self.means(kind, spans, velocity)
        return factors

    def over(self, spans: Spans) -> Spans:
        return replace(spans, factors=self._factors(spans, None)) if self.fields else spans

    def along(self, legs: Legs) -> Legs:
        return replace(legs, factors=self._factors(legs, legs.velocity)) if self.fields else legs

    def on_grid(self, place: Array, time: Array) -> dict[str, Array]:
        """The factors by (time, place)."""
        factors: dict[str, Array] = {}
        for kind, (first, *_) in self.fields.items():
            values = first.on_grid(self.plane.position(place), self.origin + time) * self.plane.east(place)
            gaps = np.isnan(values)
            for n in np.flatnonzero(gaps.any(axis=1)):
                values[n, gaps[n]] = self._fillings[kind](place[gaps[n]], np.full(gaps[n].sum(), self.origin + time[n]))
            factors |= {kind: values, missing(kind): gaps}
        return factors
