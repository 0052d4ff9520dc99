"""A prior: the sum of its terms and predictors, with its parameters by name, its mean and its covariances."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.gp.kernels import pairs
from lemda_cli.gp.kernels.kernel_sum import KernelSum
from lemda_cli.gp.kernels.noise import NOISE, InstrumentNoise, Noise, Noises, source_name
from lemda_cli.gp.kernels.parameter import Parameter, parameters_of, with_parameters
from lemda_cli.gp.kernels.space import node_beyond
from lemda_cli.gp.kernels.term import Predictor, Term
from lemda_cli.gp.observations import STEERING, Legs, Spans
from lemda_cli.gp.steering import COASTAL
from lemda_cli.util.arrays import Array, as_real, twice

_UNSTEERED = np.zeros((0, 2), complex)


class Sites(NamedTuple):
    """Spans, as the covariances take them."""

    side: pairs.Side
    gains: dict[str, Array]  # of each kernel sum, by its factor
    amplitudes: dict[str, Array]  # the same
    design: Array  # see `design_of`

    def side_in(self, kernel_sum: KernelSum) -> pairs.Side:
        return for_sum(self.side, kernel_sum, self.amplitudes[kernel_sum.factor])


def for_sum(side: pairs.Side, kernel_sum: KernelSum, amplitudes: Array) -> pairs.Side:
    """A coast steers and parts the sea's own flow, and not what a given field drives."""
    side = side._replace(amplitudes=amplitudes)
    return side._replace(steering=_UNSTEERED, bodies=np.zeros((len(side.x), 0))) if kernel_sum.factor else side


def side_of(spans: Spans) -> pairs.Side:
    ends, index = np.unique(np.concatenate([spans.start, spans.end]), return_inverse=True)
    track = (
        np.where(spans.is_track, spans.track, -1).astype(np.int64)
        if isinstance(spans, Legs)
        else np.full(len(spans), -1)
    )
    place = spans.kernel_place
    x, y = np.array([place.real, place.imag], float)
    start, end = index.reshape(2, -1)
    steering = np.ascontiguousarray(spans.factors.get(STEERING, _UNSTEERED))
    return pairs.Side(x, y, track, start, end, 1 / spans.duration, ends, np.zeros((0, 0)), steering, spans.bodies)


def design_of(predictors: Sequence[Predictor], spans: Spans) -> Array:
    """(2 span, 2 predictor): u and v for each unit of the real and of the imaginary part of each coefficient."""
    columns = np.empty((len(predictors), 2, len(spans)), complex)
    for column, predictor in zip(columns, predictors):
        values = predictor.values(spans) * np.array([[1], [1j]])
        column[:] = values if predictor.factor else spans.steered(values)
    return as_real(columns.reshape(2 * len(predictors), len(spans))).T


def as_matrix(factors: Array) -> Array:
    """(..., 2 row, 2 column) real, for complex (..., row, column) that multiply u + iv."""
    rows = np.stack([as_real(factors.conj()), as_real(1j * factors.conj())], axis=-2)
    return rows.reshape(*factors.shape[:-2], 2 * factors.shape[-2], 2 * factors.shape[-1])


