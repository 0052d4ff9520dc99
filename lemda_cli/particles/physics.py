"""What the particles are."""

import math
from dataclasses import dataclass

DENSEST = math.pi / math.sqrt(12)  # the concentration of a hexagonal pack


@dataclass(frozen=True)
class Contacts:
    """Equal discs of unit mass that push and rub where they overlap."""

    radius: float
    young_modulus: float
    shear_modulus: float
    friction: float

    def longest_step(self, speed: float) -> float:
        """The step that resolves a head-on contact at this relative speed with about ten steps."""
        # The force is E √(4 r δ) δ for a small overlap δ; the kinetic energy sets the deepest one.
        stiffness = self.young_modulus * math.sqrt(4 * self.radius)
        overlap = min((5 * speed**2 / (8 * stiffness)) ** 0.4, self.radius)
        return 0.3 * overlap / speed


@dataclass(frozen=True)
class Particles:
    """dx = v dt + σx dW and dv = β (u − v) dt + contact forces.

    With a `drag_speed` the drag is quadratic: β is multiplied by |u − v| / drag_speed.
    """

    count: int
    drag: float
    position_noise: float
    contacts: Contacts | None = None
    drag_speed: float | None = None

    def concentration(self, domain: tuple[float, float]) -> float:
        radius = self.contacts.radius if self.contacts else 0.0
        return self.count * math.pi * radius**2 / (domain[0] * domain[1])
