"""Write the manual's made-up files: a folder `buoys` with 30 drifters, the `wind.nc` on them, starts and radials."""

from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from pyproj import Proj

START = pd.Timestamp("2024-06-01")
PLANE = Proj(proj="aeqd", lon_0=-14, lat_0=53, units="km")  # west of Ireland
EDDIES = [(-50 + 30j, 45, 2.0), (45 - 35j, 35, -1.6)]  # centre and radius in km, and swirl in km/h
WINDAGE = 0.01 * np.exp(-0.3j)  # 1%, a little to the right


def wind(hour: float) -> complex:
    """In m/s, as east + i north."""
    return 5 * np.exp(-1j * hour / 14) + 4j * np.sin(hour / 9)


def drift(place: np.ndarray, hour: float) -> np.ndarray:
    """In km/h. The eddies travel west."""
    offsets = [((place - centre + 0.1 * hour) / radius, swirl) for centre, radius, swirl in EDDIES]
    eddies = sum(1j * swirl * offset * np.exp(-(np.abs(offset) ** 2) / 2) for offset, swirl in offsets)
    return 0.25 + eddies + 3.6 * WINDAGE * wind(hour)


rng = np.random.default_rng(0)
place = rng.uniform(-110, 110, (30, 2)) @ [1, 1j]
wandering = np.zeros(30)
rows = []
for hour in range(24 * 10):
    if hour % 6 == 0:
        lon, lat = PLANE(*rng.normal([place.real, place.imag], 0.1), inverse=True)
        rows.append(pd.DataFrame({"time": START + pd.Timedelta(hours=hour), "lon": lon.round(5), "lat": lat.round(5)}))
    wandering = 0.95 * wandering + rng.normal(0, 0.02, (30, 2)) @ [1, 1j]  # what waves do to each
    place = place + drift(place + drift(place, hour) / 2, hour + 0.5) + wandering

Path("buoys").mkdir(exist_ok=True)
for number, track in pd.concat(rows).groupby(level=0):
    track.to_csv(f"buoys/drifter-{number:02}.csv", index=False)
Path("starts.csv").write_text("id,time,lon,lat\nraft,2024-06-04,-14.3,53.2\nslick,2024-06-04,-13.2,52.9\n")
Path("last-seen.csv").write_text(
    "id,time,until,lon,lat,radius_km\nraft,2024-06-01 00:00,2024-06-01 01:00,-9.56,52.95,2\n"
)

hours = np.arange(24 * 14)
axes = {"time": START + pd.to_timedelta(hours, "h"), "lat": np.arange(48.0, 59), "lon": np.arange(-22.0, -5)}
blowing = np.array([wind(hour) for hour in hours])[:, None, None] + np.zeros((11, 17))
parts = {"u10": blowing.real, "v10": blowing.imag}
xr.Dataset({name: (list(axes), part, {"units": "m s-1"}) for name, part in parts.items()}, axes).to_netcdf("wind.nc")

cells = (np.arange(-30, 31, 10) + 1j * np.arange(-30, 31, 10)[:, None]).ravel()
lon, lat = PLANE(cells.real, cells.imag, inverse=True)
radials = []
for hour in range(12):
    for site, at in {"west": -90, "south": -90j}.items():
        towards = (at - cells) / np.abs(at - cells)
        radial = (drift(cells, hour) / towards).real / 3.6 + rng.normal(0, 0.05, len(cells))
        seen = {"lon": lon, "lat": lat, "radial": radial, "heading": (90 - np.degrees(np.angle(towards))) % 360}
        radials.append(pd.DataFrame({"id": site, "time": START + pd.Timedelta(hours=hour), **seen}))
pd.concat(radials).to_csv("radials.csv", index=False, float_format="%.4f")
