"""One interval of the gridless filter, term by term as in docs/method.md:

    z  = Φᵀ pull = G (coast q + I) + N′ − κ N + white,    G = Φᵀ Φ,
    N′ = Φᵀ σx ΔW + E′ − E.

N is the projected noise of a displacement. Two successive pulls share it, so it is part of the state
(û, q, N), and so is the projected error E of the last fixes if they have one.
"""

from dataclasses import replace
from itertools import product
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, twice
from lemda_cli.filters.core.gaussian import Gaussian, Transition, diagonal
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.pull import Pull, PullSystem
from lemda_cli.filters.gridless.contact_noise import ContactNoise
from lemda_cli.filters.gridless.turnover import AlphaBetaTracker, Turnover
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import match

_ROUNDING = 1e-8  # a floor on the noise, for directions in which G vanishes and z is only rounding error


class Variances(NamedTuple):
    """The noise terms of one component of one tracer's pull."""

    walk: float  # σx² h
    earlier_walk: float  # κ² σx² h of the interval before
    fix: float  # the error of the leg's last fix
    earlier_fix: float  # and of its first
    white: float  # contacts, the flow's change along the leg, and other modes' errors


class Change(NamedTuple):
    """How the tracers differ from those with which N and E were projected."""

    ids: Array  # of those that went or came
    positions: Array
    sign: Array  # (tracer, 1): 1 if it went, −1 if it came
    moved: Array  # the diagonal of the Gram matrix of the change in Φ along the tracks
    bent: Array  # and of its second difference


def _add_noise(step: Transition, blocks: list[slice], covariance: Array) -> None:
    """One noise that enters each of these outputs."""
    for rows, columns in product(blocks, repeat=2):
        step.rest_noise[..., rows, columns] += covariance


