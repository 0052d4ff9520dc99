"""One kind of measurement of the gridless filter, positions or angles, with the noise that it brings.

Each tracer has a weight W: its mass, so that contact forces cancel. The signal's Gram matrix is Φᵀ W Φ and the
noise's is Φᵀ W² Φ. The blocks N, E and z are those of `step`.

Angles add their own second differences, weighed by the ratio of the two noises. Friction turns a floe with the ice
around it, so the angles of floes that may have touched another are left out.
"""

from itertools import product
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.differences import DifferenceSystem, SecondDifference
from lemda_cli.filters.core.gaussian import Gaussian
from lemda_cli.filters.gridless.turnover import Turnover
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes
from lemda_cli.tracks.frames import match
from lemda_cli.util.arrays import Array, diagonal, twice

_ROUNDING = 1e-8  # a floor on the noise, for directions in which G vanishes and z is only rounding error


class Variances(NamedTuple):
    """The noise terms of one component of one tracer's difference."""

    walk: float  # σx² h
    earlier_walk: float  # κ² σx² h of the interval before
    fix: float  # the error of the leg's last fix
    earlier_fix: float  # and of its first
    white: float  # contacts, the flow's change along the leg, and other modes' errors


class Change(NamedTuple):
    """How the tracers differ from those with which N and E were projected."""

    ids: Array  # of those that went or came
    positions: Array
    weights: Array  # negative for those that came
    moved: Array  # the diagonal of the Gram matrix of the change in W Φ along the tracks
    bent: Array  # and of its second difference


def _add_noise(outputs: Gaussian, blocks: list[slice], covariance: Array) -> None:
    """One noise that enters each of these outputs."""
    for rows, columns in product(blocks, repeat=2):
        outputs.covariance[..., rows, columns] += covariance


