"""The legs that say most about one object's path: its own, and its neighbours'. The remoter ones are joined."""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.joining import joined
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local.prior.prior import Prior

_CANDIDATES = 10_000  # legs nearest in time
_OWN = 100
_OTHERS = 300
_UNJOINED = 50  # of the others; the later in rank, the more are joined
_LEGS_BACK = 6  # the length of an own leg is about its distance in time over this
_JOINED_AT_MOST = 8  # legs
_PER_PERIOD = 5  # legs, of an oscillation that counts
_COUNTS = 0.03  # as a share of the variance


def longest_leg(prior: Prior, coriolis: float) -> float:
    """The duration that still resolves the oscillations."""
    return min(prior.oscillations(coriolis, _COUNTS), default=np.inf) / _PER_PERIOD


def _lag(legs: Legs, period: tuple[float, float]) -> Array:
    return np.abs(legs.time - np.clip(legs.time, *period))


def _coarsened(legs: Legs, step: float, wanted: Array, longest: float) -> Legs:
    """To the usual step times a power of two."""
    if not len(legs):
        return legs
    times = np.clip(np.minimum(wanted, longest) / step, 1, _JOINED_AT_MOST)
    return joined(legs, step * 2 ** np.floor(np.log2(times)))


def telling(legs: Legs, own: Array, path: Array, period: tuple[float, float], prior: Prior, coriolis: float) -> Legs:
    """`own` are the rows of the object's legs, and `path` some places that it may pass in the period."""
    longest = longest_leg(prior, coriolis)
    mine = legs[own]
    step = mine.step if len(mine) else legs.step
    mine = mine[(mine.end <= period[0]) | (mine.start >= period[1])]
    mine = mine[np.argsort(_lag(mine, period))[: _OWN * _JOINED_AT_MOST]]
    mine = _coarsened(mine, step, _lag(mine, period) / _LEGS_BACK, longest)
    mine = mine[np.argsort(_lag(mine, period))[:_OWN]]

    def relevance(some: Legs) -> Array:
        return prior.correlation(np.abs(some.place[:, None] - path).min(axis=1), _lag(some, period))

    first, last = np.searchsorted(legs.time, period)
    start = max(min(first - _CANDIDATES // 2, len(legs) - _CANDIDATES), 0)
    others = legs[np.setdiff1d(np.arange(start, min(max(last + _CANDIDATES // 2, _CANDIDATES), len(legs))), own)]
    others = others[np.argsort(-relevance(others))[: _OTHERS * _JOINED_AT_MOST]]
    others = _coarsened(others, step, step * (1 + np.arange(len(others)) / _UNJOINED), longest)
    return Legs.together([mine, others[np.argsort(-relevance(others))[:_OTHERS]]])
