"""The balance of momentum, or of angular momentum, in each cell as an observation: its value, gaps and noise.

`da.momentum_noise=auto` adds a discretisation error to a sampling error, from past fixes alone. The first is the
counted transport of momentum less the scheme's. The second comes from the position noise, and from a few particles not
feeling their cell's mean flow. The sum is never below the position noise that a filter of the resulting rate lets
through, which rules where few modes share many particles, or cells are mostly empty.
"""

from functools import lru_cache
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.eulerian.moments import CellMoments, cell_sums, outflow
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


# Errors that are not white count with their power at this frequency, in units of the flow's damping.
_BANDWIDTH = 3.0
_FIX_BANDWIDTH = 20.0  # a fix's error is far bluer, so what leaks through is set by the filter's own rate
_MARGIN = 1.25  # for the splines' own error, and for uneven counts


class NoiseEstimate:
    """The variance of a cell's difference: the paper's discretisation error plus sampling error, from past fixes."""

    def __init__(self, model: ForecastModel, grid: Grid) -> None:
        self.model = model
        self.total = 0.0
        self.duration = 0.0
        self.within_cell = model.flow.component_variance @ (1 - grid.averaging(model.flow.modes) ** 2)

    def variance(self, difference: SecondDifference, missed: Array, per_cell: float, cells: int) -> float:
        """`missed` is the counted transport of momentum (an infinitely fine grid) less the scheme's.

        `per_cell` is for an occupied cell, and `cells` counts those that are observed, filled ones included.
        """
        model = self.model
        h = difference.leg.duration
        steps = model.flow.memory / h
        fade = np.exp(-1 / steps)
        self.total = fade * self.total + difference.memory**2 * np.mean(missed**2) / h**2
        self.duration = fade * self.duration + h
        discretisation = self.total / self.duration * h**3
        # Successive second differences share their position noise, so most of it cancels.
        walk = model.position_noise**2 * h
        fixes = 2 * model.mean_fix_variance(difference.leg.end_error)
        sampling = sum(
            noise * min(1.0, (1 - difference.memory) ** 2 + bandwidth / steps)
            for noise, bandwidth in [(walk, _BANDWIDTH), (fixes, _FIX_BANDWIDTH)]
        )
        # A few particles do not feel their cell's mean flow, and the error persists.
        sampling += self.within_cell * difference.weight**2 * max(1.0, 2 * steps / (1 + _BANDWIDTH**2))
        count = per_cell * missed.shape[1]
        return float(max(discretisation + sampling / per_cell, self._let_through(difference, count) * cells / count))

    def _let_through(self, difference: SecondDifference, count: float) -> float:
        """A filter that follows the second differences at some rate lets 2 rate h of their position noise through.

        That rate is itself set by the noise, and is high where few modes share many particles.
        """
        flow = self.model.flow
        h = difference.leg.duration
        walk = self.model.position_noise**2 * h
        stirring = np.mean(flow.modes.weight * flow.noise**2)
        rate = (stirring * count * difference.weight**2 / (2 * h**2 * walk)) ** (1 / 3)
        return walk * min(1.0, _MARGIN * 2 * rate * h)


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
