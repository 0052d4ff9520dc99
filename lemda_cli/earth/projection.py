"""From the Earth, or from a plane in metres, to the model's periodic rectangle and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.errors import LemdaError

FARTHEST = 3000e3  # metres from the centre; the map's scale is off by 6% there
_RADIUS = 6371e3
_EQUATOR = 6378137.0  # its radius in WGS 84
_ECCENTRICITY = 0.0818191908426
_ROTATION = 7.2921e-5  # of the Earth, in radians a second


def _unit_vectors(lon_lat: Array) -> Array:
    lon, lat = np.radians(lon_lat).T
    return np.stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


@dataclass(frozen=True)
class Plane:
    """A north-up stereographic projection about `centre` (lon, lat). It keeps angles, and has no seam
    at the 180° meridian or the poles. Without a centre, positions are planar already."""

    centre: tuple[float, float] | None

    @classmethod
    def centred(cls, lon_lat: Array) -> "Plane":
        x, y, z = _unit_vectors(lon_lat).mean(axis=1)
        return cls((float(np.degrees(np.arctan2(y, x))), float(np.degrees(np.arctan2(z, np.hypot(x, y))))))

    @classmethod
    def around(cls, lon_lat: Array) -> "Plane":
        plane = cls.centred(lon_lat)
        nearness = _unit_vectors(np.array(plane.centre)) @ _unit_vectors(lon_lat)
        farthest = _RADIUS * np.arccos(np.clip(nearness.min(), -1, 1))
        if farthest > FARTHEST:
            raise LemdaError(
                f"The tracks reach {farthest / 1e3:,.0f} km from their centre, and one flat map holds "
                f"{FARTHEST / 1e3:,.0f} km. Choose a region with tracks.box=[west,east,south,north]."
            )
        return plane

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

    def holds(self, place: Array) -> Array:
        """Whether the map reaches there."""
        return np.abs(place) < (2 * FARTHEST if self.centre else np.inf)

    def scale(self, place: Array) -> Array:
        """Metres on the map for one on the ground."""
        return 1 + np.abs(place / (2 * _RADIUS)) ** 2 if self.centre else np.ones(np.shape(place))

    @cached_property
    def _conformal(self) -> tuple[float, float]:
        """The diameter of the sphere that the ellipsoid is mapped to first, and the centre's latitude on it."""
        assert self.centre
        latitude = np.radians(np.clip(self.centre[1], -89.999999, 89.999999))
        flattened = _ECCENTRICITY * np.sin(latitude)
        on_sphere = np.arctan(np.sinh(np.arcsinh(np.tan(latitude)) - _ECCENTRICITY * np.arctanh(flattened)))
        return 2 * _EQUATOR * np.cos(latitude) / np.sqrt(1 - flattened**2) / np.cos(on_sphere), on_sphere

    def east(self, place: Array) -> Array:
        """The direction of east on the map, as a unit complex number; x on a plane."""
        if not self.centre:
            return np.ones(np.shape(place), complex)
        diameter, latitude = self._conformal
        half_way = (np.pi / 2 - latitude) / 2  # the north pole is at i diameter tan(half_way)
        z = place / diameter
        to_pole = (1j * np.sin(half_way) - z * np.cos(half_way)) * (np.cos(half_way) - 1j * z * np.sin(half_way))
        return np.exp(1j * np.angle(-1j * to_pole))

    def coriolis(self, place: complex) -> float:
        """f in 1/s; 0 on a plane, whose latitude is unknown."""
        return 2 * _ROTATION * float(np.sin(np.radians(self.position(np.array(place))[1]))) if self.centre else 0.0
