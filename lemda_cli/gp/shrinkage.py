"""Smooth means of scattered values, each shrunk towards the mean of its surroundings where it has few of its own."""

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.util.arrays import Array

_NEAREST = 28  # cells
_CELLS_IN_A_RADIUS = 2.2
_AT_ONCE = 10_000


def cells_of(points: Array, size: Array | float) -> Array:
    """The number of each point's cube, counting those that have any."""
    index = np.floor(points / size).astype(np.int64)
    key = np.zeros(len(points), np.int64)
    for column in index.T:
        key = key * np.int64(1_000_003) + column  # it may wrap round, which is as good as a hash
    return np.unique(key, return_inverse=True)[1]


def _local_sums(points: Array, values: Array, asked: Array, radius: float, threads: int) -> Array:
    """(asked, column), under a bell that ends at the radius."""
    cell = cells_of(points, radius / _CELLS_IN_A_RADIUS)
    count = np.bincount(cell)
    centres = np.array([np.bincount(cell, axis) / count for axis in points.T]).T
    sums = np.array([np.bincount(cell, column, len(count) + 1) for column in values.T]).T
    tree = KDTree(centres)
    out = np.empty((len(asked), values.shape[1]))
    for start in range(0, len(asked), _AT_ONCE):
        distance, rows = tree.query(
            asked[start : start + _AT_ONCE], _NEAREST, distance_upper_bound=radius, workers=threads
        )
        weights = (1 - np.minimum(distance / radius, 1) ** 2) ** 2
        out[start : start + _AT_ONCE] = np.einsum("ak,akc->ac", weights, sums[rows])
    return out


def shrunk_means(
    points: Array, sums: Array, weights: Array, asked: Array, finest: Array, shrinkage: float, threads: int = 1
) -> Array:
    """(asked, column): Σ sums / Σ weights nearby, with the weight `shrinkage` given to the mean over twice the radius.

    `sums` and `weights` are (point, column), and each column has its own `finest` radius.
    """
    means = np.tile(sums.sum(axis=0) / np.maximum(weights.sum(axis=0), 1e-300), (len(asked), 1))
    widest = 2 * np.linalg.norm(points.std(axis=0))
    for radius in finest.min() * 2.0 ** np.arange(np.log2(max(widest / finest.min(), 1)) // 1, -1, -1):
        near_sums, near_weights = np.hsplit(_local_sums(points, np.c_[sums, weights], asked, radius, threads), 2)
        finer = (np.maximum(near_sums, 0) + shrinkage * means) / (np.maximum(near_weights, 0) + shrinkage)
        means = np.where(radius >= finest, finer, means)
    return means
