"""Cross-validation within small blocks of legs, and the buddy check for outliers that rests on it."""

from typing import NamedTuple

import numpy as np
from scipy.special import log_ndtr

from lemda_cli.geo.plane import Plane
from lemda_cli.gp.components import Components
from lemda_cli.gp.default_prior import SOLVED, STEADY
from lemda_cli.gp.kernels.kernel_sum import KernelSum
from lemda_cli.gp.kernels.noise import LegNoise
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.exact import cholesky_with_jitter
from lemda_cli.util.arrays import Array, as_real, diagonal
from lemda_cli.util.linear import factorise, inverse_from


class LeftOut(NamedTuple):
    """The errors of predicting each group from the others."""

    error: Array  # (row,)
    square: Array  # (leg,) of its components together
    variance: Array  # (leg,) of one component
    covariances: list[Array]  # (group, row, row) for each size of group


class Groups:
    """The rows of the legs with one label, gathered by the size of their group so that NumPy takes many at once."""

    def __init__(self, labels: Array, components: Components) -> None:
        self.components = components
        order = np.argsort(labels[components.leg], kind="stable")
        counts = np.unique(labels[components.leg], return_counts=True)[1]
        starts = np.cumsum(counts) - counts
        self.members = [order[starts[counts == size][:, None] + np.arange(size)] for size in np.unique(counts)]

    def leave_out(self, precision: Array, weights: Array) -> LeftOut:
        covariances = [np.linalg.inv(precision[rows[:, :, None], rows[:, None, :]]) for rows in self.members]
        error, variance = np.empty((2, len(weights)))
        for rows, covariance in zip(self.members, covariances):
            error[rows] = np.einsum("gij,gj->gi", covariance, weights[rows])
            variance[rows] = diagonal(covariance)
        by_leg = self.components.by_leg
        return LeftOut(error, by_leg(error**2), by_leg(variance) / self.components.count, covariances)


class Block:
    """It serves any prior with the same parts and coefficients as the one that it is made for."""

    def __init__(self, legs: Legs, prior: Prior, coriolis: float, is_stretch: bool = False) -> None:
        self.is_stretch = is_stretch  # of a few tracks, whose later legs are predicted from their earlier ones
        self.legs = legs
        self.coriolis = coriolis
        self.sites = prior.sites(legs)
        self.noise = LegNoise(legs)
        self.components = legs.components
        self.observed = self.components.of(as_real(legs.velocity) - prior.mean(self.sites))
        self.tracks = Groups(legs.track, self.components)
        self.single_legs = Groups(np.arange(len(legs)), self.components)

    @classmethod
    def on(cls, plane: Plane, legs: Legs, prior: Prior, is_stretch: bool = False) -> "Block":
        patch = Patch.around(plane, legs.place)
        return cls(patch.of(legs), prior, patch.coriolis, is_stretch)

    def covariance(self, prior: Prior, integrals: dict[KernelSum, Array] | None = None) -> Array:
        """The lower triangle of that of the measured rows."""
        lower = prior.covariance(self.sites, self.sites, self.coriolis, integrals)
        self.noise.add_to(lower, prior.noises)
        return self.components.between(lower)


_ROUNDS = 3
_OUTLIER = 3.0  # standard deviations, beyond which a leg's residual is taken for its own fault
_OWN_SHARE = 0.3  # of the excess: the rest may be a real feature that only this track met


class Checked(NamedTuple):
    outlier_variance: Array  # (leg,) a variance to add to its noise
    residual: Array  # (leg,) the size of its error with its track left out, in standard deviations


def standardised_square(chi_square: Array, count: Array) -> Array:
    """Minus the logarithm of the chance of so large an error of one or two components. Its mean is 1."""
    return np.where(count == 2, chi_square / 2, np.maximum(-np.log(2) - log_ndtr(-np.sqrt(chi_square)), 0))


def _optimism(legs: Legs, prior: Prior, left_out: Array) -> Array | float:
    """By what factor a square residual is too small, where a solved mean flow has seen the track that is left out.

    A mean with an error of variance e² leaves σ² − e² of its own legs, and σ² + e² of others (Efron 2004). The prior
    is fitted to the first. This holds of the variance that is the track's own: `left_out`, which its neighbours do not
    explain.
    """
    if not any(predictor.name in SOLVED for predictor in prior.predictors):
        return 1.0
    variances = {term.name: (term.std * term.amplitude(legs)) ** 2 for term in prior.terms if not term.factor}
    whole = sum(variances.values())
    return 1 + 2 * variances[STEADY] / whole * np.minimum(left_out / whole, 1)


def buddy_check(block: Block, prior: Prior) -> Checked:
    outlier_variance = np.zeros(len(block.legs))
    lower = block.covariance(prior)
    factor, added = cholesky_with_jitter(lower)
    for n in range(_ROUNDS):
        if n:
            factor = lower.copy()
            factor[np.diag_indices_from(factor)] += outlier_variance[block.components.leg] + added
            factorise(factor)
        precision = inverse_from(factor)
        tracks = block.tracks.leave_out(precision, precision @ block.observed)
        variance = np.maximum(tracks.variance - outlier_variance, 1e-300)
        misfit = standardised_square(tracks.square / variance, block.components.count)
        usual = max(float(np.median(misfit)) / np.log(2), 1.0)
        outlier_variance = np.maximum(misfit / usual - _OUTLIER**2, 0) * variance * _OWN_SHARE
        if not outlier_variance.any():
            break
    return Checked(outlier_variance, np.sqrt(misfit * _optimism(block.legs, prior, variance)))
