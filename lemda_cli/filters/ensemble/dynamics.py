"""How the members move: a flow's own equations, and tracers under the true drag law along their observed paths."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.flow.modes import Modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.tracks.frames import Leg
from lemda_cli.util.arrays import Array, as_complex, as_real

_STEP = 0.025  # of the time in which a linear flow forgets, or its waves turn by six radians


class Equations(Protocol):
    @property
    def modes(self) -> Modes: ...

    @property
    def step(self) -> float:
        """The longest that `forecast` may take."""

    def draw(self, count: int, rng: Any) -> Array:
        """(member, mode) amplitudes from the flow's climate."""

    def forecast(self, amplitudes: Array, time: float, step: float, rng: Any) -> Array: ...


@dataclass(frozen=True)
class Linear:
    flow: StochasticFlow

    @property
    def modes(self) -> Modes:
        return self.flow.modes

    @property
    def step(self) -> float:
        return _STEP / max(1 / self.flow.memory, np.abs(self.flow.phase).max() / 6)

    def _noise(self, count: int, variance: Array, rng: Any) -> Array:
        return np.sqrt(variance / 2) * as_complex(rng.standard_normal((count, 2 * len(self.modes))))

    def draw(self, count: int, rng: Any) -> Array:
        return self.flow.mean + self._noise(count, self.flow.variance, rng)

    def forecast(self, amplitudes: Array, time: float, step: float, rng: Any) -> Array:
        decay, drift, variance = self.flow.transition(step)
        return decay * amplitudes + drift + self.flow.forced(time, step) + self._noise(len(amplitudes), variance, rng)


class MatchedNoise:
    """Stands in for a generator. While there are members to spare, its noise has exactly no mean, unit covariance,
    and no correlation with the members or with earlier noise. That removes the sampling error of a linear model."""

    def __init__(self, rng: np.random.Generator, members: Array) -> None:
        self.rng = rng
        self.members = members
        self.taken: Array | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self.rng, name)

    def standard_normal(self, size: Any = None) -> Any:
        noise = self.rng.standard_normal(size)
        count = len(self.members)
        if np.ndim(noise) != 2 or len(noise) != count:
            return noise
        noise -= noise.mean(axis=0)
        used = 1 + self.members.shape[1] if self.taken is None else self.taken.shape[1]
        if not 0 < noise.shape[1] < count - used:
            return noise
        if self.taken is None:
            self.taken = np.linalg.qr(np.c_[np.ones(count), self.members])[0]
        unit = np.linalg.qr(noise - self.taken @ (self.taken.T @ noise))[0]
        self.taken = np.c_[self.taken, unit]
        return np.sqrt(count - 1) * unit


def advance(
    equations: Equations,
    model: ForecastModel,
    flow: Array,
    velocity: Array,
    leg: Leg,
    known: Callable[[Leg], Array] | None,
    rng: Any,
) -> tuple[Array, Array, Array]:
    """Each member's amplitudes, and its tracers' velocities and displacements (member, 2, tracer), after a leg."""
    steps = int(np.ceil(leg.duration / equations.step - 1e-9))
    step = leg.duration / steps
    surface = equations.modes.surface
    moved = np.zeros(velocity.shape)
    given = known(leg).T if known else 0.0
    precision = float if isinstance(equations, Linear) else np.float32  # only a linear flow can be followed exactly
    for n in range(steps):
        before = flow
        flow = equations.forecast(flow, leg.start + n * step, step, rng)
        design = surface.design(leg.origin + (n + 0.5) / steps * leg.displacement)
        middle = as_real((before + flow)[:, : len(surface)] / 2).astype(precision, copy=False)
        current = (middle @ design.astype(precision, copy=False).T).astype(float).reshape(velocity.shape) + given
        slip = velocity - current
        decay = model.drag * step
        keep = np.exp(-decay)
        coast = -np.expm1(-decay) / model.drag
        if drag_speed := model.nonlinear.drag_speed:
            rates = decay * np.hypot(slip[:, :1], slip[:, 1:]) / drag_speed
            keep = 1 / (1 + rates)
            coast = step / (1 + rates / 2)
        velocity = current + keep * slip
        moved = moved + step * current + coast * slip
    return flow, velocity, moved
