"""Cross-validation within a small block of legs: each track, or each leg, predicted from the rest."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, as_real, twice
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local.statistics import LegNoise, Statistics, side_of
from lemda_cli.errors import LemdaError
from lemda_cli.filters.core.gaussian import diagonal
from lemda_cli.linear import factorise


def factorise_loaded(lower: Array) -> tuple[Array, float]:
    """With the variance added to each leg. In a very smooth flow, the noise can be below the tables' rounding."""
    for added in [0.0, *lower.diagonal().mean() * 4.0 ** np.arange(-10, 0)]:
        with suppress(np.linalg.LinAlgError):
            factor = factorise(_loaded(lower, added))
            return (
                (factorise(_loaded(lower, 4 * added)), 4 * added) if added else (factor, 0.0)
            )  # well clear of singular
    raise LemdaError(
        "The legs' covariance cannot be factorised. Check the tracks with `lemda clean`, or use da=gridless."
    )


def _loaded(lower: Array, variance: float) -> Array:
    out = lower.copy()
    out.flat[:: len(out) + 1] += variance
    return out


class LeftOut(NamedTuple):
    """The errors of predicting each group from the others."""

    error: Array  # (2 leg,)
    variance: Array  # (leg,) of one component
    covariances: list[Array]  # (group, row, row) for each size of group

    @property
    def square(self) -> Array:
        """(leg,) of both components together."""
        return (self.error**2).reshape(-1, 2).sum(axis=1)


class Groups:
    """The rows of the legs with one label, gathered by the size of their group so that NumPy takes many at once."""

    def __init__(self, labels: Array) -> None:
        order, counts = np.argsort(twice(labels), kind="stable"), np.unique(twice(labels), return_counts=True)[1]
        starts = np.cumsum(counts) - counts
        self.members = [order[starts[counts == size][:, None] + np.arange(size)] for size in np.unique(counts)]

    def leave_out(self, precision: Array, weights: Array) -> LeftOut:
        covariances = [np.linalg.inv(precision[rows[:, :, None], rows[:, None, :]]) for rows in self.members]
        error, variance = np.empty((2, len(weights)))
        for rows, covariance in zip(self.members, covariances):
            error[rows], variance[rows] = np.einsum("gij,gj->gi", covariance, weights[rows]), diagonal(covariance)
        return LeftOut(error, (variance[0::2] + variance[1::2]) / 2, covariances)


class Block:
    def __init__(self, legs: Legs, coriolis: float) -> None:
        self.side, self.noise, self.coriolis = side_of(legs), LegNoise(legs), coriolis
        self.observed, self.tracks = as_real(legs.velocity), Groups(legs.track)
        self.single_legs = Groups(np.arange(len(legs)))

    def covariance(self, statistics: Statistics, wild: Array | float = 0.0) -> Array:
        """Its lower triangle. `wild` is a variance added to each leg."""
        lower = statistics.covariance(self.side, self.side, self.coriolis)
        self.noise.add_to(lower, statistics, wild)
        return lower
