"""Cross-validation within a small block of legs: each track, or each leg, predicted from the rest."""

from typing import NamedTuple

import numpy as np

from lemda_cli.geo.plane import Plane
from lemda_cli.gp.kernels.noise import LegNoise
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.prior import Prior
from lemda_cli.util.arrays import Array, as_real, diagonal, twice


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
        order = np.argsort(twice(labels), kind="stable")
        counts = np.unique(twice(labels), return_counts=True)[1]
        starts = np.cumsum(counts) - counts
        self.members = [order[starts[counts == size][:, None] + np.arange(size)] for size in np.unique(counts)]

    def leave_out(self, precision: Array, weights: Array) -> LeftOut:
        covariances = [np.linalg.inv(precision[rows[:, :, None], rows[:, None, :]]) for rows in self.members]
        error, variance = np.empty((2, len(weights)))
        for rows, covariance in zip(self.members, covariances):
            error[rows] = np.einsum("gij,gj->gi", covariance, weights[rows])
            variance[rows] = diagonal(covariance)
        return LeftOut(error, (variance[0::2] + variance[1::2]) / 2, covariances)


class Block:
    """It serves any prior with the same parts and coefficients as the one that it is made for."""

    def __init__(self, legs: Legs, prior: Prior, coriolis: float, is_stretch: bool = False) -> None:
        self.is_stretch = is_stretch  # of a few tracks, whose later legs are predicted from their earlier ones
        self.legs = legs
        self.coriolis = coriolis
        self.sites = prior.sites(legs)
        self.noise = LegNoise(legs)
        self.observed = as_real(legs.velocity - self.sites.predictors @ prior.coefficients)
        self.tracks = Groups(legs.track)
        self.single_legs = Groups(np.arange(len(legs)))

    @classmethod
    def on(cls, plane: Plane, legs: Legs, prior: Prior, is_stretch: bool = False) -> "Block":
        patch = Patch.around(plane, legs.place)
        return cls(patch.of(legs), prior, patch.coriolis, is_stretch)

    def covariance(self, prior: Prior) -> Array:
        """Its lower triangle."""
        lower = prior.covariance(self.sites, self.sites, self.coriolis)
        self.noise.add_to(lower, prior.noise)
        return lower
