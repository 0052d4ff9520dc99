"""Learn the statistics from the tracks, by how well each track is predicted from the others.

A likelihood would be dominated by the dense fixes along each track, which say little about the places between
tracks. The cost is the Student-t surprise of whole tracks left out of small blocks of legs. A small share of
that of single legs left out tells an object's own motion from the errors of its fixes.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.arrays import Array, twice
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local import pairs
from lemda_cli.earth.local.blocks import Block, Groups
from lemda_cli.earth.local.pairs import INERTIAL, OWN, STEADY, TURNED
from lemda_cli.earth.local.statistics import CHANNEL_OF, PARTS, RUNG_SCALE, Statistics, rung_shares, rungs
from lemda_cli.earth.local.training import KINDS, choose_blocks
from lemda_cli.earth.projection import Plane
from lemda_cli.linear import inverse

_TAIL = 8.0  # degrees of freedom of the Student-t errors
_SINGLE_LEGS = 0.2  # their weight in the cost
_PRIOR = 0.5  # the weight of the squared distance from the first guess
_RATE, _MOMENTUM, _AVERAGING = 0.25, 0.7, 0.95  # of Adam
_NUDGE = 1e-4  # for the slopes by size, smoothness and memory
_ARRAYS = ("speed", "size", "smoothness", "rotational", "memory", "smooth_in_time")
_IN_LOGS = ("speed", "size", "smoothness", "memory")


class Fit(NamedTuple):
    statistics: Statistics
    log_likelihood: Array  # of a left-out leg, in each round


def first_guess(legs: Legs) -> Statistics:
    """Scales that span the data's own, with the energy shared out evenly."""
    velocity, step, spacing = legs.velocity, legs.step, legs.spacing
    top = float(np.quantile(np.abs(velocity), 0.9)) or float(np.abs(velocity).max()) or 1e-3
    speed = max(float(np.quantile(np.abs(velocity - velocity.mean()), 0.7)) / 1.5, top / 100)
    extent = max(float(np.std(legs.place)), 4 * spacing)
    middle = np.sqrt(extent * spacing) * 1.5
    return Statistics(
        speed=speed * np.array([0.6, 0.4, 0.2, 0.15, 0.1, 0.3]),
        size=np.array([3 * extent, middle, 1.5 * spacing, extent, 1, middle]),
        smoothness=np.ones(len(PARTS)),
        rotational=np.array([0.3, 0.3, 0.3, 0, 0, 0.3]),
        memory=step * np.array([4, 8, 8, 8, 3, 1.0]),
        smooth_in_time=np.array([0.5, 0.5, 0.5, 0, 0, 0]),
        position_error=0.03 * speed * step,
        white=0.03 * speed,
        drift=top / 2,
    )


def _pack(statistics: Statistics) -> Array:
    arrays = [np.log(getattr(statistics, name)) if name in _IN_LOGS else getattr(statistics, name) for name in _ARRAYS]
    return np.r_[np.ravel(arrays), np.log([statistics.position_error, statistics.white])]


def _unpack(values: Array, like: Statistics) -> Statistics:
    arrays: dict[str, Any] = {
        name: np.exp(row) if name in _IN_LOGS else row for name, row in zip(_ARRAYS, values[:-2].reshape(6, -1))
    }
    return replace(like, **arrays, position_error=float(np.exp(values[-2])), white=float(np.exp(values[-1])))


def _bounds(guess: Statistics, step: float) -> Array:
    """What a part lacks is held where it is."""
    ones, flowing = np.ones(len(PARTS)), CHANNEL_OF != OWN
    directed, passing = flowing & (CHANNEL_OF != INERTIAL), CHANNEL_OF < pairs.PASSING
    ends = [
        replace(
            guess,
            speed=guess.speed * speed,
            size=guess.size * size**flowing,
            smoothness=smoothness**flowing,
            rotational=sign * directed,
            memory=np.where(CHANNEL_OF == STEADY, guess.memory, memory * step),
            smooth_in_time=(sign > 0) * passing * ones,
            position_error=guess.position_error * error,
            white=guess.white * white,
        )
        for speed, size, smoothness, sign, memory, error, white in [
            (1e-3, 1 / 30, 0.2, -1.0, 0.05, 1e-3, 0.2),  # the white noise also covers the rounding of the tables
            (20, 30, 4.0, 1.0, 2000, 100, 30),
        ]
    ]
    return np.array([_pack(end) for end in ends])


def _surprise(groups: Groups, precision: Array, weights: Array) -> tuple[float, Array, Array]:
    """The cost of leaving out these groups, and (S, a) of its slope S + a yᵀ by the precision matrix."""
    left_out = groups.leave_out(precision, weights)
    variance, misfit = left_out.variance, left_out.square / left_out.variance
    cost = np.sum(np.log(variance) + (_TAIL + 2) / 2 * np.log1p(misfit / _TAIL))
    trust = (_TAIL + 2) / (_TAIL + misfit)
    by_error, by_variance = twice(trust / variance) * left_out.error, twice((1 - trust * misfit / 2) / variance / 2)
    within, by_weights = np.zeros(precision.shape), np.empty(len(weights))
    for rows, covariance in zip(groups.members, left_out.covariances):
        by_weights[rows] = np.einsum("gij,gj->gi", covariance, by_error[rows])
        through_error = by_weights[rows][:, :, None] * left_out.error[rows][:, None, :]
        through_variance = (covariance * by_variance[rows][:, None, :]) @ covariance
        within[rows[:, :, None], rows[:, None, :]] = -through_error - through_variance
    return float(cost), within, by_weights


