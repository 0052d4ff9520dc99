"""Tables whose position is a geometry, through shapely."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from lemda_cli.readers.columns.projections import crs_named
from lemda_cli.readers.fixes import NotTracks
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of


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


def axes_of(crs: Any, position: np.ndarray, options: ReadOptions) -> tuple[str, str]:
    """A geometry that states no projection is in degrees, if its numbers and the options allow."""
    if options.frame == "model":
        return "x", "y"
    if crs is not None:
        return ("x", "y") if crs.is_projected else ("lon", "lat")
    sizes = np.abs(position[np.isfinite(position).all(axis=1)])
    is_large = len(sizes) > 0 and np.median(sizes, axis=0).max() > 360
    return ("x", "y") if is_large or options.length_unit else ("lon", "lat")


def no_points() -> NotTracks:
    return NotTracks("its lines have no time for each vertex. Export the tracks as points, each with its time.")


def shape_table(frame: pd.DataFrame, shapes: np.ndarray, crs: Any, options: ReadOptions, name: str = "") -> Table:
    """`frame` holds the other columns, and `crs` is whatever pyproj understands, or None."""
    stated = options.crs or crs
    crs = crs_named(str(stated)) if stated else None
    position = coordinates(shapes)
    if np.isnan(position).all() and (shapely.get_dimensions(shapes) == 1).any():
        raise no_points()
    axes = axes_of(crs, position, options)
    placed = pd.DataFrame(position, columns=[f"geometry {axis}" for axis in axes])
    roles = {axis: frame.shape[1] + n for n, axis in enumerate(axes)}
    return table_of(pd.concat([frame.reset_index(drop=True), placed], axis=1), roles=roles, crs=crs, name=name)
