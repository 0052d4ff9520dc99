"""The legs that say most about one object's path: its own, and its neighbours'. The remoter ones are joined."""

import numpy as np
from scipy.spatial.distance import cdist

from lemda_cli.gp.joining import JOINED_AT_MOST, coarsened
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.partition import is_within_reach
from lemda_cli.util.arrays import Array

_CANDIDATES = 10_000  # legs nearest in time
_OF_EACH_TRACK = 60  # or so many for each track under way
_OWN = 100
_OTHERS = 300
_UNJOINED = 50  # of the others; the later in rank, the more are joined
_LEGS_BACK = 6  # the length of an own leg is about its distance in time over this
_PER_PERIOD = 5  # legs, of an oscillation that counts
_COUNTS = 0.03  # as a share of the variance


def longest_leg(prior: Prior, coriolis: float) -> float:
    """The duration that still resolves the oscillations."""
    return min(prior.oscillations(coriolis, _COUNTS), default=np.inf) / _PER_PERIOD


def _lag(legs: Legs, period: tuple[float, float]) -> Array:
    return np.abs(legs.time - np.clip(legs.time, *period))


def telling(
    legs: Legs, own_rows: Array, path: Array, period: tuple[float, float], prior: Prior, coriolis: float, straight: int
) -> Legs:
    """`path` holds some points that the object may pass in the period, with so many `straight` axes."""
    longest = longest_leg(prior, coriolis)
    mine = legs[own_rows]
    step = mine.step if len(mine) else legs.step
    mine = mine[(mine.end <= period[0]) | (mine.start >= period[1])]
    mine = mine[np.argsort(_lag(mine, period))[: _OWN * JOINED_AT_MOST]]
    mine = coarsened(mine, step, np.minimum(_lag(mine, period) / _LEGS_BACK, longest) / step)
    mine = mine[np.argsort(_lag(mine, period))[:_OWN]]

    def relevance(some: Legs) -> Array:
        return prior.correlation(cdist(some.points, path).min(axis=1), _lag(some, period))

    first, last = np.searchsorted(legs.time, period)
    under_way = (
        np.diff(np.searchsorted(legs.time, legs.time[min(first, len(legs) - 1)] + step * np.array([-1, 1])))[0] / 2
    )
    count = max(_CANDIDATES, int(_OF_EACH_TRACK * under_way))
    start = max(min(first - count // 2, len(legs) - count), 0)
    rows = np.setdiff1d(np.arange(start, min(max(last + count // 2, count), len(legs))), own_rows)
    apart = legs.points[rows] - path[len(path) // 2]
    rows = (
        rows[np.argsort(np.linalg.norm(apart, axis=1), kind="stable")[: 2 * _CANDIDATES]]
        if count > _CANDIDATES
        else rows
    )
    others = legs[rows[is_within_reach(legs.points[rows] - path[len(path) // 2], straight)]]
    others = others[np.argsort(-relevance(others))[: _OTHERS * JOINED_AT_MOST]]
    others = coarsened(others, step, np.minimum(1 + np.arange(len(others)) / _UNJOINED, longest / step))
    return Legs.together([mine, others[np.argsort(-relevance(others))[:_OTHERS]]])
