"""Φ û and Φᵀ f through finufft, whose cost for each point does not grow with the number of modes.

Both velocity components travel as one complex field, u + iv.
"""

from importlib.util import find_spec
from typing import Any

import numpy as np

from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array, as_complex, as_real

_OPTIONS: dict[str, Any] = {"eps": 1e-13, "nthreads": 1}  # on more threads the order of a sum would vary
_FEWEST_WAVES = 17**2  # with fewer, the separable sums are quicker
_FEWEST_POINTS = 5000


def pays(modes: Modes, points: int) -> bool:
    """finufft is optional, since it has no wheel for some machines."""
    large = modes.reach[0] * modes.reach[1] >= _FEWEST_WAVES and points >= _FEWEST_POINTS
    return large and find_spec("finufft") is not None


def _angles(modes: Modes, positions: Array) -> Array:
    return np.ascontiguousarray((positions / modes.domain % 1.0).T * (2 * np.pi))


def _layout(modes: Modes) -> tuple[tuple[int, ...], list[tuple[tuple[Array, ...], Array]]]:
    """The spectrum's shape; then for û and for its conjugate, where it lies and its factor in u + iv."""
    r = modes.eigenvector
    halves = [(tuple((modes.reach + sign * modes.index).T), half @ [1, 1j]) for sign, half in [(1, r), (-1, r.conj())]]
    return tuple(2 * k + 1 for k in modes.reach), halves


def velocity(modes: Modes, state: Array, positions: Array) -> Array:
    import finufft

    shape, halves = _layout(modes)
    spectrum = np.zeros(shape, complex)
    amplitude = as_complex(state)
    for (place, factor), half in zip(halves, (amplitude, amplitude.conj())):
        np.add.at(spectrum, place, factor * half)
    x, y = _angles(modes, positions)
    return as_real(finufft.nufft2d2(x, y, spectrum, isign=1, **_OPTIONS)).reshape(-1, 2)


def project(modes: Modes, vectors: Array, positions: Array) -> Array:
    import finufft

    shape, halves = _layout(modes)
    x, y = _angles(modes, positions)
    sums = finufft.nufft2d1(x, y, vectors[:, 0] + 1j * vectors[:, 1], shape, isign=-1, **_OPTIONS)
    ahead, behind = (factor.conj() * sums[place] for place, factor in halves)
    return as_real(ahead + behind.conj())
