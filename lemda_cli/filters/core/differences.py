"""The drag-corrected second difference of three successive fixes, which the Eulerian and gridless filters observe.

Solving the drag equation exactly over two intervals removes a tracer's unknown velocity:

    second difference = Δx′ − κ Δx = Φ (coast q + I) + contacts + noise,   κ = coast′ keep / coast,

where q = J − (keep / coast) I comes from the earlier interval and is kept in the state. For βh ≪ 1 the
difference is h² (acceleration + β velocity); for βh ≫ 1 it is the plain displacement.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.equivalent import Equivalent, plain_equivalent
from lemda_cli.filters.core.factors import FLOW, INTEGRAL, MEMORY, Factors, factors_of
from lemda_cli.filters.core.gaussian import Dynamics, Gaussian, symmetric, turn
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.tracks.frames import Leg, Tracks, legs, match, pick
from lemda_cli.util.arrays import Array, as_real

_FORGOTTEN = 0.01  # a tracer that keeps less of its velocity over an interval needs no earlier fix


class SecondDifference(NamedTuple):
    leg: Leg
    ids: Array
    origin: Array  # (tracer, 2) at the start of the leg
    earlier: Array  # (tracer, 2) displacement over the interval before
    later: Array
    earlier_duration: float
    memory: float  # κ
    weight: float  # the second difference that a steady unit flow gives
    lead: float  # how long after the start of the leg the flow's influence is centred
    steady: bool  # no tracer came or went
    radius: Array | None = None  # (tracer,) where sizes differ
    mass: Array | None = None  # likewise, about 1 on average
    turns: Array | None = None  # (tracer, 2): the earlier and the later change of the angle
    equivalent: Equivalent | None = None  # where tracers are not plain, or a force acts
    equivalent_turns: Equivalent | None = None

    def subset(self, keep: Array) -> "SecondDifference":
        each = ("ids", "origin", "earlier", "later", "radius", "mass", "turns")
        return self._replace(
            **{name: pick(getattr(self, name), keep) for name in each},
            equivalent=self.equivalent and self.equivalent.subset(keep),
            equivalent_turns=self.equivalent_turns and self.equivalent_turns.subset(keep),
        )

    @property
    def moves(self) -> "SecondDifference | Equivalent":
        """What holds the earlier and the later displacement of the balance."""
        return self.equivalent or self

    @property
    def gain(self) -> Array | float:
        return self.equivalent.gain if self.equivalent else 1.0

    @property
    def velocity(self) -> Array:
        """The mean over the two intervals, as far as the earlier one counts."""
        return (self.later + self.memory * self.earlier) / (self.leg.duration + self.memory * self.earlier_duration)

    @property
    def value(self) -> Array:
        return self.moves.later - self.memory * self.moves.earlier

    @property
    def of_angles(self) -> "SecondDifference":
        """The same balance for the angle, as if it were a position along x."""
        assert self.turns is not None
        earlier, later = (np.c_[turn, 0 * turn] for turn in self.turns.T)
        leg = self.leg._replace(start_error=0.0, end_error=0.0)
        return self._replace(earlier=earlier, later=later, leg=leg, equivalent=self.equivalent_turns)

    @property
    def positions(self) -> Array:
        if self.lead >= 0:
            return self.origin + self.lead / self.leg.duration * self.later
        return self.origin + self.lead / self.earlier_duration * self.earlier


def _equivalent(difference: SecondDifference, model: ForecastModel) -> SecondDifference:
    durations = (difference.earlier_duration, difference.leg.duration)
    drags = model.drags_of(difference.ids) if model.drags else np.array([model.drag])
    moves = plain_equivalent(
        difference.earlier, difference.later, drags + 1j * model.coriolis, durations, difference.memory
    )
    if model.force:
        known = model.flow_like_force(
            difference.ids, difference.positions, difference.velocity, difference.leg.start + difference.lead
        )
        moves = moves._replace(later=moves.later - difference.weight * known)
    if not model.drags:
        return difference._replace(equivalent=moves)
    turns = None
    if difference.turns is not None:
        turns = plain_equivalent(
            difference.of_angles.earlier, difference.of_angles.later, drags, durations, difference.memory
        )
    thickness = model.drag / drags
    return difference._replace(
        equivalent=moves, equivalent_turns=turns, mass=thickness * (1 if difference.mass is None else difference.mass)
    )


def second_differences(tracks: Tracks, model: ForecastModel) -> Iterator[SecondDifference]:
    """One for each leg. It has no tracers where none has a long enough history."""
    before = None
    area = 0.0
    least_drag = model.drags.values.min(initial=model.drag) if model.drags else model.drag
    for leg in legs(tracks):
        h = leg.duration
        past = before.duration if before else leg.duration
        earlier = model.response(past)
        memory = model.response(h).coast * earlier.keep / earlier.coast
        if math.exp(-least_drag * past) < _FORGOTTEN:
            memory = 0.0
            new = slice(None)
            moved = np.zeros_like(leg.displacement)
            turned = leg.turn
        elif before:
            old, new = match(before.ids, leg.ids)  # type: ignore[assignment]
            moved = before.displacement[old]
            turned = pick(before.turn, old)
        else:
            new = slice(0)
            moved = leg.displacement[:0]
            turned = pick(leg.turn, slice(0))
        weight = h - memory * past
        lead = (h**2 + memory * past**2) / (2 * weight) - 1 / model.drag  # from the response to u = t
        steady = leg.steady and (before is None or before.steady)
        tracers = leg.ids[new], leg.origin[new], moved, leg.displacement[new]
        radius = pick(leg.radius, new)
        turns = None if leg.turn is None else np.c_[turned, leg.turn[new]]
        if not area and leg.radius is not None and len(leg.ids):
            area = float(np.mean(leg.radius**2))
        mass = radius**2 / area if area else None
        difference = SecondDifference(leg, *tracers, past, memory, weight, lead, steady, radius, mass, turns)
        yield difference if model.is_plain and not model.force else _equivalent(difference, model)
        before = leg


class DifferenceSystem:
    """The state (û, q) and its transition, observed through y = H (coast q + I) + noise.

    The gridless filter extends the state by N, or by N and E. Then y lacks κ N + E, and N′ lacks E.
    With `independent`, each mode is a small filter of its own along a leading axis.
    """

    def __init__(self, model: ForecastModel, independent: bool = False) -> None:
        self.model = model
        self.size = 2 if independent else model.size
        self.batch = (len(model.flow.modes),) if independent else ()

    def _shaped(self, per_mode: Array) -> Array:
        return per_mode.reshape(*per_mode.shape[:-1], *self.batch, 1, self.size // 2)

    def start(self, extra_blocks: int = 0) -> Gaussian:
        """Equilibrium, with q = û and any further blocks at zero."""
        used = np.array([1.0, 1.0] + [0.0] * extra_blocks)
        mean = as_real(self._shaped(self.model.flow.mean))[..., 0, :]
        covariance = turn(np.eye(self.size), self._shaped(self.model.flow.variance / 2))
        return Gaussian(np.kron(used, mean), np.kron(np.outer(used, used), covariance))

    def _factors(self, leg: Leg) -> Factors:
        return factors_of(self.model, leg.duration, bool(self.batch))

    def _drift(self, leg: Leg, factors: Factors) -> Array:
        return as_real(self._shaped(factors.mix @ self.model.drift(leg.start, leg.duration)))

    def _signal(self, rows: Array, factors: Factors) -> Array:
        out = turn(rows[..., : self.size], factors.gain[INTEGRAL])
        out += factors.coast * rows[..., self.size : 2 * self.size]
        return out

    def _earlier_noise(self, rows: Array, kappa: float) -> Array:
        """κ N + E, of which y is short."""
        out = kappa * rows[..., 2 * self.size : 3 * self.size]
        return out + rows[..., 3 * self.size :] if rows.shape[-1] > 3 * self.size else out

    def expected_signal(self, state: Gaussian, leg: Leg) -> Array:
        """E[coast q + I]."""
        factors = self._factors(leg)
        return (self._signal(state.mean[..., None, :], factors) + self._drift(leg, factors)[INTEGRAL])[..., 0, :]

    def dynamics(self, difference: SecondDifference, design: Array, observed: Array, extra_blocks: int = 0) -> Dynamics:
        factors = self._factors(difference.leg)
        size = self.size
        y = slice((1 + extra_blocks) * size, None)
        drift = self._drift(difference.leg, factors)

        def rest(rows: Array) -> Array:
            out = np.zeros((*rows.shape[:-1], y.start + observed.shape[-1]))
            out[..., :size] = turn(rows[..., :size], factors.gain[MEMORY])
            out[..., y] = self._signal(rows, factors) @ design.mT
            if extra_blocks:
                out[..., y] -= self._earlier_noise(rows, difference.memory)
            if extra_blocks > 1:
                out[..., size : 2 * size] = -rows[..., 3 * size :]
            return out

        unused = np.zeros((*self.batch, 1, extra_blocks * size))
        offset = np.concatenate([*drift[:2], unused, drift[INTEGRAL] @ design.mT], axis=-1)[..., 0, :]
        return Dynamics(self._shaped(self.model.response(difference.leg.duration).gain[0]), rest, offset, observed)

    def forecast(self, covariance: Array, difference: SecondDifference, design: Array) -> Array:
        """cov(x′, y) under `dynamics`, without the tracers' noise. The block above that of y is not filled in."""
        factors = self._factors(difference.leg)
        size = self.size
        kept = covariance.shape[-1]
        u, q, N, E = (slice(n * size, (n + 1) * size) for n in range(4))
        y = slice(kept, None)
        flow = covariance[..., u, u]
        joint = np.zeros((*self.batch, *[kept + design.shape[-2]] * 2))
        joint[..., u, u], joint[..., q, q] = (factors.between(flow, part, part) for part in (FLOW, MEMORY))
        joint[..., q, u] = factors.between(flow, MEMORY, FLOW)
        joint[..., u, q] = joint[..., q, u].mT

        with_signal = np.ascontiguousarray(self._signal(covariance, factors).mT)  # cov(coast q + I, x)
        of_signal = self._signal(with_signal, factors)
        with_flow = design @ with_signal[..., u]
        factors.add_noise(of_signal, INTEGRAL, INTEGRAL)
        half = design @ of_signal
        if kept > 2 * size:
            with_noise = self._earlier_noise(covariance, difference.memory).mT
            with_flow -= with_noise[..., u]
            half -= 2 * self._earlier_noise(with_signal, difference.memory).mT
            joint[..., y, y] = symmetric(half @ design.mT + self._earlier_noise(with_noise, difference.memory))
        else:
            joint[..., y, y] = half @ design.mT
        for block, part in [(u, FLOW), (q, MEMORY)]:
            joint[..., y, block] = turn(with_flow, factors.gain[part]) + turn(
                design, factors.noise[INTEGRAL][part].conj()
            )
            if kept > 3 * size:
                joint[..., N, block] = -turn(covariance[..., E, u], factors.gain[part])
                joint[..., block, N] = joint[..., N, block].mT
        if kept > 3 * size:
            joint[..., N, N] = covariance[..., E, E]
            joint[..., y, N] = with_noise[..., E] - design @ with_signal[..., E]
        return joint
