"""The ellipses that hold an object with a given chance, from the table that `locate` returns."""

import json

import numpy as np
import pandas as pd
import pyproj
import shapely
from shapely.affinity import translate

from lemda_cli.util.arrays import Array
from lemda_cli.util.authorship import SIGNATURE

CHANCES = (0.5, 0.9)
_CORNERS = 36


def outlines(table: pd.DataFrame, chance: float) -> Array:
    """(row, corner, 2) positions, anticlockwise and closed."""
    x, y, east, north, correlation = table.iloc[:, -5:].to_numpy(float).T[..., None]
    angle = np.linspace(0, 2 * np.pi, _CORNERS + 1) % (2 * np.pi)
    radius = 1e3 * np.sqrt(-2 * np.log(1 - chance))
    across = radius * east * np.cos(angle)
    up = radius * north * (correlation * np.cos(angle) + np.sqrt(1 - correlation**2) * np.sin(angle))
    if "lon" not in table:
        return np.stack([x + across, y + up], axis=-1)
    x, y, _ = np.broadcast_arrays(x, y, across)
    lon, lat, _ = pyproj.Geod(ellps="WGS84").fwd(x, y, np.degrees(np.arctan2(across, up)), np.hypot(across, up))
    return np.stack([lon, lat], axis=-1)


def _on_the_globe(outline: Array) -> shapely.Geometry:
    """GeoJSON wants a shape cut at 180°, and one around a pole closed along the map's edge."""
    lon = np.unwrap(outline[:, 0], period=360)
    if np.abs(lon).max() <= 180 and abs(lon[-1] - lon[0]) < 1:
        return shapely.Polygon(outline)
    ring = np.c_[lon, outline[:, 1]]
    if abs(lon[-1] - lon[0]) > 1:
        pole = np.copysign(90, outline[0, 1])
        ring = np.r_[ring, [[lon[-1], pole], [lon[0], pole]]]
    whole = shapely.make_valid(shapely.Polygon(ring))
    parts = [translate(whole, turn).intersection(shapely.box(-180, -90, 180, 90)) for turn in (-360, 0, 360)]
    return shapely.orient_polygons(shapely.union_all([part for part in parts if part.area]))


def as_geojson(table: pd.DataFrame) -> str:
    """A polygon for each row and chance. Those of planar tracks are in their metres."""
    table = table.dropna(subset="correlation")
    features = []
    for chance in CHANCES:
        for name, time, outline in zip(table["id"], table["time"], outlines(table, chance).round(6)):
            shape = _on_the_globe(outline) if "lon" in table else shapely.Polygon(outline)
            about = {
                "id": str(name),
                "time": time.isoformat() + "Z" * (not getattr(time, "tzinfo", None)),
                "chance": chance,
            }
            features.append({"type": "Feature", "properties": about, "geometry": shape.__geo_interface__})
    return json.dumps({"type": "FeatureCollection", "source": SIGNATURE, "features": features})
