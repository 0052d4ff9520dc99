"""Excel workbooks, through openpyxl. Each sheet with positions is a table."""

import datetime
import warnings
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import pandas as pd

from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.formats.headless import does_not_fit, users_heading
from lemda_cli.readers.formats.rows import Heading, header_row, no_header
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import SAMPLE, Table, library, table_of, text_of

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


def _heading(rows: list[list[str]], options: ReadOptions, log: Log) -> Heading | None:
    if options.header is not None:
        width = max(map(len, rows), default=0)  # a sheet leaves out the empty cells at a row's end
        return users_heading([row + [""] * (width - len(row)) for row in rows[:SAMPLE]], options, log)
    row = header_row(rows, options)[0]
    return None if row is None else Heading.at(rows, row, options)


def open_workbook(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    library("defusedxml")  # with it, openpyxl refuses XML entities
    with warnings.catch_warnings(), path.open("rb") as file:
        warnings.simplefilter("ignore")  # about styles and extensions
        with closing(library("openpyxl").load_workbook(file, read_only=True, data_only=True, keep_links=False)) as book:
            sheets = {sheet.title: _rows(sheet) for sheet in book.worksheets}
            day_numbers = "excel1904" if book.epoch.year == 1904 else "excel"
    headings = {title: heading for title, rows in sheets.items() if (heading := _heading(rows, options, log))}
    if not headings:
        raise no_header(list(sheets.values()), options) if options.header is None else does_not_fit(options)
    for title in sheets.keys() - headings.keys():
        log.note(f"the sheet {quoted(title)} holds no tracks")
    for title, heading in headings.items():
        width = len(heading.names)
        data = [(cells + [""] * width)[:width] for cells in heading.data(sheets[title][heading.skip :])]
        if data:
            frame = pd.DataFrame(data, columns=heading.names, dtype=object)
            yield table_of(frame, units=heading.units, name=title if len(headings) > 1 else "", day_numbers=day_numbers)
