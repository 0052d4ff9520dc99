"""Stretching and gathering, against closed forms and a fine reference."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from lemda_cli import LemdaError, LemdaWarning, read_flow, transport
from tests.support import quick_flow, write_drifters

START = pd.Timestamp("2021-03-01")
KM = 100e3  # the unit of length; that of time is a day


def gridded(flow, x, y, days):
    u, v = flow(days[:, None, None], x, y[:, None])
    axes = {"time": START + pd.to_timedelta(days, "D"), "y": ("y", KM * y, {"units": "m"})}
    axes["x"] = "x", KM * x, {"units": "m"}
    shape = len(days), len(y), len(x)
    parts = {name: np.broadcast_to(part * KM / 86400, shape) for name, part in zip("uv", (u, v))}
    return xr.Dataset({name: (list(axes), part, {"units": "m s-1"}) for name, part in parts.items()}, axes)


def double_gyre(t, x, y):
    """Shadden, Lekien and Marsden (2005)."""
    a = 0.25 * np.sin(2 * np.pi * t / 10)
    f = a * x**2 + (1 - 2 * a) * x
    return (
        -0.1 * np.pi * np.sin(np.pi * f) * np.cos(np.pi * y),
        0.1 * np.pi * np.cos(np.pi * f) * np.sin(np.pi * y) * (2 * a * x + 1 - 2 * a),
    )


def test_the_double_gyre_is_within_two_percent_of_a_fine_reference():
    field = gridded(double_gyre, np.linspace(0, 2, 201), np.linspace(0, 1, 101), np.linspace(0, 10, 101))
    found = transport(START, 240, 0, background=field, map={"box": [4, 196, 2, 98], "spacing_km": 6})
    x, y = (found[name].values.ravel() / KM for name in "xy")
    starts = np.array([x, y])[:, None] + 1e-6 * np.array([[1, -1, 0, 0], [0, 0, 1, -1]])[..., None]
    ends = (
        solve_ivp(
            lambda t, at: np.ravel(double_gyre(t, *at.reshape(2, -1))),
            (0, 10),
            starts.ravel(),
            "DOP853",
            rtol=1e-10,
            atol=1e-12,
        )
        .y[:, -1]
        .reshape(starts.shape)
    )
    gradient = (ends[:, ::2] - ends[:, 1::2]).transpose(2, 0, 1) / 2e-6
    exact = np.log(np.linalg.norm(gradient, 2, axis=(1, 2))) / (10 * 86400)
    assert np.linalg.norm(found.ftle.values.ravel() - exact) < 0.02 * np.linalg.norm(exact)
    assert np.median(np.abs(found.dilation)) < 0.01 * exact.mean() and found.ftle_std.isnull().all()


@pytest.mark.parametrize(("hours", "start", "stretching"), [(24, 0, 0.2), (-24, 1, 0.5)])
def test_a_steady_strain_that_converges(hours, start, stretching):
    axis = np.linspace(-3, 3, 13)
    field = gridded(lambda t, x, y: (0.2 * x, -0.5 * y), axis, axis, np.arange(3.0))
    grid = {"box": [-100, 100, -100, 100], "points": 5}
    found = transport(START + pd.Timedelta(days=start), hours, 0, background=field, map=grid)
    assert_allclose(86400 * found.ftle, stretching, rtol=2e-3)
    assert_allclose(86400 * found.dilation, -0.3, rtol=2e-3)


def test_a_rigid_turn_of_the_sphere_stretches_nothing_and_paths_that_leave_are_empty():
    axes = {"time": START + pd.to_timedelta([0, 3], "D"), "lat": np.arange(-58.0, -44), "lon": np.arange(170.0, 205)}
    u = np.cos(np.radians(axes["lat"]))[:, None] + np.zeros((2, 1, 35))
    field = xr.Dataset({name: (list(axes), u * (name == "u"), {"units": "m s-1"}) for name in "uv"}, axes)
    with pytest.warns(LemdaWarning, match="strand or leave"):
        found = transport(START, 48, 0, background=field, coast="none", map={"points": 30})
    assert np.nanmax(np.abs([found.ftle, found.dilation])) < 0.003 / 86400
    assert found.ftle.isel(lon=-1).isnull().all() and found.ftle.isel(lon=5, lat=slice(2, -2)).notnull().all()


def test_a_run_shows_its_eddy_and_is_surer_among_its_drifters(lemda):
    write_drifters("a.csv", (-25, 50), count=25)
    quick_flow("a.csv", map={"points": 14, "max_times": 5, "padding": 3}, store={"figure": False}).save("run")
    assert "drawn in out.png" in lemda("transport run out.nc time=2021-03-02T06:00 hours=48 members=6").out
    found = xr.load_dataset("out.nc")
    radius = np.hypot((found.lon + 25) * 71.7, (found.lat - 50) * 111.2)
    shear = 4e-6 * (radius / 60) ** 2 * np.exp(-((radius / 60) ** 2) / 2)
    exact = np.arcsinh(shear * 172800 / 2) / 172800
    assert np.abs(found.ftle - exact).where(radius < 120).mean() < 0.3 * exact.where(radius < 120).mean()
    assert found.ftle_std.where(radius < 100).mean() < found.ftle_std.where(radius > 230).mean()
    assert found.ftle.units == "s-1" and Path("out.png").is_file()
    flow = read_flow("run")
    assert len(flow.plot(found).axes) == 2
    with pytest.raises(LemdaError, match="outside the record"):
        flow.transport("2020-01-01", 24)
    assert "End its name in .nc" in lemda("transport run out.csv time=2021-03-02 hours=4", ok=False).err
