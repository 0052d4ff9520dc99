"""The error that a filter with an approximate gain really makes, from draws of it that go through that gain.

The exact covariance of that error would cost as much as the full filter.

A smoother's variance is the filter's, lowered by the share that the predetermined variance predicts.
"""

import math
from functools import lru_cache

import numpy as np

from lemda_cli.filters.core.gaussian import Evidence, whiten
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.tracer_step import TracerStep
from lemda_cli.util.arrays import Array, Stream, as_complex, as_real

_DRAWS = 64
_SIGNS = 2 * np.unpackbits(np.arange(256, dtype=np.uint8)[:, None], axis=1).astype(np.float32) - 1  # of each byte


def _root(covariance: Array) -> Array:
    """Of matrices that may be singular."""
    scale = np.sqrt(np.einsum("...ii->...i", covariance).real)[..., None] + 1e-150
    return scale * np.linalg.cholesky(covariance / scale / scale.mT + 1e-9 * np.eye(covariance.shape[-1]))


@lru_cache(maxsize=16)
def _flow_weights(model: ForecastModel, interval: float, precision: np.dtype) -> Array:
    """(3, 4, mode): (û′, J, I) from û and from three independent noises with parts of unit variance."""
    response = model.response(interval)
    root = _root(response.noise.transpose(2, 0, 1) / 2).transpose(1, 2, 0)
    weights = np.concatenate([response.gain[:, None], root], axis=1)
    return weights.astype(np.result_type(precision, np.complex64), order="C")


class ErrorDraws:
    def __init__(self, model: ForecastModel, seed: int = 0) -> None:
        self.model = model
        self.rng = Stream.ENSEMBLE.generator(seed)
        self.errors = as_real(
            as_complex(self._noise(_DRAWS, model.size).astype(float)) * np.sqrt(model.flow.variance / 2)
        )

    def _noise(self, *shape: int) -> Array:
        """Random signs. The step is linear, so only the variance counts, and they are far cheaper than normal draws."""
        packed = self.rng.bit_generator.random_raw(math.prod(shape) // 64).view(np.uint8)
        return _SIGNS.take(packed, axis=0).reshape(shape)

    @property
    def flow(self) -> Array:
        """(draw, 2 mode), scaled so that flowᵀ flow is the covariance."""
        return self.errors[:, : self.model.size].astype(float) / np.sqrt(_DRAWS)

    @property
    def variance(self) -> Array:
        """Of each mode."""
        flow = self.errors[:, : self.model.size]
        of_parts = np.einsum("ij,ij->j", flow, flow) / _DRAWS
        return of_parts[0::2] + of_parts[1::2]

    def _tracer_noise(self, tracers: TracerStep, precision: np.dtype) -> Array:
        white = self._noise(_DRAWS, tracers.outputs)
        if len(tracers.fresh) or not tracers.count:
            return white @ _root(tracers.tracer_noise()).T
        if tracers.is_steady:
            velocity, both, moved = tracers.steady_noise
            shared = both / np.sqrt(moved + 1e-300)
            out = white * np.sqrt(np.r_[np.maximum(velocity - shared**2, 0), moved]).astype(precision)
            out[:, tracers.velocity] += white[:, tracers.moved] * shared.astype(precision)
            return out
        blocks = tracers.outputs // tracers.count  # each row's noises are independent of the others'
        each = np.zeros((tracers.count, blocks, blocks))
        for rows, columns, variance in tracers.own_noises():
            each[:, rows.start // tracers.count, columns.start // tracers.count] += variance
        return (_root(each) @ white.reshape(tracers.count, blocks, _DRAWS)).transpose(2, 1, 0).reshape(_DRAWS, -1)

    def _flow_step(self, flow: Array, interval: float) -> Array:
        """(3, draw, 2 mode): û′, J and I."""
        weights = _flow_weights(self.model, float(f"{interval:.10g}"), flow.dtype)
        noises = self._noise(3, *flow.shape).view(np.complex64)
        out = np.multiply(weights[:, 0, None], flow.view(weights.dtype), order="C")
        for n, noise in enumerate(noises):  # the root is lower triangular
            out[n:] += weights[n:, n + 1, None] * noise
        return out.view(flow.dtype)

    def advance(self, tracers: TracerStep, evidence: Evidence) -> None:
        """In the precision of the gain."""
        precision = evidence.gain.dtype
        size = self.model.size
        errors = self.errors.astype(precision, copy=False)
        stepped = self._flow_step(errors[:, :size], tracers.leg.duration)
        felt = stepped[1:].reshape(-1, size) @ tracers.design.astype(precision, copy=False).T
        outputs = tracers.carry(errors[:, size:], self._tracer_noise(tracers, precision))
        outputs[:, tracers.velocity] += felt[:_DRAWS]
        outputs[:, tracers.moved] += felt[_DRAWS:]
        if len(tracers.fresh):
            outputs += errors[:, :size] @ tracers.through_start.T
        self.errors = np.hstack([stepped[0], outputs[:, : tracers.moved.start]])
        self.errors -= whiten(evidence.factor, outputs[:, tracers.moved].T).T @ evidence.gain
