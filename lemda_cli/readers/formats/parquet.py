"""Parquet and GeoParquet, through pyarrow."""

import json
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow.parquet
import shapely

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.shapes import from_text, with_shapes
from lemda_cli.readers.columns.units import cf_calendar
from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.formats.archives import check_expansion
from lemda_cli.readers.formats.headless import given_header
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import SAMPLE, Cells, Table, cells_of, table_of

_BATCH = 1_000_000


def _geometry(schema: Any) -> tuple[str | None, str | None]:
    """The column of geometries, if there is one, and its projection."""
    stated = json.loads((schema.metadata or {}).get(b"geo", b"{}"))
    if (name := stated.get("primary_column")) in schema.names:
        crs = stated["columns"][name].get("crs", "EPSG:4326")
        return name, json.dumps(crs) if isinstance(crs, dict) else crs
    binary = (column.name for column in schema if "binary" in str(column.type))
    return next((name for name in binary if {"geometry", "geom", "wkb"} & set(names.words(name))), None), None


def _as_text(geometry: Any) -> str:
    """From well-known binary, or from GeoArrow's points."""
    if isinstance(geometry, dict):
        return shapely.Point(geometry["x"], geometry["y"]).wkb_hex
    return geometry.hex() if isinstance(geometry, bytes) else ""


def _frame(batch: Any, geometry: str | None) -> pd.DataFrame:
    frame = batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)  # so that a stored index is a column
    if geometry in frame:
        frame[geometry] = np.array([_as_text(cell) for cell in frame[geometry]], object)
    return frame


def open_parquet(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    with pyarrow.parquet.ParquetFile(path) as file:
        about = file.metadata
        fields = list(file.schema_arrow)
        check_expansion(
            sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)), path.stat().st_size
        )
        if not about.num_rows:
            raise NotTracks("the table has no rows. Export it again.")
        geometry, crs = _geometry(file.schema_arrow)
        first = table_of(_frame(next(file.iter_batches(SAMPLE)), geometry))

        def read(columns: Collection[int], *_: Any) -> Iterator[dict[int, Cells]]:
            for batch in file.iter_batches(_BATCH, columns=[first.header[column] for column in columns]):
                frame = _frame(batch, geometry)
                yield {column: cells_of(frame[first.header[column]]) for column in columns}

        # Parcels keeps a numeric time's units and calendar beside the column.
        stated = [{key.decode(): text.decode() for key, text in (column.metadata or {}).items()} for column in fields]
        units = [
            attributes.get("units", "") if str(kind.type).startswith(("int", "float", "double")) else unit
            for attributes, kind, unit in zip(stated, fields, first.units)
        ]
        calendar = next((attributes["calendar"] for attributes in stated if "calendar" in attributes), "standard")
        calendar = "standard" if options.frame == "model" else cf_calendar(calendar)
        header = first.header if options.header is None else given_header(options, len(first.header))
        table = replace(first, header=header, read=read, size=about.num_rows, units=units, calendar=calendar)
        yield with_shapes(table, first.header.index(geometry), from_text, crs, options) if geometry else table
