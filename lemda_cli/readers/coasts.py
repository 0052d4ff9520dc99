"""Read a user's coast: polygons of land, or a grid with a land mask."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import shapely
import xarray

from lemda_cli.geo.coast import NO_COAST, Coast
from lemda_cli.readers.formats.layers import layers_in
from lemda_cli.readers.grids.land import is_mask, one_is_land
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions
from lemda_cli.readers.grids.placing import find_nodes
from lemda_cli.readers.grids.sources import format_of, opened, reading, take
from lemda_cli.readers.grids.window import FieldWindow, part_near
from lemda_cli.util import limits
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.resources import check_memory

_KEPT_AROUND = 500e3  # metres of a mask


def _of_mask(options: CoastOptions, label: str, position: Array, geographic: bool) -> Coast:
    keys = FieldOptions(file=options.file, crs=options.crs)
    with opened(keys) as sources:
        masks = [
            source
            for source in sources
            if source.variable.ndim > 1
            and (source.name == options.mask or (not options.mask and is_mask(source.name, source.variable)))
        ]
        require(masks, f"{label} has no land mask {options.mask or 'by a usual name'}. Name one with coast.mask=.")
        mask = min(masks, key=lambda source: source.name.lower().strip("_mask") in ("u", "v"))  # that of the centres
        nodes = find_nodes("coast", keys, mask, mask.dataset.variables, geographic, face_axis=1)
        part = part_near(
            "coast", label, nodes, FieldWindow(position, geographic, _KEPT_AROUND, -np.inf, np.inf), spare=0
        )
        check_memory({f"Cut {label} to the region.": 60.0 * len(part.rows) * len(part.columns)})
        with reading(label):
            values = take(mask.variable, dict(zip(nodes.dims, (part.rows, part.columns))))
        is_binary = not (np.abs(values - 0.5) > 0.501).any()
        require(is_binary, f"{label}: {mask.name} is not between 0 and 1. Name a land mask with coast.mask=.")
        is_land = (values > 0.5) == one_is_land(mask.name, mask.variable)
    require(np.isfinite(part.mesh.points).all(), f"{label}: some nodes have no position. Give polygons instead.")
    return Coast.of_mask(part.mesh, is_land, f"{label}: {mask.name}")


def _in_degrees(shapes: Array, crs: Any) -> Array:
    if not crs or pyproj.CRS(crs).is_geographic:
        return shapes
    transformer = pyproj.Transformer.from_crs(crs, "EPSG:4326", always_xy=True)
    return shapely.transform(shapely.segmentize(shapes, 2e3), transformer.transform, interleaved=False)


def _layers(given: Any, label: str) -> list[tuple[Array, Any]]:
    """The shapes of each, and its projection."""
    if not isinstance(given, Path):
        return [(np.atleast_1d(np.asarray(getattr(given, "geometry", given), object)), getattr(given, "crs", None))]
    try:
        source = given.absolute() if given.suffix.lower() in (".shp", ".zip") else given.read_bytes()
        return [(layer.shapes, layer.crs) for layer in layers_in(source) if layer.shapes is not None]
    except RuntimeError:  # GDAL's refusals
        raise LemdaError(f"{label} cannot be read. Give GeoJSON, a shapefile, a GeoPackage, KML or NetCDF.") from None


def _of_shapes(options: CoastOptions, given: Any, label: str, geographic: bool) -> Coast:
    layers = _layers(given, label)
    require(
        all(shapely.is_valid_input(shapes).all() for shapes, _ in layers), "coast takes a file, polygons or a Dataset."
    )
    placed = [_in_degrees(shapes, options.crs or crs) if geographic else shapes for shapes, crs in layers]
    parts = shapely.get_parts(shapely.get_parts(np.concatenate([np.zeros(0, object), *placed])))
    count = shapely.get_num_coordinates(parts).sum()
    require(
        count <= limits.COAST_VERTICES,
        f"{label} has {count:,} vertices, and the limit is {limits.COAST_VERTICES:,}. Cut it to the region.",
    )
    lines = parts[shapely.get_dimensions(parts) == 1]
    require(
        shapely.is_closed(lines).all(), f"{label} has open lines, which do not say where the land is. Give polygons."
    )
    areas = [*parts[shapely.get_dimensions(parts) == 2], shapely.build_area(shapely.union_all(lines))]
    land = shapely.disjoint_subset_union_all(shapely.make_valid(areas, method="structure", keep_collapsed=False))
    require(land.area, f"{label} has no polygons. Give those of the land.")
    is_placed = not geographic or (np.abs(land.bounds) <= [360, 90.001] * 2).all()
    require(is_placed, f"{label} is not in degrees. Name its projection, as in coast.crs=EPSG:32632.")
    return Coast.of_polygons(land, geographic, label)


def read_coast(options: CoastOptions, position: Array, geographic: bool) -> Coast | None:
    """The coast that the options name, or None if they name none.

    Args:
        options: The keys `coast.*`.
        position: (n, 2) degrees, or metres on a plane, around which a mask is read.
        geographic: False on a plane.
    """
    given = options.file
    if given is None or options.is_ignored:
        return given and NO_COAST
    if isinstance(given, xarray.Dataset):
        return _of_mask(options, "a Dataset", position, geographic)
    if not isinstance(given, str | os.PathLike):
        return _of_shapes(options, given, "the given coast", geographic)
    path = Path(given).expanduser()
    require(path.exists(), f"coast.file={given} does not exist. Check its name.")
    if format_of(path):
        return _of_mask(options, path.name, position, geographic)
    return _of_shapes(options, path, path.name, geographic)
