"""The momentum balance from three successive fixes, shared by the Eulerian and gridless filters.

Solving the drag equation exactly over two intervals removes a tracer's unknown velocity:

    pull = Δx′ − κ Δx = Φ (coast q + I) + contacts + noise,   κ = coast′ keep / coast,

where q = J − (keep / coast) I comes from the earlier interval and is kept in the state. For βh ≪ 1 the
pull is h² (acceleration + β velocity); for βh ≫ 1 it is the plain displacement.
"""

from collections.abc import Iterator
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, as_real
from lemda_cli.filters.core.gaussian import Gaussian, Transition, turn
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.tracks.frames import Leg, Tracks, legs, match, pick

_FORGOTTEN = 0.01  # a tracer that keeps less of its velocity over an interval needs no earlier fix


class Pull(NamedTuple):
    leg: Leg
    ids: Array
    origin: Array  # (tracer, 2) at the start of the leg
    earlier: Array  # (tracer, 2) displacement over the interval before
    later: Array
    earlier_duration: float
    memory: float  # κ
    weight: float  # the pull that a steady unit flow gives
    lead: float  # how long after the start of the leg the flow's influence is centred
    steady: bool  # no tracer came or went
    radius: Array | None = None  # (tracer,) where sizes differ
    mass: Array | None = None  # likewise, about 1 on average
    turns: Array | None = None  # (tracer, 2): the earlier and the later change of the angle

    def subset(self, keep: Array) -> "Pull":
        each = ("ids", "origin", "earlier", "later", "radius", "mass", "turns")
        return self._replace(**{name: pick(getattr(self, name), keep) for name in each})

    @property
    def value(self) -> Array:
        return self.later - self.memory * self.earlier

    @property
    def of_angles(self) -> "Pull":
        """The same balance for the angle, as if it were a position along x."""
        assert self.turns is not None
        earlier, later = (np.c_[turn, 0 * turn] for turn in self.turns.T)
        return self._replace(earlier=earlier, later=later, leg=self.leg._replace(start_error=0.0, end_error=0.0))

    @property
    def positions(self) -> Array:
        if self.lead >= 0:
            return self.origin + self.lead / self.leg.duration * self.later
        return self.origin + self.lead / self.earlier_duration * self.earlier


def pulls(tracks: Tracks, model: ForecastModel) -> Iterator[Pull]:
    """One for each leg. It has no tracers where none has a long enough history."""
    before, area = None, 0.0
    for leg in legs(tracks):
        h, past = leg.duration, before.duration if before else leg.duration
        earlier = model.response(past)
        memory = model.response(h).coast * earlier.keep / earlier.coast
        if earlier.keep < _FORGOTTEN:
            memory, new, moved, turned = 0.0, slice(None), np.zeros_like(leg.displacement), leg.turn
        elif before:
            old, new = match(before.ids, leg.ids)  # type: ignore[assignment]
            moved, turned = before.displacement[old], pick(before.turn, old)
        else:
            new, moved, turned = slice(0), leg.displacement[:0], pick(leg.turn, slice(0))
        weight = h - memory * past
        lead = (h**2 + memory * past**2) / (2 * weight) - 1 / model.drag  # from the response to u = t
        steady = leg.steady and (before is None or before.steady)
        tracers = leg.ids[new], leg.origin[new], moved, leg.displacement[new]
        radius, turns = pick(leg.radius, new), None if leg.turn is None else np.c_[turned, leg.turn[new]]
        if not area and leg.radius is not None and len(leg.ids):
            area = float(np.mean(leg.radius**2))
        mass = radius**2 / area if area else None
        yield Pull(leg, *tracers, past, memory, weight, lead, steady, radius, mass, turns)
        before = leg


class _Blocks(NamedTuple):
    """Per-mode factors of the outputs (û′, q′, I), and their dense parts that no observation changes."""

    coast: float
    mix: Array
    gain: Array
    drift: Array
    noise: Array
    q_with_flow: Array
    q_with_q: Array


