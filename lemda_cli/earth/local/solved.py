"""The exact Gaussian posterior, given the legs that matter most to one tile."""

from collections.abc import Iterator

import numpy as np

from lemda_cli import linear
from lemda_cli.arrays import Array, as_complex, as_real
from lemda_cli.earth.field import Moments, Stencil
from lemda_cli.earth.legs import Legs, Spans
from lemda_cli.earth.local import pairs
from lemda_cli.earth.local.blocks import factorise_loaded
from lemda_cli.earth.local.statistics import LegNoise, Statistics, side_of

_AT_ONCE = 200  # points, so that their covariances with the legs stay in the processor's cache


def _parts(count: int, size: int = _AT_ONCE) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


class Solved:
    """It keeps the weights K⁻¹ y. The factor of K is a thousand times larger, so `factorise` hands it out."""

    weights: Array

    def __init__(self, legs: Legs, wild: Array, statistics: Statistics, coriolis: float) -> None:
        self.legs, self.wild, self.statistics, self.coriolis = legs, wild, statistics, coriolis
        self.side = side_of(legs)

    def factorise(self) -> Array:
        lower = self.statistics.covariance(self.side, self.side, self.coriolis)
        LegNoise(self.legs).add_to(lower, self.statistics, self.wild)
        factor, added = factorise_loaded(lower)
        self.wild = self.wild + added
        self.weights = linear.solve(factor, as_real(self.legs.velocity))
        return factor

    def _with_legs(self, spans: Spans) -> Array:
        return self.statistics.covariance(side_of(spans), self.side, self.coriolis)

    def velocity(self, spans: Spans, weights: Array | None = None, member: Array | None = None) -> Array:
        """The mean, or for each span the estimate from its member's row of `weights`."""
        out = np.empty((len(spans), 2))
        for part in _parts(len(spans)):
            own = self.weights[:, None] if weights is None or member is None else weights[member[part], :, None]
            out[part] = (self._with_legs(spans[part]).reshape(-1, 2, len(self.weights)) @ own)[..., 0]
        return as_complex(out)[:, 0]

    def moments(self, spans: Spans, stencil: Stencil, factor: Array) -> Moments:
        count = len(stencil.weights)
        mean, covariance = np.empty((len(spans), count)), self._prior(spans.duration, stencil)
        for part in _parts(len(spans)):
            cross = self._with_legs(stencil.around(spans[part])).reshape(-1, stencil.weights.shape[1], len(factor))
            cross = stencil.weights @ cross
            mean[part] = cross @ self.weights
            white = linear.whiten(factor, cross)
            covariance[part] -= white @ white.mT
        return Moments(mean, covariance)

    def _prior(self, duration: Array, stencil: Stencil) -> Array:
        """Each part's covariance of the stencil's quantities, times what a mean over each duration keeps of it."""
        each = self.statistics.at_one_time(stencil.offsets)
        kept = self.statistics.averaged(duration, self.coriolis)
        return np.tensordot(kept, stencil.weights @ each @ stencil.weights.T, 1)

    def on_grid(self, place: Array, time: Array, duration: float) -> Array:
        """(time, place): the mean. Each part's covariance is one factor of space times one of time."""
        when, legs = side_of(Spans.around(np.zeros(1), time, duration)), self.side
        integrals = self.statistics.integrals(when.ends, legs.ends, self.coriolis)
        over_time = integrals[when.end] - integrals[when.start]
        in_time = np.ones((len(time), len(legs.x), pairs.CHANNELS))
        in_time[..., : pairs.STEADY] = (over_time[:, legs.start] - over_time[:, legs.end]) * (
            legs.per_duration / duration
        )[:, None]
        in_time[..., pairs.OWN] = 0
        out = np.empty((len(time), len(place), 2))
        for part in _parts(len(place), 16):
            x, y = np.array([place[part].real, place[part].imag])
            in_space = pairs.spread_in_space(x, y, legs, self.statistics.table, self.weights)
            out[:, part] = (in_time.reshape(len(time), -1) @ in_space.reshape(2 * len(x), -1).T).reshape(
                len(time), -1, 2
            )
        return as_complex(out)[..., 0]
