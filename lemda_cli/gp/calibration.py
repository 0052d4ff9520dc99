"""The size of the errors from place to place. One set of statistics cannot fit both a calm pack and its edge."""

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.gp.observations import POINTS, Legs, Spans
from lemda_cli.gp.tiles.partition import coordinates
from lemda_cli.util.arrays import Array

_NEAREST = 80  # legs whose residuals count
_USUAL = 6.0  # and the weight of the whole record's mean residual, in legs
_QUANTILE = 0.9
_GAUSSIAN_RESIDUAL = np.sqrt(np.log(10))  # that quantile of a residual under honest Gaussian errors
_HEAVY_TAILS = 1.08  # real residuals have them, so that 2σ holds 95% only with this much more
_ALONE = 1.4  # the least factor for a single track, whose statistics are learned from the very legs that check them
_ENOUGH = 5  # tracks, to check each other
_TRIED = 2000  # legs on which the overall scale is set


class Calibration:
    """A smooth factor on the standard deviations, from the residuals of the tracks that were left out nearby."""

    def __init__(self, legs: Legs, residual: Array, speed: float, threads: int = 1) -> None:
        """`speed` turns time into distance."""
        self.stretch = np.r_[np.ones(legs.points.shape[1]), speed]
        self.track = legs.track
        self.threads = threads
        self.unchecked = max(_ENOUGH - len(np.unique(legs.track)), 0) / (_ENOUGH - 1)
        self.residual = np.minimum(residual, 3 * np.quantile(residual, _QUANTILE)) + 1e-3
        self.mean = self.residual.mean()
        self.tree = KDTree(coordinates(legs).T * self.stretch, balanced_tree=False)
        self.nearest = list(range(1, min(_NEAREST, len(legs)) + 1))
        rows = slice(None, None, 1 + len(legs) // _TRIED)
        self.reach = 3 * np.quantile(self.tree.query(self.tree.data[rows], self.nearest[-1:])[0], 0.9) + 1e-9
        # With many axes, the search from a place far from all legs would visit most of them.
        self.bound = self.reach if POINTS in legs.factors else np.inf
        usual = np.quantile(self.residual[rows] / self._scale(legs[rows], legs.track[rows]), _QUANTILE)
        self.overall = _HEAVY_TAILS * usual / _GAUSSIAN_RESIDUAL

    def _scale(self, spans: Spans, without: Array | None = None) -> Array:
        points = coordinates(spans).T * self.stretch
        distance, rows = self.tree.query(points, self.nearest, distance_upper_bound=self.bound, workers=self.threads)
        distance = np.minimum(distance, 1.001 * self.bound)
        rows = np.minimum(rows, len(self.residual) - 1)
        weights = (1 - (distance / (1.001 * distance[:, -1:] + 1e-9)) ** 2) * np.exp(-((distance / self.reach) ** 2))
        weights *= distance < self.bound
        if without is not None:
            weights *= self.track[rows] != without[:, None]
        return (np.sum(weights * self.residual[rows], axis=1) + _USUAL * self.mean) / (weights.sum(axis=1) + _USUAL)

    def __call__(self, spans: Spans) -> Array:
        scales = [self._scale(spans[start : start + 20_000]) for start in range(0, len(spans), 20_000)]
        scale = np.maximum(self.overall * np.concatenate([np.zeros(0), *scales]), 0.2)
        return scale + self.unchecked * np.maximum(_ALONE - scale, 0)
