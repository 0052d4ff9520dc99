"""The noise that stands in for the torques of contacts, which do not cancel between floes as their forces do.

Friction turns both floes of a pair the same way, so torques do not cancel in a cell. They count as noise, whose size
is what the angles' second differences hold beyond the flow.
"""

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.model import ForecastModel

CONTACT_LASTS = 0.05  # of the flow's memory
_CHANCE = 3.0  # standard deviations of the mean square, within which an excess is not believed


class TorqueNoise:
    """What the angles' second differences hold beyond the flow and the known noises, as a white variance."""

    def __init__(self, model: ForecastModel) -> None:
        self.model = model.turning
        self.total = 0.0
        self.steps = 0.0

    def variance(self, difference: SecondDifference) -> float:
        """`difference` is that of the angles."""
        model = self.model
        kappa = difference.memory
        h = difference.leg.duration
        known = model.position_noise**2 * h * (1 + kappa**2) + model.position_error**2 * 2 * (1 + kappa + kappa**2)
        known += 2 * model.flow.component_variance.sum() * difference.weight**2
        count = len(difference.ids)
        excess = 0.0
        fade = np.exp(-h / model.flow.memory)
        if count:
            excess = max(np.sum(difference.value**2) / count - known * (1 + _CHANCE * np.sqrt(2 / count)), 0.0)
        self.total = fade * self.total + excess
        self.steps = fade * self.steps + 1
        return float(max(self.total / self.steps, excess) * max(1.0, CONTACT_LASTS * model.flow.memory / h))
