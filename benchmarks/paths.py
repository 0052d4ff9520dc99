"""Many paths on a gridded current, beside OpenDrift if that is installed."""

from collections.abc import Iterator
from datetime import datetime, timedelta
from importlib.util import find_spec
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from benchmarks.tools import Row, duration, faster, python, timed
from lemda_cli import drift

_START = datetime.fromisoformat("2020-01-01")
_HOURS = 72


def _write_current(path: Path) -> None:
    """Eddies of some 30 km and 0.3 m/s in the South Pacific, every hour on nodes 1/12° apart."""
    rng = np.random.default_rng(0)
    lon, lat, hours = np.arange(-135, -125, 1 / 12), np.arange(-35, -25, 1 / 12), np.arange(_HOURS + 1)
    wavenumber = rng.normal(size=(40, 2)) @ [1, 1j] / 30
    phase = ((96 * lon + 111j * lat[:, None])[..., None] * wavenumber.conj()).real
    turning = np.exp(1j * np.outer(rng.normal(size=40) / 100, hours))
    u, v = (
        np.moveaxis((np.exp(1j * phase) @ (turning * along[:, None])).real, -1, 0)
        for along in (-1.4 * wavenumber.imag, 1.4 * wavenumber.real)
    )
    axes = {"time": _START + pd.to_timedelta(hours, "h"), "lat": lat, "lon": lon}
    dataset = xr.Dataset(coords=axes)
    for name, axis, values in [("uo", "x", u), ("vo", "y", v)]:
        about = {"units": "m/s", "standard_name": f"{axis}_sea_water_velocity"}
        dataset[name] = list(axes), values.astype(np.float32), about
    dataset.lon.attrs = {"standard_name": "longitude", "units": "degrees_east"}
    dataset.lat.attrs = {"standard_name": "latitude", "units": "degrees_north"}
    dataset.to_netcdf(path)


def _opendrift_ends(current: Path, starts: pd.DataFrame) -> np.ndarray:
    """(longitude or latitude, path), by RK4 with half-hourly steps."""
    from opendrift.models.oceandrift import OceanDrift
    from opendrift.readers.reader_netCDF_CF_generic import Reader

    model = OceanDrift(loglevel=50)
    model.add_reader(Reader(str(current)))
    model.set_config("drift:advection_scheme", "runge-kutta4")
    model.seed_elements(lon=starts.lon.to_numpy(), lat=starts.lat.to_numpy(), time=_START)
    result = model.run(duration=timedelta(hours=_HOURS), time_step=1800)
    return np.array([result.lon[:, -1], result.lat[:, -1]], float)


def gridded_drift(quick: bool) -> Iterator[Row]:
    count = 20 if quick else 20_000
    lon, lat = np.random.default_rng(1).uniform((-133, -33), (-127, -27), (count, 2)).T
    starts = pd.DataFrame({"time": _START, "lon": lon, "lat": lat})
    name = f"{count:,} paths of {_HOURS} hours on a gridded current, with half-hourly rows"
    ours, theirs = [], []
    with TemporaryDirectory() as folder:
        current, listed, out = (Path(folder, file) for file in ("current.nc", "starts.csv", "paths.nc"))
        _write_current(current)
        seconds = timed(lambda: ours.append(drift(starts, _HOURS, background=current, step_hours=0.5)), 2)
        if quick or not find_spec("opendrift"):
            yield Row(name, duration(seconds), "", "")
            return
        slow = timed(lambda: theirs.append(_opendrift_ends(current, starts)), 2)
        starts.to_csv(listed, index=False)
        keys = f"background.file={current}", f"hours={_HOURS}", "step_hours=0.5"
        whole = python("-m", "lemda_cli", "drift", str(listed), str(out), *keys)[0]
    ends = ours[0].groupby("id", sort=False).last()
    apart = np.median(pyproj.Geod(ellps="WGS84").inv(ends.lon, ends.lat, *theirs[0])[2])
    yield faster(name, seconds, slow, f"OpenDrift with RK4, which ends {apart:.0f} m away in the median", 10)
    yield faster("the same as a command, with its file and picture", whole, slow, "OpenDrift, with neither", 10)
