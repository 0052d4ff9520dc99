"""What an observer sees of simulated particles."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lemda_cli.arrays import Array, Stream
from lemda_cli.tracks.clouds import Clouds
from lemda_cli.tracks.frames import Frame, Tracks


@dataclass(frozen=True)
class Observer:
    seed: int
    count: int | None = None  # a random subset of the particles; None for all
    position_error: float = 0.0
    clouds: Clouds | None = None

    def watch(self, positions: Callable[[], Iterable[Array]], times: Array, total: int) -> Tracks:
        """The tracks of `total` particles, whose (particle, 2) positions arrive at `times`."""
        ids = np.sort(Stream.SUBSET.generator(self.seed).permutation(total)[: self.count])

        def read() -> Iterator[Frame]:
            rng = Stream.FIX_ERROR.generator(self.seed)
            for everything, time in zip(positions(), times):
                true = seen = everything if len(ids) == total else everything[ids]
                if self.position_error:
                    seen = true + self.position_error * rng.standard_normal(true.shape)
                frame = Frame(float(time), ids, seen, self.position_error)
                yield frame.subset(~self.clouds.hide(time, true)) if self.clouds else frame

        return Tracks(read, times, len(ids))
