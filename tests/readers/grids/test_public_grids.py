"""Real files, from the folder that LEMDA_TEST_DATA names, against their own numbers as netCDF4 reads them."""

import os
from pathlib import Path

import netCDF4
import numpy as np
import pyproj
import pytest

from tests.readers.grids.made_up import read, refusal

FOLDER = Path(os.environ.get("LEMDA_TEST_DATA", ""))
pytestmark = [
    pytest.mark.skipif(not os.environ.get("LEMDA_TEST_DATA"), reason="LEMDA_TEST_DATA is not set"),
    pytest.mark.filterwarnings("ignore:WARNING. .* not used since it", "ignore:invalid value encountered in cast"),
]
EVERYWHERE = {"position": [[0, 0]], "margin": 2.1e7, "hours": (-4e5, 4e5)}


def numbers(pattern, *names):
    """From the last file that holds each. Times are in seconds since 1970."""
    found = {}
    for path in sorted(FOLDER.glob(pattern)):
        with netCDF4.Dataset(path) as file:
            for name in set(names) & set(file.variables):
                found[name] = np.ma.filled(file[name][:].astype(float), np.nan)
                if "time" in name:
                    dates = netCDF4.num2date(found[name], file[name].units)
                    found[name] = np.round(netCDF4.date2num(dates, "seconds since 1970-01-01"))
    return [found[name] for name in names]


def at_nodes(pattern, kind, lon, lat, time):
    field = read(FOLDER / pattern, kind=kind, **EVERYWHERE)
    return field.at(np.column_stack([lon.ravel(), lat.ravel()]), np.full(lon.size, time)).reshape(lon.shape)


@pytest.mark.parametrize(
    ("pattern", "kind", "names", "factor"),
    [
        ("grids/arousa/2D*", "background", "u,v,lon,lat,time", 1),
        ("grids/arousa/wrf*", "wind", "wind velocity X,wind velocity Y,lon,lat,time", 1),
        ("grids/era5-mohid/*.nc", "wind", "u10,v10,longitude,latitude,valid_time", 1),
        ("grids/hycom-era5-old/era5*", "wind", "u10,v10,longitude,latitude,time", 1),
        ("grids/hycom-era5-old/hycom*", "background", "water_u,water_v,lon,lat,time", 1),
        ("grids/hfradar-maracoos/*.nc", "background", "u,v,lon,lat,time", 0.01),
        ("grids/hfradar-monterey/*.nc", "background", "u,v,lon,lat,time", 1),
        ("grids/pygnome/GFS*", "wind", "air_u,air_v,lon,lat,time", 1),
        ("grids/pygnome/gridded*", "background", "water_u,water_v,lon,lat,time", 1),
        ("grids/pygnome/wa*", "background", "water_u,water_v,lon,lat,time", 1),
        ("one-drifter/wind*", "wind", "eastward_wind,northward_wind,longitude,latitude,time", 1),
        ("one-drifter/currents*", "background", "ucos,vcos,longitude,latitude,time", 1),
        ("iabp-2024/wind.nc", "wind", "u10,v10,longitude,latitude,valid_time", 1),
        ("south-atlantic/altimetry.nc", "background", "ugos,vgos,longitude,latitude,time", 1),
    ],
)
def test_regular_grids_at_every_node(pattern, kind, names, factor):
    u, v, lon, lat, time = numbers(pattern, *names.split(","))
    expected = factor * (u + 1j * v)[-1].reshape(-1, len(lat), len(lon))[0]
    np.testing.assert_allclose(at_nodes(pattern, kind, *np.meshgrid(lon, lat), time[-1]), expected, atol=1e-5)


@pytest.mark.parametrize(
    ("pattern", "kind", "names", "crs"),
    [
        ("grids/opendrift/AROME*", "wind", "x_wind_10m y_wind_10m", "+proj=lcc +lon_0=15 +lat_0=63 +lat_1=63"),
        ("grids/opendrift/Arctic20*", "background", "u v", "+proj=stere +lat_0=90 +lon_0=58"),
    ],
)
def test_projected_grids_at_every_node(pattern, kind, names, crs):
    u, v, lon, lat, time = numbers(pattern, *names.split(), "longitude", "latitude", "time")
    turn = np.exp(-1j * np.radians(pyproj.Proj(crs).get_factors(lon, lat).meridian_convergence))
    expected = (u + 1j * v)[-1].reshape(-1, *lon.shape)[0] * turn
    np.testing.assert_allclose(at_nodes(pattern, kind, lon, lat, time[-1]), expected, rtol=2e-3, atol=1e-4)


def test_native_roms():
    pattern = "grids/opendrift/Nordic*"
    names = ["u", "v", "mask_u", "mask_v", "mask_rho", "angle", "lon_rho", "lat_rho", "ocean_time"]
    u, v, wet_u, wet_v, wet, angle, lon, lat, time = numbers(pattern, *names)
    u = np.where(wet_u > 0.5, u[0, -1], np.nan)
    v = np.where(wet_v > 0.5, v[0, -1], np.nan)
    expected = ((u[1:, 1:] + u[1:, :-1]) + 1j * (v[1:, 1:] + v[:-1, 1:])) / 2 * np.exp(1j * angle[1:, 1:])
    found = at_nodes(pattern, "background", lon, lat, time[0])[1:, 1:]
    offshore = np.isfinite(expected)
    np.testing.assert_allclose(found[offshore], expected[offshore], atol=3e-3)
    np.testing.assert_array_equal(np.isnan(found), ~(wet[1:, 1:] > 0.5))


def test_grib():
    eccodes = pytest.importorskip("eccodes")
    folder = FOLDER / "grids/grib"
    assert "no wind among t2m" in refusal(folder / "era5*", kind="wind")
    assert "only one component" in refusal(folder / "regular_gg_sfc.grib", kind="wind")
    path = folder / "uv_on_different_levels.grib"
    assert "wind.level=1000" in refusal(path, kind="wind")
    assert "v lies on" in refusal(path, kind="wind", level=850, **EVERYWHERE)

    found = {}
    with eccodes.FileReader(str(path)) as messages:
        for message in messages:
            found[message.get("shortName"), message.get("level"), int(message.get("step"))] = message.data
            position = np.column_stack([message.get_array("longitudes"), message.get_array("latitudes")])
    field = read(path, kind="wind", level=1000, **EVERYWHERE)
    midnight = np.datetime64("2017-10-19", "s").astype(float)
    np.testing.assert_allclose(
        field.at(position, midnight), found["u", 1000, 12] + 1j * found["v", 1000, 12], atol=1e-5
    )
