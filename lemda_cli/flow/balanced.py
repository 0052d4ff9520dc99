"""flow=balanced: non-divergent modes, each a complex Ornstein-Uhlenbeck process."""

from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.forcing import Forcing, read_rows, tabulate
from lemda_cli.flow.modes import Modes, balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow, power_law
from lemda_cli.util.errors import require, suggestion
from lemda_cli.util.values import Check, check_pair


@dataclass(frozen=True)
class SingleMode:
    """An entry of flow.modes: values that differ for one mode."""

    k: list[int]
    damping: float | None = None
    noise: float | None = None
    phase: float | None = None
    forcing: list[float] | None = None

    @classmethod
    def of(cls, entry: Any) -> "SingleMode":
        names = [field.name for field in fields(cls)]
        require(isinstance(entry, dict) and "k" in entry, "flow.modes is a list such as [{k:[1,1],damping:0.5}].")
        for name in entry:
            require(name in names, f"There is no key {name} in flow.modes. {suggestion(str(name), names)}")
        return cls(**entry)

    def __post_init__(self) -> None:
        check = Check("flow.modes", self)
        check.positive("damping")
        check.non_negative("noise")
        check.number("phase")
        check_pair("k in flow.modes", self.k)
        check_pair("forcing in flow.modes", self.forcing or [0, 0])

    def apply_to(self, flow: StochasticFlow) -> None:
        n, sign = flow.modes.locate(self.k, "flow.modes")
        values = {
            "damping": self.damping,
            "noise": self.noise,
            "phase": None if self.phase is None else sign * self.phase,
            "forcing": complex(self.forcing[0], sign * self.forcing[1]) if self.forcing else None,
        }
        for name, value in values.items():
            if value is not None:
                getattr(flow, name)[n] = value


@dataclass(frozen=True)
class Balanced(FlowChoice):
    kmax: int
    damping: float
    noise: float
    phase: float
    forcing: list[float]
    forcing_period: float | None
    forcing_table: Any
    slope: float
    background: bool
    modes: list[dict[str, Any]] | None

    def __post_init__(self) -> None:
        check = Check("flow", self)
        check.positive("kmax", "damping", "forcing_period")
        check.non_negative("noise")
        check.number("phase")
        check.number("slope", least=-20, most=20)
        check_pair("flow.forcing", self.forcing)
        exceptions = self._single_modes()
        forced = any(self.forcing) or any(any(mode.forcing or []) for mode in exceptions)
        require(forced or not self.forcing_period, "flow.forcing_period needs an amplitude. Add flow.forcing=[0.1,0].")
        self.inputs  # noqa: B018 - a bad table is refused now

    @cached_property
    def inputs(self) -> list[list[float]]:
        return [] if self.forcing_table is None else read_rows(self.forcing_table).tolist()

    def _single_modes(self) -> list[SingleMode]:
        return [SingleMode.of(entry) for entry in self.modes or []]

    @property
    def size(self) -> int:
        return (2 * self.kmax + 1) ** 2

    @cached_property
    def resolved(self) -> Modes:
        return balanced_modes(self.kmax, background=self.background)

    @cached_property
    def linear(self) -> StochasticFlow:
        noise = self.noise * power_law(self.resolved, self.slope)
        phase = self.phase + self.wave_frequency
        flow = StochasticFlow(self.resolved, self.damping, noise, phase, complex(*self.forcing))
        for mode in self._single_modes():
            mode.apply_to(flow)
        if not self.forcing_period and not self.inputs:
            return flow
        periodic = flow.forcing * bool(self.forcing_period)
        listed = tabulate(np.array(self.inputs or [[0.0, 0, 0]]), flow.modes)
        varying = Forcing(periodic, self.forcing_period or np.inf, *listed)
        return replace(flow, forcing=flow.forcing - periodic, varying=varying)
