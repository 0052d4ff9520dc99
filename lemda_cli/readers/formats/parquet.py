"""Parquet, through pyarrow."""

from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.formats.archives import check_expansion
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import SAMPLE, Cells, Table, cells_of, library, table_of

_BATCH = 1_000_000


def _frame(batch: Any) -> Any:
    return batch.to_pandas(ignore_metadata=True, integer_object_nulls=True)  # so that a stored index is a column


def open_parquet(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    with library("pyarrow.parquet").ParquetFile(path) as file:
        about = file.metadata
        fields = list(file.schema_arrow)
        check_expansion(
            sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups)), path.stat().st_size
        )
        if not about.num_rows:
            raise NotTracks("the table has no rows. Export it again.")
        first = table_of(_frame(next(file.iter_batches(SAMPLE))))

        def read(columns: Collection[int], *_: Any) -> Iterator[dict[int, Cells]]:
            for batch in file.iter_batches(_BATCH, columns=[first.header[column] for column in columns]):
                frame = _frame(batch)
                yield {column: cells_of(frame[first.header[column]]) for column in columns}

        # Parcels keeps a numeric time's units and calendar beside the column.
        stated = [{key.decode(): text.decode() for key, text in (column.metadata or {}).items()} for column in fields]
        units = [
            attributes.get("units", "") if str(kind.type).startswith(("int", "float", "double")) else unit
            for attributes, kind, unit in zip(stated, fields, first.units)
        ]
        calendar = next((attributes["calendar"] for attributes in stated if "calendar" in attributes), "standard")
        yield replace(first, read=read, size=about.num_rows, units=units, calendar=calendar)
