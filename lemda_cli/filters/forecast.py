"""Forecasts from a filter's estimate: the model's mean flow, its variance, and the tracers that this mean carries.

A particle's first velocity is what the estimated flow would have given it, plus as much of the rest of its last
displacement as is not noise.
"""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.carried import carried_velocities
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior
from lemda_cli.filters.passive import velocity_variance
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import Leg, Tracks, legs
from lemda_cli.util.arrays import Array, as_numbers, as_points, as_real

_STEP = 0.1  # of the time in which the flow forgets, deforms or turns by a radian
_MOST_TRACERS = 1000


class Start(NamedTuple):
    """All that a forecast knows. Places and velocities are x + i y."""

    time: float
    amplitude: Array  # of the current, then of any wind
    ids: Array
    place: Array
    velocity: Array


def _on_model(model: ForecastModel, posterior: Posterior) -> Array:
    """(time, mode) on the model's joint flow. A wind that the filter did not estimate is at its mean."""
    if model.wind and not posterior.wind:
        return np.hstack([posterior.mean, np.tile(model.wind.flow.mean, (len(posterior.time), 1))])
    return posterior.with_wind()[1]


def _mean_velocity(model: ForecastModel, leg: Leg, carried: Array) -> Array:
    """Over the leg: what the flow would give, plus as much of the rest as is not the fixes' noise."""
    rest = leg.displacement / leg.duration - carried
    noise = velocity_variance(model, leg)[:, None]
    real = max(float(np.mean(rest**2 - noise)), 0.0)
    return as_numbers(carried + rest * real / (real + noise + 1e-300))


class _Mover:
    def __init__(self, model: ForecastModel, ids: Array) -> None:
        self.model = model
        self.ids = ids
        self.sums = FourierSums(model.joint.flow.modes)
        self.rate = model.drags_of(ids) + 1j * model.coriolis

    def free_drift(self, amplitude: Array, place: Array, velocity: Array, time: float) -> Array:
        flow = self.sums.velocity(as_real(amplitude), as_points(place))
        flow = flow + self.model.flow_like_force(self.ids, as_points(place), as_points(velocity), time)
        return self.rate.real / self.rate * as_numbers(flow)

    def step(self, now: Start, interval: float) -> Start:
        """The drag is solved exactly in the flow at mid-step."""
        flow = self.model.joint.flow
        decay, drift, _ = flow.transition(interval)
        amplitude = decay * now.amplitude + drift + flow.forced(now.time, interval)
        middle = now.place + interval / 2 * now.velocity
        difference = self.free_drift((now.amplitude + amplitude) / 2, middle, now.velocity, now.time + interval / 2)
        lost = -np.expm1(-self.rate * interval) * (now.velocity - difference)
        place = now.place + interval * difference + lost / self.rate
        return Start(now.time + interval, amplitude, now.ids, place, now.velocity - lost)


def starts(tracks: Tracks, model: ForecastModel, posterior: Posterior, wanted: Array) -> Iterator[Start]:
    """At these indices of the posterior's times, from 1 on. Each uses nothing later than its own time."""
    times = posterior.time
    answered = Tracks(lambda: (frame for frame in tracks if frame.time in times), times, tracks.most)
    amplitude = _on_model(model, posterior)
    carried = carried_velocities(answered, model, times, model.joint.flow.modes, amplitude)
    for n, leg, velocity in zip(range(1, wanted.max() + 1), legs(answered), carried):
        if n not in wanted:
            continue
        some = slice(None, None, len(leg.ids) // _MOST_TRACERS + 1)
        place = as_numbers(leg.origin + leg.displacement)[some]
        velocity = _mean_velocity(model, leg, velocity)[some] if len(place) else place
        mover = _Mover(model, leg.ids[some])
        difference = mover.free_drift(amplitude[n], place, velocity, leg.end)
        at_end = difference + np.exp(-mover.rate * leg.duration / 2) * (velocity - difference)
        yield Start(leg.end, amplitude[n], mover.ids, place, at_end)


def forecast(model: ForecastModel, start: Start, leads: Array) -> Iterator[Start]:
    """At each of the leads, which increase from 0. Floes pass through each other."""
    flow = model.joint.flow
    longest = _STEP / max(np.abs(flow.rate).max(), flow.shear)
    mover = _Mover(model, start.ids)
    now = start
    yield now
    for before, after in pairwise(leads):
        steps = int(np.ceil((after - before) / longest))
        for _ in range(steps):
            now = mover.step(now, (after - before) / steps)
        yield now


def forecast_variance(model: ForecastModel, variance: Array, leads: Array) -> Array:
    """(lead, mode) of the current, from its variance at the start."""
    flow = model.flow
    return flow.variance + np.exp(-2 * np.outer(leads, flow.damping)) * (variance - flow.variance)
