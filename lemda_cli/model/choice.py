"""What a run asks of a choice of `model=`."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior
from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.tracks.frames import Tracks
from lemda_cli.values import Check


@dataclass(frozen=True)
class Fitting:
    """What a fit may draw on, besides the tracks."""

    flow: FlowChoice  # for a training run of its own, never the run's truth
    seed: int
    memory: float  # bytes for a smoother
    progress: Callable[[float], None]
    cached: Callable[[Callable[[], bytes]], bytes]  # keeps what depends on the flow, the seed and the keys alone


@dataclass(frozen=True)
class Fitted:
    model: ForecastModel
    chosen: Mapping[str, float] = field(default_factory=dict)
    diagnostics: Mapping[str, Described] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def annotate(self, posterior: Posterior) -> Posterior:
        """Add to a posterior how its model was found."""
        return replace(
            posterior,
            chosen={**posterior.chosen, **self.chosen},
            diagnostics={**posterior.diagnostics, **self.diagnostics},
            warnings=posterior.warnings + self.warnings,
        )


@dataclass(frozen=True)
class ModelChoice:
    """A frozen dataclass whose fields are its keys. As it stands, it takes the flow's own linear model."""

    drag: float | str | None = field(default=None, kw_only=True)  # None for the particles' own; "auto" to estimate it

    needs_known_flow: ClassVar[bool] = True

    def __post_init__(self) -> None:
        Check("model", self).positive("drag", auto=True)

    def first_flow(self, flow: FlowChoice) -> StochasticFlow:
        """The forecast model's flow before any fit."""
        return flow.linear

    def fit(self, first: ForecastModel, tracks: Tracks, fitting: Fitting) -> Fitted:
        return Fitted(first)

    def memory_needs(self, first: ForecastModel, count: int) -> dict[str, float]:
        """Bytes, by the remedy that would relieve them."""
        return {}

    def warnings(self, flow: FlowChoice) -> list[str]:
        return []
