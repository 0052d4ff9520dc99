"""The full Lagrangian filter, over the flow's modes and every tracer's velocity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.filters.core.filter import Filter, Shape
from lemda_cli.filters.core.gaussian import Dynamics, Evidence, Gaussian, Update, condition, predict, predict_mean
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, gather, guarded
from lemda_cli.filters.core.steady import steady_step
from lemda_cli.filters.core.tracer_step import Members, TracerStep
from lemda_cli.tracks.frames import Leg, Tracks, legs
from lemda_cli.values import Check, given


def lagrangian_step(state: Gaussian, tracers: TracerStep) -> tuple[Gaussian, Dynamics, Evidence]:
    if tracers.is_steady:
        step = tracers.dynamics()
        ahead, noise = predict_mean(state.mean, step), tracers.steady_noise()
        state, evidence = steady_step(state.covariance, ahead, tracers.design, noise, tracers.factors, step.observed)
        return state, step, evidence
    transition = tracers.transition()
    state, evidence = condition(predict(state, transition), transition.observed)
    return state, transition, evidence


def lagrangian_updates(
    tracks: Tracks, model: ForecastModel, velocity_noise: float, known: Callable[[Leg], Array] | None = None
) -> Iterator[Update]:
    state, members = model.equilibrium(), Members(np.zeros(0, int))
    yield Update(tracks.times[0], state)
    for leg in legs(tracks):
        tracers = TracerStep(model, leg, members, velocity_noise, known(leg) if known else None)
        (state, step, evidence), members = lagrangian_step(state, tracers), tracers.members
        yield Update(leg.end, state, step, evidence)


def likeliest_velocity_noise(runs: Callable[[float], Iterator[Update]], model: ForecastModel) -> float:
    """The σv under which the observations are most probable, to about 10%."""
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    def surprise(log_noise: float) -> float:
        updates = guarded(runs(np.exp(log_noise)))
        return -sum(update.evidence.log_likelihood for update in updates if update.evidence)

    # This much noise would move a tracer as fast as the flow does.
    scale = np.log(2 * model.drag * model.flow.component_variance.sum()) / 2
    best = minimize_scalar(surprise, bounds=(scale - 7, scale + 2), method="bounded", options={"xatol": 0.1})
    return float(np.exp(best.x))


@dataclass(frozen=True)
class Lagrangian(Filter):
    velocity_noise: float | str | None = 0.0  # σv, the inflation that stands in for contacts; "auto" for the likeliest
    use_spin: bool = True

    def __post_init__(self) -> None:
        Check("da", self).non_negative("velocity_noise", auto=True)

    def plan(self, model: ForecastModel, count: int) -> Shape:
        return Shape(model.size + (4 if model.position_error else 2) * count, 2 * count)

    def updates(self, tracks: Tracks, model: ForecastModel, velocity_noise: float) -> Iterator[Update]:
        return lagrangian_updates(tracks, model, velocity_noise)

    def estimate(self, tracks: Tracks, model: ForecastModel, velocity_noise: float, request: Request) -> Posterior:
        return gather(self.updates(tracks, model, velocity_noise), tracks.times, model.flow.modes, request)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        noise, chosen = given(self.velocity_noise), {}
        tracks = tracks if self.use_spin else tracks.without_angles()
        if noise is None:
            noise = likeliest_velocity_noise(lambda trial: self.updates(tracks, model, trial), model)
            chosen["velocity_noise"] = noise
        posterior = self.estimate(tracks, model, noise, request)
        diagnostics = dict(posterior.diagnostics)
        if "covariance" in diagnostics:
            rows = np.arange(len(diagnostics["covariance"].values)) >= model.size
            about = "1 for the rows of the covariance that belong to tracers"
            diagnostics["of_tracers"] = Described(("state",), rows.astype(np.int8), about)
        return replace(posterior, chosen=chosen, diagnostics=diagnostics)
