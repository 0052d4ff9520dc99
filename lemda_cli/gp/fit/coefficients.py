"""The coefficients that hold everywhere, and each object's windage, by generalised least squares.

Each track is whitened by itself. Tracks of one time share their errors, which shows in how their scores add up.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from lemda_cli.geo.plane import Plane
from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.kernels.term import Predictor
from lemda_cli.gp.observations import Legs, joined, stretches
from lemda_cli.gp.prior import Prior, as_matrix, design_of
from lemda_cli.gp.tiles.exact import cholesky_with_jitter
from lemda_cli.util.arrays import Array, as_complex, as_real, twice
from lemda_cli.util.constants import DAY, HOUR

_STRETCH = 150  # legs that are whitened together
_SLABS = 30  # of time, taken as independent


class TrackWindage(NamedTuple):
    """Each track's own coefficient of the wind."""

    track: Array
    coefficient: Array
    spread: Array


def _updated(predictors: list[Predictor], coefficients: Array, variances: Array) -> list[Predictor]:
    return [
        replace(predictor, coefficient=complex(coefficient), spread=float(np.sqrt(variance)))
        for predictor, coefficient, variance in zip(predictors, coefficients, variances)
    ]


def regressed(predictors: list[Predictor], legs: Legs) -> list[Predictor]:
    """A first estimate by least squares, in which a day of one track counts as one sample."""
    shared = [predictor for predictor in predictors if predictor.everywhere]
    if not shared:
        return predictors
    measured = legs.components
    columns = np.array([predictor.values(legs) for predictor in shared] + [np.ones(len(legs))])
    design = measured.of(as_matrix(columns.T).T).T
    known = sum(each.coefficient * each.values(legs) for each in predictors if not each.everywhere)
    velocity = measured.of(as_real(legs.velocity - known))
    missed = velocity - design @ np.linalg.lstsq(design, velocity)[0]
    weights = np.minimum(legs.duration / DAY, 1)[measured.leg] / (np.mean(missed**2) + 1e-8)
    prior_precision = twice(np.array([predictor.spread**-2 for predictor in shared] + [1e-6]))
    guess = as_real(np.array([predictor.coefficient for predictor in shared] + [0j]))
    covariance = np.linalg.inv(design.T * weights @ design + np.diag(prior_precision))
    found = as_complex(covariance @ (design.T * weights @ velocity + prior_precision * guess))
    variances = covariance.diagonal().reshape(-1, 2).mean(axis=1)
    return [each for each in predictors if not each.everywhere] + _updated(shared, found, variances)


def _whitened(legs: Legs, rest: Prior, shared: list[Predictor], plane: Plane) -> Array:
    """(leg, 2, 2 predictor + 1): the predictors and then the velocity, with what the rest explains divided out."""
    columns = np.empty((len(legs), 2, 2 * len(shared) + 1))
    for rows in stretches(legs, _STRETCH):
        block = Block.on(plane, legs[rows], rest)
        given = np.c_[block.components.of(design_of(shared, block.legs).T).T, block.observed]
        white = solve_triangular(cholesky_with_jitter(block.covariance(rest))[0], given, lower=True, check_finite=False)
        columns[rows] = block.components.back(white.T).T.reshape(len(rows), 2, -1)
    return columns


def _dependence(white: Array, coefficients: Array, time: Array) -> Array:
    """For each coefficient, by what factor its variance exceeds that for independent legs which fit the prior."""
    scores = np.einsum("lcp,lc->lp", white[..., :-1], white @ np.r_[-coefficients, 1])
    slab = np.minimum((time - time.min()) / (np.ptp(time) + 1) * _SLABS, _SLABS - 1).astype(int)
    found = np.array([np.sum(np.bincount(slab, score) ** 2) for score in scores.T])
    expected = np.sum(white[..., :-1] ** 2, axis=(0, 1))
    return np.maximum(twice(found.reshape(-1, 2).sum(axis=1) / (expected.reshape(-1, 2).sum(axis=1) + 1e-300)), 1)


def with_coefficients(
    prior: Prior, guesses: list[Predictor], legs: Legs, plane: Plane
) -> tuple[Prior, TrackWindage | None]:
    """`guesses` are the predictors as they stood before any data."""
    shared = [predictor for predictor in guesses if predictor.everywhere]
    if not shared:
        return prior, None
    windage = next((term for term in prior.terms if term.name == "windage"), None)
    local = tuple(predictor for predictor in prior.predictors if not predictor.everywhere)
    rest = replace(prior, terms=tuple(term for term in prior.terms if term is not windage), predictors=local)
    legs = joined(legs, HOUR)
    white = _whitened(legs, rest, shared, plane)
    tracks, track = np.unique(legs.track, return_inverse=True)
    products = np.zeros((len(tracks), white.shape[2], white.shape[2]))
    np.add.at(products, track, white.mT @ white)

    total = products.sum(axis=0)
    without_windage = total[:-1, :-1].copy()
    if windage:  # each track's departure from the common coefficient is integrated out
        first = 2 * [each.factor for each in shared].index(windage.factor)
        wind = slice(first, first + 2)
        departure = np.linalg.inv(products[:, wind, wind] + np.eye(2) / windage.std**2)
        gains = departure @ products[:, wind]
        total -= np.sum(products[:, :, wind] @ gains, axis=0)
    prior_precision = np.diag(twice(np.array([each.spread**-2 for each in shared])))
    covariance = np.linalg.inv(total[:-1, :-1] + prior_precision)
    found = covariance @ (total[:-1, -1] + prior_precision @ as_real(np.array([each.coefficient for each in shared])))
    plain = np.linalg.inv(without_windage + prior_precision)
    excess = np.diag((_dependence(white, found, legs.time) - 1) * (plain @ without_windage @ plain).diagonal())
    covariance += excess
    variances = covariance.diagonal().reshape(-1, 2).mean(axis=1)
    prior = replace(prior, predictors=(*local, *_updated(shared, as_complex(found), variances)))
    if not windage:
        return prior, None
    from_common = np.eye(len(found))[wind] - gains[..., :-1]
    of_tracks = from_common @ found + gains[..., -1]
    variance = np.einsum("tcc->t", departure + from_common @ covariance @ from_common.mT) / 2
    adrift = np.unique(track[legs.is_track])
    return prior, TrackWindage(tracks[adrift], as_complex(of_tracks)[adrift, 0], np.sqrt(variance[adrift]))
