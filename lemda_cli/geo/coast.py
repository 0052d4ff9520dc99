"""Where straight steps first meet a coast."""

import numpy as np
import shapely

from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.shores import catalogue
from lemda_cli.util.arrays import Array, as_real, ratio

_MARGIN = 150e3  # metres of coast that are loaded beyond the paths, at least


def _lines(start: Array, end: Array) -> Array:
    return shapely.linestrings(as_real(np.stack([start, end], axis=-1)).reshape(-1, 2, 2))


def _cross(first: Array, second: Array) -> Array:
    return (first.conj() * second).imag


class Coast:
    """It loads more of the shoreline as paths go farther."""

    def __init__(self, plane: Plane) -> None:
        self._plane = plane
        self._box = shapely.Polygon()
        if plane.is_wide:  # no square on it stands for a region
            vertices, first, _ = catalogue()
            self._keep(np.split(plane.place(vertices.astype(float)), first[1:-1]))

    def _keep(self, outlines: list[Array]) -> None:
        self._starts = np.concatenate([np.zeros(0, complex), *(outline[:-1] for outline in outlines)])
        self._ends = np.concatenate([np.zeros(0, complex), *(outline[1:] for outline in outlines)])
        if self._plane.is_wide:  # the long cuts through the continents are not straight on it
            is_short = np.abs(self._ends - self._starts) < _MARGIN * self._plane.scale(self._starts)
            self._starts = self._starts[is_short]
            self._ends = self._ends[is_short]
        self._tree = shapely.STRtree(_lines(self._starts, self._ends))

    def _load(self, place: Array) -> None:
        low = complex(place.real.min(), place.imag.min())
        high = complex(place.real.max(), place.imag.max())
        if self._box.contains(shapely.box(low.real - 1, low.imag - 1, high.real + 1, high.imag + 1)):
            return
        margin = max(_MARGIN, abs(high - low) / 4)
        self._box = shapely.box(low.real - margin, low.imag - margin, high.real + margin, high.imag + margin)
        self._keep([outline for _, outline, _ in Land(self._plane, place, margin).shapes()])

    def first_contact(self, here: Array, there: Array) -> Array:
        """The share of each step at which it meets land; inf if it does not."""
        share = np.full(len(here), np.inf)
        if not self._plane.is_wide:
            self._load(np.r_[here, there])
        if len(self._starts):
            path, edge = self._tree.query(_lines(here, there), predicate="intersects")
            along = self._ends[edge] - self._starts[edge]
            top = np.abs(_cross(self._starts[edge] - here[path], along))
            np.minimum.at(share, path, ratio(top, np.abs(_cross(there[path] - here[path], along)), 0.0))
        return share
