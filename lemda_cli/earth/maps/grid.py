"""The map's nodes: a regular grid on the plane, or one of longitude and latitude."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.earth.maps.options import GridOptions, MapOptions
from lemda_cli.geo.boxes import degrees_around
from lemda_cli.geo.plane import FARTHEST, Plane
from lemda_cli.geo.raster import DEGREE, RegularGrid
from lemda_cli.gp.field import Record
from lemda_cli.gp.observations import Legs
from lemda_cli.tracks.resampling import covered_length
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import require

BYTES_PER_NODE = 220
_FEWEST_POINTS = 60  # where the data choose the grid
_MOST_POINTS = 200
_USUAL_POINTS = 100  # where there are none to choose it
_USUAL_NODES = 1.5e6
_FOR_OSCILLATIONS = 4  # times map.max_times, where a tide needs more
_BASIN_POINTS = 160  # for its mean flow, which has finer features than any one time
_MOST_NODES = 3e6  # of a basin's map: flow.nc then has 120 MB
_NODES_FOR_A_LEG = 20
_STEPS = (0.01, 0.02, 0.025, 0.05, 0.1, 0.125, 0.25, 0.5, 1.0)  # degrees
_COARSEST = 45.0
_NODES_AT_A_TIME = 260_000  # the globe at half a degree
_NARROWEST = 0.25  # of the longer side, so that a thin streak of tracks still gets a map


@dataclass(frozen=True)
class MapGrid:
    nodes: RegularGrid
    time: Array  # seconds from the record's origin
    deformation_scale: float  # metres

    @property
    def shape(self) -> tuple[int, int]:
        return self.nodes.shape

    @property
    def spacing(self) -> float:
        return self.nodes.spacing

    @property
    def size(self) -> float:
        return float(len(self.time)) * self.shape[0] * self.shape[1]

    def place(self) -> Array:
        """(row, column)."""
        return self.nodes.place()


def _eastwards(box: list[float]) -> tuple[float, float, float, float]:
    west, east, south, north = box
    require(south >= -90 and north <= 90, "map.box=[west,east,south,north] needs latitudes from -90 to 90.")
    return west, west + (360 if east - west >= 360 else (east - west) % 360), south, north


def _outline(box: list[float], plane: Plane) -> Array:
    west, east, south, north = box
    if not plane.centre:
        return 1e3 * np.array([west + 1j * south, east + 1j * north])
    west, east, south, north = _eastwards(box)
    lon, lat = np.meshgrid(np.linspace(west, east, 73), np.linspace(south, north, 9))
    place = plane.place(np.c_[lon.ravel(), lat.ravel()])
    far = "map.box reaches more than 4,500 km from the tracks. Check its order: [west,east,south,north]."
    require(plane.is_wide or np.abs(place).max() < 1.5 * FARTHEST, far)
    return place


def _around_tracks(place: Array, padding: float, least: float) -> Array:
    """Two corners. A few tracks far from the rest would leave the others a speck, and stay off the map."""
    points = np.c_[place.real, place.imag]
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    reach = 0.6 * (high - low).max()
    low = np.maximum(points.min(axis=0), low - reach)
    high = np.minimum(points.max(axis=0), high + reach)
    longest = max((high - low).max(), least)
    sides = np.maximum(high - low, _NARROWEST * longest) + padding * longest / 4
    return np.array([low + high - sides, low + high + sides]) / 2 @ np.array([1, 1j])


def _times(legs: Legs, record: Record, options: MapOptions, longest: float, affordable: float) -> Array:
    """The middles of even intervals, without those in a long gap of the record."""
    ahead = 3600 * options.hours_ahead
    covered = covered_length(legs.start, legs.end) + ahead
    wanted = int(min(options.max_times, max(affordable, 3)))
    longest = longest if covered / longest <= wanted * _FOR_OSCILLATIONS else np.inf  # more times would not suffice
    most = wanted * (_FOR_OSCILLATIONS if longest < np.inf else 1)
    usual = max(record.step, covered / wanted)
    if affordable < np.inf:  # round times
        unit = DAY if usual > max(DAY, record.step) else record.step
        usual = unit * np.ceil(usual / unit - 1e-6)
    interval = 3600 * options.interval_hours if options.interval_hours else max(min(usual, longest), covered / most)
    count = max(round(record.length / interval), 1)
    interval = min(interval, record.length)
    count = max(count, int(np.ceil((record.length + ahead) / interval + 0.5 - 1e-9))) if ahead else count
    require(count < 1e8, "The map would have too many times. Raise map.interval_hours.")
    time = (np.arange(count) + 0.5) * interval
    if options.interval_hours:
        return time
    away = legs.time_away(time)
    time = time[(away <= max(2.5 * interval, away.min())) | (time > record.length)]
    return time if ahead else time[:: -(-len(time) // most)]


def _over(plane: Plane, outline: Array, options: GridOptions, points: int) -> RegularGrid:
    """With so many `points` along the longer side, unless the options say otherwise."""
    low = complex(outline.real.min(), outline.imag.min())
    sides = np.array([np.ptp(outline.imag), np.ptp(outline.real)])
    spacing = options.spacing_km * 1e3 if options.spacing_km else sides.max() / ((options.points or points) - 1)
    rows, columns = (max(int(np.ceil(side / spacing - 1e-9)) + 1, 2) for side in sides)
    corner = low + complex(sides[1], sides[0]) / 2 - spacing * complex(columns - 1, rows - 1) / 2
    return RegularGrid(plane, corner, spacing, (rows, columns))


def _on_the_plane(legs: Legs, record: Record, options: MapOptions, times: int) -> RegularGrid:
    least = 1.0 if legs.is_track.all() else 2 * record.spacing
    outline = _outline(options.box, record.plane) if options.box else _around_tracks(legs.place, options.padding, least)
    sides = np.array([np.ptp(outline.imag), np.ptp(outline.real)])
    affordable = np.sqrt(_USUAL_NODES / times * sides.max() / sides.min())
    suited = np.clip(min(3 * sides.max() / record.spacing, affordable), _FEWEST_POINTS, _MOST_POINTS)
    return _over(record.plane, outline, options, _BASIN_POINTS if record.is_basin else int(suited))


def _in_degrees(legs: Legs, record: Record, options: MapOptions, times: int) -> RegularGrid:
    plane = record.plane
    margin = options.padding * min(max(legs.extent, record.spacing) / 2, 1000e3) / DEGREE
    if options.box:
        _outline(options.box, plane)
    west, east, south, north = box = (
        _eastwards(options.box) if options.box else degrees_around(plane.position(legs.place), margin)
    )
    if options.spacing_km:
        return RegularGrid.of_degrees(plane, box, min(1e3 * options.spacing_km / DEGREE, _COARSEST))
    if options.points:
        return RegularGrid.of_degrees(plane, box, min(max(east - west, north - south) / options.points, _COARSEST))
    least = np.sqrt((east - west) * (north - south) / _NODES_AT_A_TIME)
    if not plane.is_wide:
        least = max(least, _on_the_plane(legs, record, options, times).spacing / DEGREE / 1.5)
    elif not record.is_basin:
        least *= 2
    elif not options.box:
        least = max(least, 0.25)
    return RegularGrid.of_degrees(
        plane, box, next((step for step in _STEPS if step >= least), least) if least > 0.005 else least
    )


def nodes_over(plane: Plane, position: Array, options: GridOptions, in_degrees: bool) -> RegularGrid:
    """Over map.box, or else over some (point, 2) positions."""
    if in_degrees:
        west, east, south, north = box = _eastwards(options.box) if options.box else degrees_around(position, 0.0)
        step = max(east - west, north - south) / (options.points or _USUAL_POINTS)
        step = 1e3 * options.spacing_km / DEGREE if options.spacing_km else step
        return RegularGrid.of_degrees(plane, box, min(step, _COARSEST))
    outline = _outline(options.box, plane) if options.box else plane.place(position)
    return _over(plane, outline, options, _USUAL_POINTS)


def choose_grid(
    legs: Legs, record: Record, options: MapOptions, time: Array | None = None, longest: float = np.inf
) -> MapGrid:
    """`time` is that of an estimator which has times of its own, and `longest` the interval that resolves its tides."""
    plane = record.plane
    require(plane.centre or options.grid != "lonlat", "These tracks have no longitudes. Leave map.grid=lonlat out.")
    no_plane = "No flat map holds these tracks. Leave map.grid=plane out, or choose a region with tracks.box."
    require(not plane.is_wide or options.grid != "plane", no_plane)
    has_own_times = time is not None and not options.interval_hours and not options.hours_ahead
    if time is None or not has_own_times:
        time = _times(legs, record, options, longest, np.inf)
    nodes = (_in_degrees if plane.is_wide or options.grid == "lonlat" else _on_the_plane)(
        legs, record, options, len(time)
    )
    if record.is_basin or plane.is_wide:
        affordable = np.clip(_NODES_FOR_A_LEG * len(legs), _USUAL_NODES, _MOST_NODES) / np.prod(nodes.shape)
        time = _times(legs, record, options, np.inf, affordable)
    spacing = nodes.spacing
    usual = 2 * spacing * np.clip(round(record.spacing / spacing / 2), 1, max(nodes.shape) // 8 or 1)
    return MapGrid(nodes, time, options.deformation_km * 1e3 if options.deformation_km else usual)
