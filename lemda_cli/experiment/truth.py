"""A run's truth: read from the cache, or simulated again on each pass if it is too large to keep."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from typing import BinaryIO

import numpy as np

from lemda_cli.experiment.cache import Cache
from lemda_cli.experiment.config import build
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.fingerprints import truth_key
from lemda_cli.particles.simulation import Simulation, TrueState
from lemda_cli.tracks.frames import Frame, Reading, Tracks
from lemda_cli.tracks.instruments import measure
from lemda_cli.util.arrays import Array, as_complex, as_real

LARGEST_CACHED = 400e6  # bytes


class Truth:
    """Hands the filter its tracks, and keeps for the scores what passes by on the way."""

    def __init__(self, config: Config, simulation: Simulation, file: BinaryIO | None) -> None:
        self._simulation = simulation
        self._file = file
        self._seen = 0
        self._modes = simulation.flow.modes
        self.is_kept = file is not None
        self._resolved = self._modes.places_of(config.flow.linear.modes)
        self._outside = self._modes.weight.copy()
        self._outside[self._resolved] = 0
        frames = len(simulation.times)
        self.amplitude = np.empty((frames, len(self._resolved)), complex)
        self.unresolved = np.empty(frames)
        self.forces = np.empty((frames, 3))
        surface = len(self._modes.surface)
        followed = config.flow.equations is not None and surface > len(self._resolved)
        self.whole = np.empty((frames, surface), np.complex64) if followed else None
        self._hidden = {name: self._modes.places_in(name, flow.modes) for name, flow in config.flow.hidden.items()}
        self.fields = {name: np.empty((frames, len(rows)), complex) for name, rows in self._hidden.items()}
        self._instruments = build.instruments(config)
        self.readings: list[tuple[Reading, ...]] = []  # of each frame so far
        self.tracks: Tracks = build.watch(config, self.positions, simulation.times)

    @property
    def observed(self) -> Tracks:
        """The tracks with the instruments' readings."""

        def read() -> Iterator[Frame]:
            return (frame.with_readings(self.readings[n]) for n, frame in enumerate(self.tracks))

        return replace(self.tracks, read=read, has_readings=True) if self._instruments else self.tracks

    def positions(self) -> Iterator[Array]:
        for n, state in enumerate(_read(self._simulation, self._file) if self._file else self._simulation):
            if n == self._seen:
                self.amplitude[n] = state.amplitude[self._resolved]
                self.forces[n] = state.forces
                self.unresolved[n] = self._outside @ np.abs(state.amplitude) ** 2
                if self.whole is not None:
                    self.whole[n] = state.amplitude[: self.whole.shape[1]]
                for name, rows in self._hidden.items():
                    self.fields[name][n] = state.amplitude[rows]
                times, seed = self.tracks.times, self._simulation.seed
                self.readings.append(measure(self._instruments, self._modes, state.amplitude, times, n, seed))
                self._seen += 1
            yield state.positions

    def complete(self) -> None:
        """In case the filter did not read to the end."""
        if self._seen < len(self.amplitude):
            for _ in self.positions():
                pass


def _record_length(simulation: Simulation) -> int:
    return 3 + 2 * len(simulation.flow.modes) + simulation.particles.coordinates * simulation.particles.count


def _write(simulation: Simulation, file: BinaryIO, progress: Callable[[float], None]) -> None:
    for n, state in enumerate(simulation, 1):
        file.write(np.concatenate([state.forces, as_real(state.amplitude), state.positions.T.ravel()]).data)
        progress(n / len(simulation.stops))


def _read(simulation: Simulation, file: BinaryIO) -> Iterator[TrueState]:
    length = 8 * _record_length(simulation)
    split = 3 + 2 * len(simulation.flow.modes)
    for n, time in enumerate(simulation.times):
        record = np.empty(length // 8)
        file.seek(n * length)  # another pass may be under way
        file.readinto(record.data)  # type: ignore[attr-defined]
        yield TrueState(
            time, as_complex(record[3:split]), record[split:].reshape(-1, simulation.particles.count).T, record[:3]
        )


@contextmanager
def truth_of(config: Config, cache: Cache, threads: int, progress: Callable[[float], None]) -> Iterator[Truth]:
    simulation = build.simulation(config, threads)
    file = None
    with ExitStack() as stack:
        if 8 * _record_length(simulation) * len(simulation.stops) <= min(LARGEST_CACHED, cache.limit):
            with suppress(OSError):  # a full or read-only cache costs time, and nothing else
                entry = cache.entry("truth", truth_key(config), lambda new: _write(simulation, new, progress))
                file = stack.enter_context(entry)
        yield Truth(config, simulation, file)
