"""A grid of cells over the periodic domain, and the flow's modes as its cells see them."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.flow.modes import Modes, grid_points
from lemda_cli.util.arrays import Array, twice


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
