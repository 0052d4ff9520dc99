"""The two kinds of part that a prior is made of."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.gp.kernels.space import SpaceKernel
from lemda_cli.gp.kernels.time import TimeKernel
from lemda_cli.gp.kernels.waves import Waves, gaussian
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array


@dataclass(frozen=True)
class Term:
    """A Gaussian process: std × a kernel in space × a kernel in time, perhaps times a known factor."""

    name: str
    std: float  # the standard deviation of one component, in m/s or for each unit of the factor
    space: SpaceKernel
    time: TimeKernel
    factor: str = ""  # of `Spans.factors`, such as the wind

    @property
    def amplitude_name(self) -> str:
        return f"{self.name}_level"

    def amplitude(self, spans: Spans) -> Array:
        """What its `std` is multiplied by from place to place, in a basin."""
        return spans.factors.get(self.amplitude_name, np.ones(len(spans)))

    def waves(self, members: int, rng: np.random.Generator) -> Waves:
        """Draws of a shared term, without its factor, where the Coriolis frequency is 0."""
        wavenumber, direction = self.space.waves(rng)
        frequency = self.time.frequencies(len(wavenumber), rng)
        waves = Waves(wavenumber, frequency, self.std * direction, gaussian(rng, members, len(wavenumber)))
        return waves.turning() if self.time.turns else waves


@dataclass(frozen=True)
class Predictor:
    """A known field, factor × exp(i frequency t), with an unknown complex coefficient: a size and a turning angle."""

    name: str
    spread: float  # the standard deviation of the coefficient's real and imaginary part
    coefficient: complex = 0j
    factor: str = ""
    frequency: float = 0.0
    everywhere: bool = True  # learned once from the whole period; otherwise each tile finds its own
    body: str = ""  # of `Spans.factors`: the water that it holds in, if not in all

    @property
    def is_tide(self) -> bool:
        return bool(self.frequency) and not self.factor

    def in_time(self, time: Array, duration: Array | float) -> Array:
        """The mean of exp(i frequency t)."""
        return np.exp(1j * self.frequency * time) * np.sinc(self.frequency * duration / (2 * np.pi))

    def values(self, spans: Spans) -> Array:
        factor = spans.factor(self.factor) * spans.factor(self.body)
        return factor * self.in_time(spans.time, spans.duration) if self.frequency else factor

    def waves(self, members: int, rng: np.random.Generator) -> Waves:
        """Draws of the coefficient's error, without the factor."""
        strength = np.array([np.sqrt(2) * self.spread])
        return Waves(np.zeros(1, complex), np.array([self.frequency]), strength, gaussian(rng, members, 1)).turning()
