"""The projections that maps are drawn in."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.geo.boxes import degrees_around
from lemda_cli.geo.plane import POLAR_CENTRES, Plane
from lemda_cli.geo.raster import DEGREE
from lemda_cli.util.arrays import Array

_POLAR = 30.0  # degrees: a wide map that stays beyond this latitude, and goes round a pole, is drawn about that pole


@dataclass(frozen=True)
class Cylinder(Plane):
    """Longitude and latitude as they are, true to scale at the centre's latitude."""

    @property
    def size(self) -> Array:
        """Of a degree of longitude and of latitude."""
        assert self.centre
        return DEGREE * np.array([np.cos(np.radians(self.centre[1])), 1])

    def metres(self, positions: Array) -> Array:
        assert self.centre
        lon = positions[:, 0] - self.centre[0]
        return np.c_[np.where(np.abs(lon) > 180.001, (lon + 180) % 360 - 180, lon), positions[:, 1]] * self.size

    def source(self, metres: Array) -> Array:
        assert self.centre
        return metres / self.size + [self.centre[0], 0]

    def east(self, place: Array) -> Array:
        return np.ones(np.shape(place), complex)

    def is_jump(self, place: Array) -> Array:
        """For each step along the last axis, whether it crosses the map's edge."""
        return np.abs(np.diff(place.real)) > 180 * self.size[0]


def view_of(position: Array, plane: Plane | None = None) -> Plane:
    """One that suits these longitudes and latitudes; `plane` is that of their run."""
    around = Plane.around(position)
    if around.centre in POLAR_CENTRES:
        return around
    if not around.is_wide:
        return plane if plane and not plane.is_wide else around
    west, east, south, north = degrees_around(position, 0.0)
    if east - west > 180 and (south > _POLAR or north < -_POLAR):
        return Plane(POLAR_CENTRES[int(north < 0)])
    return Cylinder(((west + east) / 2, 0.0 if east - west > 180 else (south + north) / 2))


def lines_in(view: Plane, place: Array) -> Array:
    """With NaN where a line along the last axis would cross the whole map."""
    if not isinstance(view, Cylinder):
        return place
    return np.where(np.insert(view.is_jump(place), 0, False, axis=-1), np.nan, place)
