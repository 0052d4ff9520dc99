"""Position noise and fix error from the tracks alone, where fixes are frequent."""

from collections import deque

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference, second_differences
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.tracks.frames import Tracks, match
from lemda_cli.util.arrays import Array

_LAGS = 4


def _expected(later: SecondDifference, earlier: SecondDifference, lag: int) -> Array:
    """The mean product of two second differences for unit σx², fix variance, flow variance and flow roughness."""
    walks = [(1.0, -difference.memory, 0, 0, 0) for difference in (later, earlier)]
    fixes = [(1.0, -1 - difference.memory, difference.memory, 0, 0, 0) for difference in (later, earlier)]
    durations = (earlier.leg.duration, earlier.earlier_duration)
    walk = sum(walks[0][lag + n] * walks[1][n] * durations[n] for n in range(2))
    fix = sum(fixes[0][lag + n] * fixes[1][n] for n in range(3))
    # The flow decorrelates linearly with the mean time between two windows: 1/3 to 7/15 of a step at lag 0.
    apart = later.leg.end - earlier.leg.end if lag else (1 / 3 + 2 / 15 * min(later.memory, 1)) * later.leg.duration
    return np.array([walk, fix, later.weight * earlier.weight, -later.weight * earlier.weight * apart])


def estimate_noise(tracks: Tracks, model: ForecastModel) -> tuple[float, float] | None:
    """(σx, total error of a fix), or None if no track is long enough.

    Each leaves its own pattern in the products of second differences a few steps apart, and the flow a smooth one.
    """
    from scipy.optimize import nnls  # slow to import, and seldom needed

    expected = np.zeros((_LAGS, 4))
    found = np.zeros(_LAGS)
    recent: deque[SecondDifference] = deque(maxlen=_LAGS)
    for difference in second_differences(tracks, model):
        recent.appendleft(difference)
        for lag, earlier in enumerate(recent):
            new, old = match(difference.ids, earlier.ids)
            products = difference.value[new] * earlier.value[old]
            expected[lag] += products.size * _expected(difference, earlier, lag)
            found[lag] += products.sum()
    if not expected[-1].any() or found[0] <= 0:
        return None
    scale = np.abs(expected).max(axis=0)
    walk, fix = (nnls(expected / scale, found / found[0])[0] * found[0] / scale)[:2]
    least = 1e-3 * found[0] / expected[0, 0]  # a filter needs some noise, even where the flow hides it
    return float(np.sqrt(max(walk, least if fix == 0 else 0))), float(np.sqrt(fix))
