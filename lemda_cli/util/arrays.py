"""Array types, the link between complex amplitudes and the real state, and the random streams."""

from enum import IntEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]


def as_real(amplitude: Array) -> Array:
    """(..., mode) complex -> (..., 2 mode) real, as Re, Im, Re, Im, ..."""
    return np.ascontiguousarray(amplitude, dtype=np.complex128).view(np.float64)


def as_complex(state: Array) -> Array:
    """The inverse of `as_real`; a view where the last axis is contiguous."""
    return (state if state.strides[-1] == 8 else np.ascontiguousarray(state)).view(np.complex128)


def as_points(vectors: Array) -> Array:
    """(...) x + i y -> (..., 2)."""
    return as_real(vectors[..., None])


def as_numbers(points: Array) -> Array:
    """The inverse of `as_points`."""
    return points[:, 0] + 1j * points[:, 1]


def twice(per_mode: Array) -> Array:
    """Repeat a value of each mode for its real and its imaginary part."""
    return np.repeat(per_mode, 2, axis=-1)


def ratio(top: Array, bottom: Array, otherwise: float = np.nan) -> Array:
    """top / bottom where bottom is positive."""
    top, bottom = np.broadcast_arrays(top, bottom)
    return np.divide(top, bottom, out=np.full(top.shape, otherwise), where=bottom > 0)


class Stream(IntEnum):
    """Independent uses of one seed, so that changing the particles never changes the flow."""

    FLOW = 0
    PLACEMENT = 1
    POSITION_NOISE = 2
    SUBSET = 3
    FIX_ERROR = 4
    CLOUDS = 5
    TRAINING = 6
    HOLDOUT = 7
    DRIFT = 8
    ANGLE_ERROR = 9
    ENSEMBLE = 10
    WIND = 11
    WIND_ERROR = 12
    MOORINGS = 13
    READINGS = 14
    SAMPLE_PATHS = 20
    LEEWAY = 21
    STARTS = 22

    def generator(self, seed: int) -> np.random.Generator:
        return np.random.default_rng([int(self), seed])


def diagonal(matrix: Array) -> Array:
    """A writable view of the diagonal."""
    return np.einsum("...ii->...i", matrix)
