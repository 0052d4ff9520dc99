"""The size of the errors from place to place. One set of statistics cannot fit both a calm pack and its edge.

The fit is robust, and real errors have heavy tails, so the Gaussian's own variance would promise too much. Its scale
is therefore set by conformal calibration (Lei et al. 2018): the ellipse that should hold 95% of the legs does hold
95% of those that were left out, or a share (n + 1) / n of that if they are only n independent samples.
"""

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.gp.observations import POINTS, Legs, Spans
from lemda_cli.gp.tiles.partition import coordinates
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY

_NEAREST = 80  # legs whose residuals count
_USUAL = 6.0  # and the weight of the whole record's mean residual, in legs
COVERAGE = 0.9545  # that of 2σ
_MOST_HELD = 0.99
_CLIPPED = 3.0  # times the residuals' 90th percentile, so that one outlier does not widen a region
LEAST_RESIDUAL = 1e-3
_ALONE = 1.4  # the least factor for a single track, whose statistics are learned from the very legs that check them
_ENOUGH = 5  # tracks, to check each other
_TRIED = 2000  # legs on which the overall scale is set


def gaussian_residual(coverage: float) -> float:
    """The quantile of a standardised residual, if its errors in two components are Gaussian."""
    return float(np.sqrt(-np.log1p(-coverage)))


class Calibration:
    """A smooth factor on the standard deviations, from the residuals of the tracks that were left out nearby."""

    def __init__(self, legs: Legs, residual: Array, speed: float, threads: int = 1) -> None:
        """`speed` turns time into distance."""
        self.stretch = np.r_[np.ones(legs.points.shape[1]), speed]
        self.track = legs.track
        self.threads = threads
        self.unchecked = max(_ENOUGH - len(np.unique(legs.track)), 0) / (_ENOUGH - 1)
        self.residual = np.minimum(residual, _CLIPPED * np.quantile(residual, 0.9)) + LEAST_RESIDUAL
        self.mean = self.residual.mean()
        self.tree = KDTree(coordinates(legs).T * self.stretch, balanced_tree=False)
        self.nearest = list(range(1, min(_NEAREST, len(legs)) + 1))
        rows = slice(None, None, 1 + len(legs) // _TRIED)
        self.reach = 3 * np.quantile(self.tree.query(self.tree.data[rows], self.nearest[-1:])[0], 0.9) + 1e-9
        # With many axes, the search from a place far from all legs would visit most of them.
        self.bound = self.reach if POINTS in legs.factors else np.inf
        self.left_out = self.residual[rows] / self._scale(legs[rows], legs.track[rows])
        samples = len(np.unique(legs.track)) + legs.duration.sum() / DAY  # one for each track, and for each of its days
        held = min(COVERAGE * (samples + 1) / samples, _MOST_HELD)
        self.overall = float(np.quantile(self.left_out, held)) / gaussian_residual(COVERAGE)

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
