"""The exact Gaussian posterior, given the legs that matter most to one tile (Rasmussen and Williams 2006, 2.2)."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lemda_cli.gp.components import Factor
from lemda_cli.gp.field import Moments, Stencil
from lemda_cli.gp.kernels import pairs, sums
from lemda_cli.gp.kernels.noise import LegNoise
from lemda_cli.gp.kernels.space import SQUARES, SpaceKernel
from lemda_cli.gp.kernels.term import Term
from lemda_cli.gp.observations import SHIFT, Legs, Spans
from lemda_cli.gp.prior import Prior, design_of, for_sum, side_of
from lemda_cli.util import linear
from lemda_cli.util.arrays import Array, as_complex, as_real, diagonal, twice
from lemda_cli.util.errors import LemdaError

_AT_ONCE = 200  # points, so that their covariances with the legs stay in the processor's cache
_SUMMED_AT_ONCE = 1000
_RESOLVED_IN_SINGLE = 1e-4  # of the prior's variance: a hundred times the rounding


def _parts(count: int, size: int) -> Iterator[slice]:
    return (slice(start, start + size) for start in range(0, count, size))


def _with_jitter(lower: Array, variance: float) -> Array:
    out = lower.copy()
    out.flat[:: len(out) + 1] += variance
    return out


def cholesky_with_jitter(lower: Array) -> tuple[Array, float]:
    """With the variance added to each leg. In a very smooth flow, the noise can be below the tables' rounding."""
    with suppress(np.linalg.LinAlgError):
        return linear.factorise(lower.copy()), 0.0
    for added in lower.diagonal().mean() * 4.0 ** np.arange(-10, 0):
        with suppress(np.linalg.LinAlgError):
            linear.factorise(_with_jitter(lower, added))
            return linear.factorise(_with_jitter(lower, 4 * added)), 4 * added  # well clear of singular
    raise LemdaError(
        "The legs' covariance cannot be factorised. Check the tracks with `lemda clean`, or use da=gridless."
    )


def _between_places(space: SpaceKernel, first: Array, second: Array) -> Array:
    """(span, 2 place, 2 place), for (span, place) places."""
    apart = first[:, :, None] - second[:, None]
    a, b = (np.interp(np.abs(apart) ** 2 + pairs.FINEST, SQUARES, row) for row in space.table)
    along = b * (apart**2).real
    across = b * (apart**2).imag
    blocks = np.array([[a + along, across], [across, a - along]])
    return blocks.transpose(2, 3, 0, 4, 1).reshape(len(first), 2 * first.shape[1], -1)


class Weights(NamedTuple):
    """K⁻¹ y for some rows of y, in the form that sums take."""

    of_sums: dict[str, Array]  # (row, leg) complex
    coefficients: Array  # (row, predictor) complex


