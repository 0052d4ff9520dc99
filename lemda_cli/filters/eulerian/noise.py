"""The noise of a cell's momentum equation, for da.momentum_noise=auto."""

import numpy as np

from lemda_cli.filters.core.differences import Pull
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.util.arrays import Array

# Errors that are not white count with their power at this frequency, in units of the flow's damping.
_BANDWIDTH = 3.0
_FIX_BANDWIDTH = 20.0  # a fix's error is far bluer, so what leaks through is set by the filter's own rate
_MARGIN = 1.25  # for the splines' own error, and for uneven counts


class NoiseEstimate:
    """The variance of a cell's pull: the paper's discretisation error plus sampling error, from past fixes."""

    def __init__(self, model: ForecastModel, grid: Grid) -> None:
        self.model = model
        self.total = 0.0
        self.duration = 0.0
        self.within_cell = model.flow.component_variance @ (1 - grid.averaging(model.flow.modes) ** 2)

    def variance(self, pull: Pull, missed: Array, per_cell: float, cells: int) -> float:
        """`missed` is the counted transport of momentum (an infinitely fine grid) less the scheme's.

        `per_cell` is for an occupied cell, and `cells` counts those that are observed, filled ones included.
        """
        model = self.model
        h = pull.leg.duration
        steps = model.flow.memory / h
        fade = np.exp(-1 / steps)
        self.total = fade * self.total + pull.memory**2 * np.mean(missed**2) / h**2
        self.duration = fade * self.duration + h
        discretisation = self.total / self.duration * h**3
        # Successive pulls share their position noise, so most of it cancels.
        walk = model.position_noise**2 * h
        fixes = 2 * model.mean_fix_variance(pull.leg.end_error)
        sampling = sum(
            noise * min(1.0, (1 - pull.memory) ** 2 + bandwidth / steps)
            for noise, bandwidth in [(walk, _BANDWIDTH), (fixes, _FIX_BANDWIDTH)]
        )
        # A few particles do not feel their cell's mean flow, and the error persists.
        sampling += self.within_cell * pull.weight**2 * max(1.0, 2 * steps / (1 + _BANDWIDTH**2))
        count = per_cell * missed.shape[1]
        return float(max(discretisation + sampling / per_cell, self._let_through(pull, count) * cells / count))

    def _let_through(self, pull: Pull, count: float) -> float:
        """A filter that follows the pulls at some rate lets 2 rate h of their position noise through.

        That rate is itself set by the noise, and is high where few modes share many particles.
        """
        flow = self.model.flow
        h = pull.leg.duration
        walk = self.model.position_noise**2 * h
        stirring = np.mean(flow.modes.weight * flow.noise**2)
        rate = (stirring * count * pull.weight**2 / (2 * h**2 * walk)) ** (1 / 3)
        return walk * min(1.0, _MARGIN * 2 * rate * h)
