"""flow=shallow_water: balanced modes plus inertia-gravity waves.

Majda 2003; the paper, section 2.3.
"""

from dataclasses import dataclass
from functools import cached_property

from lemda_cli.flow.balanced import Balanced
from lemda_cli.flow.modes import Modes, gravity_frequency, shallow_water_modes
from lemda_cli.util.arrays import Array
from lemda_cli.util.values import Check


@dataclass(frozen=True)
class ShallowWater(Balanced):
    rossby: float

    def __post_init__(self) -> None:
        super().__post_init__()
        Check("flow", self).positive("rossby")

    @property
    def size(self) -> int:
        return 3 * super().size

    @cached_property
    def resolved(self) -> Modes:
        return shallow_water_modes(self.kmax, self.background)

    @property
    def wave_frequency(self) -> Array:
        return gravity_frequency(self.resolved, self.rossby)
