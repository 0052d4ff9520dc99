"""Tables whose position is a geometry, through shapely."""

import re
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.projections import crs_named
from lemda_cli.readers.fixes import NotTracks
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Cells, Table, table_of, texts, with_columns

WRITTEN_SHAPE = re.compile(
    r"\s*(SRID=(?P<srid>\d+);)?(MULTI)?(POINT|POLYGON|LINESTRING)\s*[ZM]*\s*\([-+\d\s.,()e]*\)\s*|0[01][0-9A-F]{40,}",
    re.I,
)


def coordinates(shapes: np.ndarray) -> np.ndarray:
    """(row, 2) of points, or of the centres of outlines such as floes'. NaN for anything else."""
    is_point = shapely.get_type_id(shapes) == shapely.GeometryType.POINT
    has_centre = (shapely.get_dimensions(shapes) == 2) | (shapely.get_num_coordinates(shapes) == 1)
    points = np.where(is_point, shapes, np.array(None))
    points[has_centre & ~is_point] = shapely.centroid(shapes[has_centre & ~is_point])
    found, rows = shapely.get_coordinates(points, return_index=True)
    position = np.full((len(shapes), 2), np.nan)
    position[rows] = found
    return position


def stated_crs(crs: Any, options: ReadOptions) -> Any:
    stated = options.crs or crs
    return crs_named(str(stated)) if stated else None


def axes_of(crs: Any, position: np.ndarray, options: ReadOptions) -> tuple[str, str]:
    """A geometry that states no projection is in degrees, if its numbers and the options allow."""
    if options.frame == "model":
        return "x", "y"
    if crs is not None:
        return ("x", "y") if crs.is_projected else ("lon", "lat")
    sizes = np.abs(position[np.isfinite(position).all(axis=1)])
    is_large = len(sizes) > 0 and np.median(sizes, axis=0).max() > 360
    return ("x", "y") if is_large or options.length_unit else ("lon", "lat")


def with_shapes(
    table: Table, column: int, shapes_in: Callable[[Cells], np.ndarray], crs: Any, options: ReadOptions
) -> Table:
    """With two more columns, for the position of the geometries that `shapes_in` finds in a column's cells."""
    first = shapes_in(np.array(table.sample(column), object))
    position = coordinates(first)
    if np.isnan(position).all() and names.has_position(table.header, options):
        return table
    if np.isnan(position).all() and (shapely.get_dimensions(first) == 1).any():
        raise NotTracks("its lines have no time for each vertex. Export the tracks as points, each with its time.")
    crs = stated_crs(crs, options)
    axes = axes_of(crs, position, options)
    wider = with_columns(
        table, [f"geometry {axis}" for axis in axes], column, lambda cells: list(coordinates(shapes_in(cells)).T)
    )
    return replace(wider, roles={axis: len(table.header) + n for n, axis in enumerate(axes)}, crs=crs)


def shape_table(frame: pd.DataFrame, shapes: np.ndarray, crs: Any, options: ReadOptions, name: str = "") -> Table:
    """`frame` holds the other columns, and `crs` is whatever pyproj understands, or None."""
    numbered = pd.concat([frame.reset_index(drop=True), pd.Series(range(len(frame)), name="geometry")], axis=1)
    return with_shapes(
        table_of(numbered, name=name), frame.shape[1], lambda rows: shapes[rows.astype(int)], crs, options
    )


def from_text(cells: Cells) -> np.ndarray:
    """Well-known text, with or without PostGIS's SRID, or well-known binary in hexadecimal."""
    written = np.array([" ".join(cell.rpartition(";")[2].split()) or None for cell in texts(cells)], object)
    is_binary = np.array([cell is not None and cell[0] == "0" for cell in written], bool)
    shapes = np.full(len(written), None)
    shapes[is_binary] = shapely.from_wkb(written[is_binary], on_invalid="ignore")
    shapes[~is_binary] = shapely.from_wkt(written[~is_binary], on_invalid="ignore")
    return shapes


def with_written_shapes(table: Table, options: ReadOptions) -> Table:
    """A table without columns for the position may have one of geometries as text."""
    if table.roles or names.has_position(table.header, options):
        return table
    for column in range(len(table.header)):
        first = next(filter(None, map(WRITTEN_SHAPE.fullmatch, table.sample(column)[:100])), None)
        if first:
            return with_shapes(table, column, from_text, first["srid"], options)
    return table
