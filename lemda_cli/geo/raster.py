"""Regular grids, in the plane's metres or in longitude and latitude, and values between their nodes."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from lemda_cli.geo.boxes import degrees_around
from lemda_cli.geo.meshes import bilinear_weights, cell_of
from lemda_cli.geo.plane import RADIUS, Plane
from lemda_cli.util.arrays import Array

DEGREE = np.pi * RADIUS / 180  # metres


@dataclass(frozen=True)
class RegularGrid:
    plane: Plane
    corner: complex  # x + iy, or lon + i lat
    step: float
    shape: tuple[int, int]  # rows, columns
    in_degrees: bool = False

    @classmethod
    def of_degrees(cls, plane: Plane, box: tuple[float, float, float, float], step: float) -> "RegularGrid":
        """The middles of the cells that cover a box. None lies on a pole."""
        west, east, south, north = box
        if east - west >= 360 - step:
            step = 360 / round(360 / step)
        first, last = np.floor(np.array([west, south]) / step + 1e-9), np.ceil(np.array([east, north]) / step - 1e-9)
        first[1] = max(first[1], np.ceil(-90 / step - 0.49))
        last[1] = min(last[1], np.floor(90 / step + 0.49))
        columns, rows = np.maximum(last - first, 2).astype(int)
        return cls(plane, step * complex(*first + 0.5), step, (int(rows), min(int(columns), round(360 / step))), True)

    @classmethod
    def covering(cls, plane: Plane, place: Array, margin: float, count: float) -> "RegularGrid":
        """About so many, over some places and a margin in metres."""
        if plane.is_wide:
            west, east, south, north = box = degrees_around(plane.position(place), margin / DEGREE)
            return cls.of_degrees(plane, box, np.sqrt((east - west) * (north - south) / count))
        low = complex(place.real.min() - margin, place.imag.min() - margin)
        sides = np.array([np.ptp(place.imag), np.ptp(place.real)]) + 2 * margin
        step = float(np.sqrt(sides.prod() / count))
        rows, columns = np.ceil(sides / step).astype(int) + 1
        return cls(plane, low, step, (int(rows), int(columns)))

    @property
    def spacing(self) -> float:
        """In metres; from south to north if in degrees."""
        return self.step * DEGREE if self.in_degrees else self.step

    @property
    def wraps(self) -> bool:
        return self.in_degrees and self.shape[1] * self.step > 360 - self.step / 2

    def coordinates(self) -> Array:
        """(row, column) complex."""
        rows, columns = map(np.arange, self.shape)
        return self.corner + self.step * (columns + 1j * rows[:, None])

    def place(self) -> Array:
        at = self.coordinates()
        if not self.in_degrees:
            return at
        return self.plane.place(np.c_[at.real.ravel(), at.imag.ravel()]).reshape(at.shape)

    def grown(self, margin: float) -> "RegularGrid":
        """With as many more nodes on every side as a margin in metres takes, short of the poles."""
        more = int(np.ceil(margin / self.spacing - 1e-6))
        rows, columns = self.shape
        if not self.in_degrees:
            return replace(
                self, corner=self.corner - more * self.step * (1 + 1j), shape=(rows + 2 * more, columns + 2 * more)
            )
        low = self.corner - self.step * (0.5 + 0.5j)
        south = max(low.imag - more * self.step, -90)
        north = min(low.imag + (rows + more) * self.step, 90)
        beside = 0 if self.wraps else more * self.step / max(np.cos(np.radians(max(-south, north))), 1e-3)
        west = low.real - min(beside, 180)
        box = west, min(low.real + columns * self.step + beside, west + 360), south, north
        return RegularGrid.of_degrees(self.plane, box, self.step)

    def blurred(self, values: Array, width: float) -> Array:
        """(row, column) values under a bell whose standard deviation is so many metres in every direction."""
        steps = width / self.spacing
        if not self.in_degrees or not steps:
            return gaussian_filter(values, steps, mode="nearest")
        rows, columns = self.shape
        lat = np.radians(self.corner.imag + self.step * np.arange(rows))
        # The bell is the same all along a parallel, so each pair of rows is one convolution.
        length = columns if self.wraps else 2 * columns
        east = np.radians(self.step * np.fft.fftfreq(length, 1 / length))
        spectra = np.fft.fft([values, np.ones(self.shape)], length)
        sums = np.empty((2, rows, columns), complex)
        for row, own in enumerate(lat):
            near = np.abs(np.arange(rows) - row) <= 4 * steps
            other = lat[near, None]
            haversine = np.sin((other - own) / 2) ** 2 + np.cos(own) * np.cos(other) * np.sin(east / 2) ** 2
            bell = np.cos(other) * np.exp(-2 * haversine * (RADIUS / width) ** 2)
            sums[:, row] = np.fft.ifft(np.sum(spectra[:, near] * np.fft.fft(bell), axis=1))[:, :columns]
        means = sums[0] / sums[1].real
        return means if np.iscomplexobj(values) else means.real

    def index(self, place: Array) -> Array:
        """(row or column, place), with fractions, and beyond the grid for a place outside it."""
        offset = place - self.corner
        if self.in_degrees:
            half = (self.shape[1] - 1) * self.step / 2
            lon, lat = self.plane.position(place).T
            offset = (lon - self.corner.real - half + 180) % 360 - 180 + half + 1j * (lat - self.corner.imag)
        return np.array([offset.imag, offset.real]) / self.step

    def nearest(self, place: Array) -> tuple[Array, Array]:
        """Each place's node in the flattened grid, and how many steps outside the grid it lies."""
        index = np.rint(self.index(place)).astype(int)
        if self.wraps:
            index[1] %= self.shape[1]
        inside = np.clip(index, 0, np.array(self.shape)[:, None] - 1)
        return inside[0] * self.shape[1] + inside[1], np.hypot(*(index - inside))

    def corners(self, place: Array) -> tuple[Array, Array, Array]:
        """For linear interpolation: (4, place) nodes and weights, and how many steps outside each place lies."""
        rows, columns = self.shape
        index = self.index(place)
        inside = np.clip(index, 0, [[rows - 1], [columns - 1]])
        outside = np.hypot(*(index - inside))
        if self.wraps:  # the first column stands once more after the last
            inside[1] = index[1] % columns
            outside = np.abs(index[0] - inside[0])
        corners, up, right = cell_of(inside[0], inside[1], (rows, columns + self.wraps))
        row, column = np.divmod(corners, columns + self.wraps)
        return row * columns + column % columns, bilinear_weights(up, right), outside


@dataclass(frozen=True, eq=False)
class Raster:
    """Named values on nodes. Complex ones are vectors along the plane's axes, and fade to 0 outside the grid."""

    nodes: RegularGrid
    values: Mapping[str, Array]  # each (row, column)
    is_smooth: bool = True  # otherwise the nearest node counts, so that a jump stays sharp

    def at(self, place: Array) -> dict[str, Array]:
        if not self.values:
            return {}
        if not self.is_smooth:
            node, _ = self.nodes.nearest(place)
            return {name: values.ravel()[node].astype(float) for name, values in self.values.items()}
        nodes, weights, outside = self.nodes.corners(place)
        kept = np.exp(-((20 * outside / max(self.nodes.shape)) ** 2))
        return {
            name: np.sum(weights * values.ravel()[nodes], axis=0) * (kept if np.iscomplexobj(values) else 1)
            for name, values in self.values.items()
        }
