"""particles=floes: discs under drag that collide and rub."""

import math
from dataclasses import dataclass, replace
from typing import ClassVar

from lemda_cli.errors import LemdaError
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.physics import Contacts, Particles
from lemda_cli.particles.placement import floe_lattice
from lemda_cli.particles.tracers import Tracers
from lemda_cli.values import Check

_PACKED = 0.5  # the concentration from which contacts no longer cancel


@dataclass(frozen=True)
class Floes(Tracers):
    radius: float
    concentration: float | None
    young_modulus: float
    shear_modulus: float
    friction: float

    bytes_each: ClassVar[int] = 500

    def __post_init__(self) -> None:
        super().__post_init__()
        check = Check("particles", self)
        check.positive("radius", "concentration", "young_modulus")
        check.non_negative("shear_modulus", "friction")

    @property
    def contacts(self) -> Contacts:
        radius = self.radius if self.concentration is None else math.sqrt(self.concentration * 4 * math.pi / self.count)
        return Contacts(radius, self.young_modulus, self.shear_modulus, self.friction)

    @property
    def physics(self) -> Particles:
        return replace(super().physics, contacts=self.contacts)

    def overridden_keys(self) -> dict[str, str]:
        return super().overridden_keys() | ({} if self.concentration is None else {"radius": "concentration"})

    def check_simulation(self, flow: StochasticFlow, step: float) -> list[str]:
        if self.contacts.radius > 1:
            raise LemdaError("A floe this large could touch another across both edges. Keep particles.radius below 1.")
        floe_lattice(self.count, self.contacts.radius, flow.modes.domain)
        speed = 2 * math.sqrt(flow.component_variance.sum()) + 1e-3
        longest = self.contacts.longest_step(speed)
        if step > longest:
            digit = 10 ** math.floor(math.log10(longest))
            advice = digit * max(each for each in (1, 2, 5) if each * digit <= longest)
            raise LemdaError(f"time.step={step:g} is too long to resolve a contact. Use time.step={advice:g} or less.")
        if self.physics.concentration(flow.modes.domain) > _PACKED:
            return ["In ice this packed, contacts carry part of the drag: the error bars will be too narrow."]
        return []
