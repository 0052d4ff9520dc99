"""The noise of measured velocities.

Successive legs of a track share a fix, and with it its error. The readings of an instrument, or of one cell of a
radar, share a bias.
"""

from dataclasses import dataclass

import numpy as np

from lemda_cli.gp.observations import Legs
from lemda_cli.util.arrays import Array

NOISE = "noise"  # the name of the tracks' noise among a prior's parts


def source_name(source: int) -> str:
    """That of the noise of an instrument's source, which counts from 1."""
    return f"source_{source}"


@dataclass(frozen=True)
class Noise:
    position_error: float  # metres, on top of what the file states
    white: float  # m/s: of each leg alone

    def variance(self, duration: Array, stated_error: float) -> Array:
        return self.white**2 + 2 * (self.position_error**2 + stated_error**2) / duration**2


@dataclass(frozen=True)
class InstrumentNoise:
    """In m/s."""

    white: float  # of each reading alone, on top of what the file states
    bias: float  # of each instrument or cell, for good

    @property
    def variance(self) -> float:
        return self.white**2 + self.bias**2


Noises = dict[str, Noise | InstrumentNoise]  # by their names among a prior's parts


class LegNoise:
    """Where the noise of some legs enters their covariance. Each entry is linear in the squares of the parameters."""

    def __init__(self, legs: Legs) -> None:
        order = np.lexsort((legs.start, legs.track))
        is_track = legs.is_track
        joined = (np.diff(legs.track[order]) == 0) & (legs.end[order[:-1]] == legs.start[order[1:]])
        joined &= is_track[order[1:]]
        earlier = order[:-1][joined]
        later = order[1:][joined]
        readings = np.flatnonzero(~is_track)
        one, other = (
            readings[rows] for rows in np.nonzero(np.tril(legs.track[readings, None] == legs.track[readings], -1))
        )
        each = np.arange(len(legs))
        duration = legs.duration
        shared = -1 / (duration[earlier] * duration[later])
        self.rows = np.r_[each, np.maximum(earlier, later), one]
        self.columns = np.r_[each, np.minimum(earlier, later), other]
        alone = (legs.start_error**2 + legs.end_error**2) / duration**2 + legs.stated_variance + legs.outlier_variance
        self.known = np.r_[alone, shared * legs.end_error[earlier] ** 2, np.zeros(len(one))]
        source = legs.source[self.rows]
        per_white = (self.rows == self.columns) / legs.pieces[self.rows]
        self.per_square = {
            (NOISE, "position_error"): np.r_[2 / duration**2, shared, np.zeros(len(one))] * (source == 0),
            (NOISE, "white"): per_white * (source == 0),
        }
        for number in np.unique(legs.source[readings]):
            self.per_square[source_name(number), "white"] = per_white * (source == number)
            self.per_square[source_name(number), "bias"] = 1.0 * (source == number)

    def _parts(self, noises: Noises) -> dict[tuple[str, str], Array]:
        return {key: getattr(noises[key[0]], key[1]) ** 2 * entries for key, entries in self.per_square.items()}

    def add_to(self, lower: Array, noises: Noises) -> None:
        entries = self.known + sum(self._parts(noises).values())
        for component in (0, 1):
            lower[2 * self.rows + component, 2 * self.columns + component] += entries

    def gradients(self, gradient: Array, noises: Noises) -> dict[tuple[str, str], float]:
        """Of a cost by the logarithm of each parameter, from its symmetric gradient by the covariance."""
        entries = gradient[2 * self.rows, 2 * self.columns] + gradient[2 * self.rows + 1, 2 * self.columns + 1]
        entries[self.rows != self.columns] *= 2
        return {key: 2 * float(entries @ part) for key, part in self._parts(noises).items()}
