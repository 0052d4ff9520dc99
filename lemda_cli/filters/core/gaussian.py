"""The Gaussian core: predict and condition, real-valued and exact in discrete time.

Given the tracks, flow and velocities are conditionally Gaussian (Liptser and Shiryaev; the paper, section 2.4), and
their posterior obeys Kalman-Bucy equations. Here those are solved exactly over each interval, as a Kalman filter.

A state is the flow's 2m real amplitudes followed by whatever else a filter needs. Arrays may have a
leading axis, for many small independent filters at once.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, lru_cache
from importlib import import_module
from types import ModuleType
from typing import NamedTuple, Protocol

import numpy as np

from lemda_cli.util.arrays import Array, as_complex, diagonal, twice

_TINY = 6  # rows of a system


class Belief(Protocol):
    """A Gaussian state, however its covariance is stored."""

    @property
    def mean(self) -> Array: ...

    def flow_covariance(self, size: int) -> Array:
        """Of the first `size` entries: a matrix, or just its diagonal if it has nothing else."""

    def rows(self, size: int) -> Array:
        """The first `size` rows of the covariance."""


class Gaussian(NamedTuple):
    mean: Array  # (..., n)
    covariance: Array  # (..., n, n)

    def flow_covariance(self, size: int) -> Array:
        return self.covariance[..., :size, :size]

    def rows(self, size: int) -> Array:
        return self.covariance[..., :size, :]


@dataclass(frozen=True)
class Dynamics:
    """One interval, as a linear map from the state x to (û′, the rest of x′, y).

    The observation y is part of the map because it shares noise with the state.
    """

    decay: Array  # (..., 1, m) complex: û′ = decay û
    rest: Callable[[Array], Array]  # states as rows (..., r, n) -> the other p outputs (..., r, p)
    offset: Array  # (..., 2m + p)
    observed: Array  # (..., entries of y)


@dataclass(frozen=True)
class Transition(Dynamics):
    """With its noise, for `predict`. A filter may instead forecast the covariance in a quicker way of its own."""

    flow_noise: Array  # (..., m): E|noise|² of each mode
    cross_noise: Array  # (..., p, 2m)
    rest_noise: Array  # (..., p, p)


class Evidence(NamedTuple):
    """An observation as the filter met it, with S = factor factorᵀ its predicted covariance."""

    factor: Array
    gain: Array  # factor⁻¹ cov(y, x′)
    innovation: Array  # factor⁻¹ (y − E y)

    @property
    def log_likelihood(self) -> float:
        constant = self.innovation.size * np.log(2 * np.pi)
        return float(-(np.sum(self.innovation**2) + constant) / 2 - np.log(diagonal(self.factor)).sum())


@cache
def _linalg() -> ModuleType:
    """Loaded on first use, so that a filter's keys are checked at once."""
    return import_module("scipy.linalg")


def turn(rows: Array, factor: Array | float) -> Array:
    """Multiply the amplitudes in each row by a complex factor for each mode: rows Tᵀ."""
    return rows * factor if isinstance(factor, float) else (as_complex(rows) * factor).view(float)


def symmetric(matrix: Array) -> Array:
    out = matrix + matrix.mT
    out *= 0.5
    return out


def cholesky(matrix: Array) -> Array:
    """The lower factor. Raises LinAlgError rather than hide a broken covariance behind a jitter."""
    if matrix.ndim > 2 or not matrix.size:
        return np.linalg.cholesky(matrix)
    lapack = _linalg().lapack
    factor, failed = (lapack.spotrf if matrix.dtype == np.float32 else lapack.dpotrf)(matrix.T, lower=True)
    if failed:
        raise np.linalg.LinAlgError("not positive definite")
    return factor