class GridlessSystem:
    """Builds each interval's transition. With `independent`, each mode is a filter of its own."""

    def __init__(self, model: ForecastModel, independent: bool, fix_errors: bool) -> None:
        self.model, self.independent, self.fix_errors = model, independent, fix_errors
        self.sums, self.system = FourierSums(model.flow.modes), PullSystem(model, independent)
        self.contact_noise = ContactNoise(model)
        self.one_tracer = 2 * twice(model.flow.modes.weight).reshape(*self.system.batch, -1)  # its mean G
        self.square_wavenumber = twice(model.flow.modes.magnitude**2).reshape(self.one_tracer.shape)
        acceleration = model.drag * np.sqrt(model.lag[1] @ model.flow.modes.weight)
        self.tracker, self.turnover = AlphaBetaTracker(acceleration), Turnover(acceleration)
        self.ids, self.positions, self.shift = np.zeros(0, int), np.zeros((0, 2)), np.zeros((0, 2))
        size = self.system.size
        self.N, self.E, self.z = slice(size, 2 * size), slice(2 * size, 3 * size), slice(-size, None)  # after q′

    def start(self) -> Gaussian:
        return self.system.start(1 + self.fix_errors)

    def transition(self, state: Gaussian, pull: Pull) -> Transition:
        N, E, z, kappa, noise = self.N, self.E, self.z, pull.memory, self._variances(pull, state)
        positions = pull.positions
        if self.fix_errors:  # Φ must change smoothly along a track, or successive noises do not cancel
            positions = self.tracker(pull.leg.start + pull.lead, pull.ids, positions, noise.earlier_fix**0.5)
        gram, change = self._gram(positions), self._change(pull.ids, positions)
        observed = self._observation(pull, positions, gram, state)
        step = self.system.transition(pull.leg.duration, gram, observed, 1 + self.fix_errors)

        _add_noise(step, [N, z], noise.walk * gram)
        _add_noise(step, [z], noise.white * gram)
        if self.fix_errors:
            _add_noise(step, [N, E, z], noise.fix * gram)
        if len(change.ids):
            self._exchange(step, change, kappa, noise)

        # N and E were projected where the tracers were, so they cancel only up to the change in Φ.
        uncancelled = noise.earlier_walk * change.moved + noise.earlier_fix * change.bent
        rounding = _ROUNDING * (noise.walk + noise.fix + noise.white) * (len(pull.ids) + 1) * self.one_tracer
        diagonal(step.rest_noise)[..., z] += uncancelled + rounding
        if self.fix_errors:
            moved_error = (1 + kappa) ** 2 * noise.earlier_fix * change.moved
            for rows, columns in product((N, z), repeat=2):
                diagonal(step.rest_noise[..., rows, columns])[:] += moved_error
        return self._with_earlier_noise(step, kappa)

    def _variances(self, pull: Pull, state: Gaussian) -> Variances:
        model, leg = self.model, pull.leg
        walk = model.position_noise**2 * leg.duration
        earlier_walk = pull.memory**2 * model.position_noise**2 * pull.earlier_duration
        earlier_fix, fix = model.mean_fix_variance(leg.start_error), model.mean_fix_variance(leg.end_error)
        if not self.fix_errors:  # errors that only later frames state count as part of the walk
            walk += earlier_fix + fix

        contacts = self.contact_noise.variance / (model.drag**2 * leg.duration)
        mean_square_step = np.sum(pull.later**2) / max(len(pull.ids), 1)
        shear = mean_square_step * (model.flow.shear / 6) ** 2
        other_modes = self._error_of_other_modes(state, leg.duration) if self.independent else 0.0
        white = float((contacts + shear + other_modes) * pull.weight**2)
        return Variances(walk, earlier_walk, fix, earlier_fix, white)

    def _error_of_other_modes(self, state: Gaussian, interval: float) -> float:
        """As a white noise: an error that lasts several intervals counts that many times."""
        flow = self.model.flow
        error = flow.modes.weight @ diagonal(state.covariance)[:, :2].sum(axis=1)
        lasts = error / (flow.modes.weight @ flow.noise**2)
        return error * max(1.0, lasts / interval)

    def _gram(self, positions: Array, weights: Array | None = None) -> Array:
        if self.independent:
            return (len(positions) if weights is None else weights.sum()) * self.one_tracer[..., None] * np.eye(2)
        return self.sums.gram(positions, weights)

    def _observation(self, pull: Pull, positions: Array, gram: Array, state: Gaussian) -> Array:
        if not self.independent:
            return self.sums.project(pull.value, positions)
        # G is only approximate here: take the expected pull off at each tracer, so that only errors leak.
        expected = self.system.expected_signal(state, pull.leg.duration)
        unexplained = pull.value - self.sums.velocity(expected.ravel(), positions)
        return diagonal(gram) * expected + self.sums.project(unexplained, positions).reshape(expected.shape)

    def _change(self, ids: Array, positions: Array) -> Change:
        old, new = match(self.ids, ids)
        shift = np.zeros_like(positions)
        shift[new] = positions[new] - self.positions[old]
        went, came = np.delete(np.arange(len(self.ids)), old), np.delete(np.arange(len(ids)), new)
        square_slope = self.square_wavenumber * self.one_tracer / 2
        change = Change(
            ids=np.concatenate([self.ids[went], ids[came]]),
            positions=np.vstack([self.positions[went], positions[came]]),
            sign=np.repeat([[1.0], [-1.0]], [len(went), len(came)], axis=0),
            moved=np.sum(shift**2) * square_slope,
            bent=np.sum((shift[new] - self.shift[old]) ** 2) * square_slope,
        )
        self.ids, self.positions, self.shift = ids, positions, shift
        return change

    def _exchange(self, step: Transition, change: Change, kappa: float, noise: Variances) -> None:
        """N and E hold the noise of the tracers that went, and lack that of those that came.

        With e the error of such a tracer's last fix and n the noise of its last displacement, ±e enters N′
        and ±(e + κ n) enters z. Their estimates go into the mean, and the rest is noise.
        """
        N, z, unpaired = self.N, self.z, self.turnover.unpaired_noise(change.ids)
        var_e, cov_e_n, var_n = noise.earlier_fix * unpaired.unknown
        in_z = noise.earlier_walk + var_e + 2 * kappa * cov_e_n + kappa**2 * var_n
        _add_noise(step, [z], self._gram(change.positions, in_z))
        if not self.fix_errors:
            return
        _add_noise(step, [N], self._gram(change.positions, var_e))
        in_both = self._gram(change.positions, var_e + kappa * cov_e_n)
        step.rest_noise[..., N, z] += in_both
        step.rest_noise[..., z, N] += in_both
        after_flow = step.offset[..., self.system.size :]
        for block, estimate in [(N, unpaired.fix), (z, unpaired.fix + kappa * unpaired.move)]:
            projected = self.sums.project(change.sign * estimate, change.positions)
            after_flow[..., block] += projected.reshape(self.one_tracer.shape)

    def _with_earlier_noise(self, step: Transition, kappa: float) -> Transition:
        """Add the terms −κ N and −E, which come from the state."""
        size = self.system.size

        def rest(rows: Array) -> Array:
            out, earlier_noise, earlier_error = step.rest(rows), rows[..., 2 * size : 3 * size], rows[..., 3 * size :]
            out[..., self.z] -= kappa * earlier_noise
            if self.fix_errors:
                out[..., self.N] -= earlier_error
                out[..., self.z] -= earlier_error
            return out

        return replace(step, rest=rest)
