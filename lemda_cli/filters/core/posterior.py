"""What a filter returns, and the loop that gathers it from a stream of updates."""

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from lemda_cli.filters.core.gaussian import Belief, Update, cholesky
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.smoother import StateEstimate, smooth
from lemda_cli.flow.fourier import FourierSums, table_values
from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array, as_complex, as_real, twice
from lemda_cli.util.errors import LemdaError, require

_LARGEST_KEPT = 1000  # a last joint covariance with more rows is left out of the diagnostics


class Described(NamedTuple):
    axes: tuple[str, ...]
    values: Array
    description: str


@dataclass(frozen=True)
class Request:
    """What the caller wants of any filter."""

    smooth: bool = False
    smooth_memory: float = 1e9  # bytes
    snapshots: tuple[float, ...] = ()  # uncertainty maps are kept at the times nearest to these
    workers: int = 1
    progress: Callable[[float], None] = lambda share: None
    draws: int = 0  # sample paths of the flow, from the smoother; or members of an ensemble
    seed: int = 0  # of those paths, and of an ensemble's members


@dataclass(frozen=True, eq=False)
class Posterior:
    """What a filter returns: a Gaussian law of the modes' complex amplitudes at each of its times."""

    modes: Modes
    time: Array
    mean: Array  # (time, mode) complex
    variance: Array  # (time, mode): E|û − mean|²
    log_determinant: Array | None = None  # (time,) of the real state's covariance; None if only variances are known
    spread: Mapping[int, Array] = field(default_factory=dict)  # index of a time -> FourierSums.spread_table
    chosen: Mapping[str, float | str] = field(default_factory=dict)  # what the filter estimated itself
    diagnostics: Mapping[str, Described] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    wind: "Posterior | None" = None  # of the wind's free drift; all else is of the current alone
    log_likelihood: float = math.nan  # of all that the filter observed
    draws: Array | None = None  # (draw, time, mode) complex
    fields: Mapping[str, "Posterior"] = field(default_factory=dict)  # those that drag nothing, by name

    def with_independent_spread(self, times: Iterable[float]) -> "Posterior":
        """With uncertainty maps at these times too, from the variances alone."""
        sums = FourierSums(self.modes)
        uniform = {n: sums.spread_table(twice(self.variance[n]) / 2) for n in nearest(self.time, times)}
        return replace(self, spread={**uniform, **self.spread})

    def index(self, time: float) -> int:
        """Of the nearest time."""
        return nearest(self.time, [time])[0]

    def with_wind(self) -> tuple[Modes, Array]:
        """The modes and the mean of all that drags a tracer."""
        if not self.wind:
            return self.modes, self.mean
        return self.modes.under(self.wind.modes), np.hstack([self.mean, self.wind.mean])

    def velocity(self, index: int, positions: ArrayLike) -> Array:
        """(point, 2): the mean velocity at time[index]."""
        return FourierSums(self.modes).velocity(as_real(self.mean[index]), np.array(positions, float, ndmin=2))

    def velocity_covariance(self, index: int, positions: ArrayLike) -> Array:
        """(point, 2, 2) at time[index], which must be one of the requested snapshots."""
        table = self.spread.get(range(len(self.time))[index])
        if table is None:
            raise LemdaError(f"No covariance was kept at t = {self.time[index]:g}. Add that time to Request.snapshots.")
        entries = table_values(table, np.array(positions, float, ndmin=2), self.modes.domain)
        return entries[:, [0, 1, 1, 2]].reshape(-1, 2, 2)


def nearest(times: Array, wanted: Iterable[float]) -> list[int]:
    return sorted({int(np.abs(times - time).argmin()) for time in wanted})


def broken(time: float) -> LemdaError:
    return LemdaError(
        f"The filter went non-finite or lost its positive covariance just after t = {time:g}. "
        "Raise particles.position_noise, or shorten observe.interval."
    )


def guarded(updates: Iterable[Update]) -> Iterator[Update]:
    time = 0.0
    try:
        for update in updates:
            if not np.isfinite(update.state.mean).all():
                raise broken(time)
            time = update.time
            yield update
    except np.linalg.LinAlgError:
        raise broken(time) from None


