"""Drifting, slowly changing patches that hide the particles below."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes, grid_points, half_plane
from lemda_cli.util.arrays import Array, Stream, as_complex, as_real


@dataclass(frozen=True)
class Clouds:
    """Cloud lies wherever a smooth random field is in its top `cover` share."""

    cover: float
    size: float  # of a patch, as a share of the domain's side
    speed: float
    domain: tuple[float, float]
    seed: int

    @cached_property
    def _field(self) -> tuple[FourierSums, Array, Array, Array]:
        """The sums, starting amplitudes and frequencies of the field, and points that sample it evenly."""
        rng = Stream.CLOUDS.generator(self.seed)
        peak = max(1 / (2 * self.size), 1.0)  # a patch is half a wave
        reach = int(np.ceil(1.5 * peak))
        index = half_plane(reach, reach)
        modes = Modes(index, np.zeros(len(index), int), np.tile([1 + 0j, 0], (len(index), 1)), self.domain)
        envelope = np.exp(-8 * (np.hypot(*index.T) / peak - 1) ** 2)
        heading = rng.uniform(0, 2 * np.pi)
        wind = np.array([np.cos(heading), np.sin(heading)]) + 0.3 * rng.standard_normal((len(index), 2))
        frequency = self.speed * np.sum(modes.wavenumber * wind, axis=1)
        start = envelope * as_complex(rng.standard_normal(2 * len(index)))
        return FourierSums(modes), start, frequency, grid_points(self.domain, (8 * reach, 8 * reach))

    def hide(self, time: float, positions: Array) -> Array:
        """Whether each position is under a cloud."""
        if not 0 < self.cover < 1:
            return np.full(len(positions), self.cover >= 1)
        sums, start, frequency, grid = self._field
        state = as_real(start * np.exp(-1j * frequency * time))
        level = np.quantile(sums.velocity(state, grid)[:, 0], 1 - self.cover)
        return sums.velocity(state, positions)[:, 0] > level
