"""The allowance for what is left of the contact forces, estimated as the tracks arrive."""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.filters.model import ForecastModel

_WINDOW = 0.05  # of the flow's memory: how far back innovations are compared
_SPEED = 0.5  # e-folds of σv² in one window, at the most
_RANGE = (1e-6, 1e3)  # of the σv² that would move a tracer as fast as the flow does


class Allowance:
    """A white velocity noise σv², steered so that the innovations stay uncorrelated in time.

    Forces that the model lacks make the filter lag, so that each innovation resembles the last few;
    too large an allowance makes them alternate.
    """

    def __init__(self, model: ForecastModel) -> None:
        scale = 2 * model.drag * model.flow.component_variance.sum()
        self.least, self.most = scale * _RANGE[0], scale * _RANGE[1]
        self.variance, self.window = self.least, _WINDOW * model.flow.memory
        self.recent: Array | None = None
        self.power = 0.0

    def learn(self, innovation: Array, interval: float) -> None:
        fade, power = np.exp(-interval / self.window), float(np.sum(innovation**2))
        if self.recent is None:
            self.recent, self.power = innovation, power
            return
        self.power = fade * self.power + (1 - fade) * power
        likeness = np.sum(innovation * self.recent) / max(self.power, 1e-300)  # Σ autocorrelations
        change = _SPEED * (1 - fade) * np.clip(4 * likeness, -8, 8)
        self.variance = float(np.clip(self.variance * np.exp(change), self.least, self.most))
        self.recent = innovation + fade * self.recent
