"""The reduced-order Lagrangian filter: the flow's covariance is diagonal and known in advance.

After each step the flow block is put back at R, which acts as the flow's noise and keeps the joint covariance
positive. R is at least a third of one interval's noise, which a displacement cannot reveal.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.filter import Shape, refuse_draws, refuse_readings, refuse_wind
from lemda_cli.filters.core.gaussian import Update
from lemda_cli.filters.core.limit import mean_field_variance
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, gather, nearest
from lemda_cli.filters.core.tracer_step import Roster, TracerStep
from lemda_cli.filters.lagrangian import Lagrangian
from lemda_cli.filters.reduced.achieved import ErrorDraws
from lemda_cli.filters.reduced.step import ReducedGaussian, reduced_step
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import Leg, Tracks, legs
from lemda_cli.util.arrays import Array, as_real, twice


def reduced_updates(
    tracks: Tracks, model: ForecastModel, velocity_noise: float, draws: ErrorDraws | None = None
) -> Iterator[Update]:
    refuse_wind("da=reduced", model)
    refuse_readings("da=reduced", tracks.has_readings)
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
    members = Roster(np.zeros(0, int))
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
            draws.advance(tracers, evidence)
        yield Update(leg.end, state, step, evidence)


@dataclass(frozen=True)
class Reduced(Lagrangian):
    """`Lagrangian`, with a diagonal covariance of the flow that is known in advance (the paper, section 4.2)."""

    takes_readings: ClassVar[bool] = False
    takes_mixed_drags: ClassVar[bool] = False
    draws_sample_paths: ClassVar[bool] = False

    def plan(self, model: ForecastModel, count: int) -> Shape:
        refuse_wind("da=reduced", model)
        full = super().plan(model, count)
        tracer_size = full.state - model.size
        return Shape(int(np.sqrt(tracer_size * full.state)), full.observed)  # the same number of entries

    def largest_matrix(self, model: ForecastModel, count: int) -> int:
        return 2 * count

    def updates(self, tracks: Tracks, model: ForecastModel, velocity_noise: float) -> Iterator[Update]:
        return reduced_updates(tracks, model, velocity_noise)

    def estimate(self, tracks: Tracks, model: ForecastModel, velocity_noise: float, request: Request) -> Posterior:
        """With the variance that the gain achieves in place of the predetermined one."""
        refuse_draws("da=reduced", request.draws)
        draws = ErrorDraws(model, request.seed)
        sums = FourierSums(model.flow.modes)
        wanted = nearest(tracks.times, request.snapshots)
        achieved, planned = np.empty((2, len(tracks.times), len(model.flow.modes)))
        covariances = {}

        def watched() -> Iterator[Update]:
            informed = False
            for n, update in enumerate(reduced_updates(tracks, model, velocity_noise, draws)):
                informed |= bool(update.evidence and update.evidence.innovation.size)
                achieved[n] = draws.variance if informed else model.flow.variance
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
            log_determinant=None,
            spread={n: sums.spread_table(covariances[n] * np.outer(scale, scale)) for n, scale in scales.items()},
            diagnostics={
                **posterior.diagnostics,
                "predetermined_variance": Described(("time", "mode"), posterior.variance, about),
                "error_draws": Described(("draw", "flow"), draws.flow, "D, with the flow's last error covariance D'D"),
            },
        )
