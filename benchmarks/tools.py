"""What the workloads share: timing, and lemda's pieces built from command-line words."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache
from tempfile import TemporaryDirectory
from typing import NamedTuple

import numpy as np

from lemda_cli.experiment.config import build
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.config.schema import Config
from lemda_cli.filters.core.posterior import Posterior, Request
from lemda_cli.results.scores import field_skill


class Row(NamedTuple):
    workload: str
    ours: str
    beside: str
    result: str
    target: str = ""
    met: bool | None = None


def faster(workload: str, ours: float, other: float, what: str, times: float) -> Row:
    ratio = other / ours
    shown = f"{ratio:,.0f}" if ratio >= 20 else f"{ratio:.2f}"
    return Row(
        workload, duration(ours), f"{duration(other)}, {what}", f"{shown} x faster", f"{times:g} x", ratio >= times
    )


def duration(seconds: float) -> str:
    unit, scale = ("s", 1) if seconds >= 0.1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * scale:,.0f} {unit}" if seconds * scale >= 100 else f"{seconds * scale:.3g} {unit}"


def timed(work: Callable[[], object], repeats: int = 1) -> float:
    """The shortest of a few tries: other load on the machine only ever adds time."""
    times = []
    for _ in range(repeats):
        started = time.perf_counter()
        work()
        times.append(time.perf_counter() - started)
    return min(times)


def in_turns(measurements: list[Callable[[], float]], rounds: int) -> list[float]:
    """The shortest time of each. They take turns, so that a change in the machine's speed reaches them all."""
    return np.min([[measure() for measure in measurements] for _ in range(rounds)], axis=0).tolist()


@cache
def _composer() -> Composer:
    return Composer()


def config_of(words: str) -> Config:
    return _composer().job(words.split()).config


@dataclass
class Case:
    """A run's simulation and filter, without files or figures."""

    config: Config

    def __post_init__(self) -> None:
        self.simulation = build.simulation(self.config)
        self.true_wind = build.true_wind(self.config)
        self.model = build.with_analyses(
            self.config, build.first_model(self.config), self.simulation.times, self.true_wind
        )

    def simulate(self, threads: int = 1) -> "Case":
        states = list(replace(self.simulation, threads=threads))
        self.truth = np.array([state.amplitude for state in states])
        self.tracks = build.watch(self.config, lambda: (state.positions for state in states), self.simulation.times)
        return self

    def assimilate(self, workers: int = 1) -> Posterior:
        self.posterior = self.config.filter.run(self.tracks, self.model, Request(workers=workers))
        return self.posterior

    def seconds(self) -> float:
        return timed(lambda: self.simulate().assimilate())

    def skill(self, mean: np.ndarray | None = None) -> tuple[float, float]:
        scored = self.simulation.times >= self.config.time.scored_from
        estimate = self.posterior.mean if mean is None else mean
        rmse, corr = field_skill(self.model.flow.modes, estimate[scored], self.truth[scored])
        return float(rmse.mean()), float(corr.mean())


def case(words: str) -> Case:
    return Case(config_of(words))


class Process(NamedTuple):
    seconds: float
    megabytes: float
    stored: float  # megabytes of results.h5
    summary: dict[str, float]


# A child's peak memory starts from its parent's, so a small process stands between the benchmark and the run.
_MEASURE = """import resource, subprocess, sys, time
started = time.perf_counter()
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss
print(time.perf_counter() - started, peak / (1e6 if sys.platform == "darwin" else 1e3))"""


def python(*arguments: str) -> tuple[float, float]:
    """Seconds and peak megabytes of a fresh interpreter."""
    command = [sys.executable, "-c", _MEASURE, sys.executable, *arguments]
    seconds, megabytes = subprocess.run(command, check=True, capture_output=True, text=True).stdout.split()
    return float(seconds), float(megabytes)


def command(words: str) -> Process:
    """A whole `lemda run` in a process of its own, with nothing reused."""
    from lemda_cli.results.store import read_results

    with TemporaryDirectory() as folder:
        used = python("-m", "lemda_cli", "run", *words.split(), "cache.enabled=false", f"hydra.run.dir={folder}")
        results = read_results(folder)
        return Process(*used, os.path.getsize(results.path) / 1e6, results.summary)
