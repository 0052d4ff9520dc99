"""The gridless filter: the tracers' momentum balance, tested against the flow's own modes.

The observation is z = Φᵀ pull = G (coast q + I) + N′ − κ N + contacts, with G = ΦᵀΦ. N = Φᵀ n is the
projected noise of a displacement. Two successive pulls share it, so it is part of the state, and so
is the projected error E of the last fixes if they have one: N′ = Φᵀ σx ΔW + E′ − E.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, twice
from lemda_cli.errors import LemdaError
from lemda_cli.filters.allowance import Allowance
from lemda_cli.filters.cells import Grid
from lemda_cli.filters.drift import drift_updates, midpoints
from lemda_cli.filters.gaussian import Gaussian, Transition, Update, condition, diagonal, predict
from lemda_cli.filters.model import ForecastModel
from lemda_cli.filters.posterior import Posterior, Request, Shape, gather
from lemda_cli.filters.pull import Pull, PullSystem, pulls
from lemda_cli.filters.steadying import Handover, Steadier
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import Tracks, match

_DENSE = 5  # tracers for each real amplitude, from which on modes hardly disturb each other
_SMALL = 200  # real amplitudes, up to which the full covariance is cheap


def _dense(model: ForecastModel, count: int) -> bool:
    return count >= _DENSE * model.size and not model.flow.modes.has_waves and math.isfinite(model.drag)


def diagonal_holds(tracks: Tracks, model: ForecastModel) -> bool:
    """Whether tracers are dense, and no patch of the first frame has under a third of its share."""
    if not _dense(model, tracks.most):
        return False
    side = int(np.clip(np.sqrt(tracks.most / 40), 1, 2 * max(model.flow.modes.reach) + 1))
    grid = Grid((side, side), model.flow.modes.domain)
    counts = np.bincount(grid.cell_of(next(iter(tracks)).positions), minlength=len(grid))
    return bool(3 * counts.min() * len(grid) >= tracks.most)


def _with_shared_noise(step: Transition, gram: Array, kappa: float, walk: float, fix: float | None) -> Transition:
    """Fill in the blocks N′ and, unless `fix` is None, E′: `walk` is σx² h and `fix` a fix's variance."""
    size = gram.shape[-1]
    noise, error, seen = slice(size, 2 * size), slice(2 * size, 3 * size), slice(-size, None)
    for variance, blocks in [(walk, [noise, seen]), (fix, [noise, error, seen])]:
        if variance:
            scaled = variance * gram
            for first in blocks:
                for second in blocks:
                    step.rest_noise[..., first, second] += scaled

    def rest(rows: Array) -> Array:
        out = step.rest(rows)
        out[..., seen] -= kappa * rows[..., 2 * size : 3 * size]
        if fix is not None:
            out[..., noise] -= rows[..., 3 * size :]
            out[..., seen] -= rows[..., 3 * size :]
        return out

    return replace(step, rest=rest)


class _Stale(NamedTuple):
    """How the tracers differ from those with which N and E were projected."""

    ids: Array  # of those that went or came
    positions: Array
    sign: Array  # (tracer, 1): 1 if it went, −1 if it came
    moved: Array  # the diagonal of the Gram matrix of the change in Φ along the tracks
    bent: Array  # and of its second difference


