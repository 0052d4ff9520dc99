"""The noise of measured velocities. Successive legs of a track share a fix, and with it its error."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.gp.observations import Legs
from lemda_cli.util.arrays import Array


@dataclass(frozen=True)
class Noise:
    position_error: float  # metres, on top of what the file states
    white: float  # m/s: of each leg alone

    def variance(self, duration: Array, stated_error: float) -> Array:
        return self.white**2 + 2 * (self.position_error**2 + stated_error**2) / duration**2


class LegNoise:
    """Where the noise of some legs enters their covariance: on the diagonal, and between successive ones."""

    def __init__(self, legs: Legs) -> None:
        order = np.lexsort((legs.start, legs.track))
        joined = (np.diff(legs.track[order]) == 0) & (legs.end[order[:-1]] == legs.start[order[1:]])
        earlier = order[:-1][joined]
        later = order[1:][joined]
        each = np.arange(len(legs))
        duration = legs.duration
        shared = -1 / (duration[earlier] * duration[later])
        self.rows = np.r_[each, np.maximum(earlier, later)]
        self.columns = np.r_[each, np.minimum(earlier, later)]
        self.per_error = np.r_[2 / duration**2, shared]
        self.per_white = np.r_[1 / legs.pieces, np.zeros(len(shared))]
        alone = (legs.start_error**2 + legs.end_error**2) / duration**2 + legs.outlier_variance
        self.known = np.r_[alone, shared * legs.end_error[earlier] ** 2]

    def add_to(self, lower: Array, noise: Noise) -> None:
        entries = self.known + noise.position_error**2 * self.per_error + noise.white**2 * self.per_white
        for component in (0, 1):
            lower[2 * self.rows + component, 2 * self.columns + component] += entries

    def gradients(self, gradient: Array, noise: Noise) -> dict[str, float]:
        """Of a cost by the logarithm of each parameter, from its symmetric gradient by the covariance."""
        entries = gradient[2 * self.rows, 2 * self.columns] + gradient[2 * self.rows + 1, 2 * self.columns + 1]
        entries[self.rows != self.columns] *= 2
        return {
            "position_error": 2 * noise.position_error**2 * float(entries @ self.per_error),
            "white": 2 * noise.white**2 * float(entries @ self.per_white),
        }
