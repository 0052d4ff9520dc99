"""A pandas DataFrame or a GeoDataFrame, in memory."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.shapes import shape_table
from lemda_cli.readers.fixes import NotTracks
from lemda_cli.readers.formats.headless import given_header
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of


def _heading(label: Any) -> str:
    return " ".join(map(str, label)).strip() if isinstance(label, tuple) else str(label)


def _level_name(level: pd.Index, header: list[str], options: ReadOptions) -> str | None:
    """The heading for a level of the index, or None if it only numbers the rows."""
    if level.name is not None:
        return _heading(level.name)
    if level.dtype.kind in "Mm" or isinstance(level, pd.PeriodIndex):
        return None if names.candidates(header, "time", options.columns) else "time"
    return None if level.is_unique else "index"


def _flat(frame: pd.DataFrame, options: ReadOptions) -> pd.DataFrame:
    """With the index among the columns, and a text for each heading."""
    header = [_heading(label) for label in frame.columns]
    if options.header is not None:
        header = given_header(options, len(header))
    columns = [frame.iloc[:, n].array for n in range(len(header))]
    for number in range(frame.index.nlevels):
        level = frame.index.get_level_values(number)
        name = _level_name(level, header, options)
        if name == "index":
            name = f"index {number}"
        if name is not None and name not in header:
            header.append(name)
            columns.append(level.array)
    return pd.DataFrame(dict(enumerate(columns)), copy=False).set_axis(header, axis=1)


def _holds_shapes(column: pd.Series) -> bool:
    first = column.first_valid_index() if column.dtype.kind == "O" else None
    return first is not None and isinstance(column[first], shapely.Geometry)


def frame_table(given: pd.DataFrame, options: ReadOptions) -> Table:
    if not len(given):
        raise NotTracks("the table has no rows. Give one with tracks in it.")
    frame = _flat(given, options)
    is_shape = np.array([_holds_shapes(frame.iloc[:, n]) for n in range(frame.shape[1])], bool)
    if not is_shape.any():
        return table_of(frame)
    is_active = is_shape & (frame.columns == getattr(given, "active_geometry_name", None))
    geometry = frame.iloc[:, (is_active if is_active.any() else is_shape).argmax()]
    shapes = geometry.to_numpy(object, na_value=None)
    return shape_table(frame.iloc[:, ~is_shape], shapes, getattr(geometry.array, "crs", None), options)
