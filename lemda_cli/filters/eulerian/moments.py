"""Moments of the particles in each cell, and discretisations of their momentum flux ∇·<ρ v ⊗ v>."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.grid import Grid
from lemda_cli.flow.trig import kernel
from lemda_cli.tracks.pairs import slot
from lemda_cli.util.arrays import Array, ratio


@kernel
def sum_cells(paths: Array, carried: Array, weights: Array, width: float, height: float, out: Array) -> None:
    """`paths` has the rows origin, earlier and later, and `carried` earlier and later, each along x and y."""
    nx = out.shape[0]
    ny = out.shape[1]
    for p in range(len(weights)):
        x = paths[0, p]
        y = paths[1, p]
        w = weights[p]
        after = out[slot(x + paths[4, p] / 2, width, nx), slot(y + paths[5, p] / 2, height, ny)]
        before = out[slot(x - paths[2, p] / 2, width, nx), slot(y - paths[3, p] / 2, height, ny)]
        after[0] += w
        for c in range(2):
            momentum = w * carried[c, p]
            travel = (paths[2 + c, p] + paths[4 + c, p]) / 2
            before[1 + c] += momentum
            after[3 + c] += momentum
            after[5 + c] += w * carried[2 + c, p]
            before[7 + c] += w * travel
            for d in range(2):
                before[9 + 4 * (travel < 0) + 2 * c + d] += travel * (w * carried[d, p])


class CellMoments(NamedTuple):
    """Sums over each cell's particles, divided by the mean count. The last two axes are the grid's.

    "Momentum" is in units of displacement here. Particles count where they are in the middle of the
    earlier interval (before) or of the later one (after).
    """

    density: Array  # after
    before: Array  # (component,) of the earlier displacement
    carried: Array  # (component,) the earlier displacement, counted where the particle is after
    after: Array  # (component,) of the later displacement
    travel: Array  # (direction,) of the way from before to after, counted before
    forward: Array  # (direction, component) flux of `before` by particles going up the axis
    backward: Array  # and by those going down it

    @classmethod
    def unstack(cls, fields: Array) -> "CellMoments":
        fluxes = fields[9:].reshape(2, 2, 2, *fields.shape[1:])
        return cls(fields[0], fields[1:3], fields[3:5], fields[5:7], fields[7:9], fluxes[0], fluxes[1])


def cell_sums(grid: Grid, path: SecondDifference, carried: SecondDifference, weights: Array) -> Array:
    """(field, nx, ny): the stacked moments before their division by the mean count.

    `carried` is `path` itself for the momentum, and its angles for the angular momentum.
    """

    out = np.zeros((*grid.shape, 17))
    paths = np.empty((6, len(weights)))
    paths[:2] = path.origin.T
    paths[2:4] = path.earlier.T
    paths[4:] = path.later.T
    moves = carried.moves
    values = paths[2:] if moves is path else np.array(np.vstack([moves.earlier.T, moves.later.T]), order="C")
    sum_cells(paths, values, weights, *grid.domain, out)
    return out.transpose(2, 0, 1)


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
