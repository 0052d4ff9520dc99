"""Kernels in time. A correlation is complex: its imaginary part ties a velocity to one a quarter turn on."""

import math
from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.gp.kernels.waves import frequencies
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY

_SLOWEST_TIDE = 2 * math.pi / (40 * DAY)  # radians a second; what is slower belongs to the climate


@dataclass(frozen=True)
class TimeKernel:
    """ρ(τ) = (1 + smooth x) exp(−x + i ω τ) with x = |τ| / decorrelation, or its real part if it turns both ways."""

    decorrelation: float = math.inf  # seconds
    smooth: float = 0.0  # in time: 0 for an exponential decay (Matérn 1/2), 1 for a differentiable one (3/2)
    frequency: float = 0.0  # radians a second, anticlockwise
    per_coriolis: float = 0.0  # the share of the local f that ω has as well
    both_ways: bool = False

    @property
    def is_constant(self) -> bool:
        return math.isinf(self.decorrelation)

    @property
    def is_seasonal(self) -> bool:
        return 0 < abs(self.frequency) < _SLOWEST_TIDE

    @property
    def oscillates(self) -> bool:
        return bool(self.frequency or self.per_coriolis)

    @property
    def turns(self) -> bool:
        """Whether ρ has an imaginary part."""
        return self.oscillates and not self.both_ways

    def rate(self, coriolis: float) -> complex:
        """λ in exp(−λ τ)."""
        return 1 / self.decorrelation - 1j * (self.frequency + self.per_coriolis * coriolis)

    def exponential(self) -> "TimeKernel":
        """The plain decay whose envelope has the same integral."""
        return replace(self, decorrelation=self.decorrelation * (1 + self.smooth), smooth=0.0)

    def envelope(self, lag: Array) -> Array:
        x = lag / self.decorrelation
        return (1 + self.smooth * x) * np.exp(-np.minimum(x, 100))

    def _second_integral(self, lag: Array, coriolis: float) -> Array:
        rate = self.rate(coriolis)
        x = rate * np.abs(lag)
        decay = np.exp(-x)
        exact = (x - 1 + decay + self.smooth / self.decorrelation / rate * (x - 2 + (2 + x) * decay)) / rate**2
        value = np.where(np.abs(x) < 1e-4, lag**2 / 2, exact)
        return value.real + 1j * np.sign(lag) * value.imag * self.turns

    def mean_between(self, first: tuple[Array, Array], second: tuple[Array, Array], coriolis: float) -> Array:
        """Of ρ(s − t), for s in each first period and t in each second. A period is a start and an end."""
        (a, b) = first
        (c, d) = second
        if self.is_constant:
            return np.ones(np.broadcast(a, c).shape, complex)
        corners = self._second_integral(np.array([b - c, a - d, b - d, a - c]), coriolis)
        return (corners[0] + corners[1] - corners[2] - corners[3]) / ((b - a) * (d - c))

    def kept(self, duration: Array, coriolis: float) -> Array:
        """The share of its variance that a mean over each duration keeps."""
        period = (np.zeros_like(duration), duration)
        return self.mean_between(period, period, coriolis).real

    def frequencies(self, count: int, rng: np.random.Generator) -> Array:
        """Drawn from its spectrum where f is 0."""
        return frequencies(count, self.decorrelation, self.smooth, rng) + self.frequency


def constant() -> TimeKernel:
    return TimeKernel()


def matern(decorrelation: float, smooth: float = 0.0) -> TimeKernel:
    """Matérn, with a `decorrelation` time in seconds: ν = 1/2 (Ornstein-Uhlenbeck) at `smooth` 0, and ν = 3/2 at 1."""
    return TimeKernel(decorrelation, smooth)


def rotary(decorrelation: float, smooth: float = 0.0) -> TimeKernel:
    """A Matérn kernel that turns at the local Coriolis frequency f: clockwise where f is positive."""
    return TimeKernel(decorrelation, smooth, per_coriolis=-1.0)


def damped_cosine(frequency: float, decorrelation: float, smooth: float = 0.0) -> TimeKernel:
    """A Matérn kernel times cos ωτ, with the `frequency` ω in radians a second: it goes round along any ellipse."""
    return TimeKernel(decorrelation, smooth, frequency, both_ways=True)
