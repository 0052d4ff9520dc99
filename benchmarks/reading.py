"""Time and memory taken to read and clean a CSV file of hourly fixes."""

from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np

from benchmarks.tools import python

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


_TIMED = """import pathlib, sys, time, pandas
from lemda_cli.readers import ReadOptions, read_fixes
path = pathlib.Path(sys.argv[1])
start = time.process_time()
{}
path.with_suffix(".seconds").write_text(str(time.process_time() - start))"""


def measure(fixes: int) -> tuple[float, float, float]:
    """Processor seconds and peak MB of lemda, and the seconds of pandas, each in a fresh process."""
    with TemporaryDirectory() as folder:
        path = Path(folder) / "tracks.csv"
        found = []
        write_tracks(path, fixes)
        for line in ("read_fixes(path, ReadOptions())", "pandas.read_csv(path, parse_dates=['time'])"):
            megabytes = python("-c", _TIMED.format(line), str(path))[1]
            found += [float(path.with_suffix(".seconds").read_text()), megabytes]
        return found[0], found[1], found[2]
