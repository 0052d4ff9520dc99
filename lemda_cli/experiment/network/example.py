"""Made-up currents on a grid, for trying a network with no file: a meandering jet among eddies."""

import numpy as np
import xarray as xr

from lemda_cli.util.constants import DAY, EARTH_RADIUS

NAME = "a made-up jet with eddies"
BOX = (-46.0, -40.0, 35.0, 39.0)  # open sea

_DAYS = 30
_JET_SPEED = 0.5  # m/s
_JET_WIDTH = 45e3  # metres, as are the other lengths
_MEANDER_HEIGHT = 60e3
_MEANDER_LENGTH = 380e3
_MEANDER_SPEED = 0.06  # m/s, to the east
_EDDIES = 260
_EDDY_RADII = (30e3, 70e3)
_EDDY_SPEED = 0.2  # m/s
_EDDY_DRIFT = 0.04  # m/s


def example_currents() -> xr.Dataset:
    """From a stream function, so nothing diverges."""
    lon = np.arange(-53, -32.99, 0.125)
    lat = np.arange(30, 44.01, 0.125)
    days = np.arange(_DAYS + 1.0)
    x = EARTH_RADIUS * np.radians(lon - lon.mean()) * np.cos(np.radians(lat.mean()))
    y = EARTH_RADIUS * np.radians(lat - lat.mean())
    seconds = DAY * days[:, None, None]
    axis = _MEANDER_HEIGHT * np.sin(2 * np.pi * (x - _MEANDER_SPEED * seconds) / _MEANDER_LENGTH)
    stream = -_JET_SPEED * _JET_WIDTH * np.tanh((y[:, None] - axis) / _JET_WIDTH)

    rng = np.random.default_rng(0)
    radius = rng.uniform(*_EDDY_RADII, (_EDDIES, 1))
    strength = _EDDY_SPEED * radius * rng.normal(size=radius.shape)
    profiles = []
    for along in (x, y):
        first = rng.uniform(along[0], along[-1], radius.shape)
        centre = first + _EDDY_DRIFT * rng.normal(size=radius.shape) * seconds
        profiles.append(np.exp(-0.5 * ((along - centre) / radius) ** 2))  # (time, eddy, node)
    stream += (strength * profiles[1]).transpose(0, 2, 1) @ profiles[0]

    narrowing = np.cos(np.radians(lat))[:, None] / np.cos(np.radians(lat.mean()))
    components = {"uo": -np.gradient(stream, y, axis=1), "vo": np.gradient(stream, x, axis=2) / narrowing}
    return xr.Dataset(
        {name: (("time", "lat", "lon"), values, {"units": "m s-1"}) for name, values in components.items()},
        {"time": ("time", days, {"units": "days since 2020-01-01"}), "lat": lat, "lon": lon},
    )
