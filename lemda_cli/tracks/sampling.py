"""What an observer sees of simulated particles, under clouds that drift and slowly change."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes, grid_points, half_plane
from lemda_cli.tracks.frames import Frame, Tracks, pick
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


@dataclass(frozen=True, eq=False)
class Observer:
    seed: int
    count: int | None = None  # a random subset of the particles; None for all
    position_error: float = 0.0
    clouds: Clouds | None = None
    angle_error: float = 0.0
    radii: Array | None = None  # of every particle, where they differ

    def watch(self, positions: Callable[[], Iterable[Array]], times: Array, total: int) -> Tracks:
        """The tracks of `total` particles, whose (x, y) or (x, y, angle) arrive at `times`."""
        ids = np.sort(Stream.SUBSET.generator(self.seed).permutation(total)[: self.count])

        def read() -> Iterator[Frame]:
            rng = Stream.FIX_ERROR.generator(self.seed)
            of_angles = Stream.ANGLE_ERROR.generator(self.seed)
            for everything, time in zip(positions(), times):
                chosen = everything if len(ids) == total else everything[ids]
                true = seen = chosen[:, :2]
                if self.position_error:
                    seen = true + self.position_error * rng.standard_normal(true.shape)
                angle = chosen[:, 2] + of_angles.normal(0, self.angle_error, len(ids)) if chosen.shape[1] > 2 else None
                frame = Frame(float(time), ids, seen, self.position_error, radius=pick(self.radii, ids), angle=angle)
                yield frame.subset(~self.clouds.hide(time, true)) if self.clouds else frame

        return Tracks(read, times, len(ids))


def analyse_wind(times: Array, wind: Array, deviation: Array, interval: float | None, seed: int) -> tuple[Array, Array]:
    """(times, amplitudes) with independent errors, at the first frame of each interval."""
    due = np.unique(np.floor(times / interval + 1e-9), return_index=True)[1] if interval else np.arange(len(times))
    white = as_complex(Stream.WIND_ERROR.generator(seed).standard_normal((len(due), 2 * len(deviation)))) / np.sqrt(2)
    return times[due], wind[due] + deviation * white
