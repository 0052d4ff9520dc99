"""From the Earth, or from a plane in metres, to the model's periodic rectangle and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.errors import LemdaError

FARTHEST = 3000e3  # metres from the centre; the map's scale is off by 6% there
_RADIUS = 6371e3
_NARROWEST = 0.25  # of the longer side, so that a thin streak of tracks still gets a map


@dataclass(frozen=True)
class Plane:
    """A north-up stereographic projection about `centre` (lon, lat). It keeps angles, and has no seam
    at the 180° meridian or the poles. Without a centre, positions are planar already."""

    centre: tuple[float, float] | None

    @classmethod
    def around(cls, lon_lat: Array) -> "Plane":
        lon, lat = np.radians(lon_lat).T
        unit = np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])
        x, y, z = mean = unit.mean(axis=1)
        farthest = _RADIUS * np.arccos(np.clip((mean @ unit).min() / (np.linalg.norm(mean) + 1e-300), -1, 1))
        if farthest > FARTHEST:
            raise LemdaError(
                f"The tracks reach {farthest / 1e3:,.0f} km from their centre, and one flat map holds "
                f"{FARTHEST / 1e3:,.0f} km. Choose a region with tracks.box=[west,east,south,north]."
            )
        return cls((float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))))

    @cached_property
    def _projection(self) -> Any:
        import pyproj

        return self.centre and pyproj.Proj(proj="stere", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84")

    def metres(self, positions: Array) -> Array:
        return np.stack(self._projection(*positions.T), axis=1) if self.centre else positions

    def source(self, metres: Array) -> Array:
        return np.stack(self._projection(*metres.T, inverse=True), axis=1) if self.centre else metres

    def to_east_north(self, metres: Array) -> Array:
        """(point, 2, 2): what a metre along the map's x and y is on the ground."""
        if not self.centre:
            return np.broadcast_to(np.eye(2), (len(metres), 2, 2))
        import pyproj

        here, columns, step = self.source(metres), [], 10.0
        for direction in np.eye(2):
            heading, _, length = pyproj.Geod(ellps="WGS84").inv(*here.T, *self.source(metres + step * direction).T)
            columns.append(np.stack([np.sin(np.radians(heading)), np.cos(np.radians(heading))]) * length / step)
        return np.array(columns).T


@dataclass(frozen=True, eq=False)
class Box:
    """The model's domain on the plane: turned along the tracks' long axis, padded so that opposite edges
    do not leak into each other, and scaled so that its longer side is 2π."""

    axes: Array  # (2, 2): the model's x and y as rows
    corner: Array  # metres along those axes
    unit: float  # metres in one model length
    domain: tuple[float, float]
    margin: float  # of padding on each side, in model lengths

    @classmethod
    def around(cls, metres: Array, padding: float) -> "Box":
        (xx, xy), (_, yy) = np.cov(metres.T)
        angle = np.arctan2(2 * xy, xx - yy) / 2
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        along = metres @ axes.T
        low, high = along.min(axis=0), along.max(axis=0)
        longest = (high - low).max()
        sides = np.maximum(high - low, _NARROWEST * longest) + padding * longest
        unit = sides.max() / (2 * np.pi)
        return cls(
            axes, (low + high - sides) / 2, unit, (sides[0] / unit, sides[1] / unit), padding * longest / 2 / unit
        )

    def model(self, metres: Array) -> Array:
        return (metres @ self.axes.T - self.corner) / self.unit

    def metres(self, model: Array) -> Array:
        return (model * self.unit + self.corner) @ self.axes

    def grid(self, points: int) -> Array:
        """(y, x, 2) model positions over the tracks and a little beyond, with `points` along the longer side."""
        inset = 0.75 * self.margin
        sides = np.array(self.domain) - 2 * inset
        x, y = (inset + np.linspace(0, side, max(round(points * side / sides.max()), 2)) for side in sides)
        return np.stack(np.meshgrid(x, y), axis=-1)
