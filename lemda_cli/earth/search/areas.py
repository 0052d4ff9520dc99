"""The smallest areas that hold an object with a given chance: level sets of a kernel density (Hyndman 1996)."""

from functools import cached_property

import numpy as np
import shapely
from scipy.ndimage import gaussian_filter, map_coordinates

from lemda_cli.geo.coast import filled_above
from lemda_cli.geo.land import Land, points_of
from lemda_cli.geo.meshes import bilinear_weights, cell_of
from lemda_cli.util.arrays import Array, as_points

CHANCES = (0.5, 0.9)
_NARROWER = 0.7  # than Scott's rule, which is made for one round heap
_FINEST = 15.0  # metres of bandwidth
_PER_BANDWIDTH = 2.5  # cells
_MOST_CELLS = 400  # along a side


class Density:
    """Of some members' places, on a grid along their principal axes."""

    def __init__(self, place: Array, is_stranded: Array | bool = False) -> None:
        self.place = place
        points = as_points(place)
        self._middle = points.mean(axis=0)
        variances, axes = np.linalg.eigh(np.cov(points.T))
        bandwidths = np.hypot(_NARROWER * len(place) ** (-1 / 6) * np.sqrt(np.abs(variances)), _FINEST)
        along = (points - self._middle) @ axes
        self._corner = along.min(axis=0) - 4 * bandwidths
        sides = np.ptp(along, axis=0) + 8 * bandwidths
        self._cell = np.maximum(bandwidths / _PER_BANDWIDTH, sides / _MOST_CELLS)
        self._axes = axes
        column, row = self._index(place).T
        columns, rows = (sides / self._cell).astype(int) + 2
        corners, up, right = cell_of(row, column, (rows, columns))
        weights = bilinear_weights(up, right)
        self._values = np.zeros((rows, columns))
        self._of_itself = np.empty(len(place))
        ashore = np.broadcast_to(is_stranded, len(place))
        # What has stranded lies on a line, and gets the narrowest kernel that the grid holds.
        for some, widths in [(~ashore, np.maximum(bandwidths / self._cell, 1)), (ashore, np.ones(2))]:
            counts = np.bincount(corners.ravel(), (weights * some).ravel(), rows * columns)
            self._values += gaussian_filter(counts.reshape(rows, columns), widths[::-1], mode="constant")
            self._of_itself[some] = 1 / (2 * np.pi * np.sqrt(np.prod(widths**2 + 1 / 3)))

    def _index(self, place: Array) -> Array:
        """(place, column or row)."""
        return ((as_points(place) - self._middle) @ self._axes - self._corner) / self._cell

    def _counts_at(self, place: Array) -> Array:
        return map_coordinates(self._values, self._index(place).T[::-1], order=1)

    def at(self, place: Array) -> Array:
        """The chance for each square metre of the plane."""
        return self._counts_at(place.ravel()).reshape(place.shape) / len(self.place) / self._cell.prod()

    @cached_property
    def _at_members(self) -> Array:
        return self._counts_at(self.place)

    @property
    def likeliest(self) -> complex:
        """A member's place, and so at sea."""
        return complex(self.place[self._at_members.argmax()])

    def area(self, chance: float, land: Land) -> shapely.Geometry:
        """On water. Each member is judged without itself, as one more would be."""
        level = max(np.quantile(self._at_members - self._of_itself, 1 - chance), self._of_itself.min() / 10)
        shapes = shapely.transform(
            filled_above(self._values, level),
            lambda index: (index * self._cell + self._corner) @ self._axes.T + self._middle,
        )
        waters = shapely.get_parts(land.water_of(shapely.union_all(shapes)))
        reached = np.unique(shapely.STRtree(points_of(self.place)).query(waters, "intersects")[0])
        return shapely.MultiPolygon(list(waters[reached]))  # the kernel also spills over a spit
