"""A flow on the Earth with its uncertainty: what every estimator returns, and what maps, samples and drift read."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, as_complex, as_real
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.projection import Plane

Progress = Callable[[float], None]
# From spans, and the member that each belongs to, to that member's error of the velocity there.
Errors = Callable[[Spans, Array], Array]

NOWHERE = np.zeros(0)


def quietly(share: float) -> None:
    pass


class Stencil(NamedTuple):
    """Quantities that are linear in the velocities at a few places around a point."""

    offsets: Array  # (place,) complex metres
    weights: Array  # (quantity, 2 place), for u and v of each place in turn

    def around(self, spans: Spans) -> Spans:
        count = len(self.offsets)
        return Spans((spans.place[:, None] + self.offsets).ravel(), spans.start.repeat(count), spans.end.repeat(count))


VELOCITY = Stencil(np.zeros(1, complex), np.eye(2))


class Question(NamedTuple):
    spans: Spans
    stencil: Stencil = VELOCITY
    rough: bool = False  # the answer may jump a little between tiles, at half the cost


class Moments(NamedTuple):
    mean: Array  # (span, quantity)
    covariance: Array  # (span, quantity, quantity)

    @property
    def velocity(self) -> Array:
        return as_complex(self.mean)[:, 0]


def east_north_variance(covariance: Array, east: Array) -> Array:
    """(..., 2), from covariances (..., 2, 2) along the plane's axes."""
    half_difference = (covariance[..., 0, 0] - covariance[..., 1, 1]) / 2 + 1j * covariance[..., 0, 1]
    mean, excess = (covariance[..., 0, 0] + covariance[..., 1, 1]) / 2, (half_difference * east.conj() ** 2).real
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


class Field(ABC):
    """Velocities are in m/s on the ground, along the plane's axes."""

    record: Record

    @abstractmethod
    def survey(
        self, place: Array, time: Array, questions: Sequence[Question], progress: Progress = quietly
    ) -> tuple[Array, list[Moments]]:
        """The mean velocity at every (time, place), and an answer to each question, in one pass."""

    @abstractmethod
    def object_variance(self, spans: Spans) -> Array:
        """What an object's own motion and the errors of its fixes add to one component of a measured velocity."""

    def at(self, spans: Spans, stencil: Stencil = VELOCITY, progress: Progress = quietly) -> Moments:
        return self.survey(NOWHERE, NOWHERE, [Question(spans, stencil)], progress)[1][0]

    def velocity(self, spans: Spans) -> Array:
        """The mean alone."""
        return self.at(spans).velocity

    def means_only(self, question: Question) -> Moments:
        """For a field with its own `velocity`, which does not know how errors at nearby places go together."""
        spans, (count, width) = question.spans, question.stencil.weights.shape
        mean = (
            as_real(self.velocity(question.stencil.around(spans))).reshape(len(spans), width)
            @ question.stencil.weights.T
        )
        return Moments(mean, np.full((len(spans), count, count), np.nan))


class StoredField(Field):
    """One that a run's folder holds, and that paths can be drawn through."""

    @abstractmethod
    def errors(self, members: int, rng: np.random.Generator) -> Errors:
        """Draws of the flow's error, correlated in space and time."""

    @abstractmethod
    def own_motion(self, spans: Spans) -> tuple[Array, Array]:
        """The standard deviation of an object's own velocity over each span, and its memory in seconds."""
