"""The noise of a cell's momentum equation, for da.momentum_noise=auto.

The paper, section 8.3.

It adds a discretisation error to a sampling error, from past fixes alone. The first is the
counted transport of momentum less the scheme's. The second comes from the position noise, and from a few particles not
feeling their cell's mean flow. The sum is never below the position noise that a filter of the resulting rate lets
through, which rules where few modes share many particles, or cells are mostly empty.
"""

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.util.arrays import Array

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