def whiten(factor: Array, columns: Array) -> Array:
    """factor⁻¹ columns."""
    if factor.ndim == 2 and columns.size:
        solve = _linalg().blas.strsm if factor.dtype == columns.dtype == np.float32 else _linalg().blas.dtrsm
        return solve(1.0, factor, columns.T, side=1, lower=1, trans_a=1).T
    out = np.empty(columns.shape)
    if factor.ndim == 3 and factor.shape[-1] > _TINY and columns.size:
        for n, (lower, right) in enumerate(zip(factor, columns)):
            out[n] = _linalg().blas.dtrsm(1.0, lower.T, right.T, side=1).T
        return out
    for i in range(factor.shape[-1]):  # many tiny systems: substitute across all of them at once
        known = np.einsum("...j,...jk->...k", factor[..., i, :i], out[..., :i, :])
        out[..., i, :] = (columns[..., i, :] - known) / factor[..., i, i, None]
    return out


def turn_both_sides(matrix: Array, decay: Array, out: Array) -> None:
    """out = T matrix Tᵀ, for a symmetric matrix."""
    if decay.imag.any():
        out[...] = symmetric(turn(turn(matrix, decay).mT, decay))
    elif (decay == decay.flat[0]).all():
        np.multiply(matrix, decay.real.flat[0] ** 2, out=out)
    else:
        scale = twice(decay.real)
        np.multiply(matrix, scale * scale.mT, out=out)


def predict_mean(mean: Array, step: Dynamics) -> Array:
    row = mean[..., None, :]
    flow = turn(row[..., : 2 * step.decay.shape[-1]], step.decay)
    return np.concatenate([flow, step.rest(row)], axis=-1)[..., 0, :] + step.offset


def predict(prior: Gaussian, step: Transition) -> Gaussian:
    """The joint law of the next state and the observation: F m + b and F P Fᵀ + Q."""
    size = 2 * step.decay.shape[-1]
    mean = predict_mean(prior.mean, step)
    joint = np.empty((*mean.shape, mean.shape[-1]))
    turn_both_sides(prior.flow_covariance(size), step.decay, out=joint[..., :size, :size])
    diagonal(joint)[..., :size] += twice(step.flow_noise) / 2
    with_prior = np.ascontiguousarray(step.rest(prior.covariance).mT)
    np.add(turn(with_prior[..., :size], step.decay), step.cross_noise, out=joint[..., size:, :size])
    joint[..., :size, size:] = joint[..., size:, :size].mT
    joint[..., size:, size:] = symmetric(step.rest(with_prior) + step.rest_noise)
    return Gaussian(mean, joint)


def weigh(spread: Array, cross: Array, residual: Array) -> Evidence:
    """From S = cov(y), cov(y, x′) and y − E y."""
    factor = cholesky(spread)
    return Evidence(factor, whiten(factor, cross), whiten(factor, residual[..., None])[..., 0])


def condition(joint: Gaussian, observed: Array) -> tuple[Gaussian, Evidence]:
    """The law of the leading entries of `joint`, given that the trailing ones equal `observed`."""
    size = joint.mean.shape[-1] - observed.shape[-1]
    covariance = joint.covariance
    seen = weigh(covariance[..., size:, size:], covariance[..., size:, :size], observed - joint.mean[..., size:])
    mean = joint.mean[..., :size] + (seen.innovation[..., None, :] @ seen.gain)[..., 0, :]
    explained = seen.gain.mT @ seen.gain
    return Gaussian(mean, np.subtract(covariance[..., :size, :size], explained, out=explained)), seen


@lru_cache(maxsize=4)
def _upper(size: int) -> Array:
    return np.triu(np.ones((size, size), bool))


def compress(gram: Array, projected: Array) -> tuple[Array, Array]:
    """(H, y) of the shortest observation y = H x + unit white noise with HᵀH = gram and Hᵀy = projected."""
    factor, pivots, rank, _ = _linalg().lapack.dpstrf(gram.T, lower=True)
    order = pivots - 1
    factor = factor[:, :rank]
    rows = (factor.T * _upper(len(order))[:rank]).take(np.argsort(order), axis=1)
    return rows, whiten(factor[:rank], projected[order[:rank], None])[:, 0]


class Update(NamedTuple):
    """A filter's state at one time, and how it got there. The first one has no step."""

    time: float
    state: Belief
    step: Dynamics | None = None
    evidence: Evidence | None = None

    @property
    def gaussian(self) -> Gaussian:
        """The state, of a filter that keeps its whole covariance."""
        assert isinstance(self.state, Gaussian)
        return self.state
