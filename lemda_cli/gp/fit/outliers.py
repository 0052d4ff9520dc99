"""The buddy check: outliers and standardised residuals, both from cross-validation in small blocks."""

from typing import NamedTuple

import numpy as np

from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.exact import cholesky_with_jitter
from lemda_cli.util.arrays import Array, as_complex, twice
from lemda_cli.util.linear import factorise, inverse_from

_ROUNDS = 3
_OUTLIER = 3.0  # standard deviations, beyond which a leg's residual is taken for its own fault
_OWN_SHARE = 0.3  # of the excess: the rest may be a real feature that only this track met


class Checked(NamedTuple):
    outlier_variance: Array  # (leg,) a variance to add to its noise
    residual: Array  # (leg,) the size of its error with its track left out, in standard deviations


def buddy_check(block: Block, prior: Prior) -> Checked:
    outlier_variance = np.zeros(len(block.legs))
    lower = block.covariance(prior)
    factor, added = cholesky_with_jitter(lower)
    for n in range(_ROUNDS):
        if n:
            factor = lower.copy()
            factor[np.diag_indices_from(factor)] += twice(outlier_variance) + added
            factorise(factor)
        precision = inverse_from(factor)
        tracks = block.tracks.leave_out(precision, precision @ block.observed)
        variance = np.maximum(tracks.variance - outlier_variance, 1e-300)
        misfit = tracks.square / 2 / variance
        usual = max(float(np.median(misfit)) / np.log(2), 1.0)
        outlier_variance = np.maximum(misfit / usual - _OUTLIER**2, 0) * variance * _OWN_SHARE
        if not outlier_variance.any():
            break
    return Checked(outlier_variance, np.abs(as_complex(tracks.error)) / np.sqrt(2 * variance))
