"""The Lagrangian step for tracers that turn with the Earth, or differ in drag.

Velocities are complex, vx + i vy, and obey dv = (β U − λ v) dt with λ = β + i f. The flow U holds each amplitude
and its conjugate, which λ treats differently. So the step is built from the tracers' answers to a kick in each
mode: the first amplitude is a kick at the start, and the forcing and the noise are kicks throughout.

An angle is one more such tracer, with f = 0 and no imaginary part.
"""

from functools import cached_property

import numpy as np

from lemda_cli.filters.core.gaussian import Transition, turn
from lemda_cli.filters.core.impulse import Impulses, impulses
from lemda_cli.filters.core.tracer_step import TracerStep
from lemda_cli.util.arrays import Array, as_real, diagonal, twice


class TurnedStep(TracerStep):
    _scales = None
    is_steady = False

    @cached_property
    def _rates(self) -> Array:
        drags = self.model.drags_of(self.leg.ids)
        return np.concatenate([drags + 1j * self.model.coriolis, *[drags] * (self.components - 2)])

    @cached_property
    def _impulses(self) -> Impulses:
        return impulses(self.model, self.leg.duration, self._rates)

    @cached_property
    def _waves(self) -> Array:
        """(2, tracer, mode): U at each tracer for a unit amplitude, and for its conjugate."""
        modes = self.model.flow.modes
        phases = modes.phases(self.leg.midpoint)
        vectors = [modes.eigenvector, modes.turning.eigenvector][: self.components - 1]
        with_amplitude = [phases.conj() * (r @ [1, 1j]) for r in vectors]
        with_conjugate = [phases * (r.conj() @ [1, 1j]) for r in vectors]
        return np.array([np.vstack(with_amplitude), np.vstack(with_conjugate)])

    def _as_rows(self, values: Array) -> Array:
        """(tracer, ...) complex -> (row, ...)."""
        count = len(self.leg.ids)
        return np.concatenate([values[:count].real, values[:count].imag, values[count:].real])

    def _as_tracers(self, rows: Array) -> Array:
        count = len(self.leg.ids)
        return np.concatenate([rows[:count] + 1j * rows[count : 2 * count], rows[2 * count :]])

    def _outputs(self, velocity: Array, way: Array) -> Array:
        out = np.zeros((self.outputs, *velocity.shape[1:]))
        out[self.velocity] = self._as_rows(velocity)
        out[self.moved] = self._as_rows(way)
        return out

    def _through_waves(self, factors: Array) -> Array:
        """(tracer, 2 mode), for the real state, from a factor on each of `_waves`."""
        wave, conjugate = self._waves * factors
        return np.stack([wave + conjugate, 1j * (wave - conjugate)], axis=-1).reshape(len(wave), self.model.size)

    def _from_velocity(self, velocity: Array) -> Array:
        """(outputs, column), from velocities (tracer, column) at the start."""
        return self._outputs(self._impulses.keep[-1, :, None] * velocity, self._impulses.coast[-1, :, None] * velocity)

    @cached_property
    def _kicks(self) -> Array:
        """(lag, outputs, 2 mode)."""
        return np.array([self._outputs(*map(self._through_waves, at_lag)) for at_lag in self._impulses.from_mode])

    @cached_property
    def _is_new(self) -> Array:
        return np.tile(~np.isin(self.leg.ids, self.before.ids), self.components - 1)

    @cached_property
    def _lag(self) -> Array:
        """γ of each of `_waves` for the new tracers, and 0 for the others."""
        rate = self.model.flow.rate
        return (self._is_new * self._rates.real)[:, None] / (self._rates[:, None] - np.array([[rate.conj()], [rate]]))

    def carry(self, rows: Array, out: Array) -> Array:
        out += self._from_velocity(self._as_tracers(self._continuing(rows, 0).T)).T
        if self.before.errors:
            out[:, self.moved] += self._continuing(rows, 1)
        return out

    @cached_property
    def from_flow(self) -> Array:
        if not len(self.fresh):
            return self._kicks[-1]
        return self._kicks[-1] + self._from_velocity(self._through_waves(self._lag))

    def offset(self) -> Array:
        flow = self.model.flow
        leg = self.leg
        lag, weight, _, _, coast = self._impulses
        forcing = flow.forcing + (flow.varying(leg.end - lag) if flow.varying else 0)
        out = np.einsum("lom,lm->o", self._kicks, as_real(weight[:, None] * forcing))
        known = self._rates.real * self._as_tracers(self.known)
        out += self._outputs(coast[-1] * known, weight @ coast * known)
        if len(self.fresh):
            free_drift = (self._is_new * self._rates.real / self._rates)[:, None]
            start = self._through_waves(free_drift - self._lag) @ as_real(flow.mean)
            start += self._is_new * known / (self._rates + 1 / flow.memory)
            out += self._from_velocity(start[:, None])[:, 0]
        return np.concatenate([as_real(self.model.drift(leg.start, leg.duration)[0]), out])

    @cached_property
    def _turned_noise(self) -> Array:
        """(2, 2, tracer): E[a conj(b)] / 2 of v′ and y, from unit white noise on the velocity."""
        answers = np.array([self._impulses.keep, self._impulses.coast])
        return np.einsum("alp,l,blp->abp", answers, self._impulses.weight, answers.conj())

    def _unit_noise(self) -> Array:
        return np.concatenate([self._turned_noise[..., : len(self.leg.ids)], self._turned_noise], axis=-1).real

    def tracer_noise(self) -> Array:
        out = super().tracer_noise()
        count = len(self.leg.ids)
        across = self.velocity_noise**2 * self._turned_noise[0, 1, :count].imag
        for between in (out[self.velocity, self.moved], out[self.moved, self.velocity].T):
            diagonal(between[count : 2 * count, :count])[:] += across
            diagonal(between[:count, count : 2 * count])[:] -= across
        return out

    def _add_start_noise(self, out: Array) -> None:
        slip = np.sqrt(np.maximum(self._lag.real - np.abs(self._lag) ** 2, 0) * self.model.flow.variance / 2)
        alone = self._as_tracers(np.diag(np.sqrt(self._own_start()))[:, self.fresh])
        root = self._from_velocity(np.hstack([self._through_waves(slip), alone]))
        out += root @ root.T

    def transition(self) -> Transition:
        flow = self.model.flow
        rest = self.tracer_noise()
        cross = np.zeros((self.outputs, self.model.size))
        for kicks, lag, weight in zip(self._kicks[:-1], self._impulses.lag, self._impulses.weight):
            deviation = flow.noise * np.sqrt(weight / 2)
            root = kicks * twice(deviation)
            rest += root @ root.T
            cross += turn(root, deviation * np.exp(flow.rate * lag))
        return Transition(
            **vars(self.dynamics()), flow_noise=self.response.noise[0, 0].real, cross_noise=cross, rest_noise=rest
        )