@dataclass(frozen=True, eq=False)
class Prior:
    terms: tuple[Term, ...]
    predictors: tuple[Predictor, ...]
    noise: Noise
    instruments: tuple[InstrumentNoise, ...] = ()  # of each source of readings

    def __post_init__(self) -> None:
        if len({term.name for term in self.terms}) < len(self.terms):
            raise ValueError("Terms are learned and stored by name, so each needs its own.")

    def __reduce__(self) -> tuple[Any, ...]:
        """Without its tables, which are large."""
        return Prior, (self.terms, self.predictors, self.noise, self.instruments)

    @property
    def noises(self) -> Noises:
        return {NOISE: self.noise, **{source_name(n): each for n, each in enumerate(self.instruments, 1)}}

    def parameters(self) -> dict[tuple[str, str], Parameter]:
        """Those that are learned, by the name of their part and their own."""
        parts = {term.name: term for term in self.terms} | self.noises
        return {(owner, name): value for owner, part in parts.items() for name, value in parameters_of(part).items()}

    def with_parameters(self, values: Mapping[tuple[str, str], float]) -> "Prior":
        def of(part: str) -> dict[str, float]:
            return {name: value for (owner, name), value in values.items() if owner == part}

        terms = tuple(with_parameters(term, of(term.name)) for term in self.terms)
        instruments = tuple(with_parameters(each, of(source_name(n))) for n, each in enumerate(self.instruments, 1))
        return replace(self, terms=terms, noise=with_parameters(self.noise, of(NOISE)), instruments=instruments)

    @cached_property
    def kernel_sums(self) -> list[KernelSum]:
        factors = dict.fromkeys(term.factor for term in self.terms)
        return [KernelSum(factor, [term for term in self.terms if term.factor == factor]) for factor in factors]

    @property
    def factors(self) -> set[str]:
        return {each.factor for each in self.terms} | {each.factor for each in self.predictors}

    @cached_property
    def flow_terms(self) -> list[Term]:
        """The shared terms that no factor scales, and that are not confined to the coast."""
        return [term for term in self.terms if term.space.shared and not term.factor and term.name != COASTAL]

    @cached_property
    def object_terms(self) -> list[Term]:
        return [term for term in self.terms if not term.space.shared]

    @cached_property
    def coefficients(self) -> Array:
        return np.array([predictor.coefficient for predictor in self.predictors], complex)

    @cached_property
    def spreads(self) -> Array:
        return np.array([predictor.spread for predictor in self.predictors], float)

    def mean(self, sites: Sites) -> Array:
        """(2 span,): u and v of each in turn."""
        return sites.design @ as_real(self.coefficients)

    def sites(self, spans: Spans) -> Sites:
        gains = {kernel_sum.factor: spans.factor(kernel_sum.factor) for kernel_sum in self.kernel_sums}
        amplitudes = {kernel_sum.factor: kernel_sum.amplitudes(spans) for kernel_sum in self.kernel_sums}
        return Sites(side_of(spans), gains, amplitudes, design_of(self.predictors, spans))

    def integrals(
        self, first: Sites, second: Sites, coriolis: float, known: dict[KernelSum, Array] | None = None
    ) -> dict[KernelSum, Array]:
        """Of each kernel sum that counts between these two. `known` keeps them for later sites with the same times."""
        of_objects = bool(first.side.track.max(initial=-1) >= 0 and second.side.track.max(initial=-1) >= 0)
        known = {} if known is None else known
        counting = [
            kernel_sum
            for kernel_sum in self.kernel_sums
            if first.gains[kernel_sum.factor].any() and second.gains[kernel_sum.factor].any()
            if of_objects or kernel_sum.channels.shared
        ]
        for kernel_sum in counting:
            if kernel_sum not in known:
                known[kernel_sum] = kernel_sum.integrals(first.side.ends, second.side.ends, coriolis, of_objects)
        return {kernel_sum: known[kernel_sum] for kernel_sum in counting}

    def covariance(
        self, first: Sites, second: Sites, coriolis: float, known: dict[KernelSum, Array] | None = None
    ) -> Array:
        """(2 first, 2 second) in m²/s², with u and v interleaved. If `first is second`, only the lower triangle.

        It holds the flow, the predictors' uncertainty, and own motion where both are legs, but no noise.
        """
        out = first.design * twice(self.spreads**2) @ second.design.T
        for kernel_sum, table in self.integrals(first, second, coriolis, known).items():
            gains = first.gains[kernel_sum.factor], second.gains[kernel_sum.factor]
            sides = first.side_in(kernel_sum), second.side_in(kernel_sum)
            pairs.add_covariances(out, *sides, gains, kernel_sum.channels, table, first is second)
        return out

    @property
    def flow_speed(self) -> float:
        """The standard deviation of one component, without what the given fields drive."""
        speeds = [term.std for term in self.flow_terms] + [each.spread for each in self.predictors if not each.factor]
        return float(np.linalg.norm(speeds))

    @property
    def eddy_decorrelation(self) -> float:
        """The geometric mean of the passing terms' decorrelation times, by their energy."""
        passing = [term for term in self.flow_terms if not term.time.is_constant and not term.time.oscillates]
        logarithms = [np.log(term.time.decorrelation) for term in passing]
        return float(np.exp(np.average(logarithms, weights=[term.std**2 for term in passing])))

    def oscillations(self, coriolis: float, least_share: float) -> list[float]:
        """The periods of those with at least this share of the variance."""
        parts = [(term.time.rate(coriolis).imag, term.std**2) for term in self.terms if not term.factor]
        parts += [(each.frequency, abs(each.coefficient) ** 2 / 2) for each in self.predictors if each.is_tide]
        total = sum(energy for _, energy in parts)
        return [2 * np.pi / abs(frequency) for frequency, energy in parts if frequency and energy > least_share * total]

    def own_variances(self, spans: Spans, coriolis: float) -> Array:
        """(object term, span) of one component of an object's own motion."""
        variances = [
            np.abs(term.std * term.amplitude(spans) * spans.factor(term.factor)) ** 2
            * term.time.kept(spans.duration, coriolis)
            for term in self.object_terms
        ]
        return np.reshape(variances, (len(variances), len(spans)))

    def correlation(self, distance: Array, lag: Array) -> Array:
        """Roughly how much a leg says about the flow this far away and this much later."""
        nodes = node_beyond(distance**2)
        total = sum(term.std**2 * term.space.table[0, nodes] * term.time.envelope(lag) for term in self.flow_terms)
        return np.asarray(total) / sum(term.std**2 for term in self.flow_terms)
