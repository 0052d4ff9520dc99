"""The Lagrangian step in a third of the operations, where no tracer comes or goes and fixes have no error.

It forecasts w = v′ − (keep / coast) y in place of the velocity v′. Given the displacement y the two differ by a
constant, but w owes nothing to the earlier velocity:

    w = Φ q + noise,   y = coast v + Φ I + noise,   q = J − (keep / coast) I.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.factors import FLOW, INTEGRAL, MEMORY, Factors
from lemda_cli.filters.core.gaussian import Evidence, Gaussian, symmetric, turn, weigh
from lemda_cli.util.arrays import Array, diagonal


class Blocks(NamedTuple):
    """Of a covariance over the flow and the tracers."""

    flow: Array  # a matrix, or the diagonal of one that has nothing else
    cross: Array  # (tracer variable, flow)
    tracers: Array


def add_own_noise(w_with_w: Array, y_with_w: Array, y_with_y: Array, own_noise: Array, back: float) -> None:
    """`own_noise` has the diagonals for v′v′, v′y and yy."""
    velocity, both, moved = own_noise
    diagonal(y_with_y)[:] += moved
    diagonal(y_with_w)[:] += both - back * moved
    diagonal(w_with_w)[:] += velocity - back * (2 * both - back * moved)


def forecast(
    prior: Blocks, design: Array, own_noise: Array, factors: Factors, residual: Array, precision: type = float
) -> tuple[Array, Array, Evidence]:
    """cov(w, û′), cov(w, w) and the evidence on (û′, w), which is weighed in this precision."""
    gain = factors.gain
    size = design.shape[-1]

    def with_prior(rows: Array) -> Array:
        return rows * prior.flow if prior.flow.ndim == 1 else rows @ prior.flow

    def ahead(rows: Array, of: int, to: int) -> Array:
        """From the covariance of Φ `of` with û, to that with `to`."""
        out = turn(rows, gain[to])
        if factors.noise:
            out += turn(design, factors.noise[of][to].conj())
        return out

    if factors.alike:
        shared = with_prior(design)
        of_w = gain[MEMORY] * shared
        of_y = gain[INTEGRAL] * shared
    else:
        of_w, of_y = (with_prior(turn(design, gain[part].conj())) for part in (MEMORY, INTEGRAL))
    coasting = factors.coast * prior.cross
    of_y += coasting
    spread = symmetric(ahead(of_y + coasting, INTEGRAL, INTEGRAL) @ design.mT)
    spread += factors.coast**2 * prior.tracers
    with_y = np.empty((*design.shape[:-1], size + design.shape[-2]))
    with_y[..., :size] = ahead(of_y, INTEGRAL, FLOW)
    np.matmul(ahead(of_y, INTEGRAL, MEMORY), design.mT, out=with_y[..., size:])
    w_with_w = ahead(of_w, MEMORY, MEMORY) @ design.mT
    add_own_noise(w_with_w, with_y[..., size:], spread, own_noise, factors.back)
    seen = weigh(*(np.asarray(each, precision) for each in (spread, with_y, residual)))
    return ahead(of_w, MEMORY, FLOW), w_with_w, seen


def update_mean(ahead: Array, seen: Evidence, factors: Factors) -> Array:
    """From the forecast of (û′, v′, y). It also turns `seen` into the evidence on (û′, v′)."""
    count = seen.factor.shape[-1]
    seen.gain[..., -count:] += factors.back * seen.factor.mT
    return ahead[..., :-count] + (seen.innovation[..., None, :] @ seen.gain)[..., 0, :]


def steady_step(
    covariance: Array, ahead: Array, design: Array, own_noise: Array, factors: Factors, observed: Array
) -> tuple[Gaussian, Evidence]:
    """From the earlier covariance and the forecast mean of (û′, v′, y). Arrays may have a leading axis."""
    flow = slice(design.shape[-1])
    tracers = slice(design.shape[-1], None)
    prior = Blocks(covariance[..., flow, flow], covariance[..., tracers, flow], covariance[..., tracers, tracers])
    cross, tracer_block, seen = forecast(prior, design, own_noise, factors, observed - ahead[..., -design.shape[-2] :])
    out = seen.gain.mT @ seen.gain
    for block, before in [
        (out[..., flow, flow], factors.between(prior.flow, FLOW, FLOW)),
        (out[..., tracers, flow], cross),
        (out[..., tracers, tracers], tracer_block),
    ]:
        np.subtract(before, block, out=block)
    out[..., flow, tracers] = out[..., tracers, flow].mT
    return Gaussian(update_mean(ahead, seen, factors), out), seen
