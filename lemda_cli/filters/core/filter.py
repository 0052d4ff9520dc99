"""What a run asks of a filter."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from lemda_cli.errors import require
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request
from lemda_cli.tracks.frames import Tracks


class Shape(NamedTuple):
    """The sizes that set a filter's memory: `copies` dense states, each observed through some numbers."""

    state: int
    observed: int
    copies: int = 1

    @property
    def bytes(self) -> float:
        return 8.0 * 5 * self.copies * (self.state + self.observed) ** 2

    @property
    def flops(self) -> float:
        """Of one step."""
        return float(self.copies * (self.state + self.observed) ** 2 * self.observed)


class Filter(ABC):
    """A choice of `da=`: a frozen dataclass whose fields are its keys, and which checks them when it is made."""

    takes_infinite_drag: ClassVar[bool] = False
    takes_mixed_drags: ClassVar[bool] = True  # it gives each floe its own, where the model has them
    likelihood_ranks_drags: ClassVar[bool] = True

    @property
    def smooths(self) -> bool:
        return True

    @abstractmethod
    def plan(self, model: ForecastModel, count: int) -> Shape:
        """Its size for `count` tracers, or a LemdaError if it cannot handle this model."""

    def largest_matrix(self, model: ForecastModel, count: int) -> int:
        """Its rows, which decide whether threads pay."""
        return self.plan(model, count).state

    @abstractmethod
    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior: ...


def refuse_wind(name: str, model: ForecastModel) -> None:
    require(
        not model.wind and not model.coriolis,
        f"{name} knows neither wind nor the Coriolis force. Use da=lagrangian, da=gridless or da.use_wind=false.",
    )


@dataclass(frozen=True)
class OwnFilter(Filter):
    """A user's filter, which needs only `plan` and `run`."""

    wrapped: Any

    def __post_init__(self) -> None:
        methods = all(callable(getattr(self.wrapped, name, None)) for name in ("plan", "run"))
        require(
            methods,
            f"{type(self.wrapped).__name__} is no filter. Give it plan(model, count) and run(tracks, model, request).",
        )

    def plan(self, model: ForecastModel, count: int) -> Shape:
        return Shape(*self.wrapped.plan(model, count))

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        return self.wrapped.run(tracks, model, request)
