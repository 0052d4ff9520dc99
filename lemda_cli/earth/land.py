"""Land and its coasts, on the plane of a map."""

import numpy as np
import shapely

from lemda_cli.arrays import Array
from lemda_cli.earth.projection import Plane
from lemda_cli.shores import catalogue, off_the_seams

_SEAM_BEGINS = -69.6  # the latitude at which the meridian of Greenwich meets Antarctica


class Land:
    """That of a square on the plane. A plane without a centre has none."""

    def __init__(self, plane: Plane, place: Array, margin: float = 0.0) -> None:
        """The square holds these places, and reaches `margin` metres beyond them."""
        self.plane = plane
        self.outlines: list[tuple[bool, shapely.Geometry]] = []  # whether each encloses land, in degrees
        if not plane.centre:
            return
        vertices, first, about = catalogue()
        level, west, east, south, north = about.T
        for box in self._windows(place, margin):
            for n in np.flatnonzero((west <= box[2]) & (east >= box[0]) & (south <= box[3]) & (north >= box[1])):
                if first[n + 1] - first[n] >= 4:
                    outline = shapely.make_valid(shapely.Polygon(vertices[first[n] : first[n + 1]]), method="structure")
                    self.outlines += [
                        (level[n] % 2 == 1, part) for part in shapely.get_parts(shapely.clip_by_rect(outline, *box))
                    ]
        self.outlines = [(dry, part) for dry, part in self.outlines if part.area]
        self._tree = shapely.STRtree([part for _, part in self.outlines])
        shapely.prepare(self._tree.geometries)

    def _windows(self, place: Array, margin: float) -> list[tuple[float, float, float, float]]:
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
        return [
            (west + turn, south, east + turn, north)
            for turn in (-360, 0, 360)
            if west + turn < 180 and east + turn > -180
        ]

    def covers(self, place: Array) -> Array:
        """Lakes are water, and their islands land."""
        inside = np.zeros(place.size, bool)
        if self.outlines and place.size:
            lon, lat = off_the_seams(self.plane.position(place.ravel()))
            point, outline = self._tree.query(shapely.points(lon, lat))
            hit = shapely.contains_xy(self._tree.geometries[outline], lon[point], lat[point])
            inside = np.bincount(point[hit], minlength=place.size) % 2 == 1
        return inside.reshape(place.shape)

    def shapes(self) -> list[tuple[bool, Array, Array]]:
        """Largest first: whether it is land, its outline on the plane, and the same with NaN where that is no coast."""
        out = []
        for dry, part in sorted(self.outlines, key=lambda each: -each[1].area):
            degrees = shapely.get_coordinates(shapely.segmentize(part.exterior, 0.5))
            place = self.plane.place(degrees)
            is_cut = (np.abs(degrees) >= [179.999, 89.999]).any(axis=1)
            is_cut |= (degrees[:, 0] == 0) & (degrees[:, 1] < _SEAM_BEGINS)
            out.append((dry, place, np.where(is_cut, np.nan, place)))
        return out
