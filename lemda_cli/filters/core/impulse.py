"""How a tracer with its own drag and the Coriolis force answers a kick to a mode, within one interval."""

from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.model import ForecastModel, discretise
from lemda_cli.util.arrays import Array

_SHORT = 0.05  # of the quickest time scale: three nodes integrate an interval this short to 1e-8


class Impulses(NamedTuple):
    """At some lags before the end of the interval. The last is the whole interval, and has no weight."""

    lag: Array
    weight: Array  # of a quadrature over the interval
    from_mode: Array  # (lag, velocity or way, wave or its conjugate, tracer, mode)
    keep: Array  # (lag, tracer): what is left of a velocity
    coast: Array  # (lag, tracer): how far it has carried the tracer


def _quadrature(interval: float, rates: Array) -> tuple[Array, Array]:
    """Gauss-Legendre panels that double in width as the quick responses die out, but resolve every oscillation."""
    quickest = np.abs(rates).max()
    widest = 1 / max(np.abs(rates.imag).max(), 1 / interval)
    edges = [0.0]
    while edges[-1] < interval:
        edges.append(min(edges[-1] + min(max(edges[-1], 1 / quickest), widest), interval))
    nodes, weights = np.polynomial.legendre.leggauss(3 if quickest * interval < _SHORT else 6)
    lag = [low + (high - low) * (nodes + 1) / 2 for low, high in pairwise(edges)]
    return np.ravel(lag), np.outer(np.diff(edges), weights / 2).ravel()


def impulses(model: ForecastModel, interval: float, rates: Array) -> Impulses:
    """`rates` is λ = β + i f of each tracer."""
    return _impulses(model, float(f"{interval:.10g}"), tuple(rates.tolist()))


@lru_cache(maxsize=4)
def _impulses(model: ForecastModel, interval: float, each_rate: tuple[complex, ...]) -> Impulses:
    rates, of_tracer = np.unique(np.array(each_rate, complex), return_inverse=True)
    mode_rates, of_mode = np.unique([model.flow.rate, model.flow.rate.conj()], return_inverse=True)
    system = np.zeros((len(rates), len(mode_rates), 3, 3), complex)  # of the amplitude, the velocity and the way
    system[..., 0, 0] = mode_rates
    system[..., 1, 0] = rates.real[:, None]
    system[..., 1, 1] = -rates[:, None]
    system[..., 2, 1] = 1
    lag, weight = _quadrature(interval, np.r_[rates, mode_rates])
    lag = np.append(lag, interval)
    steps = np.array([discretise(system, each)[0] for each in lag])[:, of_tracer]
    from_mode = steps[..., 1:, 0][:, :, of_mode.reshape(2, -1)].transpose(0, 4, 2, 1, 3).copy()
    return Impulses(lag, np.append(weight, 0.0), from_mode, steps[:, :, 0, 1, 1], steps[:, :, 0, 2, 1])
