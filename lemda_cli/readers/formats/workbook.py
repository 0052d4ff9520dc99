"""Excel workbooks, through openpyxl. Each sheet with positions is a table."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.formats.rows import Heading, header_row, no_header
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, library, table_of, text_of

_WIDEST = 300  # columns that are read
_MOST_ROWS = 1 << 20  # as in Excel


def _text(value: Any) -> str:
    if isinstance(value, datetime.datetime):  # Excel keeps days, so its seconds are a little off
        return str(pd.Timestamp(value).round("10ms")).removesuffix(" 00:00:00")
    return text_of(value)


def _rows(sheet: Any) -> list[list[str]]:
    sheet.reset_dimensions()  # a file's stated size is often wrong
    rows = zip(range(_MOST_ROWS), sheet.iter_rows(values_only=True))
    return [[_text(value) for value in row[:_WIDEST]] for _, row in rows if row]


def open_workbook(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    library("defusedxml")  # with it, openpyxl refuses XML entities
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions
        with closing(library("openpyxl").load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
    headers = {title: row for title, rows in sheets.items() if (row := header_row(rows, options)[0]) is not None}
    if not headers:
        raise no_header(list(sheets.values()), options)
    for title in sheets.keys() - headers.keys():
        log.note(f"the sheet {quoted(title)} holds no tracks")
    for title, row in headers.items():
        heading = Heading.at(sheets[title], row, options)
        width = len(heading.names)
        data = [(cells + [""] * width)[:width] for cells in heading.data(sheets[title][heading.skip :])]
        if data:
            frame = pd.DataFrame(data, columns=heading.names, dtype=object)
            yield table_of(frame, units=heading.units, name=title if len(headers) > 1 else "")