class _Run:
    """What the filter keeps between steps, besides its Gaussian state."""

    def __init__(self, model: ForecastModel, independent: bool, errors: bool) -> None:
        self.model, self.independent, self.errors = model, independent, errors
        self.sums, self.system = FourierSums(model.flow.modes), PullSystem(model, independent)
        self.allowance = Allowance(model)
        self.one_tracer = 2 * twice(model.flow.modes.weight).reshape(*self.system.batch, -1)  # its mean G
        self.square_wavenumber = twice(model.flow.modes.magnitude**2).reshape(self.one_tracer.shape)
        acceleration = model.drag * np.sqrt(model.lag[1] @ model.flow.modes.weight)
        self.steadier, self.handover = Steadier(acceleration), Handover(acceleration)
        self.ids, (self.positions, self.shift) = np.zeros(0, int), np.zeros((2, 0, 2))

    def gram(self, positions: Array, weights: Array | None = None) -> Array:
        if self.independent:
            return (len(positions) if weights is None else weights.sum()) * self.one_tracer[..., None] * np.eye(2)
        return self.sums.gram(positions, weights)

    def projected(self, pull: Pull, positions: Array, gram: Array, state: Gaussian) -> Array:
        if not self.independent:
            return self.sums.project(pull.value, positions)
        # G is only approximate here: take the expected pull off at each tracer, so that only errors leak.
        expected = self.system.expected_signal(state, pull.leg.duration)
        unexplained = pull.value - self.sums.velocity(expected.ravel(), positions)
        return diagonal(gram) * expected + self.sums.project(unexplained, positions).reshape(expected.shape)

    def staleness(self, ids: Array, positions: Array) -> _Stale:
        old, new = match(self.ids, ids)
        shift = np.zeros_like(positions)
        shift[new] = positions[new] - self.positions[old]
        went, came = np.delete(np.arange(len(self.ids)), old), np.delete(np.arange(len(ids)), new)
        exchanged = np.concatenate([self.ids[went], ids[came]]), np.vstack([self.positions[went], positions[came]])
        sign = np.repeat([[1.0], [-1.0]], [len(went), len(came)], axis=0)
        bend = np.sum((shift[new] - self.shift[old]) ** 2)
        self.ids, self.positions, self.shift = ids, positions, shift
        slope = self.square_wavenumber * self.one_tracer / 2
        return _Stale(*exchanged, sign, np.sum(shift**2) * slope, bend * slope)

    def exchange(self, step: Transition, stale: _Stale, kappa: float, walk: float, fix: float) -> None:
        """N and E hold the noise of the tracers that went, and lack that of those that came."""
        size, own, ends = self.system.size, step.rest_noise, self.handover.loose_ends(stale.ids)
        noise, seen, (error, both, move) = slice(size, 2 * size), slice(-size, None), fix * ends.unknown
        own[..., seen, seen] += self.gram(stale.positions, walk + error + 2 * kappa * both + kappa**2 * move)
        if self.errors:  # ±e enters N′, and ±(e + κ n) enters z
            own[..., noise, noise] += self.gram(stale.positions, error)
            shared = self.gram(stale.positions, error + kappa * both)
            own[..., noise, seen] += shared
            own[..., seen, noise] += shared
            for block, known in [(noise, ends.fix), (seen, ends.fix + kappa * ends.move)]:
                projected = self.sums.project(stale.sign * known, stale.positions)
                step.offset[..., size:][..., block] += projected.reshape(self.one_tracer.shape)

    def white_variance(self, pull: Pull, state: Gaussian) -> float:
        """Of one tracer's pull: contacts, the flow's change along the leg, and other modes' errors."""
        model, h = self.model, pull.leg.duration
        variance = self.allowance.variance / (model.drag**2 * h)
        variance += np.sum(pull.later**2) / max(len(pull.ids), 1) * (model.flow.shear / 6) ** 2
        if self.independent:
            unknown = model.flow.modes.weight @ diagonal(state.covariance)[:, :2].sum(axis=1)
            lasts = unknown / (model.flow.modes.weight @ model.flow.noise**2)
            variance += unknown * max(1.0, lasts / h)
        return float(variance * pull.weight**2)

    def transition(self, state: Gaussian, pull: Pull) -> Transition:
        model, size, kappa, positions = self.model, self.system.size, pull.memory, pull.positions
        last_fix, fix = (model.mean_fix_variance(error) for error in (pull.leg.start_error, pull.leg.end_error))
        if self.errors:
            positions = self.steadier(pull.leg.start + pull.lead, pull.ids, positions, last_fix**0.5)
        walk = model.position_noise**2 * pull.leg.duration + (0 if self.errors else last_fix + fix)
        gram, stale = self.gram(positions), self.staleness(pull.ids, positions)
        observed = self.projected(pull, positions, gram, state)
        step = self.system.transition(pull.leg.duration, gram, observed, 1 + self.errors)
        step = _with_shared_noise(step, gram, kappa, walk, fix if self.errors else None)

        own, noise, seen = step.rest_noise, slice(size, 2 * size), slice(-size, None)
        white = self.white_variance(pull, state)
        earlier_walk = kappa**2 * model.position_noise**2 * pull.earlier_duration
        own[..., seen, seen] += white * gram
        if len(stale.ids):
            self.exchange(step, stale, kappa, earlier_walk, last_fix)
        # The floor is for directions in which G vanishes, where z is only rounding error.
        floor = 1e-8 * (walk + fix + white) * (len(pull.ids) + 1) * self.one_tracer
        diagonal(own)[..., seen] += earlier_walk * stale.moved + last_fix * stale.bent + floor
        if self.errors:  # a moved tracer's error cancels like the walk
            for rows, columns in product((noise, seen), repeat=2):
                diagonal(own[..., rows, columns])[:] += (1 + kappa) ** 2 * last_fix * stale.moved
        return step


