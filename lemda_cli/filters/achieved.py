"""The error that a filter with an approximate gain really makes, from draws of it that go through that gain.

The exact covariance of that error would cost as much as the full filter.
"""

import numpy as np

from lemda_cli.arrays import Array, as_complex, as_real
from lemda_cli.filters.core.gaussian import Dynamics, Evidence, turn, whiten
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.tracer_step import TracerStep

_DRAWS = 64


def _root(covariance: Array) -> Array:
    """Of matrices that may be singular."""
    scale = np.sqrt(np.einsum("...ii->...i", covariance).real)[..., None] + 1e-150
    return scale * np.linalg.cholesky(covariance / scale / scale.mT + 1e-9 * np.eye(covariance.shape[-1]))


class ErrorDraws:
    def __init__(self, model: ForecastModel) -> None:
        self.model = model
        self.rng = np.random.default_rng(0)
        self.errors = as_real(self._complex_noise(1)[0] * np.sqrt(model.flow.variance))

    def _complex_noise(self, rows: int) -> Array:
        return as_complex(self.rng.standard_normal((rows, _DRAWS, self.model.size))) / np.sqrt(2)

    @property
    def flow(self) -> Array:
        """(draw, 2 mode), scaled so that flowᵀ flow is the covariance."""
        return self.errors[:, : self.model.size] / np.sqrt(_DRAWS)

    def _tracer_noise(self, tracers: TracerStep) -> Array:
        white = self.rng.standard_normal((tracers.outputs, _DRAWS))
        if len(tracers.fresh) or not tracers.count:
            return (_root(tracers.tracer_noise()) @ white).T
        blocks = tracers.outputs // tracers.count  # each row's noises are independent of the others'
        each = np.zeros((tracers.count, blocks, blocks))
        for rows, columns, variance in tracers.own_noises():
            each[:, rows.start // tracers.count, columns.start // tracers.count] += variance
        return (_root(each) @ white.reshape(tracers.count, blocks, _DRAWS)).transpose(2, 1, 0).reshape(_DRAWS, -1)

    def advance(self, tracers: TracerStep, step: Dynamics, evidence: Evidence) -> None:
        root = _root(tracers.response.noise.transpose(2, 0, 1)).transpose(1, 2, 0)
        kicks = as_real(np.sum(root[:, :, None] * self._complex_noise(3), axis=1))
        outputs = step.rest(self.errors) + self._tracer_noise(tracers)
        outputs[:, tracers.velocity] += kicks[1] @ tracers.design.T
        outputs[:, tracers.moved] += kicks[2] @ tracers.design.T
        ahead = np.hstack(
            [turn(self.errors[:, : self.model.size], step.decay) + kicks[0], outputs[:, : tracers.moved.start]]
        )
        self.errors = ahead - whiten(evidence.factor, outputs[:, tracers.moved].T).T @ evidence.gain
