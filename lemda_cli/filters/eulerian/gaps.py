"""Periodic thin-plate splines through the occupied cells, for the empty ones.

Duchon 1977; the paper, section 8.4.
"""

from functools import lru_cache

import numpy as np

from lemda_cli.filters.core.grid import Grid
from lemda_cli.util.arrays import Array

_ALIASES = 8


@lru_cache(maxsize=8)
def _bending(grid: Grid) -> Array:
    """The Fourier symbol of the bending energy ∫ |∇²f|² of the spline through values on the grid."""
    waves = [
        (np.fft.fftfreq(cells)[:, None] + np.arange(-_ALIASES, _ALIASES + 1)) / side
        for cells, side in zip(grid.shape, grid.spacing)
    ]
    with np.errstate(divide="ignore"):  # a constant does not bend
        return 1 / sum(np.sum((wave[:, None, None] ** 2 + waves[1] ** 2) ** -2.0, axis=-1) for wave in waves[0].T)  # type: ignore[return-value]


def fill(fields: Array, empty: Array, grid: Grid) -> Array:
    """`fields` (..., nx, ny) with the least-bending values in the `empty` cells, if any are occupied."""
    if empty.all() or not empty.any():
        return fields
    symbol = _bending(grid)
    i, j = np.nonzero(empty)
    coupling = np.fft.ifft2(symbol).real[i[:, None] - i, j[:, None] - j]
    out = np.where(empty, 0.0, fields)
    strain = np.fft.ifft2(symbol * np.fft.fft2(out)).real[..., i, j]
    out[..., i, j] = -np.linalg.solve(coupling, strain.reshape(-1, len(i)).T).T.reshape(strain.shape)
    return out
