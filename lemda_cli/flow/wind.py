"""wind=balanced: a few large, quick modes. A wind is given as the drift that it alone would give a floe."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.modes import balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.util.values import Check, check_pair


@dataclass(frozen=True)
class BalancedWind(FlowChoice):
    kmax: int
    drift: float
    damping: float
    mean: list[float]

    def __post_init__(self) -> None:
        check = Check("wind", self)
        check.non_negative("kmax", "drift")
        check.positive("damping")
        check_pair("wind.mean", self.mean)

    @property
    def size(self) -> int:
        return (2 * self.kmax + 1) ** 2 + 1

    @cached_property
    def linear(self) -> StochasticFlow:
        modes = balanced_modes(max(self.kmax, 1), background=True)
        modes = modes[np.abs(modes.index).max(axis=1) <= self.kmax]
        variance = self.drift**2 / (2 * modes.weight.sum())
        mean = np.where(modes.magnitude == 0, complex(*self.mean) / np.sqrt(2), 0)
        return StochasticFlow(modes, self.damping, np.sqrt(2 * self.damping * variance), forcing=self.damping * mean)
