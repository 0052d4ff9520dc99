"""Which fixes are on land or beside it, by the same coast as the run's."""

from functools import cached_property

import numpy as np

from lemda_cli.geo import shores
from lemda_cli.geo.coast import WORLD, Coast
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.readers.grids.options import CoastOptions
from lemda_cli.util.arrays import Array

_BESIDE = 1500.0  # m, within which a shoreline cannot tell a beach from the sea

GivenCoast = CoastOptions | Coast | None


class Ashore:
    """A coast's file is read only if some fix is in doubt."""

    def __init__(self, coast: GivenCoast, position: Array, geographic: bool) -> None:
        self._given = coast
        self._position = position
        self._geographic = geographic

    @cached_property
    def _coast(self) -> Coast:
        if not isinstance(self._given, CoastOptions):
            return self._given or WORLD
        if self._given.file is None:
            return WORLD
        from lemda_cli.readers.coasts import read_coast

        return read_coast(self._given, self._position, self._geographic) or WORLD

    def __call__(self, rows: Array) -> Array:
        position = self._position[rows]
        if not len(rows) or (self._coast.own is None and not self._geographic):
            return np.zeros(len(rows), bool)
        if self._coast.own is None:  # so wide a margin needs no finer GSHHG than that of 1 km, which is far quicker
            return shores.land_around(position, _BESIDE).sum(axis=1) > 0
        land = Land(Plane.around(position) if self._geographic else Plane(None), self._coast)
        place = land.plane.place(position)
        return land.covers(place) | np.isfinite(land.nearest_shore(place, _BESIDE))
