"""The posterior variance of each mode under many uniform tracers, seen continuously.

The paper, section 8.1.
"""

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.util.arrays import Array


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
