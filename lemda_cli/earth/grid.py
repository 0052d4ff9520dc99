"""The map: a regular grid on the plane, north up at its centre, and the flow on it."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, as_real
from lemda_cli.earth import deformation
from lemda_cli.earth.field import Field, Progress, Question, Record, east_north_variance
from lemda_cli.earth.legs import Legs, Spans
from lemda_cli.earth.options import MapOptions
from lemda_cli.earth.projection import FARTHEST, Plane
from lemda_cli.errors import require
from lemda_cli.tracks.resampling import covered_length

BYTES_PER_NODE = 220
_FEWEST_POINTS, _MOST_POINTS, _USUAL_NODES = 60, 200, 1.5e6  # where the data choose the grid
_NARROWEST = 0.25  # of the longer side, so that a thin streak of tracks still gets a map
_EXACT = 20_000  # nodes; on a larger map the error bars are interpolated from about this many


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
    low, high = np.maximum(points.min(axis=0), low - reach), np.minimum(points.max(axis=0), high + reach)
    longest = max((high - low).max(), 1.0)
    sides = np.maximum(high - low, _NARROWEST * longest) + padding * longest / 4
    return np.array([low + high - sides, low + high + sides]) / 2 @ np.array([1, 1j])


def _times(legs: Legs, record: Record, options: MapOptions) -> Array:
    """The middles of even intervals, without those in a long gap of the record."""
    if options.interval_hours:
        interval = options.interval_hours * 3600
    else:
        interval = max(record.step, covered_length(legs.start, legs.end) / options.max_times)
    count = max(round(record.length / interval), 1)
    require(count < 1e8, "The map would have too many times. Raise map.interval_hours.")
    time = (np.arange(count) + 0.5) * min(interval, record.length)
    if options.interval_hours:
        return time
    away = legs.time_away(time)
    time = time[away <= max(2.5 * interval, away.min())]
    return time[:: -(-len(time) // options.max_times)]


def choose_grid(legs: Legs, record: Record, options: MapOptions, time: Array | None = None) -> MapGrid:
    """`time` is that of an estimator which has times of its own."""
    time = _times(legs, record, options) if time is None or options.interval_hours else time
    outline = _outline(options.box, record.plane) if options.box else _around_tracks(legs.place, options.padding)
    low, sides = complex(outline.real.min(), outline.imag.min()), np.array([np.ptp(outline.imag), np.ptp(outline.real)])
    affordable = np.sqrt(_USUAL_NODES / len(time) * sides.max() / sides.min())
    suited = np.clip(min(3 * sides.max() / record.spacing, affordable), _FEWEST_POINTS, _MOST_POINTS)
    spacing = options.spacing_km * 1e3 if options.spacing_km else sides.max() / ((options.points or int(suited)) - 1)
    rows, columns = (max(int(np.ceil(side / spacing - 1e-9)) + 1, 2) for side in sides)
    corner = low + complex(sides[1], sides[0]) / 2 - spacing * complex(columns - 1, rows - 1) / 2
    usual = 2 * spacing * np.clip(round(record.spacing / spacing / 2), 1, max(rows, columns) // 8 or 1)
    return MapGrid(
        corner, spacing, (rows, columns), time, options.deformation_km * 1e3 if options.deformation_km else usual
    )


class Map(NamedTuple):
    """Each is (time, row, column, quantity)."""

    velocity: Array  # east and north, in m/s
    velocity_std: Array
    rates: Array  # of deformation.NAMES, in 1/s
    rates_std: Array


def _lattice(grid: MapGrid, record: Record, most: float) -> list[Array]:
    """Times, rows and columns of at most `most` nodes, thinned where they are closest for these tracks."""
    counts, strides = np.array([len(grid.time), *grid.shape]), np.ones(3, int)
    closeness = np.array([np.ptp(grid.time) / counts[0] / record.step / 2, *[grid.spacing / record.spacing] * 2])
    while np.prod(kept := -(-(counts - 1) // strides) + 1) > most:
        strides[np.argmin(np.where(kept > np.minimum(counts, 6), closeness * strides, np.inf))] += 1
    return [np.linspace(0, count - 1, few).round().astype(int) for count, few in zip(counts, kept)]


def _between(values: Array, lattice: list[Array], shape: tuple[int, ...]) -> Array:
    """Linear interpolation of (lattice node, ...) values to every node."""
    values = values.reshape(*map(len, lattice), *values.shape[1:]).astype(np.float32)
    for axis, (known, count) in enumerate(zip(lattice, shape)):
        index = np.interp(np.arange(count), known, np.arange(len(known)))
        share = (index % 1).astype(np.float32).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = (
            values.take(index.astype(int), axis) * (1 - share) + values.take(np.ceil(index).astype(int), axis) * share
        )
    return values


def draw_up(field: Field, grid: MapGrid, legs: int, progress: Progress) -> Map:
    record, place, shape = field.record, grid.place(), (len(grid.time), *grid.shape)
    stencil, most = deformation.stencil(grid.deformation_scale), max(_EXACT, legs / 10)
    lattices = [_lattice(grid, record, most), _lattice(grid, record, most / 4)]
    questions = [
        Question(Spans.around(place[np.ix_(rows, columns)].ravel(), grid.time[times, None], 0.0))
        for times, rows, columns in lattices
    ]
    questions = [
        questions[0]._replace(rough=grid.size > most),
        questions[1]._replace(stencil=stencil, rough=grid.size > most / 4),
    ]

    reach = grid.deformation_scale / 2 / grid.spacing
    margin = round(reach) if abs(reach - round(reach)) < 1e-6 and reach < max(grid.shape) else 0
    asked = grid.place(margin) if margin else place + np.r_[0, stencil.offsets][:, None, None]
    mean, (of_velocity, of_rates) = field.survey(asked.ravel(), grid.time, questions, progress)
    mean = mean.reshape(len(grid.time), *asked.shape)
    if margin:  # the stencil's places are nodes themselves
        shifts = np.rint(margin + 1j * margin + np.r_[0, stencil.offsets] / grid.spacing)
        corners = [(int(shift.imag), int(shift.real)) for shift in shifts]
        mean = np.stack([mean[:, row : row + shape[1], column : column + shape[2]] for row, column in corners], axis=1)

    east, scale = record.plane.east(place), record.plane.scale(place)[..., None]
    rates = np.array(
        [deformation.rates(as_real(np.moveaxis(own[1:], 0, -1)) @ stencil.weights.T) * scale for own in mean],
        np.float32,
    )
    variance = east_north_variance(_between(of_velocity.covariance, lattices[0], shape), east.astype(np.complex64))
    rates_std = np.sqrt(_between(deformation.variances(of_rates), lattices[1], shape)) * scale.astype(np.float32)
    return Map(as_real(mean[:, 0, ..., None] / east[..., None]).astype(np.float32), np.sqrt(variance), rates, rates_std)
