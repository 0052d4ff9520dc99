"""particles=floes: discs under drag that collide and rub.

The discrete elements of Cundall and Strack 1979 and Damsgaard et al. 2018; the paper, section 5.2.
"""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import ClassVar

import numpy as np

from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.physics import Contacts, Particles, power_law_radii
from lemda_cli.particles.placement import floe_lattice
from lemda_cli.particles.tracers import Tracers
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.values import Check, check_number

_DENSEST_MIXED = 0.88  # beyond this, floes of mixed sizes overlap however they lie
_DENSEST_RANDOM = 0.8  # equal floes that start at random jam soon after this
_WIDEST = 100  # times the smallest radius


@dataclass(frozen=True)
class Floes(Tracers):
    radius: float
    radii: list[float] | None
    size_exponent: float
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
        check.number("size_exponent", least=-10, most=10)
        if self.radii is not None:
            require(len(self.radii) == 2, "particles.radii takes the smallest and the largest, as in [0.02,0.2].")
            check_number("particles.radii", self.radii[0], least=1e-9)
            check_number("the largest of particles.radii", self.radii[1], self.radii[0], _WIDEST * self.radii[0])

    @cached_property
    def physics(self) -> Particles:
        mixed = None
        radius = self.radius
        if self.radii is not None:
            mixed = power_law_radii(self.count, self.radii[0], self.radii[1], self.size_exponent)
            radius = float(np.sqrt(np.mean(mixed**2)))
        scaled = radius if self.concentration is None else math.sqrt(self.concentration * 4 * math.pi / self.count)
        contacts = Contacts(scaled, self.young_modulus, self.shear_modulus, self.friction)
        return replace(
            super().physics, contacts=contacts, mixed_radii=None if mixed is None else mixed * scaled / radius
        )

    def overridden_keys(self) -> dict[str, str]:
        by_sizes = {"size_exponent": "radii=null"} if self.radii is None else {"radius": "radii"}
        return (
            super().overridden_keys() | by_sizes | ({} if self.concentration is None else {"radius": "concentration"})
        )

    def check_simulation(self, flow: StochasticFlow, step: float) -> list[str]:
        physics = self.physics
        domain = flow.modes.domain
        assert physics.contacts
        if physics.radii.max() > 1:
            remedy = f"Keep particles.{'radius' if self.radii is None else 'radii'} below 1."
            if self.concentration is not None:
                remedy = "Raise particles.count, or lower particles.concentration."
            raise LemdaError(f"A floe this large could touch another across both edges. {remedy}")
        densest = _DENSEST_RANDOM if self.radii is None else _DENSEST_MIXED
        if physics.starts_on_lattice:
            floe_lattice(self.count, float(physics.radii.max()), domain)
        elif (share := physics.concentration(domain)) > densest + 1e-9:
            raise LemdaError(
                f"These floes (concentration {share:.2f}) do not fit without overlap. "
                f"Set particles.concentration to {densest} or less."
            )
        speed = 2 * math.sqrt(flow.component_variance.sum()) + 1e-3
        longest = physics.contacts.longest_step(speed, float(physics.radii.min()), float(physics.thicknesses.min()))
        if step > longest:
            digit = 10 ** math.floor(math.log10(longest))
            advice = digit * max(each for each in (1, 2, 5) if each * digit <= longest)
            raise LemdaError(f"time.step={step:g} is too long to resolve a contact. Use time.step={advice:g} or less.")
        return []
