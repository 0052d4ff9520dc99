"""Paths through given fields, against closed forms."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, LemdaWarning, drift
from lemda_cli.earth.paths.spread import Perturbations

START = pd.Timestamp("2021-05-10")
EARTH = pyproj.Geod(ellps="WGS84")


def field(names, axes, values):
    parts = zip(names, (values.real, values.imag))
    return xr.Dataset({name: (list(axes), part, {"units": "m/s"}) for name, part in parts}, axes)


def uniform(names, velocity, lon=(-40, -10), lat=(-40, 40), days=6):
    axes = {"time": pd.date_range(START, periods=days + 1), "lat": np.linspace(*lat, 41), "lon": np.linspace(*lon, 61)}
    return field(names, axes, np.full([len(each) for each in axes.values()], velocity + 0j))


def solid_body(hours):
    """Linear in x and y, so that the grid holds it exactly."""
    x = np.linspace(-1e3, 1e3, 21)
    dataset = field(("u", "v"), {"y": x, "x": x}, 2j * np.pi / (3600 * hours) * (x + 1j * x[:, None]))
    dataset.x.attrs["units"] = dataset.y.attrs["units"] = "m"
    return dataset


@pytest.mark.parametrize(("period", "hours"), [(9, 72), (9, -72), (0.7, 12), (60, 240)])
def test_a_path_stays_on_its_circle_however_quick_the_eddy(period, hours):
    paths = drift({"time": START, "x_m": 500.0, "y_m": 0.0}, hours, background=solid_body(period), step_hours=0.25)
    true = 500 * np.exp(2j * np.pi * ((paths.time - START) / pd.Timedelta(hours=period)))
    assert np.abs(paths.x_m + 1j * paths.y_m - true).max() < 2.5


@pytest.mark.parametrize("period", [1.5, 5, 12, 20, 40, 120])
def test_a_drawn_member_keeps_to_its_circle_by_either_scheme(period, monkeypatch):
    monkeypatch.setattr(Perturbations, "__call__", lambda self, paths, *more: np.zeros(len(paths)))
    with pytest.warns(LemdaWarning):
        paths = drift({"time": START, "x_m": 500.0, "y_m": 0.0}, 3 * period, 2, background=solid_body(period))
    true = 500 * np.exp(2j * np.pi * ((paths.time - START) / pd.Timedelta(hours=period)))
    assert np.abs(paths.x_m + 1j * paths.y_m - true).max() < 0.05 * 500


def test_neither_the_output_step_nor_other_paths_change_a_path():
    starts = pd.DataFrame({"time": START, "x_m": [500.0, 5.0], "y_m": 0.0})
    fine = drift(starts, 24, background=solid_body(5), step_hours=0.1).query("id == 0")
    with pytest.warns(LemdaWarning):
        coarse = drift(starts[:1], 24, 3, background=solid_body(5), step_hours=12).query("member == 0")
    assert_allclose(coarse[["x_m", "y_m"]], fine[["x_m", "y_m"]][::120], atol=1e-3)


@pytest.mark.parametrize(("speed", "hours"), [(1.0, 960), (4.0, 24), (3.0, 1200)])
def test_a_field_is_read_as_far_as_the_path_goes(speed, hours):
    """The current doubles in the east, where a field that was cut short would carry on as before."""
    radius = 6378137 * np.cos(np.radians(58)) / np.sqrt(1 - 0.00669438 * np.sin(np.radians(58)) ** 2)
    degrees = np.degrees(speed * 3600 * hours / radius)
    lon = np.arange(-180, 180, 0.25)
    along = speed * (1 + np.clip((lon + 170) / degrees, 0, None)) / 2
    current = field(("uo", "vo"), {"lat": np.arange(-62, -53.9, 2), "lon": lon}, np.tile(along.clip(0, 9), (5, 1)) + 0j)
    end = drift({"time": START, "lon": -170, "lat": -58}, hours, background=current, land=False).iloc[-1]
    true = -170 + degrees * np.expm1(0.5)
    assert EARTH.inv(end.lon, end.lat, true, -58)[2] < 2e-3 * speed * 3600 * hours


def test_each_path_turns_from_the_wind_as_its_own_hemisphere_does():
    starts = pd.DataFrame({"time": START, "lon": -25.0, "lat": [20.0, 25.0, -15.0]})
    ends = drift(starts, 6, wind=uniform(("u10", "v10"), 10.0)).groupby("id").last()
    heading, _, metres = EARTH.inv(starts.lon, starts.lat, ends.lon, ends.lat)
    assert_allclose(heading, [110, 110, 70], atol=0.05)
    assert_allclose(metres, 0.015 * 10 * 6 * 3600, rtol=3e-3)


def test_a_start_that_no_field_covers_gets_no_path_and_is_named():
    times = [START, START, START + pd.Timedelta(days=30)]
    starts = pd.DataFrame({"id": ["in", "west", "late"], "time": times, "lon": [-25, -45, -25], "lat": 20.0})
    with pytest.warns(LemdaWarning, match=r"row 2 and 1 more.*'west', 'late'"):
        paths = drift(starts, 6, background=uniform(("uo", "vo"), 0.2))
    assert set(paths.id) == {"in"}


@pytest.mark.parametrize("keys", [{"hours": 24, "step_hours": 1e-6}, {"hours": 1e6}])
def test_an_endless_path_is_refused_before_any_file_is_read(keys):
    with pytest.raises(LemdaError, match=r"100,?000"):
        drift("absent.csv", background="absent.nc", **keys)


def test_trajectories_name_their_coordinates(lemda):
    import netCDF4

    uniform(("uo", "vo"), 0.2).to_netcdf("current.nc")
    pd.DataFrame({"time": [START], "lon": -25, "lat": 20}).to_csv("starts.csv", index=False)
    lemda("drift starts.csv paths.nc hours=6 background.file=current.nc")
    with netCDF4.Dataset("paths.nc") as file:
        assert set(file["age"].coordinates.split()) == {"time", "lon", "lat"} and file["age"][0, -1] == 6 * 3600
