"""How good a posterior is as a law: the CRPS, the rank histogram and the error spectrum.

Each judges the real and the imaginary part of every amplitude, whose mean and variance all filters give at all times.
Amplitudes are complex arrays (time, mode), and a variance is E|û − mean|².
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array, as_real, ratio, twice

_BINS = 10


def _standardised(mean: Array, variance: Array, truth: Array) -> tuple[Array, Array]:
    """The errors over their standard deviations, and those."""
    deviation = np.sqrt(np.maximum(twice(variance) / 2, 1e-200))
    return as_real(truth - mean) / deviation, deviation


def crps(modes: Modes, mean: Array, variance: Array, truth: Array) -> Array:
    """(time,): the continuous ranked probability score of a Gaussian (Gneiting et al. 2005).

    Modes count by the speed |r| that they give, and the sum is over that of |truth|. So a sure forecast of calm
    scores 1, the climate of a Gaussian flow without a mean 1 / √2, and the truth 0.
    """
    from scipy.special import erf  # late, so that a config error answers at once

    z, deviation = _standardised(mean, variance, truth)
    each = deviation * (z * erf(z / np.sqrt(2)) + np.sqrt(2 / np.pi) * np.exp(-(z**2) / 2) - 1 / np.sqrt(np.pi))
    speed = twice(np.sqrt(modes.weight))
    return ratio(each @ speed, np.abs(as_real(truth)) @ speed)


def rank_histogram(mean: Array, variance: Array, truth: Array, draws: Array | None = None) -> Array:
    """The share of the truth in each rank among `draws` (draw, time, mode), or else in each tenth of the Gaussian.

    It is flat for honest error bars, a U for narrow ones, and a dome for wide ones (Hamill 2001).
    """
    from scipy.special import ndtr

    if draws is None:
        ranks = np.minimum(_BINS * ndtr(_standardised(mean, variance, truth)[0]), _BINS - 1).astype(int)
    else:
        ranks = np.sum(as_real(draws) < as_real(truth), axis=0)
    return np.bincount(ranks.ravel(), minlength=_BINS if draws is None else len(draws) + 1) / ranks.size


class Spectrum(NamedTuple):
    """Kinetic energies in rings of unit width, as means over time."""

    wavenumber: Array
    truth: Array
    error: Array
    variance: Array  # the error that the filter expects


def error_spectrum(modes: Modes, mean: Array, variance: Array, truth: Array) -> Spectrum:
    wavenumber, ring = np.unique(np.rint(modes.magnitude), return_inverse=True)
    squares = (np.abs(truth) ** 2, np.abs(mean - truth) ** 2, variance)
    return Spectrum(wavenumber, *(np.bincount(ring, modes.weight * each.mean(axis=0)) for each in squares))
