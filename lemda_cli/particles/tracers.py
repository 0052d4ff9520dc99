"""particles=tracers: points under drag that never meet. Other particles extend it."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.physics import Particles
from lemda_cli.util.errors import require
from lemda_cli.util.values import Check, check_number

_WIDEST = 100  # times the least thickness


@dataclass(frozen=True)
class Tracers:
    count: int
    start: str
    drag: float
    drag_law: str
    drag_speed: float
    position_noise: float
    spin: bool
    angle_noise: float
    coriolis: float
    thickness: list[float] | None

    bytes_each: ClassVar[int] = 300

    def __post_init__(self) -> None:
        check = Check("particles", self)
        check.positive("count", "drag", "drag_speed")
        check.non_negative("position_noise", "angle_noise")
        check.one_of("drag_law", ("linear", "quadratic"))
        check.one_of("start", ("auto", "random", "lattice"))
        check.number("coriolis")
        if self.thickness is not None:
            is_pair = isinstance(self.thickness, list) and len(self.thickness) == 2
            require(is_pair, "particles.thickness takes the least and the greatest, as in [0.5,2].")
            least, greatest = self.thickness
            check_number("particles.thickness", least, least=1e-3, most=1e3)
            check_number("the greatest of particles.thickness", greatest, least, _WIDEST * least)

    @property
    def physics(self) -> Particles:
        drag_speed = self.drag_speed if self.drag_law == "quadratic" else None
        angle_noise = self.angle_noise if self.spin else None
        thickness = None
        if self.thickness is not None:  # the same for every seed, in an order that owes nothing to the radii
            least, greatest = self.thickness
            quantiles = (np.random.default_rng(0).permutation(self.count) + 0.5) / self.count
            thickness = least * (greatest / least) ** quantiles
        return Particles(
            self.count,
            self.drag,
            self.position_noise,
            drag_speed=drag_speed,
            angle_noise=angle_noise,
            coriolis=self.coriolis,
            thickness=thickness,
            start=self.start,
        )

    def overridden_keys(self) -> dict[str, str]:
        """Its keys that have no effect, each with the setting that is the reason."""
        return {"drag_speed": "drag_law=linear"} if self.drag_law == "linear" else {}

    def check_simulation(self, flow: StochasticFlow, step: float) -> list[str]:
        """Refuse a flow or a time step that these particles cannot be simulated in. Returns warnings."""
        return []
