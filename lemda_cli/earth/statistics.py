"""Statistics of the tracks, each beside what the prior expects of the very same legs.

Each is a mean of squares of sums of velocities, so its expectation follows from their mean and covariance.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.observations import Legs, joined, stretches
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.gp.prior import as_matrix
from lemda_cli.util.arrays import Array, as_real
from lemda_cli.util.constants import DAY, HOUR

_SAMPLES = 40  # stretches of one track, or pairs of tracks
_STRETCH = 150  # legs
_SHORTEST_STRETCH = 8
_FREQUENCIES = 40
_MOMENTS = 12
_AT_A_MOMENT = 100  # tracks
_BINS_A_DECADE = 4
_FEWEST_PAIRS = 5  # in a bin
_LAGS = 12


class Statistic(NamedTuple):
    name: str
    at: Array
    unit: str  # of the values, and then of `at`
    tracks: Array
    model: Array


def _moments(flow: LocalFlow, legs: Legs) -> tuple[Array, Array]:
    """(2 leg, 2 leg) products of velocities: as seen, and as expected."""
    prior = flow.prior_at(legs.time.mean())
    block = Block(legs, prior, flow.record.plane.coriolis(legs.place.mean()))
    lower = np.tril(block.covariance(prior))
    seen = as_real(legs.velocity)
    mean = seen - block.observed
    return np.outer(seen, seen), lower + np.tril(lower, -1).T + np.outer(mean, mean)


def _squares(flow: LocalFlow, legs: Legs, weights: Array) -> Array:
    """(seen or expected, sum): |Σ weight × velocity|², for complex (sum, leg) weights."""
    real = as_matrix(weights + 0j)
    return np.array([np.sum(real @ each * real, axis=1).reshape(-1, 2).sum(axis=1) for each in _moments(flow, legs)])


def _evenly(count: int, most: int) -> Array:
    return np.linspace(0, count - 1, min(count, most)).astype(int)


def _spectra(flow: LocalFlow, legs: Legs) -> Iterator[Statistic]:
    parts = stretches(legs, _STRETCH)
    fewest = max(_SHORTEST_STRETCH, 0.5 * np.quantile([len(rows) for rows in parts], 0.9))
    parts = [rows for rows in parts if len(rows) >= fewest]
    if not parts:
        return
    lowest = 1 / np.median([legs.duration[rows].sum() for rows in parts])
    frequency = np.unique(np.rint(np.geomspace(1, 0.5 / legs.step / lowest, _FREQUENCIES))) * lowest
    found = []
    for n in _evenly(len(parts), _SAMPLES):
        some = legs[parts[n]]
        taper = np.sin(np.pi * (some.time - some.start[0]) / (some.end[-1] - some.start[0])) ** 2
        weights = taper * some.duration * np.exp(-2j * np.pi * np.r_[-frequency, frequency][:, None] * some.time)
        weights -= weights.sum(axis=1, keepdims=True) * some.duration / some.duration.sum()  # without the mean
        found.append(_squares(flow, some, weights) / (taper**2 @ some.duration) / DAY)
    for sense, values in zip(("clockwise", "anticlockwise"), np.split(np.mean(found, axis=0), 2, axis=1)):
        yield Statistic(f"{sense}_spectrum", frequency * DAY, "m2 s-2 day at cycles a day", *values)


def _under_way(legs: Legs) -> Iterator[tuple[float, Array]]:
    """A few moments, each with the rows of some legs then: half near each other, and half from anywhere."""
    for n in _evenly(len(legs), _MOMENTS + 2)[1:-1]:
        now = legs.time[n]
        rows = np.flatnonzero((legs.start <= now) & (now < legs.end))
        rows = rows[np.argsort(np.abs(legs.place[rows] - legs.place[n]))]
        near, far = np.split(rows, [_AT_A_MOMENT // 2])
        if len(rows) > 1:
            yield now, np.sort(np.r_[near, far[_evenly(len(far), _AT_A_MOMENT // 2)]])


def _structure(flow: LocalFlow, legs: Legs) -> Iterator[Statistic]:
    found = []
    for _, rows in _under_way(legs):
        i, j = np.triu_indices(len(rows), 1)
        apart = legs.place[rows[i]] - legs.place[rows[j]] + 1e-3
        products = np.reshape(_moments(flow, legs[rows]), (2, len(rows), 2, len(rows), 2))
        of_difference = products[:, i, :, i] + products[:, j, :, j] - products[:, i, :, j] - products[:, j, :, i]
        ways = as_real(np.outer(apart / np.abs(apart), [1, 1j])).reshape(-1, 2, 2)
        squares = np.einsum("pwa,pkab,pwb->pwk", ways, of_difference, ways).reshape(-1, 4)
        found.append(np.c_[np.abs(apart) / flow.record.plane.scale(legs.place[rows[i]]) / 1e3, squares])
    if not found:
        return
    pairs = np.concatenate(found)
    _, bins, counts = np.unique(np.log10(pairs[:, 0]) * _BINS_A_DECADE // 1, return_inverse=True, return_counts=True)
    distance, *means = np.array([np.bincount(bins, column) / counts for column in pairs.T])[:, counts >= _FEWEST_PAIRS]
    yield Statistic("longitudinal_structure", distance, "m2 s-2 at km", *means[:2])
    yield Statistic("transverse_structure", distance, "m2 s-2 at km", *means[2:])


def _dispersion(flow: LocalFlow, legs: Legs) -> Iterator[Statistic]:
    """The change of separation between nearest neighbours."""
    lasts = np.bincount(legs.track, legs.duration)
    longest = min(_STRETCH / 2 * legs.step, np.median(lasts[legs.track]) / 2)
    lags = np.unique(np.rint(np.geomspace(1, max(longest / legs.step, 1), _LAGS))) * legs.step
    found = []
    for now, rows in _under_way(legs):
        for row in rows[_evenly(len(rows), 1 + _SAMPLES // _MOMENTS)]:
            nearest = rows[np.argmin(np.abs(legs.place[rows] - legs.place[row]) + 1e30 * (rows == row))]
            start = legs.start[row]
            is_of_pair = (legs.track == legs.track[row]) | (legs.track == legs.track[nearest])
            pair = legs[is_of_pair & (legs.end > start) & (legs.start < now + lags[-1])][: 2 * _STRETCH]
            overlap = np.maximum(np.minimum(pair.end, start + lags[:, None]) - np.maximum(pair.start, start), 0)
            squares = _squares(flow, pair, overlap * np.where(pair.track == legs.track[row], 1, -1))
            found.append(np.where(overlap.sum(axis=1) > 1.98 * lags, squares / 1e6, np.nan))
    if found and (is_seen := np.isfinite(found)[:, 0].any(axis=0)).any():
        means = np.nanmean(np.array(found)[..., is_seen], axis=0)
        yield Statistic("pair_dispersion", lags[is_seen] / HOUR, "km2 at hours", *means)


def statistics(flow: LocalFlow) -> list[Statistic]:
    """Those that the tracks allow: one track has no pairs, and short ones have no spectrum."""
    legs = flow.legs[flow.legs.is_track]
    if not len(legs):
        return []
    legs = joined(legs, min(HOUR, np.median(np.bincount(legs.track, legs.duration)[legs.track]) / _STRETCH))
    found = [*_spectra(flow, legs), *_structure(flow, legs), *_dispersion(flow, legs)]
    return [statistic for statistic in found if len(statistic.at)]