@dataclass(frozen=True)
class Gridless:
    covariance: str = "auto"  # "full", or "diagonal" where tracers are dense and evenly spread

    def _prefers_diagonal(self, model: ForecastModel) -> bool:
        return self.covariance == "diagonal" or (self.covariance == "auto" and model.size > _SMALL)

    def _not_diagonal(self, model: ForecastModel) -> LemdaError:
        return LemdaError(
            f"da.covariance=diagonal needs a non-divergent flow and, for {model.size} modes, at least "
            f"{_DENSE * model.size} tracers in view all over the domain. Use da.covariance=full."
        )

    def plan(self, model: ForecastModel, count: int) -> Shape:
        if self.covariance not in ("auto", "full", "diagonal"):
            raise LemdaError(f"da.covariance={self.covariance} is unknown. Choose auto, full or diagonal.")
        blocks = 4 if model.position_error else 3
        if self._prefers_diagonal(model) and _dense(model, count):
            return Shape(2 * blocks, 2, len(model.flow.modes))
        if self.covariance == "diagonal":
            raise self._not_diagonal(model)
        if math.isinf(model.drag):
            return Shape(model.size, min(2 * count, 2 * model.size))
        return Shape(blocks * model.size, model.size)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        self.plan(model, tracks.most)
        if math.isinf(model.drag):
            return gather(drift_updates(tracks, model), midpoints(tracks), model.flow.modes, request)
        independent = self._prefers_diagonal(model) and diagonal_holds(tracks, model)
        if self.covariance == "diagonal" and not independent:
            raise self._not_diagonal(model)
        allowed: list[float] = []
        updates = gridless_updates(tracks, model, independent, allowed)
        posterior = gather(updates, tracks.times, model.flow.modes, request, 2 if independent else 0)
        chosen: dict[str, float | str] = {"covariance": "diagonal" if independent else "full"}
        return replace(posterior, chosen=chosen | {"velocity_noise": float(np.sqrt(np.median(allowed)))})


def gridless_updates(tracks: Tracks, model: ForecastModel, independent: bool, allowed: list[float]) -> Iterator[Update]:
    """`allowed` receives the allowance σv² after each step."""
    first = next(iter(tracks))
    errors = model.mean_fix_variance(first.error) > 0
    run = _Run(model, independent, errors)
    state = run.system.start(1 + errors)
    yield Update(first.time, state)
    for pull in pulls(tracks, model):
        if errors:
            pull = run.handover.admit(pull, model.mean_fix_variance(pull.leg.start_error) ** 0.5)
        step = run.transition(state, pull)
        state, evidence = condition(predict(state, step), step.observed)
        if len(pull.ids):
            run.allowance.learn(evidence.innovation, min(model.size, 2 * len(pull.ids)), pull.leg.duration)
        allowed.append(run.allowance.variance)
        yield Update(pull.leg.end, state, step, evidence)
