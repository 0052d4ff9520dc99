"""Where a point lies among the nodes of a grid, as a fractional row and column."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.geo.sphere import east_and_north, to_degrees, unit_vectors

_EDGE = 0.01  # cells; coordinates are often rounded, and a point on the rim is inside
_EVEN = 1e-9  # of a cell, by which those of an even axis differ
_GUESSES = 128  # along each side of the table of first guesses
_NEWTON_STEPS = 8


def _along(axis: np.ndarray, values: np.ndarray) -> np.ndarray:
    first = axis[0] - _EDGE * (axis[1] - axis[0])
    last = axis[-1] + _EDGE * (axis[-1] - axis[-2])
    is_even = np.ptp(np.diff(axis)) < _EVEN * (axis[1] - axis[0])  # then its ends serve, and spare the search
    rows = np.array([0, len(axis) - 1]) if is_even else np.arange(len(axis))
    index = np.interp(values, axis[rows], rows)
    return np.where((values >= first) & (values <= last), index, np.nan)


@dataclass(frozen=True, eq=False)
class Axes:
    """Rows and columns along two ascending axes. Longitudes run on past 180° or 360°."""

    x: np.ndarray
    y: np.ndarray
    geographic: bool

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.y), len(self.x)

    @property
    def points(self) -> np.ndarray:
        return np.stack(np.meshgrid(self.x, self.y), axis=-1)

    @property
    def is_closed(self) -> bool:
        """Whether the last column repeats the first, once round the Earth."""
        return self.geographic and abs(self.x[-1] - self.x[0] - 360) < 1e-6

    def longitude(self, node: np.ndarray) -> np.ndarray:
        return self.x[node % len(self.x)]

    def locate(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        x = position[:, 0]
        if self.geographic:
            middle = (self.x[0] + self.x[-1]) / 2
            x = x - 360 * np.round((x - middle) / 360)
        return _along(self.y, position[:, 1]), _along(self.x, x)


@dataclass(frozen=True, eq=False)
class Curved:
    """Any smooth grid on the Earth. Its cells are bilinear in a stereographic plane about its middle."""

    points: np.ndarray  # (row, column, 2) longitude and latitude, NaN where unknown
    geographic = True

    @property
    def shape(self) -> tuple[int, int]:
        return self.points.shape[0], self.points.shape[1]

    @property
    def is_closed(self) -> bool:
        return np.array_equal(self.points[:, 0], self.points[:, -1], equal_nan=True)

    def longitude(self, node: np.ndarray) -> np.ndarray:
        return self.points.reshape(-1, 2)[node, 0]

    def locate(self, position: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        with np.errstate(invalid="ignore", divide="ignore"):
            target = self._in_plane(position)
            row, column = self._settle(target, self._first_guess(target))
            # Beside a seam, a fold or a hole, only a start from the right neighbour finds the cell.
            lost = np.flatnonzero(np.isnan(row) & np.isfinite(target))
            tree, known = self._tree
            distance, nearest = tree.query(_pairs(target[lost]), k=4, distance_upper_bound=self._longest_side)
            for rank in range(4):
                again = np.isnan(row[lost]) & np.isfinite(distance[:, rank])
                row[lost[again]], column[lost[again]] = self._settle(target[lost[again]], known[nearest[again, rank]])
        return row, column

    @cached_property
    def _middle(self) -> np.ndarray:
        return to_degrees(np.nanmean(unit_vectors(self.points), axis=(0, 1)))

    def _in_plane(self, degrees: np.ndarray) -> np.ndarray:
        vectors = unit_vectors(degrees)
        across = np.einsum("...k,k", vectors, east_and_north(self._middle))
        return across / (1 + np.einsum("...k,k", vectors, unit_vectors(self._middle)))

    @cached_property
    def _nodes(self) -> np.ndarray:
        return self._in_plane(self.points)

    @cached_property
    def _longest_side(self) -> float:
        return max(float(np.nanmax(np.abs(np.diff(self._nodes, axis=axis)))) for axis in (0, 1))

    @cached_property
    def _tree(self) -> tuple[KDTree, np.ndarray]:
        known = np.flatnonzero(np.isfinite(self._nodes))
        return KDTree(_pairs(self._nodes.ravel()[known])), known

    @cached_property
    def _guesses(self) -> np.ndarray:
        tree, known = self._tree
        x, y = np.linspace(tree.mins, tree.maxes, _GUESSES).T
        return known[tree.query(_pairs(x[:, None] + 1j * y))[1]]

    def _first_guess(self, target: np.ndarray) -> np.ndarray:
        """A node nearby, from a table: far quicker than asking the tree."""
        tree = self._tree[0]
        share = np.nan_to_num((_pairs(target) - tree.mins) / (tree.maxes - tree.mins)).clip(0, 1)
        entry = np.rint(share * (_GUESSES - 1)).astype(int)
        return self._guesses[entry[:, 0], entry[:, 1]]

    def _settle(self, target: np.ndarray, start: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Newton's method from the nodes `start`, walking from cell to cell."""
        rows, columns = self.shape
        row = (start // columns).astype(float)
        column = (start % columns).astype(float)
        moving = np.arange(len(target))
        settled = np.zeros(len(target), bool)
        for _ in range(_NEWTON_STEPS):
            if not len(moving):
                break
            up, right = self._step(target[moving], row[moving], column[moving])
            row[moving] += up
            column[moving] += right
            length = np.abs(up) + np.abs(right)
            settled[moving] = length < 1e-3
            moving = moving[(length >= 1e-3) & (length < rows + columns)]
        inside = settled & (np.abs(row - row.clip(0, rows - 1)) <= _EDGE)
        inside &= np.abs(column - column.clip(0, columns - 1)) <= _EDGE
        return np.where(inside, row.clip(0, rows - 1), np.nan), np.where(inside, column.clip(0, columns - 1), np.nan)

    def _step(self, target: np.ndarray, row: np.ndarray, column: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        corners, up, right = cell_of(row, column, self.shape)
        origin, beside, above, opposite = self._nodes.ravel()[corners]
        twist = opposite - above - beside + origin
        per_column = beside - origin + up * twist
        per_row = above - origin + right * twist
        miss = target - (origin + right * per_column + up * (above - origin))
        area = (per_column.conj() * per_row).imag
        return (per_column.conj() * miss).imag / area, (miss.conj() * per_row).imag / area


Mesh = Axes | Curved


def _pairs(plane: np.ndarray) -> np.ndarray:
    return np.stack([plane.real, plane.imag], axis=-1)


def cell_of(row: np.ndarray, column: np.ndarray, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The flat indices (4, n) of the nearest cell's corners, and how far up and to the right in it each point is."""
    rows, columns = shape
    bottom = row.clip(0, rows - 2).astype(np.intp)
    left = column.clip(0, columns - 2).astype(np.intp)
    corners = bottom * columns + left + np.array([[0], [1], [columns], [columns + 1]])
    return corners, row - bottom, column - left


def bilinear_weights(up: np.ndarray, right: np.ndarray) -> np.ndarray:
    """(4, n) of the corners of `cell_of`, from how far up and to the right in its cell each point is."""
    return np.array([(1 - up) * (1 - right), (1 - up) * right, up * (1 - right), up * right])
