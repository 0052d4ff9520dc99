"""Write the tutorial's made-up tracks: a folder `buoys` with a file for each of 30 drifters, and `starts.csv`."""

from pathlib import Path

import numpy as np
import pandas as pd
from pyproj import Proj

PLANE = Proj(proj="aeqd", lon_0=-14, lat_0=53, units="km")  # west of Ireland
EDDIES = [(-50 + 30j, 45, 2.0), (45 - 35j, 35, -1.6)]  # centre and radius in km, and swirl in km/h


def current(place: np.ndarray, hour: float) -> np.ndarray:
    """In km/h, as east + i north. The eddies travel west."""
    offsets = [((place - centre + 0.1 * hour) / radius, swirl) for centre, radius, swirl in EDDIES]
    return 0.25 + sum(1j * swirl * offset * np.exp(-(np.abs(offset) ** 2) / 2) for offset, swirl in offsets)


rng, rows = np.random.default_rng(0), []
place, own = rng.uniform(-110, 110, (30, 2)) @ [1, 1j], np.zeros(30)
for hour in range(24 * 10):
    if hour % 6 == 0:
        lon, lat = PLANE(*rng.normal([place.real, place.imag], 0.1), inverse=True)
        time = pd.Timestamp("2024-06-01") + pd.Timedelta(hours=hour)
        rows.append(pd.DataFrame({"time": time, "lon": lon.round(5), "lat": lat.round(5)}))
    own = 0.95 * own + rng.normal(0, 0.02, (30, 2)) @ [1, 1j]  # what wind and waves do to each
    place = place + current(place + current(place, hour) / 2, hour + 0.5) + own

Path("buoys").mkdir(exist_ok=True)
for number, track in pd.concat(rows).groupby(level=0):
    track.to_csv(f"buoys/drifter-{number:02}.csv", index=False)
Path("starts.csv").write_text("id,time,lon,lat\nraft,2024-06-04,-14.3,53.2\nslick,2024-06-04,-13.2,52.9\n")
