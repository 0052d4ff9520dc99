"""Memory taken to read the wind near some tracks from a global, hourly file of 20 GB."""

from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import netCDF4
import numpy as np

from benchmarks.tools import Row, python

HOURS = 2410  # of two float32 components at a quarter of a degree: 20 GB

_READ = """import sys, numpy as np
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.read import FieldWindow, read_field
position = np.random.default_rng(0).uniform((-10, 50), (10, 60), (1000, 2))
window = FieldWindow(position, True, 200e3, 0, 3600 * (int(sys.argv[2]) - 1))
field = read_field("wind", FieldOptions(sys.argv[1]), window)
assert np.isfinite(field.at(position, field.time[-1])).all()"""


def write_wind(path: Path, lon: np.ndarray, lat: np.ndarray, hours: int, written: int) -> None:
    """A compressed chunk for each map. Only the first `written` exist, so the file takes little disk."""
    with netCDF4.Dataset(path, "w") as file:
        for name, values in {"time": np.arange(hours), "latitude": lat, "longitude": lon}.items():
            file.createDimension(name, len(values))
            file.createVariable(name, "f8", name)[:] = values
        file["time"].units = "hours since 1970-01-01"
        for name in ("u10", "v10"):
            chunk = (1, len(lat), len(lon))
            wind = file.createVariable(name, "f4", tuple(file.dimensions), "zlib", complevel=1, chunksizes=chunk)
            wind.units = "m s**-1"
            for hour in range(written):
                wind[hour] = np.full(chunk[1:], 5 + np.sin(hour), np.float32)


def measure(hours: int) -> tuple[float, float]:
    """Peak MB of a fresh process that reads `hours` from the whole file, and from one cut to the tracks."""
    with TemporaryDirectory() as folder:
        whole = Path(folder) / "whole.nc"
        part = Path(folder) / "part.nc"
        write_wind(whole, np.arange(0, 360, 0.25), np.linspace(90, -90, 721), HOURS, hours)
        write_wind(part, np.arange(-14, 14.1, 0.25), np.arange(62, 47.9, -0.25), hours, hours)
        return python("-c", _READ, str(whole), str(hours))[1], python("-c", _READ, str(part), str(hours))[1]


def wind_file(quick: bool) -> Iterator[Row]:
    hours = 3 if quick else 720
    whole, part = measure(hours)
    yield Row(
        f"{hours} hours near the tracks from a global wind file of 20 GB",
        f"{whole:.0f} MB",
        f"{part:.0f} MB, a file of that part alone",
        f"{whole / part:.2f} x the memory",
        "1.1 x",
        whole <= 1.1 * part,
    )
