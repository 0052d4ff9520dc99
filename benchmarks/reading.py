"""Time and memory taken to read and clean a CSV file of hourly fixes."""

import resource
import sys
import time
from collections.abc import Iterable
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from lemda_cli.readers import ReadOptions, read_fixes

HOURS = 1000


def write_tracks(path: Path, fixes: int) -> None:
    """Random walks, written hour after hour so that the reader has to sort them."""
    rng = np.random.default_rng(0)
    position = rng.uniform((-10, 70), (10, 80), (-(-fixes // HOURS), 2))
    with path.open("w") as file:
        file.write("id,time,lon,lat\n")
        for hour, start in enumerate(range(0, fixes, len(position))):
            position += rng.normal(0, 0.003, position.shape)
            stamp = np.datetime64("2020-04-01T00:00:00") + np.timedelta64(hour, "h")
            line = f"{{}},{stamp},{{:.5f}},{{:.5f}}\n"
            file.writelines(line.format(i, *at) for i, at in enumerate(position[: fixes - start].tolist()))


def _read(path: Path) -> tuple[int, float, float]:
    start = time.perf_counter()
    fixes = read_fixes(path, ReadOptions())
    seconds = time.perf_counter() - start
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)
    return len(fixes.time) + sum(fixes.set_aside.values()), seconds, peak / 1e6


def measure(sizes: Iterable[float]) -> list[tuple[int, float, float]]:
    """Fixes, seconds and peak MB for each size, each in a fresh process."""
    results = []
    for size in sizes:
        with TemporaryDirectory() as folder, ProcessPoolExecutor(1, get_context("spawn")) as pool:
            path = Path(folder) / "tracks.csv"
            write_tracks(path, int(size))
            results.append(pool.submit(_read, path).result())
    return results
