"""The map's nodes: a regular grid on the plane, north up at its centre."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Record
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.options import MapOptions
from lemda_cli.earth.projection import FARTHEST, Plane
from lemda_cli.errors import require
from lemda_cli.tracks.resampling import covered_length

BYTES_PER_NODE = 220
_FEWEST_POINTS = 60  # where the data choose the grid
_MOST_POINTS = 200
_USUAL_NODES = 1.5e6
_FOR_OSCILLATIONS = 4  # times map.max_times, where a tide needs more
_NARROWEST = 0.25  # of the longer side, so that a thin streak of tracks still gets a map


@dataclass(frozen=True)
class MapGrid:
    corner: complex  # metres
    spacing: float
    shape: tuple[int, int]  # rows, columns
    time: Array  # seconds from the record's origin
    deformation_scale: float  # metres

    @property
    def size(self) -> float:
        return float(len(self.time)) * self.shape[0] * self.shape[1]

    def place(self, margin: int = 0) -> Array:
        """(row, column), with `margin` more nodes on every side."""
        rows, columns = (np.arange(-margin, count + margin) for count in self.shape)
        return self.corner + self.spacing * (columns + 1j * rows[:, None])


def _outline(box: list[float], plane: Plane) -> Array:
    west, east, south, north = box
    if not plane.centre:
        return 1e3 * np.array([west + 1j * south, east + 1j * north])
    require(south >= -90 and north <= 90, "map.box=[west,east,south,north] needs latitudes from -90 to 90.")
    width = 360 if east - west >= 360 else (east - west) % 360
    lon, lat = np.meshgrid(west + np.linspace(0, width, 73), np.linspace(south, north, 9))
    place = plane.place(np.c_[lon.ravel(), lat.ravel()])
    far = "map.box reaches more than 4,500 km from the tracks. Check its order: [west,east,south,north]."
    require(np.abs(place).max() < 1.5 * FARTHEST, far)
    return place


def _around_tracks(place: Array, padding: float) -> Array:
    """Two corners. A few tracks far from the rest would leave the others a speck, and stay off the map."""
    points = np.c_[place.real, place.imag]
    low, high = np.quantile(points, [0.05, 0.95], axis=0)
    reach = 0.6 * (high - low).max()
    low = np.maximum(points.min(axis=0), low - reach)
    high = np.minimum(points.max(axis=0), high + reach)
    longest = max((high - low).max(), 1.0)
    sides = np.maximum(high - low, _NARROWEST * longest) + padding * longest / 4
    return np.array([low + high - sides, low + high + sides]) / 2 @ np.array([1, 1j])


def _times(legs: Legs, record: Record, options: MapOptions, longest: float) -> Array:
    """The middles of even intervals, without those in a long gap of the record."""
    ahead = 3600 * options.hours_ahead
    covered = covered_length(legs.start, legs.end) + ahead
    most = options.max_times * (_FOR_OSCILLATIONS if longest < np.inf else 1)
    usual = max(record.step, covered / options.max_times)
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


def choose_grid(
    legs: Legs, record: Record, options: MapOptions, time: Array | None = None, longest: float = np.inf
) -> MapGrid:
    """`time` is that of an estimator which has times of its own, and `longest` the interval that resolves its tides."""
    time = (
        _times(legs, record, options, longest)
        if time is None or options.interval_hours or options.hours_ahead
        else time
    )
    outline = _outline(options.box, record.plane) if options.box else _around_tracks(legs.place, options.padding)
    low = complex(outline.real.min(), outline.imag.min())
    sides = np.array([np.ptp(outline.imag), np.ptp(outline.real)])
    affordable = np.sqrt(_USUAL_NODES / len(time) * sides.max() / sides.min())
    suited = np.clip(min(3 * sides.max() / record.spacing, affordable), _FEWEST_POINTS, _MOST_POINTS)
    spacing = options.spacing_km * 1e3 if options.spacing_km else sides.max() / ((options.points or int(suited)) - 1)
    rows, columns = (max(int(np.ceil(side / spacing - 1e-9)) + 1, 2) for side in sides)
    corner = low + complex(sides[1], sides[0]) / 2 - spacing * complex(columns - 1, rows - 1) / 2
    usual = 2 * spacing * np.clip(round(record.spacing / spacing / 2), 1, max(rows, columns) // 8 or 1)
    return MapGrid(
        corner, spacing, (rows, columns), time, options.deformation_km * 1e3 if options.deformation_km else usual
    )