def cost_and_gradient(now: Statistics, blocks: list[Block]) -> tuple[float, Array]:
    """The gradient is by the packed statistics."""
    longer = replace(now, memory=now.memory * np.exp(_NUDGE))
    smoother = replace(now, smooth_in_time=now.smooth_in_time + 1)
    total, by_table, by_time, by_noise = 0.0, np.zeros(now.table.shape), np.zeros((2, pairs.CHANNELS)), np.zeros(2)
    for block in blocks:
        side = block.side
        integrals = now.integrals(side.ends, side.ends, block.coriolis)
        lower = pairs.covariances(side, side, now.table, integrals, True)
        block.noise.add_to(lower, now, 0.0)
        cost, slope = _block_cost(block, inverse(lower))
        by_integrals = pairs.pull_back(side, now.table, integrals, slope, by_table)
        for row, changed in zip(by_time, (longer, smoother)):
            change = changed.integrals(side.ends, side.ends, block.coriolis) - integrals
            row[:STEADY] += np.einsum("ijc,ijc->c", change, by_integrals)
        total, by_noise = total + cost, by_noise + block.noise.slopes(slope)
    by_table[:, 0, INERTIAL] += by_table[:, 0, TURNED]
    by_time[:, INERTIAL] += by_time[:, TURNED]
    in_time = by_time[:, CHANNEL_OF] / [[_NUDGE], [1]]
    in_noise = 2 * by_noise * np.square([now.position_error, now.white])
    return total, np.r_[_in_space(now, by_table).ravel(), in_time.ravel(), in_noise]


def _block_cost(block: Block, precision: Array) -> tuple[float, Array]:
    """With its slope by the covariance matrix."""
    weights = precision @ block.observed
    both: Any = zip(_surprise(block.tracks, precision, weights), _surprise(block.single_legs, precision, weights))
    cost, within, by_weights = (tracks + _SINGLE_LEGS * legs for tracks, legs in both)
    slope = precision @ within @ precision + np.outer(precision @ by_weights, weights)
    return cost, -(slope + slope.T) / 2


def _in_space(now: Statistics, by_table: Array) -> Array:
    """(4, part): the gradient by speed, size, smoothness and the rotational share."""
    larger, out = replace(now, size=now.size * np.exp(_NUDGE)), np.zeros((4, len(PARTS)))
    for n, channel in enumerate(CHANNEL_OF):
        own = np.ascontiguousarray(by_table[:, :, channel].T)
        by_rung, nudged = (
            (np.einsum("krn,kn->kr", rungs(each.shapes[n]), own) * RUNG_SCALE).T for each in (now, larger)
        )
        shares, mix = rung_shares(now.smoothness[n]), np.array([1, now.rotational[n]])
        steeper = rung_shares(now.smoothness[n] * np.exp(_NUDGE))
        out[:, n] = now.speed[n] ** 2 * np.array(
            [
                2 * shares @ by_rung @ mix,
                shares @ (nudged - by_rung) @ mix / _NUDGE,
                (steeper - shares) @ by_rung @ mix / _NUDGE,
                shares @ by_rung[:, 1],
            ]
        )
    return out


def fit(legs: Legs, plane: Plane, rounds: int, progress: Callable[[float], None] = lambda share: None) -> Fit:
    """By Adam, on one block of each kind in each round. Unlike a line search, it changes smoothly with the data."""
    guess, blocks = first_guess(legs), choose_blocks(legs, plane)
    first, (low, high), batch = _pack(guess), _bounds(guess, legs.step), min(KINDS, len(blocks))
    order = np.random.default_rng(0).permutation(-(-len(blocks) // batch)) * batch
    values, sound, history = first, first, []
    momentum, power = np.zeros((2, len(first)))
    for n in range(rounds):
        chosen = [blocks[(order[n % len(order)] + k) % len(blocks)] for k in range(batch)]
        try:
            cost, gradient = cost_and_gradient(_unpack(values, guess), chosen)
        except np.linalg.LinAlgError:  # the noise fell below the tables' rounding: go back, and keep it higher
            low[-1] = min(values[-1] + 1, high[-1])
            values = np.maximum(sound, low)
            continue
        gradient += 2 * _PRIOR * (values - first) * batch / len(blocks)
        history.append(-cost / sum(len(block.side.x) for block in chosen))
        momentum = _MOMENTUM * momentum + (1 - _MOMENTUM) * gradient
        power = _AVERAGING * power + (1 - _AVERAGING) * gradient**2
        direction = momentum / (1 - _MOMENTUM ** (n + 1)) / (np.sqrt(power / (1 - _AVERAGING ** (n + 1))) + 1e-3)
        sound, values = values, np.clip(values - _RATE * min(1, 1.3 * (1 - n / rounds)) * direction, low, high)
        progress((n + 1) / rounds)
    return Fit(_unpack(values, guess), np.array(history))