class TilePosterior:
    """`solve` keeps the weights K⁻¹ y, and hands out the Cholesky factor of K, which is a thousand times larger."""

    weights: Array
    mean: Weights

    def __init__(self, legs: Legs, prior: Prior, coriolis: float) -> None:
        self.legs = legs
        self.prior = prior
        self.coriolis = coriolis
        self.sites = prior.sites(legs)

    def solve(self) -> Factor:
        lower = self.prior.covariance(self.sites, self.sites, self.coriolis)
        LegNoise(self.legs).add_to(lower, self.prior.noises)
        components = self.legs.components
        cholesky, added = cholesky_with_jitter(components.between(lower))
        factor = Factor(cholesky, components)
        self.legs = replace(self.legs, outlier_variance=self.legs.outlier_variance + added)
        self.weights = factor.solve(as_real(self.legs.velocity) - self.prior.mean(self.sites))
        self.mean = self.for_sums(self.weights[None], self.prior.coefficients)
        return factor

    def part(self, prior: Prior) -> "TilePosterior":
        """The estimate of some of the terms and predictors. The Cholesky factor serves it too."""
        part = TilePosterior(self.legs, prior, self.coriolis)
        part.weights = self.weights
        part.mean = part.for_sums(self.weights[None], prior.coefficients)
        return part

    def for_sums(self, weights: Array, coefficients: Array | float = 0.0) -> Weights:
        of_legs = as_complex(weights)
        of_sums = {
            factor: of_legs * gain.conj() if factor else self.legs.steered(of_legs, transposed=True)
            for factor, gain in self.sites.gains.items()
        }
        return Weights(of_sums, coefficients + as_complex(weights @ self.sites.design) * self.prior.spreads**2)

    def velocity(self, spans: Spans, weights: Weights | None = None, row: Array | None = None) -> Array:
        """The flow's mean, or for each span the estimate from its row of `weights`."""
        weights = weights or self.mean
        row = np.zeros(len(spans), int) if row is None else row
        out = np.empty(len(spans), complex)
        for part in _parts(len(spans), _SUMMED_AT_ONCE):
            some = spans[part]
            points = self.prior.sites(some)
            coefficients = as_real(weights.coefficients[row[part]]).repeat(2, axis=0)
            out[part] = as_complex(np.sum(points.design * coefficients, axis=1))
            for kernel_sum, integrals in self.prior.integrals(points, self.sites, self.coriolis).items():
                of_sum = weights.of_sums[kernel_sum.factor]
                sides = points.side_in(kernel_sum), self.sites.side_in(kernel_sum)
                found = sums.at_points(*sides, kernel_sum.channels, kernel_sum.packed, integrals, of_sum, row[part])
                out[part] += points.gains[kernel_sum.factor] * found if kernel_sum.factor else some.steered(found)
        return out

    def velocities(self, spans: Spans, weights: Array) -> Array:
        """(row, span): the estimate from each row of K⁻¹ y. One covariance with the legs serves them all."""
        return np.hstack([as_complex(weights @ self.with_legs(spans[part]).T) for part in _parts(len(spans), _AT_ONCE)])

    def with_legs(self, spans: Spans) -> Array:
        """(2 span, 2 leg): the prior's covariance."""
        return self.prior.covariance(self.prior.sites(spans), self.sites, self.coriolis)

    def moments(
        self, around: Spans, stencil: Stencil, factor: Factor, wholes: Spans | None = None, rough: bool = False
    ) -> Moments:
        """`around` holds the stencil's places of each span. With `wholes`, the covariance is with their quantities.

        If `rough`, single precision serves until a variance is too small a share of the prior's for it.
        """
        width = stencil.weights.shape[1]
        expected = design_of(self.prior.predictors, around) @ as_real(self.prior.coefficients)
        mean = expected.reshape(-1, width) @ stencil.weights.T
        covariance = self._before_data(around, around if wholes is None else wholes, stencil)

        def cross(spans: Spans, part: slice) -> Array:
            rows = slice(part.start * width // 2, part.stop * width // 2)
            return stencil.weights @ self.with_legs(spans[rows]).reshape(-1, width, len(self.weights))

        single = factor._replace(cholesky=factor.cholesky.astype(np.float32)) if rough and wholes is None else None
        for part in _parts(len(mean), _AT_ONCE):
            with_legs = cross(around, part)
            mean[part] += with_legs @ self.weights
            if single is not None:
                white = single.whiten(with_legs).astype(float)
                left = covariance[part] - white @ white.mT
                if (diagonal(left) >= _RESOLVED_IN_SINGLE * diagonal(covariance[part])).all():
                    covariance[part] = left
                    continue
                single = None
            white = factor.whiten(with_legs)
            covariance[part] -= white @ (white if wholes is None else factor.whiten(cross(wholes, part))).mT
        return Moments(mean, covariance)

    def _before_data(self, first: Spans, second: Spans, stencil: Stencil) -> Array:
        """(span, quantity, quantity): the prior's covariance between each first span's stencil and the second's."""
        places = len(stencil.offsets)
        one, other = ((spans.start[::places], spans.end[::places]) for spans in (first, second))

        count = len(first) // places

        def of_predictors(spans: Spans) -> Array:
            design = design_of(self.prior.predictors, spans) * twice(self.prior.spreads)
            return stencil.weights @ design.reshape(count, 2 * places, design.shape[1])

        def of_places(term: Term, spans: Spans) -> Array:
            """(span, quantity, 2 place): the quantities for each unit of the term's u and v at each place."""
            units = spans.factor(term.factor) * term.amplitude(spans) * np.array([[1], [1j]])
            units = as_real(units if term.factor else spans.steered(units)).reshape(2, count, places, 2)
            weights = stencil.weights.reshape(-1, places, 2)
            return np.einsum("qpc,uspc->sqpu", weights, units).reshape(count, len(weights), 2 * places)

        total = of_predictors(first) @ of_predictors(second).mT
        offsets = [stencil.offsets[None]] * 2
        if SHIFT in first.factors:
            offsets = [spans.kernel_place.reshape(count, places) for spans in (first, second)]
        common: Array | float = 1.0
        if first.body_names:
            bodies, theirs = (spans.bodies.reshape(count, places, -1).repeat(2, axis=1) for spans in (first, second))
            common = bodies @ theirs.mT
        for term in self.prior.terms:
            if term.space.shared and first.factor(term.factor).any():
                in_time = term.std**2 * term.time.mean_between(one, other, self.coriolis).real
                between = _between_places(term.space, *offsets) * (1.0 if term.factor else common)
                in_space = of_places(term, first) @ between @ of_places(term, second).mT
                total += in_time[:, None, None] * in_space
        return total

    def on_grid(self, nodes: Spans, time: Array, duration: float) -> dict[str, Array]:
        """By factor, the (time, place) mean for each unit of it. A term's covariance is space times time."""
        at = side_of(replace(nodes, end=nodes.start + duration))
        out = {factor: np.zeros((len(time), len(nodes)), complex) for factor in self.prior.factors}
        for predictor, coefficient in zip(self.prior.predictors, self.mean.coefficients[0]):
            out[predictor.factor] += np.outer(
                coefficient * predictor.in_time(time, duration), nodes.factor(predictor.body)
            )
        when = side_of(Spans.around(np.zeros(1), time, duration))
        legs = self.sites.side
        for kernel_sum in self.prior.kernel_sums:
            weights = self.mean.of_sums[kernel_sum.factor][0]
            if not kernel_sum.channels.shared or not weights.any():
                continue
            integrals = kernel_sum.integrals(when.ends, legs.ends, self.coriolis, of_objects=False)
            over_time = integrals[when.end] - integrals[when.start]
            in_time = (over_time[:, legs.start] - over_time[:, legs.end]) * (legs.per_duration / duration)[:, None]
            shared = slice(kernel_sum.channels.shared)
            in_time += kernel_sum.channels.is_constant[shared]
            side = for_sum(at, kernel_sum, kernel_sum.amplitudes(nodes))
            if len(side.amplitudes):
                in_time *= self.sites.amplitudes[kernel_sum.factor][:, shared]
            out[kernel_sum.factor] += sums.on_grid(side, legs, kernel_sum.channels, kernel_sum.packed, in_time, weights)
        return {factor: mean if factor else nodes.steered(mean) for factor, mean in out.items()}
