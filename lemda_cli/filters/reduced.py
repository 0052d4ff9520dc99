"""The reduced-order Lagrangian filter: the flow's covariance is diagonal and known in advance."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, as_real, twice
from lemda_cli.errors import LemdaError
from lemda_cli.filters.core.filter import Shape
from lemda_cli.filters.core.gaussian import Evidence, Transition, Update, predict_mean, symmetric, turn, weigh
from lemda_cli.filters.core.mean_field import mean_field_variance
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request
from lemda_cli.filters.core.tracer_step import Members, TracerStep
from lemda_cli.filters.lagrangian import Lagrangian
from lemda_cli.tracks.frames import Leg, Tracks, legs

_ENOUGH = 2.0  # observed numbers for each real amplitude, from which on the error bars hold to about 15%


class ReducedGaussian(NamedTuple):
    mean: Array
    flow: Array  # the diagonal of the flow's block
    cross: Array  # (tracer variable, flow)
    own: Array  # the tracers' block

    def flow_covariance(self, size: int) -> Array:
        return self.flow

    def rows(self, size: int) -> Array:
        top = np.hstack([np.diag(self.flow), self.cross.T])
        return top if size == len(top) else np.vstack([top, np.hstack([self.cross, self.own])])


def reduced_step(
    state: ReducedGaussian, tracers: TracerStep, step: Transition, variance: Array
) -> tuple[ReducedGaussian, Evidence]:
    """Forecast without flow noise, condition, and put the flow's block back at `variance`.

    Putting it back only adds variance, so it acts as the flow's noise and the joint stays positive.
    """
    # With O the tracers' own dynamics: O P Oᵀ + O C Aᵀ + A Cᵀ Oᵀ is the symmetric part of O (P Oᵀ + 2 C Aᵀ).
    half = tracers.carry(state.own, 2 * tracers.respond(state.cross))
    own = symmetric(tracers.carry(half.T, (tracers.spread(state.flow) + step.rest_noise).T))
    direct = turn(tracers.from_flow, state.flow[::2] * step.decay)
    cross = tracers.carry(turn(state.cross, step.decay).T, direct.T).T
    mean, split = predict_mean(state.mean, step), tracers.moved.start

    kept = len(state.flow) + split
    seen = weigh(own[split:, split:], np.hstack([cross[split:], own[split:, :split]]), step.observed - mean[kept:])
    on_flow, on_own = np.hsplit(seen.gain, [len(state.flow)])
    mean = mean[:kept] + seen.innovation @ seen.gain
    cross, own = cross[:split] - on_own.T @ on_flow, own[:split, :split] - on_own.T @ on_own
    # When more tracers appear, the variance may fall no faster than the flow forgets.
    flow = np.maximum(variance, state.flow * twice(np.abs(step.decay[0]) ** 2))
    return ReducedGaussian(mean, flow, cross, own), seen


@dataclass(frozen=True)
class Reduced(Lagrangian):
    def plan(self, model: ForecastModel, count: int) -> Shape:
        if model.flow.modes.has_waves:
            raise LemdaError(
                "da=reduced assumes uniform tracers and one mode for each wavenumber, and flow=shallow_water "
                "has neither. Use da=lagrangian or da=gridless."
            )
        full = super().plan(model, count)
        own = full.state - model.size
        return Shape(int(np.sqrt(own * full.state)), full.observed)  # the same number of entries

    def updates(self, tracks: Tracks, model: ForecastModel, velocity_noise: float) -> Iterator[Update]:
        @lru_cache(maxsize=256)
        def predetermined(count: int, interval: float, fix_variance: float) -> Array:
            continuous = mean_field_variance(model, count, velocity_noise, fix_variance * interval)
            # A displacement tells the interval's mean flow, which leaves a third of its noise unknown.
            return twice(np.maximum(continuous, model.flow.transition(interval)[2] / 3)) / 2

        def variance(leg: Leg) -> Array:
            return predetermined(len(leg.ids), float(f"{leg.duration:.6g}"), model.mean_fix_variance(leg.end_error))

        state, members = None, Members(np.zeros(0, int))
        for leg in legs(tracks):
            if state is None:
                nobody = np.zeros((0, model.size)), np.zeros((0, 0))
                state = ReducedGaussian(as_real(model.flow.mean), variance(leg), *nobody)
                yield Update(leg.start, state)
            tracers = TracerStep(model, leg, members, velocity_noise)
            step, members = tracers.transition(flow_noise=False), tracers.members
            state, evidence = reduced_step(state, tracers, step, variance(leg))
            yield Update(leg.end, state, step, evidence)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        self.plan(model, tracks.most)
        posterior, warnings = super().run(tracks, model, request), []
        needed = int(np.ceil(_ENOUGH * model.size / 2))
        if tracks.most < needed:
            warnings.append(
                f"{tracks.most} tracers are too few for da=reduced's error bars, which will be too narrow: "
                f"{model.size} modes need {needed} or more. Use da=lagrangian for error bars that hold."
            )
        if any(not leg.steady for leg in legs(tracks)):
            warnings.append(
                "Tracers come and go, and da=reduced's error bars are the same everywhere: they are too "
                "narrow where tracers are missing. Use da=gridless or da=lagrangian for an uncertainty map."
            )
        return replace(posterior, warnings=tuple(warnings))
