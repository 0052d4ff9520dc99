"""One step of the reduced filter, whose flow block is a diagonal that is known in advance."""

from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core import steady
from lemda_cli.filters.core.factors import FLOW, INTEGRAL, MEMORY
from lemda_cli.filters.core.filter import THREADED_ROWS
from lemda_cli.filters.core.gaussian import Dynamics, Evidence, predict_mean, symmetric, turn, weigh
from lemda_cli.filters.core.tracer_step import TracerStep
from lemda_cli.util.arrays import Array, twice

_SINGLE_RANGE = (
    1e3  # the ratio of a displacement's signal and noise, either way, up to which single precision is enough
)
_SINGLE_LEAST = 1e-16  # of that noise: products of smaller numbers would underflow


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

    def in_precision(self, precision: type) -> "ReducedGaussian":
        """Of the blocks that evolve."""
        return self._replace(cross=np.asarray(self.cross, precision), tracers=np.asarray(self.tracers, precision))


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


def _precision(state: ReducedGaussian, tracers: TracerStep) -> type:
    """The gain is approximate anyway, so single precision serves it wherever the factorisation is safe."""
    factors = tracers.factors
    of_flow = 2 * np.max(np.abs(factors.gain[INTEGRAL])) ** 2 * (state.flow @ twice(tracers.model.flow.modes.weight))
    signal = factors.coast**2 * state.tracers.diagonal() + of_flow
    noise = tracers.steady_noise[2]
    balanced = (signal < _SINGLE_RANGE * noise).all() and (noise < _SINGLE_RANGE * signal).all()
    unthreaded = tracers.count < THREADED_ROWS  # or its rounding would show the number of threads
    return np.float32 if balanced and unthreaded and noise.min() > _SINGLE_LEAST else np.float64


def _alike_forecast(state: ReducedGaussian, tracers: TracerStep, residual: Array) -> tuple[Array, Array, Evidence]:
    """As `steady.forecast`, where all modes respond alike. Every block then follows from Φ R Φᵀ and cov(y, û) Φᵀ."""
    precision = state.cross.dtype
    factors = tracers.factors
    decay, to_w, to_y = (float(factors.gain[part]) for part in (FLOW, MEMORY, INTEGRAL))
    design = tracers.design.astype(precision, copy=False)
    size = design.shape[1]
    weighted = design * state.flow.astype(precision)
    gram = weighted @ design.T
    y_with_flow = to_y * weighted
    y_with_flow += factors.coast * state.cross
    y_with_current = y_with_flow @ design.T  # the current is Φ û

    spread = y_with_current + y_with_current.T
    spread -= to_y * gram
    spread *= to_y
    spread += factors.coast**2 * state.tracers
    with_y = np.empty((len(design), size + len(design)), precision)
    np.multiply(y_with_flow, decay, out=with_y[:, :size])
    np.multiply(y_with_current, to_w, out=with_y[:, size:])
    weighted *= to_w * decay
    gram *= to_w**2
    steady.add_own_noise(gram, with_y[:, size:], spread, tracers.steady_noise, factors.back)
    return weighted, gram, weigh(spread, with_y, residual.astype(precision))


def reduced_step(
    state: ReducedGaussian, tracers: TracerStep, step: Dynamics, variance: Array
) -> tuple[ReducedGaussian, Evidence]:
    """Forecast without flow noise, condition, and put the flow's block back at `variance`.

    Putting it back only adds variance, so it acts as the flow's noise and the joint stays positive.
    """
    ahead = predict_mean(state.mean, step)
    size = len(state.flow)
    kept = size + tracers.moved.start
    residual = step.observed - ahead[kept:]
    factors = tracers.factors._replace(noise=[])
    if tracers.is_steady and factors.alike:
        cross, tracer_block, seen = _alike_forecast(state.in_precision(_precision(state, tracers)), tracers, residual)
    elif tracers.is_steady:
        blocks = steady.Blocks(*state.in_precision(float)[1:])
        precision = _precision(state, tracers)
        noise = tracers.steady_noise
        cross, tracer_block, seen = steady.forecast(blocks, tracers.design, noise, factors, residual, precision)
    else:
        cross, tracer_block, seen = _general_forecast(state.in_precision(float), tracers, step, residual)
    on_tracers = seen.gain[:, size:]
    cross -= on_tracers.T @ seen.gain[:, :size]
    tracer_block -= on_tracers.T @ on_tracers  # alone, this takes half the operations
    mean = steady.update_mean(ahead, seen, factors) if tracers.is_steady else ahead[:kept] + seen.innovation @ seen.gain
    # When more tracers appear, the variance may fall no faster than the flow forgets.
    flow = np.maximum(variance, state.flow * twice(np.abs(step.decay[0]) ** 2))
    return ReducedGaussian(mean, flow, cross, tracer_block), seen
