"""What `drift` and `locate` tell a searcher: tables, GeoJSON and a grid of the chance."""

import json
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import shapely
from shapely.affinity import translate

from lemda_cli.earth.search.areas import CHANCES
from lemda_cli.earth.search.forecast import Cloud, Forecast, farthest
from lemda_cli.earth.search.probability import Members, chances, grid_around
from lemda_cli.geo.land import Land
from lemda_cli.readers.points import as_dates
from lemda_cli.util.arrays import Array
from lemda_cli.util.authorship import SIGNATURE
from lemda_cli.util.errors import require
from lemda_cli.util.limits import SEARCH_MEMBERS
from lemda_cli.util.resources import check_memory

if TYPE_CHECKING:
    import xarray as xr

_STRAIGHT = 50e3  # metres: a longer edge would bend in degrees
_GLOBE = shapely.box(-180, -90, 180, 90)


def _cut_at_the_date_line(shape: shapely.Geometry) -> shapely.Geometry:
    parts = [translate(shape, turn).intersection(_GLOBE) for turn in (-360, 0, 360)]
    return shapely.union_all([part for part in parts if shapely.get_dimensions(part) == shapely.get_dimensions(shape)])


def _enclosed(ring: shapely.Geometry) -> shapely.Geometry:
    """GeoJSON wants a shape cut at 180°, and one around a pole closed along the map's edge."""
    outline = shapely.get_coordinates(ring)
    lon = np.unwrap(outline[:, 0], period=360)
    unwrapped = np.c_[lon, outline[:, 1]]
    if abs(lon[-1] - lon[0]) > 1:
        pole = np.copysign(90, outline[0, 1])
        unwrapped = np.r_[unwrapped, [[lon[-1], pole], [lon[0], pole]]]
    return _cut_at_the_date_line(
        shapely.make_valid(shapely.Polygon(unwrapped), method="structure", keep_collapsed=False)
    )


def _in_degrees(shape: shapely.Geometry, land: Land) -> shapely.Geometry:
    """From the plane. A plane without a centre keeps its metres."""
    if not land.plane.centre:
        return shapely.orient_polygons(shape)
    shape = shapely.transform(shape.segmentize(_STRAIGHT), land.plane.source)
    if shape.is_empty or np.ptp(shape.bounds[::2]) < 180:
        return shapely.orient_polygons(shape)
    if not shape.area:
        return _cut_at_the_date_line(shapely.transform(shape, lambda at: np.c_[at[:, 0] % 360, at[:, 1]]))
    parts = [
        _enclosed(part.exterior).difference(shapely.union_all([_enclosed(hole) for hole in part.interiors]))
        for part in shapely.get_parts(shape)
    ]
    return shapely.orient_polygons(shapely.union_all(parts))


def _iso(time: Any) -> str:
    return str(time.isoformat() + "Z" * (not getattr(time, "tzinfo", None)))


