"""Distances that do not depend on where on the Earth the tracks lie."""

from collections.abc import Iterator

import numpy as np

from lemda_cli.util.constants import EARTH_RADIUS


def _parts(count: int) -> Iterator[slice]:
    """Short enough for the arrays in between to stay in the processor's cache."""
    return (slice(start, start + 16_384) for start in range(0, count, 16_384))


def in_space(position: np.ndarray, kind: str) -> np.ndarray:
    """Cartesian points. On the Earth their distances are chords, which over a drifter's step equal arcs."""
    if kind != "geographic":
        return position
    points = np.empty((len(position), 3))
    for part in _parts(len(position)):
        lon, lat = np.radians(position[part].T, order="C")
        # Tangents of the half angles give sines and cosines at half the cost.
        along = np.tan(lon / 2)
        up = np.tan(lat / 2)
        ring = EARTH_RADIUS * (1 - up**2) / (1 + up**2) / (1 + along**2)
        points[part, 0] = ring * (1 - along**2)
        points[part, 1] = ring * 2 * along
        points[part, 2] = EARTH_RADIUS * 2 * up / (1 + up**2)
    return points


def distance(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    a, b = np.broadcast_arrays(a, b)
    if a.ndim == 1:
        return np.asarray(np.linalg.norm(a - b))
    out = np.empty(len(a))
    for part in _parts(len(a)):
        gap = a[part] - b[part]
        np.sqrt((gap * gap) @ np.ones(a.shape[1]), out=out[part])
    return out


def middle(points: np.ndarray) -> np.ndarray:
    """The geometric median (Weiszfeld). Unlike the median of each axis, it turns with the points."""
    centre = points.mean(axis=0)
    for _ in range(30):
        centre = np.average(points, axis=0, weights=1 / (1 + distance(points, centre)))
    return centre
