"""Discretisations of ∇·<ρ v ⊗ v>. Each gives the flux through a cell's upper face along one axis.

The paper, section 8.2.
"""

from collections.abc import Callable

import numpy as np

from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.eulerian.moments import CellMoments
from lemda_cli.util.arrays import Array, ratio


def _shifted(field: Array, axis: int, by: int) -> Array:
    """The value `by` cells further along x (axis 0) or y (axis 1)."""
    cells = field.shape[axis - 2]
    return field.take(np.arange(by, cells + by), axis=axis - 2, mode="wrap")


def centred(moments: CellMoments, axis: int) -> Array:
    flux = moments.forward[axis] + moments.backward[axis]
    return (flux + _shifted(flux, axis, 1)) / 2


def upwind(moments: CellMoments, axis: int) -> Array:
    """Each particle carries its momentum through the face that it moves towards."""
    return moments.forward[axis] + _shifted(moments.backward[axis], axis, 1)


def finite_volume(moments: CellMoments, axis: int) -> Array:
    """The mean velocity at the face times the momentum there, reconstructed linearly from upstream."""
    travel = moments.travel[axis]
    density = moments.density
    momentum = moments.before
    velocity = ratio(travel + _shifted(travel, axis, 1), density + _shifted(density, axis, 1), 0.0)
    half_rise = (_shifted(momentum, axis, 1) - _shifted(momentum, axis, -1)) / 4
    return velocity * np.where(velocity > 0, momentum + half_rise, _shifted(momentum - half_rise, axis, 1))


FLUXES: dict[str, Callable[[CellMoments, int], Array]] = {
    "centred": centred,
    "upwind": upwind,
    "finite_volume": finite_volume,
}


def outflow(scheme: str, moments: CellMoments, grid: Grid) -> Array:
    """(component, nx, ny): the momentum that leaves each cell between before and after."""
    faces = [FLUXES[scheme](moments, axis) / side for axis, side in enumerate(grid.spacing)]
    return faces[0] - _shifted(faces[0], 0, -1) + faces[1] - _shifted(faces[1], 1, -1)
