"""The full Lagrangian filter, over the flow's modes and every tracer's velocity.

If fixes have errors, each tracer's last error joins the state. A tracer that vanishes leaves the state, and one that
appears starts in equilibrium with the flow.

Floes seen to touch may change their spin at will.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import partial
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.filter import Filter, Shape
from lemda_cli.filters.core.gaussian import Dynamics, Evidence, Gaussian, Update, condition, predict, predict_mean
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, gather, guarded
from lemda_cli.filters.core.search import descend
from lemda_cli.filters.core.steady import steady_step
from lemda_cli.filters.core.tracer_step import Roster, TracerStep
from lemda_cli.filters.core.turned_step import TurnedStep
from lemda_cli.tracks.frames import Leg, Tracks, legs
from lemda_cli.util.arrays import Array
from lemda_cli.util.values import Check, given

_FEW = 30  # tracers
_STRIDE = 0.4  # in ln σv


def lagrangian_step(state: Gaussian, tracers: TracerStep) -> tuple[Gaussian, Dynamics, Evidence]:
    if tracers.is_steady:
        step = tracers.dynamics()
        ahead = predict_mean(state.mean, step)
        noise = tracers.steady_noise
        state, evidence = steady_step(state.covariance, ahead, tracers.design, noise, tracers.factors, step.observed)
        return state, step, evidence
    transition = tracers.transition()
    state, evidence = condition(predict(state, transition), transition.observed)
    return state, transition, evidence


def lagrangian_updates(
    tracks: Tracks, model: ForecastModel, velocity_noise: float, known: Callable[[Leg], Array] | None = None
) -> Iterator[Update]:
    joint = model.joint
    members = Roster(np.zeros(0, int))
    update = model.analysed(Update(tracks.times[0], joint.equilibrium()), tracks.first_readings)
    yield update
    for leg in legs(tracks):
        kind = TracerStep if model.is_plain or not len(leg.ids) else TurnedStep
        tracers = kind(joint, leg, members, velocity_noise, known(leg) if known else None)
        members = tracers.members
        update = model.analysed(Update(leg.end, *lagrangian_step(update.gaussian, tracers)), leg.readings, leg.start)
        yield update


def _first_tracers(tracks: Tracks, count: int) -> Tracks:
    return Tracks(lambda: (frame.subset(np.arange(len(frame.ids)) < count) for frame in tracks), tracks.times, count)


def likeliest_velocity_noise(
    runs: Callable[[Tracks, float], Iterator[Update]], tracks: Tracks, model: ForecastModel
) -> float:
    """The σv under which the observations are most probable, to about 10%.

    The cost grows with the cube of the tracers, so of many, a few show where to look.
    """
    from scipy.optimize import minimize_scalar  # slow to import, and seldom needed

    def negative_log_likelihood(log_noise: float, sample: Tracks) -> float:
        updates = guarded(runs(sample, np.exp(log_noise)))
        return -sum(update.evidence.log_likelihood for update in updates if update.evidence)

    # This much noise would move a tracer as fast as the flow does.
    scale = np.log(2 * model.drag * model.flow.component_variance.sum()) / 2
    bounds = (scale - 7, scale + 2)
    many = tracks.most > 2 * _FEW
    few = _first_tracers(tracks, _FEW) if many else tracks
    best = minimize_scalar(
        negative_log_likelihood, bounds=bounds, args=(few,), method="bounded", options={"xatol": 0.1}
    ).x
    return float(
        np.exp(descend(partial(negative_log_likelihood, sample=tracks), best, _STRIDE, bounds).at if many else best)
    )


@dataclass(frozen=True)
class Lagrangian(Filter):
    """The conditional Gaussian filter over the flow and every tracer's velocity (the paper, sections 2.4 and 4.1).

    Args:
        velocity_noise: σv, the inflation that stands in for contacts; None or "auto" for the likeliest.
        use_spin: Whether observed angles count.
    """

    velocity_noise: float | str | None = 0.0
    use_spin: bool = True

    takes_readings: ClassVar[bool] = True

    def __post_init__(self) -> None:
        Check("da", self).non_negative("velocity_noise", auto=True)

    def plan(self, model: ForecastModel, count: int) -> Shape:
        return Shape(model.joint.size + (4 if model.position_error else 2) * count, 2 * count)

    def updates(self, tracks: Tracks, model: ForecastModel, velocity_noise: float) -> Iterator[Update]:
        return lagrangian_updates(tracks, model, velocity_noise)

    def estimate(self, tracks: Tracks, model: ForecastModel, velocity_noise: float, request: Request) -> Posterior:
        return gather(self.updates(tracks, model, velocity_noise), tracks.times, model, request)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        noise = given(self.velocity_noise)
        chosen = {}
        tracks = tracks if self.use_spin else tracks.without_angles()
        if noise is None:
            noise = likeliest_velocity_noise(lambda sample, trial: self.updates(sample, model, trial), tracks, model)
            chosen["velocity_noise"] = noise
        posterior = self.estimate(tracks, model, noise, request)
        diagnostics = dict(posterior.diagnostics)
        if "covariance" in diagnostics:
            rows = np.arange(len(diagnostics["covariance"].values)) >= model.joint.size
            about = "1 for the rows of the covariance that belong to tracers"
            diagnostics["of_tracers"] = Described(("state",), rows.astype(np.int8), about)
        return replace(posterior, chosen=chosen, diagnostics=diagnostics)
