"""From the Earth to a plane in metres and back."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from lemda_cli.geo.sphere import even_directions, to_degrees, unit_vectors
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import ECCENTRICITY, EQUATORIAL_RADIUS

FARTHEST = 3000e3  # metres from the centre; the map's scale is off by 6% there
RADIUS = 6371e3  # rounded, as stored runs have it in their map's scale
_ROTATION = 7.2921e-5  # of the Earth, in radians a second
_POLAR_REACH = 500e3  # metres: tracks that reach farther, and surround a pole, get the polar map
POLAR_CENTRES = ((-45.0, 90.0), (0.0, -90.0))  # with Greenland at the bottom, and with Greenwich at the top
_TRIED_ANTIPODES = 2000
# Of the sines of 2, 4, 6 and 8 times the conformal latitude (Snyder 1987, equation 3-5): good to 0.02 mm.
_TO_LATITUDE = np.array(
    [
        [1 / 2, 5 / 24, 1 / 12, 13 / 360],
        [0, 7 / 48, 29 / 240, 811 / 11520],
        [0, 0, 7 / 120, 81 / 1120],
        [0, 0, 0, 4279 / 161280],
    ]
) @ ECCENTRICITY ** np.arange(2, 9, 2)


def _degrees(vector: Array) -> tuple[float, float]:
    lon, lat = to_degrees(vector)
    return float(lon), float(lat)


def _reach(centre: tuple[float, float], vectors: Array) -> float:
    return RADIUS * float(np.arccos(np.clip((unit_vectors(np.array(centre)) @ vectors).min(), -1, 1)))


def _emptiest(vectors: Array) -> Array:
    """The direction that is farthest from all of these."""
    tried = even_directions(_TRIED_ANTIPODES)
    few = np.unique(vectors[:, :: 1 + vectors.shape[1] // 100_000].round(2) // 0.03 * 0.03, axis=1)
    return tried[:, (tried.T @ few).max(axis=1).argmin()]


@dataclass(frozen=True)
class Plane:
    """A north-up stereographic projection about `centre` (lon, lat). It keeps angles, and has no seam
    at the 180° meridian or the poles. Without a centre, positions are planar already.

    A wide one holds the whole sphere, with its one singular point far from the tracks. It is too stretched to measure
    distances in: `points` does that, and `gp.patches` gives a true plane near any place.
    """

    centre: tuple[float, float] | None
    is_wide: bool = False

    @classmethod
    def around(cls, lon_lat: Array) -> "Plane":
        vectors = unit_vectors(lon_lat).T
        centre = _degrees(vectors.mean(axis=1))
        reach = _reach(centre, vectors)
        pole = POLAR_CENTRES[centre[1] < 0]
        is_polar = reach > max(_POLAR_REACH, RADIUS * np.radians(90 - abs(centre[1])))
        if is_polar and _reach(pole, vectors) <= FARTHEST:
            return cls(pole)
        if reach > RADIUS * np.pi / 2:
            centre = _degrees(-_emptiest(vectors))
        return cls(centre, reach > FARTHEST)

    def __reduce__(self) -> tuple[Any, ...]:
        return Plane, (self.centre, self.is_wide)

    @cached_property
    def _projection(self) -> Any:
        import pyproj

        return self.centre and pyproj.Proj(proj="stere", lon_0=self.centre[0], lat_0=self.centre[1], ellps="WGS84")

    def grid_mapping(self, in_degrees: bool = False) -> dict[str, Any]:
        """The attributes of CF."""
        crs = self._projection.crs.geodetic_crs if in_degrees else self._projection.crs
        return {name: value for name, value in crs.to_cf().items() if value != "unknown"}

    def metres(self, positions: Array) -> Array:
        return np.stack(self._projection(*positions.T), axis=1) if self.centre else positions

    def source(self, metres: Array) -> Array:
        """The inverse of `metres`, five times quicker than PROJ's."""
        if not self.centre:
            return metres
        diameter, centre = self._conformal
        x, y = metres.T / diameter
        z = (1 - x * x - y * y) / 2
        outward = z * np.cos(centre) - y * np.sin(centre)
        up = y * np.cos(centre) + z * np.sin(centre)
        level = np.sqrt(x * x + outward * outward)
        sine, cosine = 2 * up * level / (1 - z) ** 2, 1 - 2 * (up / (1 - z)) ** 2  # of twice the conformal latitude
        a, b, c, d = _TO_LATITUDE
        series = sine * (a - c + cosine * (2 * b - 4 * d + cosine * (4 * c + cosine * 8 * d)))
        longitude = self.centre[0] + np.degrees(np.arctan2(x, outward))
        longitude -= 360 * np.floor((longitude + 180) / 360)
        return np.stack([longitude, np.degrees(np.arctan2(up, level) + series)], axis=1)

    def place(self, positions: Array) -> Array:
        """x + iy in metres, of (point, 2) degrees or planar metres."""
        return self.metres(positions) @ np.array([1, 1j])

    def position(self, place: Array) -> Array:
        """The inverse of `place`, for an array of any shape."""
        return self.source(np.c_[place.real.ravel(), place.imag.ravel()]).reshape(*place.shape, 2)

    def holds(self, place: Array) -> Array:
        """Whether the map reaches there."""
        return np.abs(place) < (2 * FARTHEST if self.centre and not self.is_wide else np.inf)

    def scale(self, place: Array) -> Array:
        """Metres on the map for one on the ground."""
        if not self.is_wide:
            return 1 + np.abs(place / (2 * RADIUS)) ** 2 if self.centre else np.ones(np.shape(place))
        _, y, z = np.moveaxis(self.directions(place), -1, 0)
        latitude = self._conformal[1]
        sine = y * np.cos(latitude) + z * np.sin(latitude)
        of_ellipsoid = 1 + ECCENTRICITY**2 / 2 * (sine**2 - np.sin(latitude) ** 2)
        return of_ellipsoid * (1 + np.abs(place / self.diameter) ** 2)

    def directions(self, place: Array) -> Array:
        """(..., 3) unit vectors: along the plane's axes, and through its centre."""
        z = place / self.diameter
        square = np.abs(z) ** 2
        return np.stack([2 * z.real, 2 * z.imag, 1 - square], axis=-1) / (1 + square)[..., None]

    def points(self, place: Array) -> Array:
        """(..., 2 or 3) in metres, for measuring distances."""
        return RADIUS * self.directions(place) if self.is_wide else np.stack([place.real, place.imag], axis=-1)

    @property
    def axes(self) -> int:
        """Of `points`."""
        return 3 if self.is_wide else 2

    @property
    def diameter(self) -> float:
        return self._conformal[0]

    @cached_property
    def _conformal(self) -> tuple[float, float]:
        """The diameter of the sphere that the ellipsoid is mapped to first, and the centre's latitude on it."""
        assert self.centre
        latitude = np.radians(self.centre[1])
        flattened = ECCENTRICITY * np.sin(latitude)
        isometric = np.arcsinh(np.tan(latitude)) - ECCENTRICITY * np.arctanh(flattened)
        diameter = 2 * EQUATORIAL_RADIUS * np.cos(latitude) / np.sqrt(1 - flattened**2) * np.cosh(isometric)
        return diameter, np.arctan(np.sinh(isometric))

    def east(self, place: Array) -> Array:
        """The direction of east on the map, as a unit complex number; x on a plane."""
        if not self.centre:
            return np.ones(np.shape(place), complex)
        diameter, latitude = self._conformal
        half_way = (np.pi / 2 - latitude) / 2  # the north pole is at i diameter tan(half_way)
        z = place / diameter
        to_pole = (1j * np.sin(half_way) - z * np.cos(half_way)) * (np.cos(half_way) - 1j * z * np.sin(half_way))
        return np.where(to_pole == 0, 1, -1j * to_pole / (np.abs(to_pole) + 1e-300))

    def coriolis(self, place: complex) -> float:
        """f in 1/s; 0 on a plane, whose latitude is unknown."""
        return 2 * _ROTATION * float(np.sin(np.radians(self.position(np.array(place))[1]))) if self.centre else 0.0
