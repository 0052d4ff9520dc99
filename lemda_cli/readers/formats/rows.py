"""Find the table among rows of text, from a text file or a sheet: its header, its units and its data."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

import numpy as np

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.shapes import WRITTEN_SHAPE
from lemda_cli.readers.fixes import Log, NotTracks, quoted
from lemda_cli.readers.options import ReadOptions, WithoutPositions
from lemda_cli.readers.table import Cells
from lemda_cli.util.errors import LemdaError

HEADER_WITHIN = 500  # rows
NUMBER = re.compile(r"\W*[NSEW]?\W*\d")
_ROLES = ("id", "time", "lon", "lat", "x", "y")


def position_columns(row: list[str], options: ReadOptions) -> list[int]:
    for roles in names.position_roles(options):
        found = [names.candidates(row, role, options.columns) for role in roles]
        if all(found) and found[0][0] != found[1][0]:
            return [found[0][0], found[1][0]]
    return []


def _naming_a_time(rows: list[list[str]], options: ReadOptions) -> tuple[int | None, bool]:
    for n, row in enumerate(rows[:HEADER_WITHIN]):
        if names.candidates(row, "time", options.columns) and not row[0].startswith("#"):
            return n, len(row) > 1
    return None, False


def header_row(rows: list[list[str]], options: ReadOptions) -> tuple[int | None, bool]:
    """The last row to name a position before numbers appear below it, and whether they do appear."""
    if isinstance(options, WithoutPositions):
        return _naming_a_time(rows, options)
    header: int | None = None
    columns: list[int] = []
    for i, row in enumerate(rows[:HEADER_WITHIN]):
        if columns and len(row) > max(columns) and all(NUMBER.match(row[c]) for c in columns):
            return header, True
        if len(row) > 2 and (found := position_columns(row, options)):
            header = i
            columns = found
    if header is None and (header := _above_shapes(rows)) is not None:
        return header, True
    return header, False


def _above_shapes(rows: list[list[str]]) -> int | None:
    """The header of a table with a column of geometries, whatever that is called."""
    for first, row in enumerate(rows[:HEADER_WITHIN]):
        column = next((n for n, cell in enumerate(row) if WRITTEN_SHAPE.fullmatch(cell)), None)
        if column is not None and len(row) > 1:
            above = [n for n in range(first) if len(rows[n]) == len(row) and rows[n][column].strip()]
            return next((n for n in above if sum(map(bool, rows[n])) > 1 and _is_units(rows[n])), None)
    return None


def no_header(tables: list[list[list[str]]], options: ReadOptions) -> LemdaError:
    if isinstance(options, WithoutPositions):
        return NotTracks("found no header such as id,time. Add one, or name the column with tracks.columns.time.")
    for rows in tables:
        width = sorted(map(len, rows))[len(rows) // 2] if rows else 0
        if width < 3:
            continue
        header = next(row for row in rows if (len(row) >= width and all(row[1:3])) or len(row) == width)
        if sum(bool(NUMBER.match(cell)) for cell in header) > 1:
            return NotTracks("the table has no header. Name its columns, as in tracks.header=[id,time,lon,lat].")
        return names.no_position(header, options)
    return NotTracks(
        "found no table with a header such as id,time,lon,lat. Name the columns with tracks.header=[...]; "
        "for an unusual encoding, set tracks.encoding=NAME."
    )


def _is_units(row: list[str]) -> bool:
    """Whether a row holds no values: digits may appear only inside a unit, as in "days since 1950-1-1"."""
    return not any(re.search(r"^\W*\d|\d:\d", cell) and not re.search("since|utc|gmt", cell, re.I) for cell in row)


@dataclass
class Heading:
    """A table's header. Where files were joined, a later header with other columns puts its rows in this order."""

    names: list[str]
    units: list[str]
    skip: int  # rows above the data
    options: ReadOptions
    order: list[int] | None = None  # of the present part's columns; −1 where it lacks one
    width: int = 0  # of the present part

    @classmethod
    def at(cls, rows: list[list[str]], row: int, options: ReadOptions) -> "Heading":
        header = [cell.strip() for cell in rows[row]]
        units = [""] * len(header)
        skip = row + 1
        while skip < len(rows) and _is_units(rows[skip]):
            units = [f"{old} {new}".strip() for old, new in zip(units, rows[skip] + [""] * len(header))]
            skip += 1
        return cls(header, units, skip, options)

    def _begin_part(self, header: list[str]) -> None:
        folded = [names.words(name) for name in header]
        order = [folded.index(names.words(name)) if names.words(name) in folded else -1 for name in self.names]
        for role in _ROLES:  # such as lat here and latitude there
            first, later = (names.candidates(row, role, self.options.columns) for row in (self.names, header))
            if first and order[first[0]] < 0:
                if not later or later[0] in order:
                    raise LemdaError(f"a later header lacks {quoted(self.names[first[0]])}. Give the files one by one.")
                order[first[0]] = later[0]
        self.order = None if order == list(range(len(header))) else order
        self.width = len(header)

    def data(self, rows: Iterable[list[str]]) -> Iterator[list[str]]:
        """Without blank rows and later headers."""
        for row in rows:
            line = "".join(row)
            if not line.strip(" \t\xa0`\x1a"):
                continue
            if (
                not any(map(str.isdigit, (cell[-1:] for cell in row)))
                and len(row) > 2
                and position_columns(row, self.options)
            ):
                if self.options.header is None:
                    self._begin_part([cell.strip("\ufeff ") for cell in row])
            elif self.order and len(row) == self.width:
                yield [row[column] if column >= 0 else "" for column in self.order]
            else:
                yield [line] if self.order else row

    def fits(self, row: list[str], needed: int) -> bool:
        """Unused fields may be missing at the end, and empty ones added."""
        return needed <= len(row) <= len(self.names) or (len(row) > len(self.names) and not any(row[len(self.names) :]))

    def cells(
        self, rows: list[list[str]], columns: list[int], needed: int, delimiter: str, log: Log
    ) -> dict[int, Cells]:
        whole = [row for row in rows if self.fits(row, needed)]
        if 2 * len(whole) < len(rows):
            odd = next(row for row in rows if not self.fits(row, needed))
            raise LemdaError(
                f"the header has {len(self.names)} fields, but rows such as {quoted(delimiter.join(odd))} have "
                f"{len(odd)}. Name every column, and put quotes around values that hold the separator."
            )
        log.count("wrong number of fields", len(rows) - len(whole))
        return {
            column: np.array([row[column] if column < len(row) else "" for row in whole], object) for column in columns
        }
