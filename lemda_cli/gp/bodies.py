"""The bodies of water that land parts, such as the two sides of a peninsula.

Each has a flow of its own, and a place has a weight in each. Its weights are a unit vector a, so the covariance
between two places is that of the open sea times a · a′. They come from what each place is near by water: how little
a way to each of some landmarks must turn back to get round land.
"""

import numpy as np
from scipy.ndimage import distance_transform_edt
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components, dijkstra

from lemda_cli.util.arrays import Array

_LANDMARKS = 48
_DETOUR = 0.25  # of the grid's mean side: with so much longer a way by water, a landmark counts 1 / e
_SMALLEST = 0.01  # of the water: less than that is no body of its own
_APART = 0.3  # the share of a place's variance that the bodies so far must miss, for it to get another
_MOST = 4


def _nearness(links: csr_array, water: Array, shape: tuple[int, ...]) -> Array:
    """(water node, landmark) unit vectors."""
    landmarks = water[((np.arange(_LANDMARKS) + 0.5) * 0.618034 % 1 * len(water)).astype(int)]
    by_water = dijkstra(links, directed=False, indices=landmarks, unweighted=True)[:, water].T
    straight = sum(np.abs(at[water, None] - at[landmarks]) for at in np.indices(shape).reshape(2, -1))
    nearness = np.exp(-(((by_water - straight) / (_DETOUR * np.sqrt(np.prod(shape)))) ** 2)) + 1e-12
    return nearness / np.linalg.norm(nearness, axis=1, keepdims=True)


def weights_of_bodies(links: csr_array, is_water: Array, visited: Array) -> list[Array]:
    """The (row, column) weights of each body; none if there is only one.

    Args:
        links: Between neighbouring nodes, where water joins them.
        is_water: (row, column).
        visited: Nodes, whose body comes first.
    """
    part = connected_components(links, directed=False)[1]
    counts = is_water.ravel() & (np.bincount(part)[part] >= _SMALLEST * is_water.sum())
    if not counts.any():
        return []
    nearness = _nearness(links, np.flatnonzero(counts), is_water.shape)
    nearest = distance_transform_edt(~counts.reshape(is_water.shape), return_distances=False, return_indices=True)
    row = (np.cumsum(counts) - 1)[np.ravel_multi_index(tuple(nearest), is_water.shape)]
    direction = nearness[row.ravel()[visited]].mean(axis=0)
    weights: list[Array] = []
    while len(weights) < _MOST:  # Gram-Schmidt, each time on the places that are missed most
        direction /= np.linalg.norm(direction)
        weights.append(nearness @ direction)
        nearness -= np.outer(weights[-1], direction)
        missed = np.sum(nearness**2, axis=1)
        worst = np.argsort(missed)[int((1 - _SMALLEST) * len(missed))]
        if missed[worst] < _APART:
            break
        direction = nearness[worst].copy()
    return [each[row] for each in weights] if len(weights) > 1 else []
