"""A flow on the Earth with its uncertainty: what every estimator returns, and what maps, samples and drift read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from lemda_cli.geo.coast import WORLD, Coast
from lemda_cli.geo.plane import Plane
from lemda_cli.gp.covariates import Covariates
from lemda_cli.gp.observations import Spans
from lemda_cli.gp.steering import Shore
from lemda_cli.util.arrays import Array, as_complex, as_real
from lemda_cli.util.parallel import Progress, quietly

# From spans, and the member that each belongs to, to that member's error of the velocity there.
# At some spans: (span,) for the member that each belongs to or, for None, (member, span).
Errors = Callable[[Spans, Array | None], Array]

NOWHERE = np.zeros(0)


class Stencil(NamedTuple):
    """Quantities that are linear in the velocities at a few places around a point."""

    offsets: Array  # (place,) complex metres
    weights: Array  # (quantity, 2 place), for u and v of each place in turn
    spins: tuple[int, ...] = (1,)  # of each pair of quantities: by how many times the axes' angle it turns with them

    def around(self, spans: Spans) -> Spans:
        count = len(self.offsets)
        return Spans((spans.place[:, None] + self.offsets).ravel(), spans.start.repeat(count), spans.end.repeat(count))


VELOCITY = Stencil(np.zeros(1, complex), np.eye(2))


class Query(NamedTuple):
    spans: Spans
    stencil: Stencil = VELOCITY
    rough: bool = False  # the answer may jump a little between tiles, at half the cost


class Moments(NamedTuple):
    mean: Array  # (span, quantity)
    covariance: Array  # (span, quantity, quantity)

    @property
    def velocity(self) -> Array:
        return as_complex(self.mean)[:, 0]


class Evaluated(NamedTuple):
    velocity: Array  # (time, place) the mean
    answers: list[Moments]
    driven: Mapping[str, Array] = {}  # the part of that mean which each given field drives


class OwnMotion(NamedTuple):
    """An object's own velocity, as a sum of Ornstein-Uhlenbeck processes. Each array is (term, span) complex."""

    deviation: Array  # of the mean over the span
    rate: Array  # λ in the correlation exp(−λ τ)


def east_north_covariance(covariance: Array, east: Array) -> Array:
    """(point, 2, 2), from those along the plane's axes."""
    axes = as_real(east[:, None] * np.array([1, 1j])).reshape(-1, 2, 2)
    return axes @ covariance @ axes.mT


def east_north_variance(covariance: Array, east: Array) -> Array:
    """(..., 2), from covariances (..., 2, 2) along the plane's axes."""
    half_difference = (covariance[..., 0, 0] - covariance[..., 1, 1]) / 2 + 1j * covariance[..., 0, 1]
    mean = (covariance[..., 0, 0] + covariance[..., 1, 1]) / 2
    excess = (half_difference * east.conj() ** 2).real
    return np.maximum(np.stack([mean + excess, mean - excess], axis=-1), 0)


@dataclass(frozen=True)
class Record:
    """Where and when some tracks lie. Times count from `origin`."""

    plane: Plane
    origin: float  # seconds since 1970
    length: float  # seconds
    step: float  # the usual time between fixes
    spacing: float  # the usual distance between tracks
    calendar: str
    covariates: Covariates = field(default_factory=Covariates)
    is_basin: bool = False  # see gp.fit.basin
    coast: Coast = WORLD
    shore: Shore | None = None  # that coast on a grid, if it is to steer the flow
    sources: int = 0  # of readings, each with its own noise


class Field(ABC):
    """Velocities are in m/s on the ground, along the plane's axes."""

    record: Record

    @property
    def longest_interval(self) -> float:
        """Between the times of a map that resolves its oscillations."""
        return np.inf

    @property
    def own_times(self) -> Array | None:
        """Those of an estimate that is made at some times only, which its map then takes."""
        return None

    def rough_variances(self, place: Array, time: Array, scale: float) -> Array | None:
        """(velocity or its gradient over `scale`, time, place): a quick guide to how the variances vary, if any."""
        return None

    @abstractmethod
    def evaluate(self, place: Array, time: Array, queries: Sequence[Query], progress: Progress = quietly) -> Evaluated:
        """The posterior's mean on a grid, and its mean and covariance for each query, in one pass.

        Args:
            place: (place,) complex metres on the plane.
            time: (time,) seconds from the record's origin.
            queries: Other places and periods, each with the quantities that are wanted there.
            progress: Takes the share that is done.
        """

    @abstractmethod
    def object_variance(self, spans: Spans) -> Array:
        """What an object's own motion and the errors of its fixes add to one component of a measured velocity."""

    def at(self, spans: Spans, stencil: Stencil = VELOCITY, progress: Progress = quietly) -> Moments:
        return self.evaluate(NOWHERE, NOWHERE, [Query(spans, stencil)], progress).answers[0]

    def velocity(self, spans: Spans) -> Array:
        """The mean alone."""
        return self.at(spans).velocity

    def means_only(self, query: Query) -> Moments:
        """For a field with its own `velocity`, which does not know how errors at nearby places go together."""
        spans, stencil, _ = query
        count, width = stencil.weights.shape
        around = as_real(self.velocity(stencil.around(spans))).reshape(len(spans), width)
        return Moments(around @ stencil.weights.T, np.full((len(spans), count, count), np.nan))

    def answer(self, query: Query, of_velocity: Callable[[Spans], Moments]) -> Moments:
        return of_velocity(query.spans) if query.stencil is VELOCITY else self.means_only(query)


class StoredField(Field):
    """One that a run's folder holds, and that paths can be drawn through."""

    @abstractmethod
    def errors(self, members: int, rng: np.random.Generator) -> Errors:
        """Draws of the flow's error, correlated in space and time."""

    @abstractmethod
    def own_motion(self, spans: Spans) -> OwnMotion:
        """What an object does beside following the flow."""
