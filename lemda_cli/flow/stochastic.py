"""Flows whose modes are independent complex Ornstein-Uhlenbeck processes.

The paper, section 2.3.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, Protocol

import numpy as np

from lemda_cli.flow.forcing import Forcing
from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array, as_complex
from lemda_cli.util.errors import require

PerMode = Any  # given as one number or as an array over the modes, and kept as the array

CHUNK = 100  # steps in each piece of a path


class ExactStep(NamedTuple):
    """û′ = decay û + drift + noise."""

    decay: Array
    drift: Array
    variance: Array  # of the noise


class Flow(Protocol):
    """A true flow: its modes, and their amplitudes over time."""

    @property
    def modes(self) -> Modes: ...

    def path(self, step: float, rng: np.random.Generator) -> Iterator[Array]:
        """Amplitudes every `step` without end, in pieces (time, mode) that each begin where the last one ended."""


@dataclass(frozen=True, eq=False)
class StochasticFlow:
    """Each mode is an Ornstein-Uhlenbeck process: dû = (−d + iω) û dt + f(t) dt + σ dW, with E|dW|² = dt.

    `damping` d, `noise` σ, `phase` ω and the complex `forcing` f are each one number or (mode,), in the model's
    units.
    """

    modes: Modes
    damping: PerMode
    noise: PerMode
    phase: PerMode = 0.0
    forcing: PerMode = 0.0
    varying: Forcing | None = None  # added to the steady forcing from time 0 on

    def __post_init__(self) -> None:
        self.modes.refuse_repeats()
        for name, kind in [("damping", float), ("noise", float), ("phase", float), ("forcing", complex)]:
            object.__setattr__(self, name, np.full(len(self.modes), getattr(self, name), dtype=kind))
        require(
            (self.damping > 0).all() and (self.noise >= 0).all(), "A flow needs damping above 0 and noise of 0 or more."
        )

    def __getitem__(self, chosen: Array) -> StochasticFlow:
        return replace(
            self,
            **{each.name: values[chosen] for each in fields(self) if (values := getattr(self, each.name)) is not None},
        )

    def field(self, name: str) -> StochasticFlow:
        """One field of a flow on `Modes.with_fields`, on its own modes."""
        rows, modes = self.modes.field(name)
        return replace(self[np.arange(len(self.modes))[rows]], modes=modes) if self.modes.hidden else self

    def under(self, wind: StochasticFlow) -> StochasticFlow:
        """This current and a wind's free drift as one flow, which is what drags a particle."""
        require(not wind.varying, "A wind takes no forcing that varies in time. Leave out its period and its table.")
        return StochasticFlow(
            self.modes.under(wind.modes),
            damping=np.r_[self.damping, wind.damping],
            noise=np.r_[self.noise, wind.noise],
            phase=np.r_[self.phase, wind.phase],
            forcing=np.r_[self.forcing, wind.forcing],
            varying=self.varying and self.varying.padded(len(wind.modes)),
        )

    @cached_property
    def rate(self) -> Array:
        return -self.damping + 1j * self.phase

    @cached_property
    def mean(self) -> Array:
        return -self.forcing / self.rate

    @cached_property
    def variance(self) -> Array:
        """E|û − mean|² in equilibrium."""
        return self.noise**2 / (2 * self.damping)

    @cached_property
    def component_variance(self) -> Array:
        """What each mode adds to the mean square of one velocity component."""
        forced = self.varying.mean_square_response(self.rate) if self.varying else 0.0
        return self.modes.weight * (self.variance + np.abs(self.mean) ** 2 + forced)

    @cached_property
    def shear(self) -> float:
        """The root-mean-square change of one velocity component over unit distance."""
        return float(np.sqrt(self.component_variance @ self.modes.magnitude**2 / 2))

    @cached_property
    def memory(self) -> float:
        """The decorrelation time of the modes that hold the energy."""
        return float(np.average(1 / self.damping, weights=self.component_variance + 1e-300))

    def transition(self, interval: float) -> ExactStep:
        decay = np.exp(self.rate * interval)
        return ExactStep(decay, (1 - decay) * self.mean, -np.expm1(-2 * self.damping * interval) * self.variance)

    def pieces(self, start: float, interval: float) -> tuple[float, Array]:
        """The length of pieces of an interval in which the forcing is about steady, and its values (piece, mode)."""
        assert self.varying
        count = int(np.clip(np.ceil(interval / self.varying.resolution), 1, 256))
        return interval / count, self.varying(start + (np.arange(count) + 0.5) * interval / count)

    def forced(self, start: float, interval: float) -> Array | float:
        """What the varying forcing adds to the step's drift."""
        if not self.varying:
            return 0.0
        length, forcing = self.pieces(start, interval)
        left = length * np.arange(len(forcing))[::-1, None]
        return np.sum(forcing * np.exp(self.rate * left), axis=0) * np.expm1(self.rate * length) / self.rate

    def expected(self, times: Array) -> Array:
        """The mean without data: (time, mode) under a varying forcing, and else (mode,)."""
        if not self.varying:
            return self.mean
        out = np.zeros((len(times), len(self.modes)), complex)
        for n, interval in enumerate(np.diff(times)):
            out[n + 1] = np.exp(self.rate * interval) * out[n] + self.forced(times[n], interval)
        return out + self.mean

    def path(self, step: float, rng: np.random.Generator) -> Iterator[Array]:
        """An exact sample path that starts at rest."""
        decay, drift, variance = self.transition(step)
        last = np.zeros(len(self.modes), complex)
        for first in itertools.count(0, CHUNK):
            kicks = drift + np.sqrt(variance / 2) * as_complex(rng.standard_normal((CHUNK, 2 * len(last))))
            if self.varying:
                kicks += (decay - 1) / self.rate * self.varying((first + np.arange(CHUNK) + 0.5) * step)
            piece = np.vstack([last, kicks])
            for n in range(CHUNK):
                piece[n + 1] += decay * piece[n]
            last = piece[-1]
            yield piece


def power_law(modes: Modes, slope: float) -> Array:
    """The factor on σ that makes a mode's variance fall as |k|^−slope; slope 0 is equipartition."""
    return np.maximum(modes.magnitude, 1.0) ** (-slope / 2)


def each_step(flow: Flow, step: float, rng: np.random.Generator) -> Iterator[Array]:
    """The path's amplitudes one time after another, however it is cut into pieces."""
    for piece in flow.path(step, rng):
        yield from piece[:-1]


def sample_path(flow: Flow, step: float, count: int, rng: np.random.Generator, keep: Array) -> Array:
    """(count, kept mode) amplitudes, one every `step`."""
    pieces = flow.path(step, rng)
    kept = []
    rows = 0
    while rows < count:
        kept.append(next(pieces)[:-1, keep])
        rows += len(kept[-1])
    return np.vstack(kept)[:count]
