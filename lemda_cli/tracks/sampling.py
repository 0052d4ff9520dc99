"""What an observer sees of simulated particles."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lemda_cli.tracks.clouds import Clouds
from lemda_cli.tracks.frames import Frame, Tracks, pick
from lemda_cli.util.arrays import Array, Stream, as_complex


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
