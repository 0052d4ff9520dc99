"""Moments of the particles in each cell."""

from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.grid import Grid
from lemda_cli.util.arrays import Array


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
    from lemda_cli.filters.eulerian.binning import sum_cells

    out = np.zeros((*grid.shape, 17))
    paths = np.empty((6, len(weights)))
    paths[:2] = path.origin.T
    paths[2:4] = path.earlier.T
    paths[4:] = path.later.T
    moves = carried.moves
    values = paths[2:] if moves is path else np.array(np.vstack([moves.earlier.T, moves.later.T]), order="C")
    sum_cells(paths, values, weights, *grid.domain, out)
    return out.transpose(2, 0, 1)
