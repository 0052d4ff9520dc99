"""Where one object may be at some times: as members, or far from land as ellipses."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from lemda_cli.earth.search.areas import Density
from lemda_cli.earth.search.probability import Members
from lemda_cli.earth.search.shore import Stretch, stretches
from lemda_cli.geo.land import Land
from lemda_cli.util.arrays import Array, as_complex, as_points

_CORNERS = 36
_DRAWN = 2000  # members that stand for an ellipse


class Stranding(NamedTuple):
    stretch: Stretch
    chance: float
    first: float  # seconds since 1970: the earliest, or going back the latest


@dataclass(frozen=True, eq=False)
class Ellipses:
    id: Any
    time: Array  # (time,) seconds since 1970
    land: Land
    place: Array  # (time,)
    covariance: Array  # (time, 2, 2) in the plane's metres
    is_aground: Array  # (time,)

    strandings: tuple[Stranding, ...] = ()

    def _scattered(self, row: int, normal: Array) -> Array:
        root = np.linalg.cholesky(self.covariance[row] + 1e-6 * np.eye(2))
        return self.place[row] + as_complex(as_points(normal) @ root.T)[:, 0]

    def likeliest(self, row: int) -> complex:
        return complex(self.place[row])

    def stranded(self, row: int) -> float:
        return float(self.is_aground[row])

    def area(self, row: int, chance: float) -> shapely.Geometry:
        """On water, unless the object's own fixes put it on land."""
        circle = np.sqrt(-2 * np.log(1 - chance)) * np.exp(2j * np.pi * np.arange(_CORNERS) / _CORNERS)
        ellipse = shapely.Polygon(as_points(self._scattered(row, circle)))
        water = ellipse if self.is_aground[row] else self.land.water_of(ellipse)
        return ellipse if water.is_empty else water

    def members(self, row: int) -> Members:
        place = self._scattered(row, as_complex(np.random.default_rng(0).normal(size=2 * _DRAWN)))
        is_water = ~self.land.covers(place)
        place = place[is_water] if is_water.any() and not self.is_aground[row] else place
        return Members(place, np.full(len(place), self.is_aground[row]), np.full(len(place), 1 / len(place)))


@dataclass(frozen=True, eq=False)
class Cloud:
    id: Any
    time: Array  # (time,) seconds since 1970
    land: Land
    place: Array  # (time, member)
    stranding: Array  # (member,) seconds since 1970; NaN for one that stays afloat
    is_ahead: bool = True
    _densities: dict[int, Density] = field(default_factory=dict, repr=False)

    def density(self, row: int) -> Density:
        if row not in self._densities:
            self._densities.clear()
            self._densities[row] = Density(self.place[row], self.is_stranded(row))
        return self._densities[row]

    def likeliest(self, row: int) -> complex:
        return self.density(row).likeliest

    def is_stranded(self, row: int) -> Array:
        return self.stranding <= self.time[row] if self.is_ahead else self.stranding >= self.time[row]

    def stranded(self, row: int) -> float:
        return float(self.is_stranded(row).mean())

    def area(self, row: int, chance: float) -> shapely.Geometry:
        return self.density(row).area(chance, self.land)

    def members(self, row: int) -> Members:
        count = self.place.shape[1]
        return Members(self.place[row], self.is_stranded(row), np.full(count, 1 / count))

    @cached_property
    def strandings(self) -> tuple[Stranding, ...]:
        """By the farthest time, with the likeliest first."""
        row = int(self.time.argmax() if self.is_ahead else self.time.argmin())
        ashore = np.flatnonzero(self.is_stranded(row))
        first = np.min if self.is_ahead else np.max
        return tuple(
            Stranding(each, len(each.members) / len(self.stranding), float(first(self.stranding[ashore[each.members]])))
            for each in stretches(self.place[row, ashore], self.land)
        )


Forecast = Ellipses | Cloud


def farthest(forecast: Forecast) -> int:
    """The row of its last time, or going back of its first."""
    return int(
        forecast.time.argmin() if isinstance(forecast, Cloud) and not forecast.is_ahead else forecast.time.argmax()
    )
