"""Distances that do not depend on where on the Earth the tracks lie."""

import numpy as np

EARTH_RADIUS = 6_371_008.8  # m


def in_space(position: np.ndarray, kind: str) -> np.ndarray:
    """Cartesian points. On the Earth their distances are chords, which over a drifter's step equal arcs."""
    if kind != "geographic":
        return position
    lon, lat = np.radians(position).T
    points = np.empty((len(position), 3))
    points[:, 2] = EARTH_RADIUS * np.sin(lat)
    ring = EARTH_RADIUS * np.cos(lat)
    points[:, 0], points[:, 1] = ring * np.cos(lon), ring * np.sin(lon)
    return points


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    gap = a - b
    return np.sqrt(np.einsum("...i,...i", gap, gap))


def middle(points: np.ndarray) -> np.ndarray:
    """The geometric median (Weiszfeld). Unlike the median of each axis, it turns with the points."""
    centre = points.mean(axis=0)
    for _ in range(30):
        centre = np.average(points, axis=0, weights=1 / (1 + distance(points, centre)))
    return centre
