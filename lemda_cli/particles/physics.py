"""What the particles are."""

import math
from dataclasses import dataclass

import numpy as np

from lemda_cli.flow.force import Force
from lemda_cli.util.arrays import Array


def masses(radii: Array) -> Array:
    """In proportion to the areas, with a mean of 1."""
    return radii**2 / np.mean(radii**2) if radii.any() else np.ones(len(radii))


def power_law_radii(count: int, smallest: float, largest: float, exponent: float) -> Array:
    """Evenly spaced quantiles of a number density r^−exponent, so that every seed has the same floes."""
    share = (np.arange(count) + 0.5) / count
    power = 1 - exponent
    if abs(power) < 1e-9:
        return smallest * (largest / smallest) ** share
    return smallest * (1 + share * ((largest / smallest) ** power - 1)) ** (1 / power)


@dataclass(frozen=True)
class Contacts:
    """Discs with a mean mass of 1 that push and rub where they overlap."""

    radius: float  # the root mean square
    young_modulus: float
    shear_modulus: float
    friction: float

    def longest_step(self, speed: float, smallest: float | None = None, thinnest: float = 1.0) -> float:
        """The step that resolves a head-on contact of the lightest floes at this speed with about ten steps."""
        radius = smallest or self.radius
        # The force is E √(4 r δ) δ for a small overlap δ; the kinetic energy sets the deepest one.
        stiffness = self.young_modulus * math.sqrt(4 * radius) * (self.radius / radius) ** 2 / thinnest
        overlap = min((5 * speed**2 / (8 * stiffness)) ** 0.4, radius)
        return 0.3 * overlap / speed


@dataclass(frozen=True, eq=False)
class Particles:
    """dx = v dt + σx dW and dv = (β (u + w − v) − f k × v + force) dt + contact forces.

    With a `drag_speed` the drag is quadratic: β is multiplied by |u − v| / drag_speed. A floe's thickness
    multiplies its mass and leaves the force of the drag as it is, so it divides β.
    """

    count: int
    drag: float
    position_noise: float
    contacts: Contacts | None = None
    drag_speed: float | None = None
    mixed_radii: Array | None = None
    angle_noise: float | None = None  # None without spin; else dθ = ω dt + noise dW and dω = β (ζ / 2 − ω) dt + torques
    coriolis: float = 0.0
    thickness: Array | None = None
    force: Force | None = None
    start: str = "auto"  # or "random" or "lattice"

    @property
    def starts_on_lattice(self) -> bool:
        equal_floes = self.contacts is not None and self.mixed_radii is None
        return self.start == "lattice" or (self.start == "auto" and equal_floes)

    @property
    def is_plain(self) -> bool:
        """Equal and spinless, under drag and contacts alone, as in the paper."""
        extras = (self.mixed_radii, self.angle_noise, self.thickness, self.force)
        return all(extra is None for extra in extras) and not self.coriolis

    @property
    def thicknesses(self) -> Array:
        return np.ones(self.count) if self.thickness is None else self.thickness

    @property
    def drags(self) -> Array:
        return self.drag / self.thicknesses

    @property
    def coordinates(self) -> int:
        return 2 if self.angle_noise is None else 3

    @property
    def radii(self) -> Array:
        if self.mixed_radii is not None:
            return self.mixed_radii
        return np.full(self.count, self.contacts.radius if self.contacts else 0.0)

    def concentration(self, domain: tuple[float, float]) -> float:
        radius = self.contacts.radius if self.contacts else 0.0
        return self.count * math.pi * radius**2 / (domain[0] * domain[1])
