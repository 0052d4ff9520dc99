"""The Eulerian grid: moments of the particles in each cell, and the flow's modes as cells see them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, twice
from lemda_cli.flow.modes import Modes, grid_points
from lemda_cli.flow.trig import inlined, kernel


@dataclass(frozen=True)
class Grid:
    shape: tuple[int, int]
    domain: tuple[float, float]

    def __len__(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def spacing(self) -> Array:
        return np.array(self.domain) / self.shape

    @property
    def centres(self) -> Array:
        return grid_points(self.domain, self.shape)

    def cell_of(self, positions: Array) -> Array:
        column, row = (np.floor(positions / self.spacing).astype(int) % self.shape).T
        return column * self.shape[1] + row

    def averaging(self, modes: Modes) -> Array:
        """A mode's mean over a cell, relative to its value at the centre."""
        return np.sinc(modes.index / self.shape).prod(axis=1)

    def design(self, modes: Modes, averaged: bool) -> Array:
        at_centres = modes.design(self.centres)
        return at_centres * twice(self.averaging(modes)) if averaged else at_centres


class Moments(NamedTuple):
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
    def unstack(cls, fields: Array) -> "Moments":
        fluxes = fields[9:].reshape(2, 2, 2, *fields.shape[1:])
        return cls(fields[0], fields[1:3], fields[3:5], fields[5:7], fields[7:9], fluxes[0], fluxes[1])


@inlined
def _slot(x: float, per_period: float, cells: int) -> int:
    turns = x * per_period
    return max(0, min(int((turns - np.floor(turns)) * cells), cells - 1))


@kernel
def _sum_cells(origin: Array, earlier: Array, later: Array, width: float, height: float, out: Array) -> None:
    nx, ny, per_width, per_height = out.shape[0], out.shape[1], 1.0 / width, 1.0 / height
    for p in range(origin.shape[1]):
        x, y, ax, ay, bx, by = (origin[0, p], origin[1, p], earlier[0, p], earlier[1, p], later[0, p], later[1, p])
        i, j = _slot(x + bx / 2, per_width, nx), _slot(y + by / 2, per_height, ny)
        for field, value in ((0, 1.0), (3, ax), (4, ay), (5, bx), (6, by)):
            out[i, j, field] += value
        i, j = _slot(x - ax / 2, per_width, nx), _slot(y - ay / 2, per_height, ny)
        tx, ty = (ax + bx) / 2, (ay + by) / 2
        along_x, along_y = 9 + 4 * (tx < 0), 11 + 4 * (ty < 0)
        for field, value in ((1, ax), (2, ay), (7, tx), (8, ty)):
            out[i, j, field] += value
        out[i, j, along_x] += tx * ax
        out[i, j, along_x + 1] += tx * ay
        out[i, j, along_y] += ty * ax
        out[i, j, along_y + 1] += ty * ay


def cell_sums(grid: Grid, origin: Array, earlier: Array, later: Array) -> Array:
    """(field, nx, ny): the stacked Moments before their division by the mean count."""
    out = np.zeros((*grid.shape, 17))
    at, before, after = (np.ascontiguousarray(array.T) for array in (origin, earlier, later))
    _sum_cells(at, before, after, *grid.domain, out)
    return out.transpose(2, 0, 1)
