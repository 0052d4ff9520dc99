"""Which shoreline counts: a user's or a model's own where there is one, and GSHHG elsewhere."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from contourpy import contour_generator
from shapely.affinity import translate

from lemda_cli.geo import shores
from lemda_cli.geo.boxes import Bounds
from lemda_cli.geo.meshes import Mesh, bilinear_weights, cell_of
from lemda_cli.util.arrays import Array

_LONGEST_EDGE = {True: 0.02, False: 2e3}  # degrees or metres; `shores.rings_within` bends one that leaves a window
_NOTHING = shapely.MultiLineString()


def rings_of(shapes: Array | shapely.Geometry) -> Array:
    """The outlines of some polygons, each with the inside on its left."""
    return shapely.get_rings(shapely.orient_polygons(shapely.get_parts(shapes)))


def filled_above(values: Array, level: float) -> Array:
    """The polygons within which (row, column) values exceed a level, with columns for x and rows for y."""
    filled: Any = contour_generator(z=values, fill_type="OuterOffset").filled(level, np.inf)
    rings = [np.split(points, starts[1:-1]) for points, starts in zip(*filled)]
    polygons = np.array([shapely.Polygon(outer, holes) for outer, *holes in rings], object)
    return shapely.make_valid(polygons, method="structure", keep_collapsed=False)


@dataclass(frozen=True, eq=False)
class Coast:
    """Coordinates are degrees, or metres for tracks on a plane."""

    description: str = "GSHHG"
    own: shapely.Geometry | None = None  # closed lines, each with land on its left
    within: shapely.Geometry | None = None  # where those count; None for everywhere

    @classmethod
    def of_polygons(cls, land: shapely.Geometry, geographic: bool, description: str) -> "Coast":
        rings = shapely.segmentize(rings_of(land), _LONGEST_EDGE[geographic])
        return cls(description, shapely.multilinestrings(rings) if len(rings) else _NOTHING)

    @classmethod
    def of_mask(cls, mesh: Mesh, is_land: Array, description: str) -> "Coast":
        """The shoreline runs half way between the (row, column) nodes on land and those at sea."""
        points = mesh.points.astype(float)
        if mesh.geographic:
            points[..., 0] = np.unwrap(np.unwrap(points[..., 0], period=360, axis=1), period=360, axis=0)

        def placed(index: Array) -> Array:
            corners, up, right = cell_of(index[:, 1], index[:, 0], mesh.shape)
            return np.einsum("kn,knc->nc", bilinear_weights(up, right), points.reshape(-1, 2)[corners])

        rows, columns = mesh.shape
        frame = shapely.transform(shapely.box(0, 0, columns - 1, rows - 1).segmentize(1), placed)
        land = shapely.transform(filled_above(is_land.astype(float), 0.5), placed)
        return cls(description, cls.of_polygons(land, mesh.geographic, description).own, shapely.make_valid(frame))

    @cached_property
    def _catalogue(self) -> shores.Catalogue:
        lines = shapely.get_parts(self.own)
        first = np.r_[0, np.cumsum(shapely.get_num_coordinates(lines))]
        west, south, east, north = shapely.bounds(lines).T
        level = np.where(shapely.is_ccw(lines), 1, 2)
        return shapely.get_coordinates(lines), first, np.c_[level, west, east, south, north]

    def _own_rings(self, window: Bounds, turn: float, smallest: float) -> Array:
        shift = np.array([turn, 0])
        west, south, east, north = window
        rings = shores.rings_within(self._catalogue, (west + turn, south, east + turn, north), smallest)
        return shapely.transform(rings, lambda position: position - shift)

    def _outside_its_own(self, rings: Array) -> Array:
        frame = shapely.union_all([translate(self.within, turn) for turn in (-360, 0, 360)])
        meets = shapely.intersects(shapely.envelope(rings), frame)
        kept = [rings[~meets]]
        for ring in rings[meets]:
            shape = shapely.make_valid(shapely.Polygon(ring), method="structure", keep_collapsed=False)
            rest = rings_of(shape.difference(frame))
            kept.append(rest if shapely.is_ccw(ring) else shapely.reverse(rest))
        return np.concatenate(kept)

    def rings(self, windows: list[Bounds], geographic: bool, smallest: float = 0.0) -> Array:
        """The shorelines within some windows, as closed rings with land on their left.

        Rings that are less than `smallest` across are left out.
        """
        found = [np.zeros(0, object)]
        for window in windows:
            if geographic:
                window = (max(window[0], -180), max(window[1], -90), min(window[2], 180), min(window[3], 90))
            if self.own is not None and not self.own.is_empty:
                found += [self._own_rings(window, turn, smallest) for turn in ((-360, 0, 360) if geographic else (0,))]
            if geographic and (self.own is None or self.within is not None):
                world = shores.rings_within(shores.catalogue(shores.resolution_for(windows)), window, smallest)
                found.append(world if self.own is None else self._outside_its_own(world))
        return np.concatenate(found)

    def arrays(self) -> dict[str, Array]:
        """Bytes, from which `from_arrays` makes the same coast."""
        parts = {name: shapely.to_wkb(each) for name in ("own", "within") if (each := getattr(self, name)) is not None}
        parts["description"] = self.description.encode(errors="replace")
        return {name: np.frombuffer(data, np.uint8) for name, data in parts.items()}

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, Array]) -> "Coast":
        data = {name: np.asarray(values).tobytes() for name, values in arrays.items()}
        return cls(data["description"].decode(), *(shapely.from_wkb(data.get(name)) for name in ("own", "within")))


WORLD = Coast()
NO_COAST = Coast("none", _NOTHING)
