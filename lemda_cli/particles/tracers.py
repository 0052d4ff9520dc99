"""particles=tracers: points under drag that never meet. Other particles extend it."""

from dataclasses import dataclass
from typing import ClassVar

from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.physics import Particles
from lemda_cli.values import Check


@dataclass(frozen=True)
class Tracers:
    count: int
    drag: float
    drag_law: str
    drag_speed: float
    position_noise: float
    spin: bool
    angle_noise: float

    bytes_each: ClassVar[int] = 300

    def __post_init__(self) -> None:
        check = Check("particles", self)
        check.positive("count", "drag", "drag_speed")
        check.non_negative("position_noise", "angle_noise")
        check.one_of("drag_law", ("linear", "quadratic"))

    @property
    def physics(self) -> Particles:
        drag_speed = self.drag_speed if self.drag_law == "quadratic" else None
        angle_noise = self.angle_noise if self.spin else None
        return Particles(self.count, self.drag, self.position_noise, drag_speed=drag_speed, angle_noise=angle_noise)

    def overridden_keys(self) -> dict[str, str]:
        """Its keys that have no effect, each with the setting that is the reason."""
        return {"drag_speed": "drag_law=linear"} if self.drag_law == "linear" else {}

    def check_simulation(self, flow: StochasticFlow, step: float) -> list[str]:
        """Refuse a flow or a time step that these particles cannot be simulated in. Returns warnings."""
        return []
