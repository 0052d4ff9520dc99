"""The filter for passive tracers, which follow the flow between fixes as real drifters do: the limit of infinite drag.

A displacement over its duration is then the flow in the middle of the leg, in place and in time.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.filter import Filter, Shape, refuse_readings
from lemda_cli.filters.core.gaussian import Transition, Update, compress, condition, predict
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request, gather
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import Leg, Tracks, legs
from lemda_cli.util.arrays import Array, as_real, twice

MOST_TRACERS = 500  # a leg with more is observed through its Fourier sums


def midpoints(tracks: Tracks) -> Array:
    return (tracks.times[:-1] + tracks.times[1:]) / 2


def velocity_variance(model: ForecastModel, leg: Leg) -> Array:
    """(tracer,) of displacement over duration, about the flow."""
    fixes = model.fix_variance(leg.start_error) + model.fix_variance(leg.end_error)
    return np.broadcast_to(model.position_noise**2 / leg.duration + fixes / leg.duration**2, len(leg.ids))


def _transition(model: ForecastModel, time: float, elapsed: float, design: Array, observed: Array) -> Transition:
    """Step the flow, then observe y = design û′ + unit noise."""
    decay, drift, variance = model.flow.transition(elapsed)
    drift = drift + model.flow.forced(time - elapsed, elapsed)
    from_earlier = as_real(design.view(complex) * decay.conj())
    cross = design * (twice(variance) / 2)
    offset = np.concatenate([as_real(drift), design @ as_real(drift)])
    noise = cross @ design.T + np.eye(len(design))
    return Transition(decay[None], lambda rows: rows @ from_earlier.T, offset, observed, variance, cross, noise)


def passive_updates(tracks: Tracks, model: ForecastModel) -> Iterator[Update]:
    """One update for the middle of each leg."""
    state = model.equilibrium()
    times = midpoints(tracks)
    sums = FourierSums(model.flow.modes)
    for leg, time, elapsed in zip(legs(tracks), times, np.diff(times, prepend=times[0])):
        precision = 1 / velocity_variance(model, leg)
        velocity = leg.displacement / leg.duration
        if len(leg.ids) > MOST_TRACERS:
            projected = sums.project(velocity * precision[:, None], leg.midpoint)
            design, observed = compress(sums.gram(leg.midpoint, precision), projected)
        else:
            scale = np.tile(np.sqrt(precision), 2)
            design = sums.modes.design(leg.midpoint) * scale[:, None]
            observed = velocity.T.ravel() * scale
        step = _transition(model, time, elapsed, design, observed)
        state, evidence = condition(predict(state, step), observed)
        yield Update(time, state, step, evidence)


@dataclass(frozen=True)
class Passive(Filter):
    """Its posterior lies between the frames."""

    takes_infinite_drag: ClassVar[bool] = True

    def plan(self, model: ForecastModel, count: int) -> Shape:
        return Shape(model.size, min(2 * count, 2 * model.size))

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        refuse_readings("A model of infinite drag", tracks.has_readings)
        return gather(passive_updates(tracks, model), midpoints(tracks), model, request)
