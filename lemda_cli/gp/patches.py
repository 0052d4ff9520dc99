"""A true plane near any place: the record's own, or for a wide one the same projection about a nearer centre."""

from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from lemda_cli.geo.plane import Plane
from lemda_cli.geo.sphere import even_directions
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.util.arrays import Array

Some = TypeVar("Some", bound=Spans)

# Few, so that neighbouring tiles share a patch. No place is over 22° from one, where lengths are off by 4%.
_CENTRES = even_directions(48)


@dataclass(frozen=True)
class Patch:
    """Turning the sphere is a Möbius map of the plane."""

    coriolis: float
    centre: complex = 0j  # in diameters; 0 where the plane itself serves
    diameter: float = 1.0

    @classmethod
    def around(cls, plane: Plane, place: Array | complex) -> "Patch":
        """For the middle of some places."""
        if not plane.is_wide:
            return cls(plane.coriolis(complex(np.mean(place))))
        middle = plane.directions(np.atleast_1d(place)).mean(axis=0)
        x, y, z = np.c_[middle / np.linalg.norm(middle), _CENTRES[:, np.argmax(middle @ _CENTRES)]]
        middle, centre = (x + 1j * y) / (1 + z)
        return cls(plane.coriolis(plane.diameter * middle), complex(centre), plane.diameter)

    def _denominator(self, place: Array) -> Array:
        return 1 + np.conj(self.centre) * place / self.diameter

    def slope(self, place: Array) -> Array:
        """Complex: a small step on the patch for one in the plane."""
        return (1 + abs(self.centre) ** 2) / self._denominator(place) ** 2

    def turn(self, place: Array) -> Array:
        """A vector along the plane's axes, times this, is along the patch's."""
        slope = self.slope(place)
        return slope / np.abs(slope)

    def of(self, spans: Some) -> Some:
        """The same spans on the patch. Complex factors are vectors, and turn with the axes."""
        if not self.centre:
            return spans
        turn = self.turn(spans.place)
        changes = (
            {"velocity": spans.velocity * turn, "heading": spans.heading * turn} if isinstance(spans, Legs) else {}
        )
        return replace(
            spans,
            place=(spans.place - self.centre * self.diameter) / self._denominator(spans.place),
            factors={name: each * turn if np.iscomplexobj(each) else each for name, each in spans.factors.items()},
            **changes,  # type: ignore[arg-type]
        )

    def back(self, spans: Spans) -> Spans:
        """The inverse of `of`."""
        return replace(self, centre=-self.centre).of(spans)
