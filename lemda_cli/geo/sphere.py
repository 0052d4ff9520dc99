"""Points on the sphere as unit vectors, and distances that do not depend on where they lie."""

import numpy as np

from lemda_cli.util.arrays import Array


def unit_vectors(degrees: np.ndarray) -> np.ndarray:
    """(..., 3) from longitude and latitude (..., 2)."""
    lon = np.radians(degrees[..., 0])
    lat = np.radians(degrees[..., 1])
    from_axis = np.cos(lat)
    return np.stack([from_axis * np.cos(lon), from_axis * np.sin(lon), np.sin(lat)], axis=-1)


def to_degrees(vectors: np.ndarray) -> np.ndarray:
    x, y, z = np.moveaxis(vectors, -1, 0)
    return np.degrees(np.stack([np.arctan2(y, x), np.arctan2(z, np.hypot(x, y))], axis=-1))


def east_and_north(degrees: np.ndarray) -> np.ndarray:
    """(..., 3) complex. Its dot product with a vector in space is that vector's east + i north."""
    east = unit_vectors(degrees * [1, 0] + [90, 0])
    north = unit_vectors(degrees + np.array([0, 90]))
    return east + 1j * north


def even_directions(count: int) -> Array:
    """(3, count) unit vectors on a Fibonacci spiral."""
    height = (2 * np.arange(count) + 1) / count - 1
    around = np.sqrt(1 - height**2) * np.exp(1j * np.pi * (3 - np.sqrt(5)) * np.arange(count))
    return np.array([around.real, around.imag, height])


def wrapped(longitude: Array) -> Array:
    return (longitude + 180) % 360 - 180
