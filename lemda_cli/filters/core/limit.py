"""The error of the exact filter and smoother in the limit of many uniform tracers.

The paper, section 8.1.
"""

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


def mean_field_variance(
    model: ForecastModel, count: Array | float, velocity_noise: float = 0.0, fix_density: float = 0.0
) -> Array:
    """R of the paper's three algebraic equations, with β and |r|² restored. With s = L |r|² / σx²:

        ξ = β / (β + d + iω + s γ),   s |ξ|² R² + 2 d R = σ²,   s γ² + 2 β γ = 2 β R Re ξ + σv² / (L |r|²).

    `fix_density` is a fix's error variance times the interval. It adds to σx² what such errors
    amount to at the rate s γ at which the filter follows the tracers.
    """
    flow = model.flow
    drag = model.drag
    if not np.any(count):
        return flow.variance
    tracers = count * flow.modes.weight
    # Bisect on log(s γ): the left side of the third equation grows with it and overtakes the right once.
    low = np.full(len(tracers), -40.0)
    high = np.full(len(tracers), 40.0)
    for _ in range(60):
        middle = (low + high) / 2
        rate = np.exp(middle)
        s = tracers / (model.position_noise**2 + fix_density * rate**2)
        xi = drag / (drag - flow.rate.conj() + rate)
        variance = flow.noise**2 / (flow.damping + np.sqrt(flow.damping**2 + s * np.abs(xi * flow.noise) ** 2))
        past = rate * (rate + 2 * drag) > s * (2 * drag * variance * xi.real + velocity_noise**2 / tracers)
        low = np.where(past, low, middle)
        high = np.where(past, middle, high)
    return variance