@dataclass(frozen=True, eq=False)
class Search:
    """Where the objects of a `drift` or a `locate` may be. `search_of` gives that of a table."""

    forecasts: Sequence[Forecast]
    land: Land
    calendar: str
    zone: Any = None
    most_times: int | None = None  # of one object that get areas; None for all

    def dates(self, seconds: Array | list[float]) -> Any:
        return as_dates(np.asarray(seconds, float), self.calendar, self.zone)

    def rows(self, forecast: Forecast, most: int | None) -> Array:
        """At most so many of its times, evenly spread up to the farthest."""
        order = np.argsort(np.abs(forecast.time - forecast.time[farthest(forecast)]))[::-1]
        if most is None or len(order) <= most:
            return order
        return order[np.rint(np.arange(1, most + 1) * len(order) / most).astype(int) - 1]

    def _position(self, place: complex) -> dict[str, float]:
        names = ("lon", "lat") if self.land.plane.centre else ("x_m", "y_m")
        return dict(zip(names, self.land.plane.position(np.array(place)).round(6).tolist()))

    def _square_km(self, forecast: Forecast, row: int, shape: shapely.Geometry) -> float:
        return float(shape.area / self.land.plane.scale(np.array(forecast.likeliest(row))) ** 2 / 1e6)

    def _areas(self) -> Iterator[dict[str, Any]]:
        for forecast in self.forecasts:
            rows = self.rows(forecast, self.most_times)
            for row, time in zip(rows, self.dates(forecast.time[rows])):
                for chance in CHANCES:
                    shape = forecast.area(row, chance)
                    about = {"id": forecast.id, "time": time, "chance": chance}
                    yield about | {
                        "area_km2": self._square_km(forecast, row, shape),
                        "geometry": _in_degrees(shape, self.land),
                    }

    def areas(self) -> pd.DataFrame:
        """The smallest areas of water that hold each object with a `chance` of 0.5 and 0.9, as Shapely's shapes."""
        return pd.DataFrame(self._areas(), columns=["id", "time", "chance", "area_km2", "geometry"])

    def shore(self) -> pd.DataFrame:
        """Each stretch, with the `chance` of stranding there and the `earliest` time; going back, the latest."""
        rows = [
            {"id": forecast.id, "chance": chance, "earliest": self.dates([round(first)])[0], "facing": stretch.facing}
            | self._position(stretch.middle)
            | {"geometry": _in_degrees(stretch.line, self.land)}
            for forecast in self.forecasts
            for stretch, chance, first in forecast.strandings
        ]
        return pd.DataFrame(rows, columns=["id", "chance", "earliest", "facing", *self._position(0j), "geometry"])

    def summary(self) -> pd.DataFrame:
        """For each object at its farthest time: the likeliest position, both areas in km², and the chance ashore."""
        rows = []
        for forecast in self.forecasts:
            row = farthest(forecast)
            sizes = {
                f"area_{100 * each:.0f}_km2": self._square_km(forecast, row, forecast.area(row, each))
                for each in CHANCES
            }
            about = {"id": forecast.id, "time": self.dates(forecast.time[[row]])[0]}
            rows.append(about | self._position(forecast.likeliest(row)) | sizes | {"stranded": forecast.stranded(row)})
        return pd.DataFrame(rows)

    def geojson(self) -> str:
        """The areas, and then the stretches of shore."""
        features = []
        for kind, table in [("area", self.areas()), ("shore", self.shore())]:
            for row in table.to_dict("records"):
                shape = shapely.orient_polygons(shapely.set_precision(row.pop("geometry"), 1e-7))
                about = {key: _iso(value) if key in ("time", "earliest") else value for key, value in row.items()}
                about |= {"id": str(row["id"]), "kind": kind}
                features.append({"type": "Feature", "properties": about, "geometry": shape.__geo_interface__})
        return json.dumps({"type": "FeatureCollection", "source": SIGNATURE, "features": features})

    def probability(self) -> "xr.Dataset":
        """The chance of each cell, which sums to 1 at each time. Objects that share a time count equally."""
        from lemda_cli.results.netcdf import probability_dataset

        require(self.forecasts, f"probability needs members={SEARCH_MEMBERS} or more. Set members=500.")
        by_time: dict[float, list[tuple[Forecast, int]]] = defaultdict(list)
        for forecast in self.forecasts:
            for row, time in enumerate(forecast.time):
                by_time[round(time, 3)].append((forecast, row))
        rows = sum(map(len, by_time.values()))
        check_memory({"Ask for fewer times or objects.": 4e5 * len(by_time) + 1e5 * rows})
        times = sorted(by_time)
        members = [
            Members(*map(np.concatenate, zip(*(forecast.members(row) for forecast, row in by_time[time]))))
            for time in times
        ]
        nodes, is_water = grid_around(self.land, np.concatenate([each.place for each in members]))
        afloat, stranded = np.array([chances(nodes, is_water, each) for each in members]).swapaxes(0, 1)
        return probability_dataset(nodes, np.array(times), self.calendar, afloat + stranded, stranded)

    @property
    def is_back(self) -> bool:
        return any(isinstance(each, Cloud) and not each.is_ahead for each in self.forecasts)


class _Attached(str):
    """pandas copies, compares and saves a table's `attrs`, so a search rides there as a text."""

    search: Search

    def __deepcopy__(self, memo: Any) -> "_Attached":
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return str, (str(self),)


def attach(search: Search, table: pd.DataFrame) -> None:
    table.attrs["search"] = attached = _Attached("see search_of")
    attached.search = search


def attached_search(table: pd.DataFrame) -> Search | None:
    return getattr(table.attrs.get("search"), "search", None)


def search_of(table: pd.DataFrame) -> Search:
    """The search areas, the stretches of shore and the map of chance behind a `table` from `drift` or `locate`."""
    search = attached_search(table)
    require(search, "search_of takes a table as drift or locate returned it, and not one that was saved.")
    assert search
    return search
