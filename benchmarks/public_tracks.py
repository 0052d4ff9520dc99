"""The sets of tracks behind docs/skill.md, as tables of id, time, lon and lat. That page names the files' sources.

They are read with pandas, so that lemda's reader has no say in what lemda is scored on.
"""

import zipfile
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import xarray as xr

from benchmarks.peers import HOUR, Steps

_COLUMNS = {"floe_id": "id", "datetime": "time", "longitude": "lon", "latitude": "lat"}
_JUMP = 1.5  # m/s, beyond which an ice buoy's fixes are not trusted


def _fixes(parts: Iterable[pd.DataFrame], start: str | None = None, end: str | None = None) -> pd.DataFrame:
    table = pd.concat(parts).rename(columns=_COLUMNS)[["id", "time", "lon", "lat"]].dropna()
    table["time"] = pd.to_datetime(table["time"], format="ISO8601")
    table = table.drop_duplicates(["id", "time"]).astype({"lon": float, "lat": float})
    table = table[table["time"].between(start, end)] if start else table
    return table.sort_values(["id", "time"], ignore_index=True)


def _nearest_each_hour(table: pd.DataFrame) -> pd.DataFrame:
    hour = table["time"].dt.round("h")
    return table.loc[(table["time"] - hour).abs().groupby([table["id"], hour]).idxmin()]


def _fram_passes(data: Path) -> pd.DataFrame:
    """The three weeks with the most fixes."""
    table = _fixes([pd.read_csv(data / "ift-fram/ift_tracked_floes_2011.csv")])
    end = table["time"].value_counts().sort_index().rolling("21D").sum().idxmax()
    return table[table["time"].between(end - pd.Timedelta(days=20), end)]


def _mosaic(folder: Path, start: str, end: str) -> pd.DataFrame:
    files = [path for path in sorted(folder.glob("*.csv")) if "(" not in path.name]
    table = _fixes((pd.read_csv(path).assign(floe_id=path.stem) for path in files), start, end)
    table = table.groupby(["id", table["time"].dt.round("h")]).head(1)
    steps = Steps.of(table, longest=24 * HOUR)
    return table[~table["id"].isin(steps.id[np.abs(steps.velocity) > _JUMP])]


def _parcels(data: Path) -> pd.DataFrame:
    paths = xr.load_dataset(data / "parcels-toy/toy_data_01.nc")
    columns = {name: paths[name].values.ravel() for name in ("time", "lon", "lat")}
    return _fixes([pd.DataFrame(columns).assign(id=np.indices(paths["lon"].shape)[0].ravel())])


def smooth_eddies(count: int = 300, days: int = 20) -> pd.DataFrame:
    """Made up: six-hourly fixes among 150 Gaussian eddies that travel west. Lengths are in km, and times in days."""
    rng = np.random.default_rng(0)
    centres = rng.uniform(-800, 800, (150, 2)).view(complex).T
    radii = rng.uniform(30, 90, 150)
    strengths = rng.normal(0, 60, 150)
    courses = rng.normal([-4, 0], 3, (150, 2)).view(complex).T
    places = [rng.uniform([-450, -250], [450, 250], (count, 2)).view(complex)]

    def velocity(place: np.ndarray, time: float) -> np.ndarray:
        offset = (place - centres - time * courses) / radii
        return np.sum(1j * strengths * offset * np.exp(-0.5 * np.abs(offset) ** 2), axis=1, keepdims=True)

    step = 1 / 48
    for time in step * np.arange(48 * days):
        middle = places[-1] + step / 2 * velocity(places[-1], time)
        places.append(places[-1] + step * velocity(middle, time + step / 2))
    seen = np.hstack(places[::12])
    lon, lat = pyproj.Proj(proj="stere", lon_0=-30, lat_0=-40, units="km")(seen.real, seen.imag, inverse=True)
    track, fix = np.indices(seen.shape)
    time = pd.Timestamp("2021-01-01") + pd.to_timedelta(6 * fix.ravel(), "h")
    return _fixes([pd.DataFrame({"id": track.ravel(), "time": time, "lon": lon.ravel(), "lat": lat.ravel()})])


MAPPED: dict[str, Callable[[Path], pd.DataFrame]] = {
    "fram-daily": lambda data: _fixes(
        [pd.read_csv(data / "ift-fram/ift_interp_floe_trajectories_2020.csv")], "2020-04-15", "2020-05-06"
    ),
    "fram-passes": _fram_passes,
    "mosaic-storm": lambda data: _mosaic(data / "mosaic/hourly", "2020-01-29", "2020-02-03"),
    "mosaic-summer": lambda data: _mosaic(data / "mosaic/buoys", "2020-07-12", "2020-07-17"),
    "parcels": _parcels,
    "eddies": lambda data: smooth_eddies(),
}


@dataclass(frozen=True)
class Forecasting:
    fixes: pd.DataFrame
    origins: pd.DatetimeIndex
    days_known: float  # before each origin
    leads: tuple[int, ...]  # hours
    fields: dict[str, Path] = field(default_factory=dict)  # "wind" or "background"


def _south_atlantic(data: Path) -> Forecasting:
    fixes = _fixes([pd.read_csv(data / "south-atlantic/drifters.csv")])
    altimetry = {"background": data / "south-atlantic/altimetry.nc"}
    return Forecasting(fixes, pd.date_range("2007-01-09", periods=3, freq="19D"), 40, (24, 72), altimetry)


def _arctic(data: Path) -> Forecasting:
    fixes = _fixes([pd.read_csv(data / "iabp-2024/six-hourly.csv")])
    wind = {"wind": data / "iabp-2024/wind.nc"}
    return Forecasting(fixes, pd.date_range("2024-03-21", periods=4, freq="8D"), 20, (24, 72), wind)


def _glad(data: Path) -> Forecasting:
    """A third of the drifters. The files' headings for latitude and longitude are swapped."""
    with zipfile.ZipFile(data / "glad/drifters.zip") as archive:
        files = map(archive.open, sorted(archive.namelist())[::3])
        parts = [pd.read_csv(file, skiprows=1, names=["id", "time", "lat", "lon"]) for file in files]
    fixes = _nearest_each_hour(_fixes(parts, "2012-07-25", "2012-08-25"))
    return Forecasting(fixes, pd.date_range("2012-08-01", periods=4, freq="6D"), 6, (12, 24, 72))


def _german_bight(data: Path) -> Forecasting:
    parts = []
    for path in sorted((data / "german-bight").glob("*.tab")):
        rows = path.read_text(encoding="utf-8").partition("*/\n")[2].splitlines()[1:]
        parts.append(
            pd.DataFrame([row.split("\t") for row in rows], columns=["time", "lat", "lon"]).assign(id=path.stem)
        )
    fixes = _nearest_each_hour(_fixes(parts, "2017-03-15", "2017-04-05"))
    return Forecasting(fixes, pd.date_range("2017-03-23", periods=5, freq="57h"), 8, (3, 6))


FORECAST: dict[str, Callable[[Path], Forecasting]] = {
    "south-atlantic": _south_atlantic,
    "arctic": _arctic,
    "glad": _glad,
    "german-bight": _german_bight,
}
