"""Land and its coasts on the plane of a map, and where straight steps first meet them."""

import numpy as np
import shapely

from lemda_cli.geo.boxes import Bounds, windows_of
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.shores import catalogue, on_land
from lemda_cli.util.arrays import Array, as_real, ratio

_SEAM_BEGINS = -69.6  # the latitude at which the meridian of Greenwich meets Antarctica


def outlines(plane: Plane, windows: list[Bounds], smallest: float = 0.0) -> list[tuple[bool, Array, Array]]:
    """Largest first: whether it is land, its outline on the plane, and the same with NaN where that is no coast.

    Those that are less than `smallest` degrees across are left out.
    """
    vertices, first, about = catalogue()
    level, west, east, south, north = about.T
    counts = (np.diff(first) >= 4) & (np.maximum(east - west, north - south) >= smallest)
    parts = []
    for box in windows:
        for n in np.flatnonzero(counts & (west <= box[2]) & (east >= box[0]) & (south <= box[3]) & (north >= box[1])):
            outline = shapely.make_valid(shapely.Polygon(vertices[first[n] : first[n + 1]]), method="structure")
            clipped = shapely.get_parts(shapely.clip_by_rect(outline, *box))
            parts += [(level[n] % 2 == 1, part) for part in clipped if part.area]
    out = []
    for is_dry, part in sorted(parts, key=lambda each: -each[1].area):
        degrees = shapely.get_coordinates(shapely.segmentize(part.exterior.simplify(smallest / 4), 0.5))
        place = plane.place(degrees)
        is_cut = (np.abs(degrees) >= [179.999, 89.999]).any(axis=1)
        is_cut |= (degrees[:, 0] == 0) & (degrees[:, 1] < _SEAM_BEGINS)
        out.append((is_dry, place, np.where(is_cut, np.nan, place)))
    return out


class Land:
    """That of a square on the plane. A plane without a centre has none."""

    def __init__(self, plane: Plane, place: Array, margin: float = 0.0) -> None:
        """The square holds these places, and reaches `margin` metres beyond them."""
        self.plane = plane
        self._place = place
        self._margin = margin

    def _windows(self, place: Array, margin: float) -> list[Bounds]:
        """Boxes of longitude and latitude that cover the square, on either side of 180°."""
        x, y = (np.linspace(axis.min() - margin, axis.max() + margin, 41) for axis in (place.real, place.imag))
        lon, lat = self.plane.position(x + 1j * y[:, None]).reshape(-1, 2).T
        middle = lon[len(lon) // 2]
        turned = (lon - middle + 180) % 360 - 180
        slack = 0.03 * np.ptp(lat) + 0.01
        south = lat.min() - slack
        north = lat.max() + slack
        if np.ptp(turned) > 180:  # around a pole
            return [(-181, south, 181, 91) if lat.mean() > 0 else (-181, -91, 181, north)]
        west = middle + 1.03 * turned.min() - 0.01
        east = middle + 1.03 * turned.max() + 0.01
        return windows_of(west, east, south, north)

    def covers(self, place: Array) -> Array:
        """Lakes are water, and their islands land."""
        if not self.plane.centre or not place.size:
            return np.zeros(place.shape, bool)
        return on_land(self.plane.position(place.ravel())).reshape(place.shape)

    def shapes(self, smallest: float = 0.0) -> list[tuple[bool, Array, Array]]:
        """As `outlines`."""
        return outlines(self.plane, self._windows(self._place, self._margin), smallest) if self.plane.centre else []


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
