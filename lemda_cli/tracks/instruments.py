"""Eulerian observations: instruments that measure a linear function of one field, and their readings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lemda_cli.flow.modes import Modes
from lemda_cli.tracks.frames import Reading
from lemda_cli.util.arrays import Array, Stream, as_real
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.values import LARGEST, check_number

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples fill a circle most evenly
_ALONG_TRACK = 32  # values in one pass of an altimeter
_INCLINATION = 0.5  # of a pass: the share of the width that it crosses


class Instrument(Protocol):
    """An observation operator, with its schedule and its error."""

    @property
    def field(self) -> str:
        """The name of a field that drags nothing, or "" for the one that the particles feel."""

    @property
    def interval(self) -> float | None:
        """It reads at the first frame of each; None for every frame."""

    @property
    def error(self) -> float:
        """The standard deviation of each value."""

    def places(self, time: float) -> Array:
        """(place, 2)."""

    def design(self, modes: Modes, places: Array) -> Array:
        """(value, 2 mode), as `Modes.design`: one value at every place, then any second one at every place, ..."""


@dataclass(frozen=True)
class Moorings:
    """Current meters at fixed places, evenly spread on a Fibonacci lattice."""

    count: int
    domain: tuple[float, float]
    origin: tuple[float, float]  # in shares of the domain
    interval: float | None
    error: float
    field: str = ""

    def places(self, time: float) -> Array:
        number = np.arange(self.count)
        return (np.c_[number / self.count, number * _GOLDEN] + self.origin) % 1 * self.domain

    def design(self, modes: Modes, places: Array) -> Array:
        return modes.design(places)


@dataclass(frozen=True)
class Altimeter:
    """The stream function, with u = −∂ψ/∂y and v = ∂ψ/∂x, along `count` straight passes that move at each reading."""

    count: int
    domain: tuple[float, float]
    interval: float
    error: float
    field: str = ""

    def places(self, time: float) -> Array:
        number = self.count * math.floor(time / self.interval + 1e-9) + np.arange(self.count)[:, None]
        y = (np.arange(_ALONG_TRACK) + 0.5) / _ALONG_TRACK
        x = number * _GOLDEN + (-1.0) ** number * _INCLINATION * y  # ascending and descending in turn
        return np.c_[x.ravel() % 1, np.tile(y, self.count)] * self.domain

    def design(self, modes: Modes, places: Array) -> Array:
        vorticity = 2 * modes.turning.eigenvector[:, 0]
        stream = -vorticity / np.where(modes.magnitude > 0, modes.magnitude**2, 1)
        return as_real(2 * stream.conj() * modes.phases(places))


@dataclass(frozen=True)
class OwnInstrument:
    """A user's, which needs only `error`, `places` and `design`. Its slips get a short message."""

    wrapped: Any

    def __post_init__(self) -> None:
        whole = all(hasattr(self.wrapped, name) for name in ("error", "places", "design"))
        require(whole, f"{self.name} is no instrument. Give it error, places(time) and design(modes, places).")
        check_number(f"the error of {self.name}", self.error, least=1 / LARGEST)
        if self.interval is not None:
            check_number(f"the interval of {self.name}", self.interval, least=1 / LARGEST)

    @property
    def name(self) -> str:
        return type(self.wrapped).__name__

    @property
    def field(self) -> str:
        return getattr(self.wrapped, "field", None) or ""

    @property
    def interval(self) -> float | None:
        return getattr(self.wrapped, "interval", None)

    @property
    def error(self) -> float:
        return self.wrapped.error

    def _answer(self, method: Callable[..., Any], *arguments: Any) -> Array:
        try:
            answer = np.asarray(method(*arguments))
            is_sound = answer.ndim == 2 and np.isrealobj(answer) and np.isfinite(answer).all()
        except Exception as error:  # a user's code can fail in any way
            raise LemdaError(f"The instrument {self.name} failed ({type(error).__name__}: {error}).") from error
        require(is_sound, f"The places and the design of {self.name} must be matrices of finite, real numbers.")
        return answer.astype(float)

    def places(self, time: float) -> Array:
        places = self._answer(self.wrapped.places, time)
        require(places.shape[1] == 2, f"The places of {self.name} have the shape {places.shape}. It needs (place, 2).")
        return places

    def design(self, modes: Modes, places: Array) -> Array:
        design = self._answer(self.wrapped.design, modes, places)
        require(
            design.shape[1] == 2 * len(modes) and len(design) and len(design) % len(places) == 0,
            f"The design of {self.name} has the shape {design.shape}. It needs a row for each value at each place, "
            "and a column for Re and for Im of each mode.",
        )
        return design


def _is_due(interval: float | None, times: Array, frame: int) -> bool:
    return not frame or not interval or bool(np.ptp(np.floor(times[frame - 1 : frame + 1] / interval + 1e-9)))


def measure(
    instruments: Sequence[Instrument], modes: Modes, amplitude: Array, times: Array, frame: int, seed: int
) -> tuple[Reading, ...]:
    """The readings that are due at times[frame], of a flow with this `amplitude` (mode,) on all its fields."""
    readings = []
    for number, instrument in enumerate(instruments):
        if _is_due(instrument.interval, times, frame) and len(places := instrument.places(float(times[frame]))):
            rows, of_field = modes.field(instrument.field)
            values = instrument.design(of_field, places) @ as_real(amplitude[rows])
            values += np.random.default_rng([Stream.READINGS, seed, number, frame]).normal(
                0, instrument.error, len(values)
            )
            readings.append(Reading(places, values, instrument.error, instrument.design, instrument.field))
    return tuple(readings)
