"""Boxes of longitude and latitude, which may cross 180°."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.geo.sphere import unit_vectors, wrapped
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import EARTH_RADIUS


def widest_gap(longitudes: Array) -> tuple[int, Array]:
    """Of (n,) degrees in order round the Earth: the one after which the widest gap opens, and the gap after each.

    The smallest box that holds them all runs from the next one eastwards to that one.
    """
    gaps = np.diff(longitudes % 360, append=longitudes[0] % 360 + 360)
    return int(gaps.argmax()), gaps


@dataclass(frozen=True)
class LonLatBox:
    west: float
    width: float  # degrees to the east
    south: float
    north: float

    @classmethod
    def of(cls, west: float, east: float, south: float, north: float) -> "LonLatBox":
        return cls((west + 180) % 360 - 180, (east - west) % 360 or 360, south, north)

    @classmethod
    def around(cls, position: Array) -> "LonLatBox":
        """The narrowest that holds these (n, 2) positions."""
        longitude = np.unique(position[:, 0] % 360)
        widest, _ = widest_gap(longitude)
        sides = np.roll(longitude, -1)[widest], longitude[widest], position[:, 1].min(), position[:, 1].max()
        return cls.of(*map(float, sides))

    @property
    def sides(self) -> list[float]:
        return [self.west, self.west + self.width, self.south, self.north]

    def __str__(self) -> str:
        east = self.west + self.width
        return f"[{self.west:.5g},{east - 360 * (east > 180):.5g},{self.south:.5g},{self.north:.5g}]"

    @property
    def metres(self) -> tuple[float, float]:
        """Its mean width, and its height."""
        south, north = np.radians([self.south, self.north])
        width = np.radians(self.width) * (np.sin(north) - np.sin(south)) / (north - south)
        return EARTH_RADIUS * width, EARTH_RADIUS * (north - south)

    def at_shares(self, shares: Array) -> Array:
        """From (n, 2) points of the unit square, so that equal areas stay equal."""
        low, high = np.sin(np.radians([self.south, self.north]))
        latitude = np.degrees(np.arcsin(low + shares[:, 1] * (high - low)))
        return np.c_[wrapped(self.west + shares[:, 0] * self.width), latitude]

    def lattice(self, columns: int, rows: int) -> Array:
        """The centres of equal cells, row after row."""
        across, up = np.meshgrid(*((np.arange(count) + 0.5) / count for count in (columns, rows)))
        return self.at_shares(np.c_[across.ravel(), up.ravel()])

    def distance(self, position: Array) -> Array:
        """Metres to the box, roughly, and 0 within it."""
        middle = self.west + self.width / 2
        longitude = middle + wrapped(position[..., 0] - middle).clip(-self.width / 2, self.width / 2)
        nearest = np.stack([longitude, position[..., 1].clip(self.south, self.north)], axis=-1)
        return EARTH_RADIUS * np.linalg.norm(unit_vectors(position) - unit_vectors(nearest), axis=-1)

    def holds(self, position: Array) -> Array:
        return self.distance(position) < 0.01


def degrees_around(position: Array, margin: float) -> tuple[float, float, float, float]:
    """West, east, south and north of some positions, with a margin in degrees of latitude. East may exceed 180."""
    lon = np.sort(position[:, 0] % 360)
    widest, gaps = widest_gap(lon)
    west = float(wrapped(lon[(widest + 1) % len(lon)]))
    south = max(position[:, 1].min() - margin, -90)
    north = min(position[:, 1].max() + margin, 90)
    beside = margin / max(np.cos(np.radians(max(-south, north))), 1e-9)
    if gaps.max() < 2 * beside + 20:
        return -180.0, 180.0, south, north
    return west - beside, west + 360 - gaps.max() + beside, south, north


Bounds = tuple[float, float, float, float]  # west, south, east, north


def windows_of(west: float, east: float, south: float, north: float) -> list[Bounds]:
    """The parts of a box on either side of 180°."""
    return [
        (west + turn, south, east + turn, north) for turn in (-360, 0, 360) if west + turn < 180 and east + turn > -180
    ]
