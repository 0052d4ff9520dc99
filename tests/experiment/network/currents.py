import numpy as np
import xarray as xr


def write_currents(path, velocity, lon=(170, 190), lat=(-5, 5), days=(0, 1, 2, 3, 4)):
    """`velocity(lon, lat, day)` is east + i north in m/s."""
    lon, lat = (np.arange(low, high + 0.01, 0.25) for low, high in (lon, lat))
    day, y, x = np.meshgrid(days, lat, lon, indexing="ij")
    values = velocity(x, y, day) + 0j * x
    parts = {"uo": values.real, "vo": np.where(np.isnan(values), np.nan, values.imag)}
    xr.Dataset(
        {name: (("time", "lat", "lon"), part, {"units": "m s-1"}) for name, part in parts.items()},
        {"time": ("time", list(days), {"units": "days since 2021-03-01"}), "lat": lat, "lon": lon},
    ).to_netcdf(path)
