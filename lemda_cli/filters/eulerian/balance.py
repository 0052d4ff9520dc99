"""The balance of momentum in each cell over one interval, or that of angular momentum, as an observation."""

from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.eulerian.fluxes import outflow
from lemda_cli.filters.eulerian.gaps import fill
from lemda_cli.filters.eulerian.moments import CellMoments, cell_sums
from lemda_cli.filters.eulerian.noise import NoiseEstimate
from lemda_cli.util.arrays import Array


class Seen(NamedTuple):
    """balance = design (coast q + I) + noise."""

    design: Array  # (2 cell, 2 mode)
    balance: Array
    variance: float  # of that noise, as estimated
    per_cell: float  # the effective number of particles in an occupied cell
    momenta: Array  # (as counted or filled, component, nx, ny), as displacements


class CellBalance:
    def __init__(self, model: ForecastModel, grid: Grid, flux: str, cell_average: bool) -> None:
        self.grid = grid
        self.flux = flux
        self.noise = NoiseEstimate(model, grid)
        self.basis = grid.design(model.flow.modes, cell_average)

    def see(self, path: SecondDifference, carried: SecondDifference, weights: Array, filled: bool) -> Seen:
        """Unless it is `filled`, a cell without particles is not observed."""
        felt = weights * carried.gain
        sums = cell_sums(self.grid, path, carried, felt)
        empty = sums[0] == 0
        occupied = max(np.sum(~empty), 1)
        sums /= felt.sum() / occupied  # so that the mean density is still 1 after filling
        per_cell = felt.sum() ** 2 / (weights @ weights) / occupied
        moments = CellMoments.unstack(fill(sums, empty, self.grid) if filled else sums)
        leaving = outflow(self.flux, moments, self.grid)
        missed = (moments.carried - moments.before + leaving)[:, ~empty]
        variance = self.noise.variance(carried, missed, per_cell, empty.size if filled else int(occupied))
        balance = (moments.after - path.memory * (moments.before - leaving)).ravel()
        design = self.basis * np.tile(np.maximum(moments.density.ravel(), 0), 2)[:, None]
        return Seen(design, balance, variance, per_cell, np.stack([np.where(empty, np.nan, sums[5:7]), moments.after]))