def estimates(updates: Iterable[Update], size: int, request: Request) -> Iterator[StateEstimate]:
    """The filter's or the smoother's estimate at each time, in no fixed order."""
    require(request.smooth or not request.draws, "Draws come from the smoother. Add smooth=True to the Request.")
    if request.smooth:
        return smooth(guarded(updates), size, request.smooth_memory, request.draws, request.seed)
    return (StateEstimate(update.time, size, update.state, update.evidence) for update in guarded(updates))


def _plus(covariance: Array, more: Array) -> Array:
    """Either may be a matrix or a diagonal; the sum is like the first."""
    if covariance.ndim != more.ndim:
        more = np.diag(more)
    return covariance + more


class _Record:
    """The posterior of one field, filled in as its estimates arrive."""

    def __init__(self, modes: Modes, times: Array, request: Request) -> None:
        shape = (len(times), len(modes))
        self.spread: dict[int, Array] = {}
        self.log_determinant = np.empty(len(times))
        draws = np.empty((request.draws, *shape), complex) if request.draws else None
        self.posterior = Posterior(
            modes, times, np.empty(shape, complex), np.empty(shape), self.log_determinant, self.spread, draws=draws
        )
        self.sums = FourierSums(modes)
        self.wanted = set(nearest(times, request.snapshots))

    def keep(self, n: int, mean: Array, covariance: Array, draws: Array | None) -> None:
        posterior = self.posterior
        if posterior.draws is not None and draws is not None:
            posterior.draws[:, n] = as_complex(draws)
        variances = covariance if covariance.ndim == 1 else covariance.diagonal()
        posterior.mean[n] = as_complex(mean)
        posterior.variance[n] = variances[0::2] + variances[1::2]
        try:
            pivots = variances if covariance.ndim == 1 else cholesky(covariance).diagonal() ** 2
        except np.linalg.LinAlgError:
            raise broken(posterior.time[n]) from None
        self.log_determinant[n] = np.log(pivots).sum()
        if n in self.wanted:
            self.spread[n] = self.sums.spread_table(covariance)


def gather(
    updates: Iterable[Update],
    times: Array,
    model: ForecastModel,
    request: Request,
    size: int = 0,
    allowance: Callable[[float], Array] | None = None,
) -> Posterior:
    """Run a filter that has one update for each of `times`; `size` is the joint flow's share of each state.

    `allowance` gives a covariance to add at each time, for errors that the filter's own model lacks.
    """
    current = _Record(model.flow.modes, times, request)
    wind = _Record(model.wind.flow.modes, times, request) if model.wind else None
    both = model.joint.flow.modes
    variance_of_sum = np.empty(len(times))
    likelihoods = []
    last: list[Belief] = []

    def watched() -> Iterator[Update]:
        for done, update in enumerate(updates, 1):
            last[:] = [update.state]
            if update.evidence:
                likelihoods.append(update.evidence.log_likelihood)
            request.progress(done / len(times))
            yield update

    for estimate in estimates(watched(), size or model.joint.size, request):
        n = int(np.searchsorted(times, estimate.time))
        mean = estimate.mean
        covariance = estimate.covariance()
        if allowance and (more := allowance(estimate.time)).any():
            covariance = _plus(covariance, more)
        if wind:
            split = model.size
            variance_of_sum[n] = twice(both.weight) @ np.sum(both.same_field * covariance, axis=1)
            for record, part in [(current, slice(split)), (wind, slice(split, None))]:
                draws = None if estimate.draws is None else estimate.draws[:, part]
                record.keep(n, mean[part], covariance[part, part], draws)
        else:
            current.keep(n, mean, covariance, estimate.draws)

    diagnostics = {}
    if last[0].mean.ndim == 1 and len(last[0].mean) <= _LARGEST_KEPT:
        joint = last[0].rows(len(last[0].mean))
        about = "last joint covariance: Re and Im of each mode, then the filter's other variables"
        diagnostics["covariance"] = Described(("state", "state_"), joint, about)
    if wind:
        about = "posterior variance of a component of the current plus the wind"
        diagnostics["variance_of_sum"] = Described(("time",), variance_of_sum, about)
    return replace(
        current.posterior,
        log_determinant=None if covariance.ndim == 1 else current.log_determinant,
        diagnostics=diagnostics,
        wind=wind.posterior if wind else None,
        log_likelihood=math.fsum(likelihoods) if likelihoods else math.nan,
    )