class PullSystem:
    """The state (û, q) and its transition, observed through y = H (coast q + I) + noise.

    With `independent`, each mode is a small filter of its own along a leading axis.
    """

    def __init__(self, model: ForecastModel, independent: bool = False) -> None:
        self.model = model
        self.size = 2 if independent else model.size
        self.batch = (len(model.flow.modes),) if independent else ()
        self._blocks = lru_cache(maxsize=4)(self._make_blocks)

    def _shaped(self, per_mode: Array) -> Array:
        return per_mode.reshape(*per_mode.shape[:-1], *self.batch, 1, self.size // 2)

    def _matrix(self, factor: Array) -> Array:
        return turn(np.eye(self.size), factor.conj())

    def start(self, extra_blocks: int = 0) -> Gaussian:
        """Equilibrium, with q = û and any further blocks at zero."""
        used = np.array([1.0, 1.0] + [0.0] * extra_blocks)
        mean = as_real(self._shaped(self.model.flow.mean))[..., 0, :]
        covariance = self._matrix(self._shaped(self.model.flow.variance / 2 + 0j))
        return Gaussian(np.kron(used, mean), np.kron(np.outer(used, used), covariance))

    def _make_blocks(self, interval: float) -> _Blocks:
        response = self.model.response(interval)
        mix = np.array([[1, 0, 0], [0, 1, -response.keep / response.coast], [0, 0, 1]])
        noise = self._shaped(np.einsum("ai,ijm,bj->abm", mix, response.noise, mix) / 2)
        gain, drift = self._shaped(mix @ response.gain), as_real(self._shaped(mix @ response.drift))
        return _Blocks(response.coast, mix, gain, drift, noise, self._matrix(noise[1, 0]), self._matrix(noise[1, 1]))

    def _blocks_of(self, leg: Leg) -> _Blocks:
        blocks = self._blocks(float(f"{leg.duration:.10g}"))
        if not self.model.flow.varying:
            return blocks
        return blocks._replace(drift=as_real(self._shaped(blocks.mix @ self.model.drift(leg.start, leg.duration))))

    def _signal(self, rows: Array, blocks: _Blocks) -> Array:
        return turn(rows[..., : self.size], blocks.gain[2]) + blocks.coast * rows[..., self.size : 2 * self.size]

    def expected_signal(self, state: Gaussian, leg: Leg) -> Array:
        """E[coast q + I]."""
        blocks = self._blocks_of(leg)
        return (self._signal(state.mean[..., None, :], blocks) + blocks.drift[2])[..., 0, :]

    def transition(self, leg: Leg, design: Array, observed: Array, extra_blocks: int = 0) -> Transition:
        """Outputs q′, then `extra_blocks` blocks left at zero, then y without its own noise."""
        blocks, size = self._blocks_of(leg), self.size
        q, y = slice(0, size), slice((1 + extra_blocks) * size, None)
        outputs, noise = y.start + observed.shape[-1], blocks.noise

        def rest(rows: Array) -> Array:
            out = np.empty((*rows.shape[:-1], outputs))
            out[..., q] = turn(rows[..., :size], blocks.gain[1])
            out[..., size : y.start] = 0
            np.matmul(self._signal(rows, blocks), design.mT, out=out[..., y])
            return out

        cross, own = np.zeros((*self.batch, outputs, size)), np.zeros((*self.batch, outputs, outputs))
        cross[..., q, :], cross[..., y, :] = blocks.q_with_flow, turn(design, noise[2, 0].conj())
        own[..., q, q], own[..., y, q] = blocks.q_with_q, turn(design, noise[2, 1].conj())
        own[..., q, y], own[..., y, y] = own[..., y, q].mT, turn(design, noise[2, 2]) @ design.mT
        unused = np.zeros((*self.batch, 1, extra_blocks * size))
        offset = np.concatenate([*blocks.drift[:2], unused, blocks.drift[2] @ design.mT], axis=-1)[..., 0, :]
        return Transition(blocks.gain[0], rest, offset, 2 * noise[0, 0, ..., 0, :].real, cross, own, observed)
