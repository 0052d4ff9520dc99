"""model=perfect and model=uncalibrated, which are not fitted."""

from dataclasses import dataclass

from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.model.choice import ModelChoice
from lemda_cli.values import Check


@dataclass(frozen=True)
class Perfect(ModelChoice):
    def warnings(self, flow: FlowChoice) -> list[str]:
        if flow.is_linear:
            return []
        better = "calibrated" if flow.surely_endless else "learned"
        return [f"No linear model of this flow is perfect: this one is uncalibrated. Try model={better}."]


@dataclass(frozen=True)
class Uncalibrated(ModelChoice):
    damping: float
    noise: float

    def __post_init__(self) -> None:
        super().__post_init__()
        Check("model", self).positive("damping", "noise")

    def first_flow(self, flow: FlowChoice) -> StochasticFlow:
        return StochasticFlow(flow.linear.modes, self.damping, self.noise, flow.wave_frequency)
