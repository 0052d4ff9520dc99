"""The truth: a flow and the particles it carries, as a stream that can be replayed bit for bit."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import NamedTuple

import numpy as np

from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.stochastic import Flow, each_step
from lemda_cli.particles.physics import Particles
from lemda_cli.particles.placement import place
from lemda_cli.util.arrays import Array, Stream, as_real
from lemda_cli.util.errors import LemdaError


class TrueState(NamedTuple):
    time: float
    amplitude: Array  # (mode,)
    positions: Array  # (particle, 2), unwrapped; with spin, the angle is a third column
    forces: Array  # see Swarm.forces


@dataclass(frozen=True, eq=False)
class Simulation:
    flow: Flow
    particles: Particles
    step: float
    stops: Array  # the numbers of the steps after which the state is reported; 0 is the start
    seed: int
    threads: int = 1
    wind: Flow | None = None

    @property
    def times(self) -> Array:
        return np.round(self.stops * self.step, 12)

    def _winds(self) -> Iterator[Array]:
        assert self.wind
        return each_step(self.wind, self.step, Stream.WIND.generator(self.seed))

    def true_wind(self) -> Array:
        """(stop, mode). The particles do not move the air, so this needs none."""
        wanted = set(self.stops.tolist())
        return np.array([wind for n, wind in zip(range(max(wanted) + 1), self._winds()) if n in wanted])

    def __iter__(self) -> Iterator[TrueState]:
        from lemda_cli.particles.discs import Discs  # these load the compiler
        from lemda_cli.particles.swarm import Swarm

        sums = FourierSums(self.flow.modes.under(self.wind.modes) if self.wind else self.flow.modes)
        start = place(self.particles, self.flow.modes.domain, Stream.PLACEMENT.generator(self.seed))
        key = int(Stream.POSITION_NOISE.generator(self.seed).integers(2**62))
        swarm = (Swarm if self.particles.is_plain else Discs)(self.particles, sums, start, self.step, key, self.threads)
        pieces = self.flow.path(self.step, Stream.FLOW.generator(self.seed))
        winds = pairwise(self._winds() if self.wind else ())

        def next_piece() -> tuple[Array, Array]:
            piece = next(pieces)
            both_ends = piece[1:] + piece[:-1]
            if self.wind:
                both_ends = np.c_[both_ends, [before + after for before, after in islice(winds, len(both_ends))]]
            return piece, swarm.prepare(as_real(both_ends) / 2)

        piece, tables = next_piece()
        first = 0
        reached = 0
        for time, stop in zip(self.times, self.stops):
            while reached < stop:
                if reached == first + len(tables):
                    piece, tables = next_piece()
                    first = reached
                until = min(stop, first + len(tables))
                with np.errstate(all="ignore"):
                    swarm.advance(tables[reached - first : until - first])
                reached = until
            positions = swarm.coordinates()
            if not np.abs(positions).max() < 1e12:
                raise LemdaError(
                    f"The particles' positions went non-finite or ran away before t = {time:g}. "
                    "Lower time.step or flow.noise."
                )
            yield TrueState(float(time), piece[reached - first], positions, swarm.forces())


def observation_stops(end: float, step: float, intervals: list[float]) -> Array:
    """The steps at which particles are seen: the intervals repeat in turn, up to `end`."""
    gaps = np.rint(np.array(intervals) / step).astype(np.int64)
    last = int(end / step + 1e-6)
    stops = np.concatenate([[0], np.cumsum(np.tile(gaps, last // gaps.sum() + 1))])
    return stops[stops <= last]
