"""The reduced-order Lagrangian filter: the flow's covariance is diagonal and known in advance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar, NamedTuple

import numpy as np

from lemda_cli.arrays import Array, as_real, twice
from lemda_cli.filters.achieved import ErrorDraws
from lemda_cli.filters.core import steady
from lemda_cli.filters.core.filter import Shape, refuse_wind
from lemda_cli.filters.core.gaussian import Dynamics, Evidence, Update, predict_mean, symmetric, turn, weigh
from lemda_cli.filters.core.mean_field import mean_field_variance
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, gather, nearest
from lemda_cli.filters.core.tracer_step import Members, TracerStep
from lemda_cli.filters.lagrangian import Lagrangian
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import Leg, Tracks, legs


class ReducedGaussian(NamedTuple):
    mean: Array
    flow: Array  # the diagonal of the flow's block
    cross: Array  # (tracer variable, flow)
    tracers: Array  # their block

    def flow_covariance(self, size: int) -> Array:
        return self.flow

    def rows(self, size: int) -> Array:
        top = np.hstack([np.diag(self.flow), self.cross.T])
        return top if size == len(top) else np.vstack([top, np.hstack([self.cross, self.tracers])])


def _general_forecast(
    state: ReducedGaussian, tracers: TracerStep, step: Dynamics, residual: Array
) -> tuple[Array, Array, Evidence]:
    """As `steady.forecast`, for any step."""
    # With O the tracers' own dynamics: O P Oᵀ + O C Aᵀ + A Cᵀ Oᵀ is the symmetric part of O (P Oᵀ + 2 C Aᵀ).
    half = tracers.carry(state.tracers, 2 * tracers.respond(state.cross))
    tracer_block = symmetric(tracers.carry(half.T, (tracers.spread(state.flow) + tracers.tracer_noise()).T))
    direct = turn(tracers.from_flow, state.flow[::2] * step.decay)
    cross = tracers.carry(turn(state.cross, step.decay).T, direct.T).T
    split = tracers.moved.start
    seen = weigh(tracer_block[split:, split:], np.hstack([cross[split:], tracer_block[split:, :split]]), residual)
    return cross[:split], tracer_block[:split, :split], seen


def reduced_step(
    state: ReducedGaussian, tracers: TracerStep, step: Dynamics, variance: Array
) -> tuple[ReducedGaussian, Evidence]:
    """Forecast without flow noise, condition, and put the flow's block back at `variance`.

    Putting it back only adds variance, so it acts as the flow's noise and the joint stays positive.
    """
    ahead = predict_mean(state.mean, step)
    kept = len(state.flow) + tracers.moved.start
    residual = step.observed - ahead[kept:]
    factors = tracers.factors._replace(noise=[])
    if tracers.is_steady:
        cross, tracer_block, seen = steady.forecast(
            steady.Blocks(*state[1:]), tracers.design, tracers.steady_noise(), factors, residual
        )
    else:
        cross, tracer_block, seen = _general_forecast(state, tracers, step, residual)
    on_flow, on_tracers = np.hsplit(seen.gain, [len(state.flow)])
    cross = cross - on_tracers.T @ on_flow
    tracer_block = tracer_block - on_tracers.T @ on_tracers
    mean = steady.update_mean(ahead, seen, factors) if tracers.is_steady else ahead[:kept] + seen.innovation @ seen.gain
    # When more tracers appear, the variance may fall no faster than the flow forgets.
    flow = np.maximum(variance, state.flow * twice(np.abs(step.decay[0]) ** 2))
    return ReducedGaussian(mean, flow, cross, tracer_block), seen


def reduced_updates(
    tracks: Tracks, model: ForecastModel, velocity_noise: float, draws: ErrorDraws | None = None
) -> Iterator[Update]:
    refuse_wind("da=reduced", model)
    model = replace(model, drags=None) if model.drags else model
    worth: Array | float = 1.0  # of a tracer with its angle, beside one without
    if tracks.first.angle is not None and not (velocity_noise and model.radius):
        blurred = model.angle_noise**2 + model.angle_error**2 / model.flow.memory
        worth += model.flow.modes.turning.weight / model.flow.modes.weight * model.position_noise**2 / blurred

    @lru_cache(maxsize=256)
    def predetermined(count: int, interval: float, fix_variance: float) -> Array:
        continuous = mean_field_variance(model, count * worth, velocity_noise, fix_variance * interval)
        # A displacement tells the interval's mean flow, which leaves a third of its noise unknown.
        return twice(np.maximum(continuous, model.flow.transition(interval).variance / 3)) / 2

    def variance(leg: Leg) -> Array:
        return predetermined(len(leg.ids), float(f"{leg.duration:.6g}"), model.mean_fix_variance(leg.end_error))

    state = None
    members = Members(np.zeros(0, int))
    for leg in legs(tracks):
        if state is None:
            nobody = np.zeros((0, model.size)), np.zeros((0, 0))
            state = ReducedGaussian(as_real(model.flow.mean), variance(leg), *nobody)
            yield Update(leg.start, state)
        tracers = TracerStep(model, leg, members, velocity_noise)
        step = tracers.dynamics()
        members = tracers.members
        state, evidence = reduced_step(state, tracers, step, variance(leg))
        if draws:
            draws.advance(tracers, step, evidence)
        yield Update(leg.end, state, step, evidence)


@dataclass(frozen=True)
class Reduced(Lagrangian):
    takes_mixed_drags: ClassVar[bool] = False

    def plan(self, model: ForecastModel, count: int) -> Shape:
        refuse_wind("da=reduced", model)
        full = super().plan(model, count)
        tracer_size = full.state - model.size
        return Shape(int(np.sqrt(tracer_size * full.state)), full.observed)  # the same number of entries

    def updates(self, tracks: Tracks, model: ForecastModel, velocity_noise: float) -> Iterator[Update]:
        return reduced_updates(tracks, model, velocity_noise)

    def estimate(self, tracks: Tracks, model: ForecastModel, velocity_noise: float, request: Request) -> Posterior:
        """With the variance that the gain achieves in place of the predetermined one."""
        draws = ErrorDraws(model)
        sums = FourierSums(model.flow.modes)
        wanted = nearest(tracks.times, request.snapshots)
        achieved, planned = np.empty((2, len(tracks.times), len(model.flow.modes)))
        covariances = {}

        def watched() -> Iterator[Update]:
            informed = False
            for n, update in enumerate(reduced_updates(tracks, model, velocity_noise, draws)):
                informed |= bool(update.evidence and update.evidence.innovation.size)
                drawn = np.sum(draws.flow**2, axis=0).reshape(-1, 2).sum(axis=1)
                achieved[n] = drawn if informed else model.flow.variance
                planned[n] = 2 * update.state.flow_covariance(model.size)[::2]
                if n in wanted:
                    covariances[n] = draws.flow.T @ draws.flow
                yield update

        posterior = gather(watched(), tracks.times, model, request)
        smoothing = posterior.variance / planned  # the smoother is taken to gain the share that it plans to
        variance = achieved * smoothing
        about = "the paper's variance, from which the gain is made"
        scales = {n: np.sqrt(twice(smoothing[n])) for n in wanted}
        return replace(
            posterior,
            variance=variance,
            log_determinant=posterior.log_determinant + 2 * np.log(achieved / planned).sum(axis=1),
            spread={n: sums.spread_table(covariances[n] * np.outer(scale, scale)) for n, scale in scales.items()},
            diagnostics={
                **posterior.diagnostics,
                "predetermined_variance": Described(("time", "mode"), posterior.variance, about),
                "error_draws": Described(("draw", "flow"), draws.flow, "D, with the flow's last error covariance D'D"),
            },
        )