class Channel:
    def __init__(self, modes: Modes, system: DifferenceSystem, fix_errors: bool, turnover: Turnover) -> None:
        self.sums = FourierSums(modes)
        self.system = system
        self.fix_errors = fix_errors
        self.turnover = turnover
        self.one_tracer = 2 * twice(modes.weight).reshape(*system.batch, -1)  # its mean G
        self.square_slope = twice(modes.magnitude**2).reshape(self.one_tracer.shape) * self.one_tracer / 2
        self.ids = np.zeros(0, int)
        self.weights = np.zeros(0)
        self.positions = np.zeros((0, 2))
        self.shift = np.zeros((0, 2))
        self._same_field = modes.same_field if modes.has_wind else None
        size = system.size
        self.N = slice(size, 2 * size)  # after q′
        self.E = slice(2 * size, 3 * size)
        self.z = slice(-size, None)

    def _gram(self, positions: Array, weights: Array) -> Array:
        if self.system.batch:
            return weights.sum() * self.one_tracer[..., None] * np.eye(2)
        return self.sums.gram(positions, weights)

    def project(self, vectors: Array) -> Array:
        return self.sums.project(vectors, self.positions).reshape(self.one_tracer.shape)

    def see(
        self, difference: SecondDifference, positions: Array, weights: Array, expected: Array
    ) -> tuple[Array, Array]:
        """(G, z) of these tracers' second differences. `expected` is the signal, which only independent modes need."""
        self._change = self._move_on(difference.ids, positions, weights)
        felt = weights * difference.gain
        gram = self._gram(positions, felt)
        alike = not len(weights) or (weights.min() == weights.max() and felt.min() == felt.max())
        self._noise_gram = gram * np.sum(weights[:1] ** 2 / felt[:1]) if alike else self._gram(positions, weights**2)
        if not self.system.batch:
            return gram, self.project(felt[:, None] * difference.value)
        # G is only approximate here: take the expected difference off at each tracer, so that only errors leak.
        unexplained = difference.value - self.sums.velocity(expected.ravel(), positions)
        return gram, diagonal(gram) * expected + self.project(felt[:, None] * unexplained)

    def _add_by_mode(self, block: Array, variance: Array) -> None:
        """A noise that is independent between fields, so that a wind's mode shares it with the current's twin."""
        if self._same_field is None:
            diagonal(block)[:] += variance
        else:
            block += self._same_field * variance

    def _move_on(self, ids: Array, positions: Array, weights: Array) -> Change:
        old, new = match(self.ids, ids)
        shift = np.zeros_like(positions)
        square = weights[new] ** 2
        shift[new] = positions[new] - self.positions[old]
        went, came = np.zeros((2, 0), int)
        if not isinstance(old, slice):
            went = np.delete(np.arange(len(self.ids)), old)
            came = np.delete(np.arange(len(ids)), new)
        reweighed = np.sum((weights[new] - self.weights[old]) ** 2) * self.one_tracer
        change = Change(
            ids=np.concatenate([self.ids[went], ids[came]]),
            positions=np.vstack([self.positions[went], positions[came]]),
            weights=np.concatenate([self.weights[went], -weights[came]]),
            moved=np.sum(square @ shift[new] ** 2) * self.square_slope + reweighed,
            bent=np.sum(square @ (shift[new] - self.shift[old]) ** 2) * self.square_slope + reweighed,
        )
        self.ids = ids
        self.positions = positions
        self.weights = weights
        self.shift = shift
        return change

    def add_noise(self, outputs: Gaussian, kappa: float, noise: Variances) -> None:
        """Of the tracers last seen, to the law of (q′, N′, E′, z)."""
        N = self.N
        E = self.E
        z = self.z
        gram = self._noise_gram
        change = self._change
        _add_noise(outputs, [N, z], noise.walk * gram)
        _add_noise(outputs, [z], noise.white * gram)
        if self.fix_errors:
            _add_noise(outputs, [N, E, z], noise.fix * gram)
        if len(change.ids):
            self._exchange(outputs, change, kappa, noise)

        # N and E were projected where the tracers were, so they cancel only up to the change in Φ.
        uncancelled = noise.earlier_walk * change.moved + noise.earlier_fix * change.bent
        rounding = (
            _ROUNDING * (noise.walk + noise.fix + noise.white) * (self.weights @ self.weights + 1) * self.one_tracer
        )
        self._add_by_mode(outputs.covariance[..., z, z], uncancelled)
        diagonal(outputs.covariance)[..., z] += rounding
        if self.fix_errors:
            moved_error = (1 + kappa) ** 2 * noise.earlier_fix * change.moved
            for rows, columns in product((N, z), repeat=2):
                self._add_by_mode(outputs.covariance[..., rows, columns], moved_error)

    def _exchange(self, outputs: Gaussian, change: Change, kappa: float, noise: Variances) -> None:
        """N and E hold the noise of the tracers that went, and lack that of those that came.

        With e the error of such a tracer's last fix and n the noise of its last displacement, ±e enters N′
        and ±(e + κ n) enters z. Their estimates go into the mean, and the rest is noise.
        """
        N = self.N
        z = self.z
        unpaired = self.turnover.unpaired_noise(change.ids)
        var_e, cov_e_n, var_n = noise.earlier_fix * unpaired.unknown * change.weights**2
        in_z = noise.earlier_walk * change.weights**2 + var_e + 2 * kappa * cov_e_n + kappa**2 * var_n
        _add_noise(outputs, [z], self._gram(change.positions, in_z))
        if not self.fix_errors:
            return
        _add_noise(outputs, [N], self._gram(change.positions, var_e))
        in_both = self._gram(change.positions, var_e + kappa * cov_e_n)
        outputs.covariance[..., N, z] += in_both
        outputs.covariance[..., z, N] += in_both
        for block, estimate in [(N, unpaired.fix), (z, unpaired.fix + kappa * unpaired.move)]:
            projected = self.sums.project(change.weights[:, None] * estimate, change.positions)
            outputs.mean[..., block] += projected.reshape(self.one_tracer.shape)
