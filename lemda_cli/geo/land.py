"""A coast on the plane of a map: what is land, how far the shore is, and where straight steps first meet it."""

from functools import cached_property

import numpy as np
import shapely

from lemda_cli.geo.boxes import Bounds, windows_of
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.shores import is_enclosed, off_the_seams
from lemda_cli.util.arrays import Array, as_numbers, as_points, as_real

_MARGIN = 60e3  # metres of coast that are loaded beyond the places asked about, at least
_STRAIGHT = 0.5  # degrees: a longer edge would bend on the plane
_EDGES = 16  # of a piece of shoreline
_OFFSHORE = 10.0  # metres, to which a place is moved
_CELLS = 400  # along each side of a region, for a first look at where its shore is
_WHOLE_EARTH = [(-180.0, -90.0, 180.0, 90.0)]


def windows_around(plane: Plane, low: complex, high: complex) -> list[Bounds]:
    """Boxes of longitude and latitude that cover a rectangle of the plane, on either side of 180°."""
    if not plane.centre:
        return [(low.real, low.imag, high.real, high.imag)]
    if plane.is_wide:  # no rectangle on it stands for a region
        return _WHOLE_EARTH
    x, y = np.linspace([low.real, low.imag], [high.real, high.imag], 41).T
    lon, lat = plane.position(x + 1j * y[:, None]).reshape(-1, 2).T
    middle = lon[len(lon) // 2]
    turned = (lon - middle + 180) % 360 - 180
    slack = 0.03 * np.ptp(lat) + 0.05
    south = lat.min() - slack
    north = lat.max() + slack
    if np.ptp(turned) > 180:  # around a pole
        return [(-180, south, 180, 90) if lat.mean() > 0 else (-180, -90, 180, north)]
    return windows_of(middle + 1.03 * turned.min() - 0.05, middle + 1.03 * turned.max() + 0.05, south, north)


def on_plane(plane: Plane, shapes: Array) -> Array:
    return shapely.transform(shapely.segmentize(shapes, _STRAIGHT), plane.metres) if plane.centre else shapes


def points_of(place: Array) -> Array:
    return shapely.points(place.real, place.imag)


def _cross(first: Array, second: Array) -> Array:
    return (first.conj() * second).imag


def _corners(low: Array, high: Array) -> list[tuple[Array, Array, int]]:
    """Of boxes from one cell to another, with the sign that each has in a summed-area table."""
    (left, bottom), (right, top) = low, high + 1
    return [(left, bottom, 1), (right, top, 1), (left, top, -1), (right, bottom, -1)]


class _Region:
    """The shoreline in one rectangle."""

    def __init__(self, plane: Plane, coast: Coast, low: complex, high: complex) -> None:
        self.plane = plane
        self.low = low
        self.high = high
        self.rings = coast.rings(windows_around(plane, low, high), bool(plane.centre))

    def holds(self, low: complex, high: complex) -> bool:
        return self.plane.is_wide or as_real(np.array([low - self.low, self.high - high])).min() >= 0

    @cached_property
    def polygons(self) -> shapely.STRtree:
        polygons = shapely.polygons(self.rings)
        shapely.prepare(polygons)
        return shapely.STRtree(polygons)

    @cached_property
    def pieces(self) -> Array:
        """(piece, vertex) places. The last piece of a ring repeats its end."""
        rings = on_plane(self.plane, self.rings)
        counts = shapely.get_num_coordinates(rings)
        last = np.cumsum(counts) - 1
        pieces = -(-(counts - 1) // _EDGES)
        ring = np.repeat(np.arange(len(rings)), pieces)
        number = np.arange(len(ring)) - (np.cumsum(pieces) - pieces)[ring]
        first = (last + 1 - counts)[ring] + _EDGES * number
        rows = np.minimum(first[:, None] + np.arange(_EDGES + 1), last[ring, None])
        return as_numbers(shapely.get_coordinates(rings))[rows]

    @cached_property
    def lines(self) -> shapely.STRtree:
        return shapely.STRtree(shapely.linestrings(as_real(self.pieces[..., None])))

    @cached_property
    def _pieces_up_to(self) -> Array:
        """A summed-area table, of the cells that some piece's box touches."""
        low, high = (self._cell(corner @ [1, 1j]) for corner in np.split(shapely.bounds(self.lines.geometries), 2, 1))
        marks = np.zeros((_CELLS + 2, _CELLS + 2), int)
        for x, y, sign in _corners(low, high):
            np.add.at(marks, (x + 1, y + 1), sign)
        return (marks.cumsum(0).cumsum(1) > 0).cumsum(0).cumsum(1)

    def _cell(self, place: Array) -> Array:
        """(x or y, place); what lies outside is in the cells of the rim."""
        share = as_real((place - self.low)[:, None]) / as_real(np.array([self.high - self.low]))
        return np.clip(_CELLS * share.T, 0, _CELLS - 1).astype(int)

    def may_hold_shore(self, low: Array, high: Array) -> Array:
        """Of rectangles with these corners. It is far quicker than a search, and never wrongly false."""
        if not len(self.rings):
            return np.zeros(len(low), bool)
        corners = _corners(self._cell(low), self._cell(high))
        return np.sum([sign * self._pieces_up_to[x, y] for x, y, sign in corners], axis=0) > 0


class Land:
    """Places are complex metres on the plane. More of the shoreline is loaded as they go farther."""

    def __init__(self, plane: Plane, coast: Coast) -> None:
        self.plane = plane
        self.coast = coast
        self._loaded: _Region | None = None

    def _region(self, place: Array, reach: float = 0.0) -> _Region:
        low = complex(place.real.min(), place.imag.min()) - reach * (1 + 1j)
        high = complex(place.real.max(), place.imag.max()) + reach * (1 + 1j)
        if not (self._loaded and self._loaded.holds(low, high)):
            margin = max(_MARGIN, abs(high - low) / 10) * (1 + 1j)
            self._loaded = _Region(self.plane, self.coast, low - margin, high + margin)
        return self._loaded

    def covers(self, place: Array) -> Array:
        """Whether each place is land. Lakes are water, and their islands land."""
        if not place.size:
            return np.zeros(place.shape, bool)
        position = self.plane.position(place.ravel())
        x, y = off_the_seams(position) if self.plane.centre else position.T
        return is_enclosed(self._region(place).polygons, x, y).reshape(place.shape)

    def may_be_near(self, place: Array, reach: Array) -> Array:
        """False for most places that have no shore within their `reach` in metres, and for no others."""
        corner = reach * (1 + 1j)
        return self._region(place, reach.max()).may_hold_shore(place - corner, place + corner)

    def nearest_shore(self, place: Array, reach: float) -> Array:
        """The nearest point of the shoreline to each place; NaN where none is within `reach` metres."""
        shore = np.full(len(place), complex(np.nan))
        if len(place):
            lines = self._region(place, reach).lines
            points = points_of(place)
            rows, piece = lines.query_nearest(points, max_distance=reach, all_matches=False)
            ways = shapely.shortest_line(lines.geometries[piece], points[rows])
            shore[rows] = as_numbers(shapely.get_coordinates(ways)[::2])
        return shore

    def in_water(self, place: Array, reach: float) -> Array:
        """Each place, or if it is land the nearest water; NaN if that is over `reach` metres away."""
        place = place.copy()
        dry = np.flatnonzero(self.covers(place))
        shore = self.nearest_shore(place[dry], reach)
        outwards = np.exp(1j * np.angle(shore - place[dry]))
        place[dry] = np.nan
        for step in np.r_[_OFFSHORE, _OFFSHORE / 30, _OFFSHORE / 30 * 1j ** np.arange(1, 4)]:  # for a narrow creek
            tried = np.isnan(place[dry]) & ~np.isnan(shore)
            moved = (shore + step * outwards)[tried]
            place[dry[tried]] = np.where(self.covers(moved), np.nan, moved)
        return place

    def edges_near(self, place: Array, reach: float) -> tuple[Array, Array]:
        """The start and the end of each edge of the shoreline within about `reach` metres. Land is on their left."""
        region = self._region(place, reach)
        near = np.unique(region.lines.query(points_of(place), predicate="dwithin", distance=reach)[1])
        start, end = region.pieces[near, :-1].ravel(), region.pieces[near, 1:].ravel()
        return start[start != end], end[start != end]

    def water_of(self, shape: shapely.Geometry) -> shapely.Geometry:
        """The part of an area on the plane that is water."""
        if shape.is_empty:
            return shape
        lines = self._region(as_numbers(np.reshape(shape.bounds, (2, 2)))).lines
        shore = lines.geometries[lines.query(shape, predicate="intersects")]
        faces = shapely.get_parts(shapely.polygonize([shapely.union_all([shape.boundary, *shore])]))
        x, y = shapely.get_coordinates(shapely.point_on_surface(faces)).T
        return shapely.union_all(faces[shapely.contains_xy(shape, x, y) & ~self.covers(x + 1j * y)])

    def first_contact(self, here: Array, there: Array) -> Array:
        """The share of each straight step at which it meets the shore; inf if it does not."""
        share = np.full(len(here), np.inf)
        region = self._region(np.r_[here, there]) if len(here) else None
        if region and len(region.rings):
            steps = shapely.linestrings(np.stack([as_points(here), as_points(there)], axis=1))
            path, piece = region.lines.query(steps)
            step = (there - here)[path, None]
            to_edge = region.pieces[piece, :-1] - here[path, None]
            edge = np.diff(region.pieces[piece])
            with np.errstate(divide="ignore", invalid="ignore"):
                along_step, along_edge = _cross(to_edge, np.array([edge, step + 0 * edge])) / _cross(step, edge)
                meets = (along_step >= 0) & (along_step <= 1) & (np.abs(along_edge - 0.5) <= 0.5 + 1e-9)
            np.minimum.at(share, path, np.where(meets, along_step, np.inf).min(axis=1))
        return share
