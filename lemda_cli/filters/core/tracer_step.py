"""One interval of the Lagrangian system, whose state is (û, velocities, errors of the last fixes)."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lemda_cli.filters.core.factors import factors_of
from lemda_cli.filters.core.gaussian import Dynamics, Transition, turn
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.tracks.frames import Leg
from lemda_cli.util.arrays import Array, as_real, diagonal, twice

_RUBBING = 0.4  # the spin that a contact gives a floe, times its radius, over the velocity that it gives


@dataclass(frozen=True)
class Roster:
    """The tracers in a state. Each has a velocity and, with `errors`, the error δ of its last fix."""

    ids: Array
    errors: bool = False


class TracerStep:
    """The outputs are v′, then δ′ if fixes have errors, then the displacement y:

        v′ = keep v + Φ J,   δ′ = −e′,   y = coast v + Φ I + δ + σx ΔW + e′.

    Φ is taken at the middle of the observed leg. Tracers that are gone drop out of the state, and a
    new one gets the velocity of a tracer in equilibrium with the flow. An angle is a third component, for which
    Φ gives half the vorticity.
    """

    def __init__(
        self, model: ForecastModel, leg: Leg, before: Roster, velocity_noise: float, known: Array | None = None
    ) -> None:
        """`known` (tracer, 2) is a part of the flow that is given instead of estimated."""
        self.model = model
        self.leg = leg
        self.before = before
        self.velocity_noise = velocity_noise
        self.response = model.response(leg.duration)
        self.factors = factors_of(model, leg.duration)
        self.components = 2 if leg.turn is None else 3
        errors = np.any(model.fix_variance(leg.end_error)) or (leg.turn is not None and model.angle_error > 0)
        self.members = Roster(leg.ids, before.errors or bool(errors))
        self.count = self.components * len(leg.ids)
        self.outputs = (3 if self.members.errors else 2) * self.count
        self.velocity = slice(0, self.count)
        self.moved = slice(self.outputs - self.count, self.outputs)
        self.known = np.zeros(self.count) if known is None else known.T.ravel()
        if model.force:
            self.known = self.known + np.pad(model.force_along(leg).T.ravel(), (0, self.count - 2 * len(leg.ids)))
        self.fresh = self.kept = self.source = np.zeros(0, int)
        self.unchanged = np.array_equal(before.ids, leg.ids)
        if not self.unchanged:
            stays = np.tile(np.isin(leg.ids, before.ids), self.components)
            self.fresh = np.flatnonzero(~stays)
            self.kept = np.flatnonzero(stays)
            self.source = np.flatnonzero(np.tile(np.isin(before.ids, leg.ids), self.components))

    @cached_property
    def design(self) -> Array:
        modes = self.model.flow.modes
        middle = self.leg.midpoint
        if self.leg.turn is None:
            return modes.design(middle)
        return np.vstack([modes.design(middle), modes.turning.design(middle)[: len(middle)]])

    def _continuing(self, rows: Array, block: int) -> Array:
        width = self.components * len(self.before.ids)
        old = rows[:, block * width : (block + 1) * width]
        if self.unchanged:
            return old
        out = np.zeros((len(rows), self.count))
        out[:, self.kept] = old[:, self.source]
        return out

    def carry(self, rows: Array, out: Array) -> Array:
        """Add to the outputs what they owe to the tracers' part of the state, given as `rows`."""
        velocity = self._continuing(rows, 0)
        out[:, self.velocity] += self.response.keep * velocity
        out[:, self.moved] += self.response.coast * velocity
        if self.before.errors:
            out[:, self.moved] += self._continuing(rows, 1)
        return out

    def _through_design(self, on_velocity: Array, on_displacement: Array) -> Array:
        """(outputs, 2 mode): Φ times a complex factor for each mode, for v′ and for y."""
        out = np.empty((self.outputs, self.model.size))
        out[self.count : self.moved.start] = 0
        for part, factor in [(self.velocity, on_velocity), (self.moved, on_displacement)]:
            np.multiply(self.design.view(complex), factor.conj(), out=out[part].view(complex))
        return out

    @cached_property
    def _from_start(self) -> list[tuple[Array, float]]:
        """The outputs that a new tracer's first velocity reaches, and by what factor."""
        return [(self.fresh, self.response.keep), (self.moved.start + self.fresh, self.response.coast)]

    @cached_property
    def through_start(self) -> Array:
        """(outputs, 2 mode): what the flow gives the outputs through the first velocities of new tracers."""
        out = np.zeros((self.outputs, self.model.size))
        lagged = turn(self.design[self.fresh], self.model.lag.gain.conj())
        for rows, factor in self._from_start:
            out[rows] = factor * lagged
        return out

    @cached_property
    def from_flow(self) -> Array:
        out = self._through_design(*self.response.gain[1:])
        return out + self.through_start if len(self.fresh) else out

    @cached_property
    def _scales(self) -> Array | None:
        """Where all modes respond alike, each block of `from_flow` is Φ times one of these numbers."""
        if len(self.fresh) or not self.factors.alike:
            return None
        on_velocity, on_displacement = self.response.gain[1:, 0].real
        return np.array([on_velocity, *[0] * self.members.errors, on_displacement])

    def respond(self, rows: Array) -> Array:
        """The outputs that each row of flow amplitudes gives: rows Aᵀ, with A = `from_flow`."""
        if self._scales is None:
            return rows @ self.from_flow.T
        return ((rows @ self.design.T)[:, None] * self._scales[:, None]).reshape(len(rows), self.outputs)

    def spread(self, variance: Array) -> Array:
        """A diag(variance) Aᵀ."""
        root = (self.from_flow if self._scales is None else self.design) * np.sqrt(variance)
        return root @ root.T if self._scales is None else np.kron(np.outer(self._scales, self._scales), root @ root.T)

    def offset(self) -> Array:
        response = self.response
        out = np.zeros(self.outputs)
        drift = self.model.drift(self.leg.start, self.leg.duration)
        out[self.velocity], out[self.moved] = as_real(drift[1:]) @ self.design.T
        out[self.velocity] += (1 - response.keep) * self.known
        out[self.moved] += (self.leg.duration - response.coast) * self.known
        if len(self.fresh):
            start = self.design[self.fresh] @ as_real((1 - self.model.lag.gain) * self.model.flow.mean)
            for rows, factor in self._from_start:
                out[rows] += factor * (start + self.model.follows * self.known[self.fresh])
        return np.concatenate([as_real(drift[0]), out])

    def _by_component(self, of_position: Array | float, of_angle: Callable[[], Array | float]) -> Array:
        """One value for each row, from those of every tracer or of each."""
        out = np.empty((self.components, len(self.leg.ids)))
        out[:2] = of_position
        if self.components == 3:
            out[2] = of_angle()
        return out.ravel()

    def _torque_noise(self) -> Array:
        """σ² of each spin. Floes seen to touch may change it at will, and σv stands for the contacts not seen."""
        from lemda_cli.tracks.pairs import close_pairs

        model = self.model
        leg = self.leg
        radii = model.radii(leg.radius, len(leg.ids))
        if not radii.all():
            return np.zeros(len(radii))
        noise = (_RUBBING * self.velocity_noise / radii) ** 2
        margin = 2 * np.sqrt(np.mean(leg.displacement**2) + 4 * model.mean_fix_variance(leg.end_error))
        touching = np.unique(close_pairs(leg.midpoint, radii, model.flow.modes.domain, margin))
        noise[touching] += _RUBBING**2 * model.flow.component_variance.sum() / radii[touching] ** 2 / leg.duration
        return noise

    @cached_property
    def _white(self) -> Array:
        """σ² of the white noise on each velocity."""
        return self._by_component(self.velocity_noise**2, self._torque_noise)

    def _path_variance(self) -> tuple[Array, Array]:
        """What v′ and y miss because Φ is held fixed along the leg; it matters only for long intervals."""
        leg = self.leg
        drag = self.model.drag * self.leg.duration
        way = np.sum(leg.displacement**2, axis=1)
        change = self._by_component(way * self.model.flow.shear**2, lambda: 2 * way * self.model.turning.flow.shear**2)
        on_velocity = (1 - self.response.keep) * drag / (12 + 2 * drag)
        return change * on_velocity**2, change * ((leg.duration - self.response.coast) / 6) ** 2

    def _unit_noise(self) -> Array:
        """(2, 2, row): the covariance of v′ and y from unit white noise on the velocity."""
        return self.response.own_noise[..., None]

    def own_noises(self) -> list[tuple[slice, slice, Array]]:
        """The diagonals of the blocks of covariance that each tracer makes alone."""
        model = self.model
        leg = self.leg
        from_white = self._unit_noise() * self._white
        on_velocity, on_displacement = self._path_variance()
        walk = self._by_component(model.position_noise**2, lambda: model.angle_noise**2) * leg.duration
        error = slice(self.count, self.moved.start)
        entries = [
            (self.velocity, self.velocity, from_white[0, 0] + on_velocity),
            (self.velocity, self.moved, from_white[0, 1]),
            (self.moved, self.velocity, from_white[0, 1]),
            (self.moved, self.moved, from_white[1, 1] + on_displacement + walk),
        ]
        if self.members.errors:
            fix = self._each(leg.end_error)
            entries += [(error, error, fix), (error, self.moved, -fix), (self.moved, error, -fix)]
            entries.append((self.moved, self.moved, fix))
        return entries

    def tracer_noise(self) -> Array:
        """The covariance that the outputs get from everything but the flow's noise."""
        out = np.zeros((self.outputs, self.outputs))
        for rows, columns, variance in self.own_noises():
            diagonal(out[rows, columns])[:] += variance
        if len(self.fresh):
            self._add_start_noise(out)
            moved = self.moved.start + self.fresh
            out[moved, moved] += self._each(self.leg.start_error)[self.fresh]
        return out

    def _each(self, stated: Array | float) -> Array:
        return self._by_component(self.model.fix_variance(stated), lambda: self.model.angle_error**2)

    def own_slip(self) -> Array:
        """The variance of each velocity, were its tracer new, that comes from its own history."""
        modes = self.model.flow.modes
        slip = self.model.lag.slip_variance
        alone = self._by_component(slip @ modes.weight, lambda: 2 * slip @ modes.turning.weight)
        return alone + self._white / (2 * self.model.drag)

    def _own_start(self) -> Array:
        """`own_slip`, with the slip from the known flow."""
        return self.own_slip() + self.model.follows * (1 - self.model.follows) * np.mean(self.known**2)

    def _add_start_noise(self, out: Array) -> None:
        """A new tracer's slip is partly shared with its neighbours, and partly its own history's."""
        design = self.design[self.fresh]
        start = (design * (twice(self.model.lag.slip_variance) / 2)) @ design.T
        diagonal(start)[:] += self._own_start()[self.fresh]
        for rows, row_factor in self._from_start:
            for columns, column_factor in self._from_start:
                out[np.ix_(rows, columns)] += row_factor * column_factor * start

    @property
    def is_steady(self) -> bool:
        """Whether `filters.core.steady` can take this step."""
        return self.unchanged and self.count > 0 and not self.members.errors

    @cached_property
    def steady_noise(self) -> Array:
        """(3, row): the variance of v′, its covariance with y, and the variance of y, that each tracer makes alone."""
        velocity, both, _, moved = (variance for *_, variance in self.own_noises())
        return np.array([velocity, both, moved])

    def dynamics(self) -> Dynamics:
        size = self.model.size
        return Dynamics(
            decay=self.response.gain[:1],
            rest=lambda rows: self.carry(rows[:, size:], self.respond(rows[:, :size])),
            offset=self.offset(),
            observed=np.concatenate([*self.leg.displacement.T, *[self.leg.turn] * (self.components - 2)]),
        )

    def transition(self) -> Transition:
        """The step for the Gaussian core."""
        noise = self.response.noise / 2
        rest = self.tracer_noise()
        cross = self._through_design(noise[1, 0], noise[2, 0])
        with_velocity = self._through_design(noise[1, 1], noise[2, 1]) @ self.design.T
        rest[:, self.velocity] += with_velocity
        rest[self.velocity, self.moved] += with_velocity[self.moved].T
        scaled = self.design * twice(np.sqrt(noise[2, 2].real))
        rest[self.moved, self.moved] += scaled @ scaled.T
        return Transition(
            **vars(self.dynamics()), flow_noise=self.response.noise[0, 0].real, cross_noise=cross, rest_noise=rest
        )
