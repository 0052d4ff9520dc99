"""Find the table in a text file: its encoding, separator, header and rows."""

import codecs
import csv
import io
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import names
from lemda_cli.readers.fixes import Log
from lemda_cli.readers.options import ReadOptions

BATCH = 20_000  # rows parsed at a time, so that only the window's numbers are ever held whole

_HEAD_BYTES = 1 << 20
_HEADER_WITHIN = 500  # rows
_DELIMITERS = ",;\t| "
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark starts the same way
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NUMBER = re.compile(r"\W*[NSEW]?\W*\d")


def _as_windows(error: UnicodeError) -> tuple[str, int]:
    """Bytes that are not UTF-8 are nearly always Windows-1252. Those it lacks stay distinct as escapes."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", "backslashreplace"), error.end


codecs.register_error("lemda-windows", _as_windows)


@dataclass(frozen=True)
class Layout:
    path: Path
    encoding: str
    delimiter: str
    header: list[str]
    units: list[str]  # the row below the header, or blanks
    skip: int  # rows above the data
    sample: list[list[str]]  # the first rows of data
    size: int  # about how many rows


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    clean = (line.replace("\0", "") for line in lines)
    if delimiter == " ":
        clean = (line.replace("\t", " ").lstrip("# ").rstrip() for line in clean)
    return csv.reader(clean, delimiter=delimiter, skipinitialspace=True)


def _encoding(head: bytes, options: ReadOptions) -> str:
    for mark, encoding in _MARKS.items():
        if head.startswith(mark):
            return encoding
    if options.encoding is not None:
        return options.encoding
    for first, encoding in ((1, "utf-16-le"), (0, "utf-16-be")):
        if head[first:200:2].count(0) > 0.4 * len(head[:200]):
            return encoding
    return "utf-8"


def _position_columns(row: list[str], options: ReadOptions) -> list[int]:
    for roles in names.position_roles(options):
        found = [names.candidates(row, role, options.columns) for role in roles]
        if all(found) and found[0][0] != found[1][0]:
            return [found[0][0], found[1][0]]
    return []


def _header_row(rows: list[list[str]], options: ReadOptions) -> tuple[int | None, bool]:
    """The last row to name a position before numbers appear below it, and whether they do appear."""
    header: int | None = None
    columns: list[int] = []
    for i, row in enumerate(rows[:_HEADER_WITHIN]):
        if columns and len(row) > max(columns) and all(_NUMBER.match(row[c]) for c in columns):
            return header, True
        if len(row) > 2 and (found := _position_columns(row, options)):
            header, columns = i, found
    return header, False


def _split_head(text: str, options: ReadOptions) -> tuple[str, list[list[str]], int]:
    """The separator, the rows it gives, and which of them is the header."""
    tables = []
    unproven: list[tuple[str, list[list[str]], int]] = []
    for delimiter in _DELIMITERS:
        try:
            rows = list(islice(_rows(io.StringIO(text, newline=""), delimiter), 10 * _HEADER_WITHIN))
        except csv.Error:
            continue
        header, proven = _header_row(rows, options)
        if header is not None and proven and not (delimiter == " " and unproven):
            return delimiter, rows, header
        if header is not None:
            unproven.append((delimiter, rows, header))
        tables.append(rows)
    if unproven:
        return unproven[0]
    raise _no_header(tables, options)


def _no_header(tables: list[list[list[str]]], options: ReadOptions) -> LemdaError:
    for rows in tables:
        width = sorted(map(len, rows))[len(rows) // 2] if rows else 0
        if width < 3:
            continue
        header = next(row for row in rows if (len(row) >= width and all(row[1:3])) or len(row) == width)
        if sum(bool(_NUMBER.match(cell)) for cell in header) > 1:
            return LemdaError("the table has no header. Add a first line such as id,time,lon,lat.")
        return names.no_position(header, options)
    return LemdaError(
        "found no table with a header such as id,time,lon,lat. Save the tracks as CSV or NetCDF; "
        "for an unusual encoding, set tracks.encoding=NAME."
    )


def _is_units(row: list[str]) -> bool:
    """Whether a row holds no values: digits may appear only inside a unit, as in "days since 1950-1-1"."""
    return not any(re.search(r"^\W*\d|\d:\d", cell) and not re.search("since|utc|gmt", cell, re.I) for cell in row)


def find_layout(path: Path, options: ReadOptions, log: Log) -> Layout:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = _encoding(head, options)
    text = head.decode(encoding, "lemda-windows")
    if not text.strip("\0 \t\r\n"):
        raise LemdaError("the file is empty. Export or download it again.")
    if encoding == "utf-8" and "\ufffd" in head.decode(encoding, "replace")[:-1]:
        log.note("text that is not UTF-8 is read as Windows-1252 (tracks.encoding)")
    delimiter, rows, at = _split_head(text, options)
    header = [cell.strip() for cell in rows[at]]
    units, skip = [""] * len(header), at + 1
    while skip < len(rows) and _is_units(rows[skip]):
        units = [f"{old} {new}".strip() for old, new in zip(units, rows[skip] + [""] * len(header))]
        skip += 1
    lines = max(text.count("\n"), text.count("\r"), 1)
    size = lines * path.stat().st_size // len(head)
    return Layout(path, encoding, delimiter, header, units, skip, rows[skip:], size)


def _is_cut(last: list[str], earlier: list[list[str]], measured: list[int]) -> bool:
    """Whether an unterminated last row stops short of the rows before it."""
    if earlier and len(last) < min(map(len, earlier)):
        return True
    column = len(last) - 1
    cells = [row[column] for row in earlier if len(row) > column]
    if column not in measured or len(cells) < 5:
        return False
    mark = next((mark for mark in ".,:" if all(mark in cell for cell in cells)), None)
    if mark is None:
        return False
    digits = [len(cell.strip().partition(mark)[2]) for cell in cells]
    lost = min(digits) - len(last[column].strip().partition(mark)[2])
    return lost > (0 if len(set(digits)) == 1 else 3)


def _ends_in_newline(layout: Layout) -> bool:
    with layout.path.open("rb") as file:
        file.seek(max(0, layout.path.stat().st_size - 4))
        return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))


def data_rows(layout: Layout, measured: list[int], log: Log) -> Iterator[list[list[str]]]:
    """Batches of the rows below the header. `measured` are the columns that a cut-off file would falsify."""
    with layout.path.open(encoding=layout.encoding, errors="lemda-windows", newline="") as file:
        rows = islice(_rows(file, layout.delimiter), layout.skip, None)
        filled = (row for row in rows if "".join(row).strip(" \t\xa0`\x1a") and row != layout.header)
        batch = list(islice(filled, BATCH))
        while len(following := list(islice(filled, BATCH))) == BATCH:
            yield batch
            batch = following
    batch += following
    if batch and any(cell.count("\n") + cell.count("\r") > 1 and layout.delimiter in cell for cell in batch[-1]):
        raise LemdaError('a quotation mark (") is never closed, and hides the rows after it. Remove it.')
    if batch and not _ends_in_newline(layout) and _is_cut(batch[-1], batch[-100:-1], measured):
        log.count("last line cut short", 1)
        batch.pop()
    yield batch
