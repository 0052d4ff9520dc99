"""The full Lagrangian filter, over the flow's modes and every tracer's velocity."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.errors import require
from lemda_cli.filters.gaussian import Update, condition, predict
from lemda_cli.filters.model import ForecastModel
from lemda_cli.filters.posterior import Posterior, Request, Shape, gather, guarded
from lemda_cli.filters.tracer_step import Members, TracerStep
from lemda_cli.tracks.frames import Leg, Tracks, legs


def lagrangian_updates(
    tracks: Tracks, model: ForecastModel, velocity_noise: float, known: Callable[[Leg], Array] | None = None
) -> Iterator[Update]:
    state, members = model.equilibrium(), Members(np.zeros(0, int))
    yield Update(tracks.times[0], state)
    for leg in legs(tracks):
        tracers = TracerStep(model, leg, members, velocity_noise, known(leg) if known else None)
        step, members = tracers.transition(), tracers.members
        state, evidence = condition(predict(state, step), step.observed)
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
class Lagrangian:
    velocity_noise: float | None = 0.0  # σv, the inflation that stands in for contacts; None for the likeliest

    def plan(self, model: ForecastModel, count: int) -> Shape:
        return Shape(model.size + (4 if model.position_error else 2) * count, 2 * count)

    def updates(self, tracks: Tracks, model: ForecastModel, velocity_noise: float) -> Iterator[Update]:
        return lagrangian_updates(tracks, model, velocity_noise)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        noise = self.velocity_noise
        require(not isinstance(noise, str), "velocity_noise must be a number, or None to estimate it.")
        if noise is None:
            noise = likeliest_velocity_noise(lambda trial: self.updates(tracks, model, trial), model)
        posterior = gather(self.updates(tracks, model, noise), tracks.times, model.flow.modes, request)
        return replace(posterior, chosen={"velocity_noise": noise} if self.velocity_noise is None else {})
