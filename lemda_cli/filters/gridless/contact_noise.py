"""The noise that stands in for what is left of the contact forces, estimated as the tracks arrive."""

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.torque import CONTACT_LASTS
from lemda_cli.util.arrays import Array

_SPEED = 1.0  # e-folds of σv² in one window, when the innovations have twice their expected power
_LEAST = 1e-5  # of the σv² that would move a tracer as fast as the flow does
_MOST = 1e3


class ContactNoise:
    """A white velocity noise σv², estimated adaptively, so that the innovations have the power that the filter expects.

    They are summed over a short window first: a force shows in the sum, where position noise cancels.
    """

    def __init__(self, model: ForecastModel) -> None:
        scale = 2 * model.drag * model.flow.component_variance.sum()
        self.least = scale * _LEAST
        self.most = scale * _MOST
        self.variance = self.least
        self.window = CONTACT_LASTS * model.flow.memory
        self.recent: Array | float = 0.0
        self.expected = 0.0

    def learn(self, innovation: Array, informative: int, interval: float) -> None:
        """`innovation` is whitened, and `informative` of its entries hold data."""
        fade = np.exp(-interval / self.window)
        self.recent = innovation + fade * self.recent
        self.expected = informative + fade**2 * self.expected
        excess = min(np.sum(self.recent**2) / self.expected - 1, 4.0)
        self.variance = float(np.clip(self.variance * np.exp(_SPEED * (1 - fade) * excess), self.least, self.most))
