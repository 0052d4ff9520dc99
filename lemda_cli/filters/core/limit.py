"""The information limit: the error of the exact filter or smoother with many uniform tracers that never collide."""

from collections.abc import Sequence
from itertools import cycle, islice

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.util.arrays import Array

_MOST_STEPS = 20_000


def _one_interval(model: ForecastModel, interval: float, tracers: Array) -> tuple[Array, Array]:
    """Each mode's map and noise from (û, v, δ) to (û′, v′, δ′, y), for the tracers' mean along that mode."""
    response = model.response(interval)
    fix = model.position_error**2 / tracers
    step = np.zeros((len(tracers), 4, 3), complex)
    noise = np.zeros((len(tracers), 4, 4), complex)
    step[:, [0, 1, 3], 0] = response.gain.T
    step[:, 1, 1] = response.keep
    step[:, 3, 1] = response.coast
    step[:, 3, 2] = 1
    noise[:, [[0], [1], [3]], [0, 1, 3]] = response.noise.transpose(2, 0, 1)
    noise[:, 2:, 2:] += fix[:, None, None] * np.array([[1, -1], [-1, 1]])
    noise[:, 3, 3] += model.position_noise**2 * interval / tracers
    return step, noise


def information_limit(model: ForecastModel, count: int, intervals: Sequence[float], smooth: bool = False) -> float:
    """As an RMSE, in the steady state. The intervals repeat in turn."""
    weight = model.flow.modes.weight
    variance = model.flow.variance
    maps = [_one_interval(model, interval, count * weight) for interval in intervals]
    covariance = variance[:, None, None] * np.array([[1, 1, 0], [1, 1, 0], [0, 0, 0j]])
    error = np.inf
    rounds = 0
    settled = False
    while not settled and rounds * len(maps) < _MOST_STEPS:
        steps = []
        for step, noise in maps:
            joint = step @ covariance @ step.conj().mT + noise
            gain = joint[:, :3, 3:] / joint[:, 3:, 3:]
            covariance = joint[:, :3, :3] - gain * joint[:, 3:, :3]
            seen = step[:, 3:].conj().mT * step[:, 3:] / joint[:, 3:, 3:]
            steps.append((covariance, step[:, :3] - gain * step[:, 3:], seen))
        before = error
        error = weight @ covariance[:, 0, 0].real
        rounds = rounds + 1
        settled = abs(error - before) < 1e-3 * error * min(sum(intervals) / model.flow.memory, 1)
    errors = []
    adjoint = np.zeros(covariance.shape, complex)
    for covariance, kept, seen in islice(cycle(steps[::-1]), len(steps) * (rounds if smooth else 1)):
        errors.append(weight @ (covariance - smooth * covariance @ adjoint @ covariance)[:, 0, 0].real)
        adjoint = kept.conj().mT @ adjoint @ kept + seen
    return float(np.sqrt(np.mean(errors[-len(steps) :]) / (weight @ variance)))
