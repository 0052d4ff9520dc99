"""Real tracks: commands on the tutorial's buoys, and basins of made-up drifters."""

import pickle
import time
from collections.abc import Callable, Iterator
from contextlib import chdir
from pathlib import Path
from shutil import copytree
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.tools import Row, duration, python, timed
from lemda_cli import assimilate

_BUOYS = Path(__file__).parent.parent / "docs" / "example_buoys.py"
_DRIFTERS = 100
_STEP = 21600.0


def _lemda(line: str) -> float:
    return python("-m", "lemda_cli", *line.split())[0]


def quick_answers(quick: bool) -> Iterator[Row]:
    """Whole commands on two cores, with their imports and pictures."""
    if quick:
        return
    with TemporaryDirectory() as folder, chdir(folder):
        python(str(_BUOYS))
        fit = _lemda("assimilate buoys wind.file=wind.nc hydra.run.dir=map")
        _lemda("assimilate buoys wind.file=wind.nc tracks.end=2024-06-10T12:00 holdout.share=0 hydra.run.dir=young")
        copytree("young", "copy")
        anew = fit + _lemda("locate map ahead.csv hours=6")
        updates = {
            name: _lemda(f"update {run} {new}") + _lemda(f"locate {run} ahead.csv hours=6")
            for name, run, new in [("one", "copy", min(Path("buoys").iterdir())), ("each of 30", "young", "buoys")]
        }
        transport = _lemda("transport map stretching.nc time=2024-06-04 hours=48 map.points=100")
    for name, seconds in updates.items():
        shown = duration(seconds), f"{duration(anew)}, with a new fit", f"{seconds / anew:.2f}"
        yield Row(f"lemda update with a fix for {name}, then locate", *shown, "0.2", seconds < anew / 5)
    yield Row("lemda transport, 100 by 100, 20 members, 48 hours", duration(transport), "", "", "30 s", transport < 30)


def _drifters(days: int) -> pd.DataFrame:
    """In the South Pacific, among eddies of 70 km that last about a week."""
    rng = np.random.default_rng(0)
    wavenumber = rng.normal(size=(100, 2)) @ [1, 1j] / 70e3
    frequency = rng.normal(size=100) / 6e5
    place = rng.uniform(-1.2e6, 1.2e6, (_DRIFTERS, 2)) @ [1, 1j]
    frames = []
    for seconds in np.arange(4 * days) * _STEP:
        when = pd.Timestamp("2020-01-01") + pd.Timedelta(seconds=seconds)
        position = {"lon": -130 + place.real / 96e3, "lat": -30 + place.imag / 111e3}
        frames.append(pd.DataFrame({"id": range(_DRIFTERS), "time": when, **position}))
        phase = (place[:, None] * wavenumber.conj()).real + frequency * (seconds + 1e8)
        place = place + _STEP * 0.015j * np.cos(phase) @ (70e3 * wavenumber)
    return pd.concat(frames)


def basin_growth(quick: bool) -> Iterator[Row]:
    if quick:
        return
    short, long = (timed(lambda days=days: assimilate(_drifters(days), holdout=0)) for days in (60, 600))
    name = f"a basin of {_DRIFTERS} drifters for 600 days"
    yield Row(
        name, duration(long), f"{duration(short)}, for 60", f"{long / short:.1f} x the time", "12 x", long <= 12 * short
    )


class _Recorder:
    """It stands in for a Dask client with one thread, and does each task here, after a journey through pickle."""

    def __init__(self) -> None:
        self.tasks: list[tuple[int, float]] = []  # bytes both ways, and seconds of CPU

    def run(self, function: Callable[[], Any]) -> dict[str, Any]:
        return {"here": function()}

    def nthreads(self) -> dict[str, int]:
        return {"here": 1}

    def submit(self, function: Callable[..., Any], *arguments: Any, pure: bool) -> Any:
        from concurrent.futures import Future

        sent = pickle.dumps(arguments)
        started = time.thread_time()
        answer = function(*pickle.loads(sent))
        self.tasks.append((len(sent) + len(pickle.dumps(answer)), time.thread_time() - started))
        future: Future[Any] = Future()
        future.set_result(answer)
        return future


def cluster_tasks(quick: bool) -> Iterator[Row]:
    if quick:
        return
    recorder = _Recorder()
    tracks = _drifters(240)
    started = time.process_time()
    assimilate(tracks, holdout=0, cluster=recorder)
    whole = time.process_time() - started
    size, seconds = np.array(recorder.tasks).T
    usual = f"{np.median(size) / 1e3:.0f} kB and {duration(np.median(seconds))} each"
    kept = 1 - seconds.sum() / whole
    yield Row(
        f"a basin's {len(size):,} tasks for a cluster",
        usual,
        f"{kept:.0%} of the work is not sent",
        f"at most {1 / kept:.1f} x faster",
    )
