"""From the Earth, or from a plane in metres, to the model's periodic rectangle and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.errors import LemdaError

FARTHEST = 3000e3  # metres from the centre; the map's scale is off by 6% there
_RADIUS = 6371e3
_ROTATION = 7.2921e-5  # of the Earth, in radians a second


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

    def grid_mapping(self) -> dict[str, Any]:
        """The attributes of CF."""
        return {name: value for name, value in self._projection.crs.to_cf().items() if value != "unknown"}

    def metres(self, positions: Array) -> Array:
        return np.stack(self._projection(*positions.T), axis=1) if self.centre else positions

    def source(self, metres: Array) -> Array:
        return np.stack(self._projection(*metres.T, inverse=True), axis=1) if self.centre else metres

    def place(self, positions: Array) -> Array:
        """x + iy in metres, of (point, 2) degrees or planar metres."""
        return self.metres(positions) @ np.array([1, 1j])

    def position(self, place: Array) -> Array:
        """The inverse of `place`, for an array of any shape."""
        return self.source(np.c_[place.real.ravel(), place.imag.ravel()]).reshape(*place.shape, 2)

    def scale(self, place: Array) -> Array:
        """Metres on the map for one on the ground."""
        return 1 + np.abs(place / (2 * _RADIUS)) ** 2 if self.centre else np.ones(np.shape(place))

    def east(self, place: Array) -> Array:
        """The direction of east on the map, as a unit complex number; x on a plane."""
        to_ground = self.to_east_north(np.c_[place.real.ravel(), place.imag.ravel()])[:, 0] @ np.array([1, 1j])
        return (to_ground / np.abs(to_ground)).reshape(place.shape)

    def coriolis(self, place: complex) -> float:
        """f in 1/s; 0 on a plane, whose latitude is unknown."""
        return 2 * _ROTATION * float(np.sin(np.radians(self.position(np.array(place))[1]))) if self.centre else 0.0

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
