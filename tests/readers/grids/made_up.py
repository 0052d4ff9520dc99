"""A closed-form flow, laid out on grids as files have them."""

import numpy as np
import pyproj
import pytest
import xarray as xr

from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.read import FieldWindow, read_field
from lemda_cli.util.errors import LemdaError

HOUR = 3600.0
START = 1_577_836_800.0  # 2020-01-01
LON = np.arange(0, 10.1, 0.5)
LAT = np.arange(50, 58.1, 0.5)
HERE = np.array([[4.2, 53.3], [6.7, 55.1]])


def flow(lon, lat, hours=0.0):
    """A solid rotation about an axis through the equator, which blows straight over both poles and grows in time."""
    lon = np.radians(lon - 40)
    return (np.sin(np.radians(lat)) * np.cos(lon) - 1j * np.sin(lon)) * (1 + 0.01 * hours)


def clock(hours):
    return "time", np.asarray(hours, float), {"units": "hours since 2020-01-01"}


def maps(lon, lat, hours=(0, 6, 12)):
    return flow(lon, lat, np.reshape(hours, (-1, 1, 1)))


def dataset(values, dims, names=("u", "v"), hours=(0, 6, 12), attrs=None, **coords):
    parts = zip(names, (values.real, values.imag))
    variables = {name: (("time", *dims), part.copy(), {"units": "m/s", **(attrs or {})}) for name, part in parts}
    return xr.Dataset(variables, {"time": clock(hours), **coords})


def regular(lon=LON, lat=LAT, hours=(0, 6, 12), names=("u", "v")):
    return dataset(maps(*np.meshgrid(lon, lat), hours), ("lat", "lon"), names, hours, lon=lon, lat=lat)


def projected(crs, x, y):
    """Longitude, latitude, and the flow along x and y, by PROJ's own angle of the meridians."""
    projection = pyproj.Proj(crs)
    lon, lat = projection(*np.meshgrid(x, y), inverse=True)
    convergence = projection.get_factors(lon, lat).meridian_convergence
    return lon, lat, maps(lon, lat) * np.exp(1j * np.radians(convergence))


def read(file, position=HERE, kind="background", margin=100e3, hours=(0, 12), geographic=True, **options):
    window = FieldWindow(np.asarray(position, float), geographic, margin, *(START + HOUR * np.array(hours)))
    return read_field(kind, FieldOptions(file=file, **options), window)


def at(field, position=HERE, hours=4.0):
    return field.at(np.asarray(position, float), np.full(len(position), START + hours * HOUR))


def check(field, position=HERE, hours=4.0, within=1e-3):
    expected = flow(*np.transpose(position), hours)
    np.testing.assert_allclose(at(field, position, hours), expected, atol=within, rtol=0)


def refusal(file, *arguments, **options):
    with pytest.raises(LemdaError) as caught:
        read(file, *arguments, **options)
    return str(caught.value)
