"""What a run asks of a filter."""

from abc import ABC, abstractmethod
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.errors import require

THREADED_ROWS = 700  # with smaller matrices, BLAS is quicker on one thread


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
    draws_sample_paths: ClassVar[bool] = True
    takes_readings: ClassVar[bool] = False  # of moorings and other instruments

    def for_readings(self, name: str) -> "Filter":
        """Itself as it runs on frames with readings, or a LemdaError that calls it `name`."""
        refuse_readings(name, not self.takes_readings)
        return self

    def check_draws(self, name: str, draws: int, smooth: bool) -> None:
        """A LemdaError if it cannot give this many."""
        refuse_draws(name, 0 if self.draws_sample_paths else draws)
        require(smooth, "store.draws come from the smoother. Add da.smooth=true.")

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
    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        """The posterior of the flow's amplitudes, by (time, mode).

        Args:
            tracks: The observed positions, unwrapped, in the units of the modes' domain.
            model: All that the filter assumes.
            request: What is wanted beside the mean and the variances, such as smoothing.
        """


def refuse_wind(name: str, model: ForecastModel) -> None:
    require(
        not model.wind and not model.coriolis,
        f"{name} knows neither wind nor the Coriolis force. Use da=lagrangian, da=gridless or da.use_wind=false.",
    )


def refuse_readings(name: str, has_readings: bool) -> None:
    require(
        not has_readings,
        f"{name} takes no moorings or other instruments. Use da=lagrangian, da=gridless, da=eulerian or da=ensemble.",
    )


def refuse_draws(name: str, draws: int) -> None:
    require(not draws, f"{name} cannot draw sample paths. Use da=lagrangian, da=gridless or da=eulerian.")


def _checked(posterior: Any, tracks: Tracks, model: ForecastModel, name: str) -> Posterior:
    """A user's posterior in arrays, with the frames' own times."""
    require(isinstance(posterior, Posterior), f"{name}.run must return Posterior(modes, time, mean, variance).")
    modes = model.flow.modes
    same_modes = np.array_equal(getattr(posterior.modes, "index", ()), modes.index)
    require(same_modes, f"The posterior of {name} needs modes=model.flow.modes.")
    time = np.atleast_1d(np.asarray(posterior.time, float))
    slack = 1e-9 * np.ptp(tracks.times)
    frames = np.minimum(np.searchsorted(tracks.times, time - slack), len(tracks.times) - 1)
    require(
        time.ndim == 1
        and len(time) > 1
        and (np.diff(frames) > 0).all()
        and np.abs(tracks.times[frames] - time).max() <= slack,
        f"The posterior of {name} needs two or more increasing times, all among tracks.times.",
    )
    shape = (len(time), len(modes))
    for field, values in [("mean", posterior.mean), ("variance", posterior.variance)]:
        require(
            np.shape(values) == shape,
            f"The {field} of {name} has the shape {np.shape(values)}. It needs (time, mode), which is {shape}.",
        )
        require(np.isfinite(values).all(), f"The {field} of {name} is not finite everywhere.")
    variance = np.asarray(posterior.variance)
    require(np.isrealobj(variance) and (variance > 0).all(), f"The variance of {name} must be real and above 0.")
    return replace(posterior, time=tracks.times[frames], mean=np.asarray(posterior.mean, complex), variance=variance)


@dataclass(frozen=True)
class OwnFilter(Filter):
    """A user's filter, which needs only `run`."""

    wrapped: Any

    def __post_init__(self) -> None:
        require(
            callable(getattr(self.wrapped, "run", None)),
            f"{type(self.wrapped).__name__} is no filter. Give it run(tracks, model, request).",
        )

    def for_readings(self, name: str) -> Filter:
        refuse_readings(f"{name}, without takes_readings = True,", not getattr(self.wrapped, "takes_readings", False))
        return self

    def plan(self, model: ForecastModel, count: int) -> Shape:
        return Shape(*self.wrapped.plan(model, count)) if hasattr(self.wrapped, "plan") else Shape(0, 0)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        name = type(self.wrapped).__name__
        posterior = _checked(self.wrapped.run(tracks, model, request), tracks, model, name)
        if request.draws and posterior.draws is None:
            posterior = replace(posterior, warnings=(*posterior.warnings, f"{name} returned no draws to store."))
        return posterior.with_independent_spread(request.snapshots)
