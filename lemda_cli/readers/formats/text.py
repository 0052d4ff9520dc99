"""CSV and its relatives. The csv module finds the table and reads odd rows; Arrow reads long regular stretches."""

import codecs
import csv
import io
import re
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain, islice
from pathlib import Path
from typing import Any, TextIO

import numpy as np
import pandas as pd
import pyarrow
import pyarrow.csv as arrow

from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.formats.headless import does_not_fit, known_header, listed_heading, users_heading
from lemda_cli.readers.formats.rows import Heading, header_row, no_header
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import SAMPLE, Cells, Table
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.text import encoding_of

_MISSING = ["", "NaN", "nan", "NA"]
_SPACE, _NEWLINE, _RETURN = b" \n\r"
BATCH = 20_000  # rows parsed at a time by the csv module, so that only the window's numbers are ever held whole
BLOCK = 3 << 23  # characters parsed at a time by Arrow
SMALL = 20_000  # characters, below which Arrow is no quicker

_HEAD_BYTES = _LONGEST_LINE = 1 << 20
_DELIMITERS = ",;\t| "


def _categories(column: Any) -> pd.Categorical:
    """Coding the whole column at once is quicker than Arrow's coding while it parses."""
    coded = column.dictionary_encode().combine_chunks()
    texts = pd.Index(coded.dictionary.to_numpy(zero_copy_only=False), object)
    return pd.Categorical.from_codes(np.asarray(coded.indices), texts, validate=False)


def _single_spaced(raw: bytes) -> bytes:
    """With one space between fields, and none at the ends of a line."""
    codes = np.frombuffer(raw.replace(b"\t", b" "), np.uint8)
    is_space = codes == _SPACE
    codes = codes[~(is_space & np.r_[True, is_space[:-1] | (codes[:-1] == _NEWLINE)])]
    ends_line = (codes[1:] == _NEWLINE) | (codes[1:] == _RETURN)
    return codes[~((codes == _SPACE) & np.r_[ends_line, False])].tobytes()


def _regular_cells(
    raw: bytes, delimiter: str, width: int, columns: Collection[int], numeric: Collection[int]
) -> dict[int, Cells] | None:
    """The cells of `columns` in UTF-8 lines, as exact floats for those in `numeric`. None if a row is irregular."""
    if b'"' in raw or b"\0" in raw or not raw.endswith(b"\n"):
        return None
    mark = delimiter.encode()
    if delimiter == " ":
        raw = _single_spaced(raw)
    elif mark + b" " in raw[: raw.find(b"\n")]:
        raw = raw.replace(mark + b" ", mark)
    kinds = {str(column): pyarrow.float64() if column in numeric else pyarrow.string() for column in columns}
    try:
        table = arrow.read_csv(
            pyarrow.py_buffer(raw),
            arrow.ReadOptions(column_names=list(map(str, range(width))), block_size=1 << 21, use_threads=False),
            arrow.ParseOptions(delimiter=delimiter, quote_char=False),
            arrow.ConvertOptions(column_types=kinds, include_columns=list(kinds), null_values=_MISSING),
        )
    except ValueError:
        return None
    found = {column: table[str(column)] for column in columns}
    return {column: cells.to_numpy() if column in numeric else _categories(cells) for column, cells in found.items()}


def _rows(lines: Iterable[str], delimiter: str) -> Iterator[list[str]]:
    clean = (line.replace("\0", "").removeprefix("\ufeff") for line in lines)
    if delimiter == " ":
        clean = (line.replace("\t", " ").replace("\xa0", " ").lstrip("#% ").rstrip() for line in clean)
    return csv.reader(clean, delimiter=delimiter, skipinitialspace=True)


def _lines(file: TextIO) -> Iterator[str]:
    while line := file.readline(_LONGEST_LINE):
        if len(line) == _LONGEST_LINE:
            raise NotTracks("a line is over a million characters long, so this is no table. Save the tracks as CSV.")
        yield line


def _encoding_sample(path: Path) -> bytes:
    """Whole lines from which to judge the encoding, since a file may be larger than the memory."""
    with path.open("rb") as file:
        first = block = file.read(_HEAD_BYTES)
        while block and block.isascii() and b"\0" not in block:
            block = file.read(_HEAD_BYTES)
        block = block + file.readline(_LONGEST_LINE) if block else first[:1000]
        return block + b"\0" * (-len(block) % 4) if file.peek(1) else block  # a wide newline may end in zeros


def _encoding(path: Path) -> str:
    encoding = encoding_of(_encoding_sample(path))
    if encoding is None:
        raise NotTracks("this is not text in Unicode or Windows-1252. Set tracks.encoding=NAME, or save it as UTF-8.")
    return encoding


def _split_head(text: str, options: ReadOptions, log: Log) -> tuple[str, list[list[str]], Heading]:
    """The separator, the rows it gives, and their header."""
    tables: dict[str, list[list[str]]] = {}
    unproven: list[tuple[str, list[list[str]], Heading]] = []
    for delimiter in _DELIMITERS:
        try:
            rows = list(islice(_rows(io.StringIO(text, newline=""), delimiter), SAMPLE))
        except csv.Error:
            continue
        if options.header is not None:
            if heading := users_heading(rows, options, log):
                return delimiter, rows, heading
            continue
        header, proven = header_row(rows, options)
        if (
            header is not None
            and proven
            and not (delimiter == " " and unproven)
            and not known_header(text, rows, options, Log())
        ):
            return delimiter, rows, Heading.at(rows, header, options)
        if header is not None:
            unproven.append((delimiter, rows, Heading.at(rows, header, options)))
        tables[delimiter] = rows
    if options.header is not None:
        raise does_not_fit(options)
    for delimiter, rows in tables.items():
        if heading := known_header(text, rows, options, log) or listed_heading(text, rows, options, log):
            return delimiter, rows, heading
    if unproven:
        return unproven[0]
    raise no_header(list(tables.values()), options)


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


@dataclass(frozen=True)
class _TextFile:
    path: Path
    encoding: str
    delimiter: str
    heading: Heading
    log: Log

    def _regular(self, raw: bytes, columns: Collection[int], numeric: Collection[int]) -> dict[int, Cells] | None:
        if len(raw) < SMALL:
            return None
        return _regular_cells(raw, self.delimiter, len(self.heading.names), columns, numeric)

    def _undecoded(
        self, file: TextIO, columns: Collection[int], numeric: Collection[int]
    ) -> Iterator[dict[int, Cells]]:
        """Blocks straight from the bytes, for as long as they are regular ASCII. `file` is then moved past them."""
        start = file.tell()  # beyond the file's size if it is no plain offset
        if codecs.lookup(self.encoding).name not in ("utf-8", "cp1252") or start > self.path.stat().st_size:
            return
        with self.path.open("rb") as binary:
            while True:
                binary.seek(start + BLOCK)
                size = BLOCK + len(binary.readline(_LONGEST_LINE))
                binary.seek(start)
                raw = binary.read(size)
                if not raw.isascii() or not (cells := self._regular(raw, columns, numeric)):
                    break
                start += len(raw)
                yield cells
        file.seek(start)

    def _ends_in_newline(self) -> bool:
        with self.path.open("rb") as file:
            file.seek(max(0, self.path.stat().st_size - 4))
            return file.read().rstrip(b"\0").endswith((b"\n", b"\r"))

    def _batches(
        self, rows: Iterator[list[str]], measured: list[int], is_last: bool, log: Log
    ) -> Iterator[list[list[str]]]:
        batch = list(islice(rows, BATCH))
        while len(following := list(islice(rows, BATCH))) == BATCH:
            yield batch
            batch = following
        batch += following
        if batch and any(cell.count("\n") + cell.count("\r") > 1 and self.delimiter in cell for cell in batch[-1]):
            raise LemdaError('a quotation mark (") is never closed, and hides the rows after it. Remove it.')
        if batch and is_last and not self._ends_in_newline() and _is_cut(batch[-1], batch[-100:-1], measured):
            log.count("last line cut short", 1)
            batch.pop()
        yield batch

    def read(
        self, columns: Collection[int], numeric: Collection[int], measured: Collection[int] = ()
    ) -> Iterator[dict[int, Cells]]:
        """`measured` are the columns that a row must have, and that a cut-off file would falsify."""
        heading = replace(self.heading)
        log = self.log if measured else Log()
        needed = max(measured or columns) + 1
        with self.path.open(encoding=self.encoding, newline="") as file:
            for _ in islice(_rows(_lines(file), self.delimiter), heading.skip):
                pass
            if numeric:
                yield from self._undecoded(file, columns, numeric)
            while block := file.read(BLOCK):
                is_last = len(block) < BLOCK
                block += next(_lines(file), "")
                raw = block.encode(errors="replace")
                if numeric and not heading.order and (cells := self._regular(raw, columns, numeric)):
                    yield cells
                    continue
                lines: Iterable[str] = io.StringIO(block, newline="")
                if block.count('"') % 2:  # a quoted field goes on beyond this block
                    lines = chain(lines, _lines(file))
                    is_last = True
                for rows in self._batches(heading.data(_rows(lines, self.delimiter)), list(measured), is_last, log):
                    yield heading.cells(rows, list(columns), needed, self.delimiter, log)


def open_text(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    with path.open("rb") as file:
        head = file.read(_HEAD_BYTES)
    encoding = options.encoding or _encoding(path)
    text = codecs.getincrementaldecoder(encoding)().decode(head).removeprefix("\ufeff")
    if not text.strip("\0 \t\r\n"):
        raise NotTracks("the file is empty. Export or download it again.")
    if re.match(r'\s*(```|//|/\*)[^\n]*\s*[\[{]\s*[{"]', text):
        raise NotTracks("this is JSON below a comment or a code fence. Remove that line.")
    delimiter, rows, heading = _split_head(text, options, log)
    if encoding in ("cp1252", "latin_1") and options.encoding is None:
        log.note("text that is not UTF-8 is read as Windows-1252 (tracks.encoding)")
    sample = list(replace(heading).data(rows[heading.skip :]))
    if not sample:
        raise NotTracks("the table has a header but no rows. Export it again.")
    size = max(text.count("\n"), text.count("\r"), 1) * path.stat().st_size // len(head)
    source = _TextFile(path, encoding, delimiter, heading, log)
    sample = [row for row in sample if heading.fits(row, 0)]
    column = cache(lambda n: [row[n] for row in sample if n < len(row)])
    yield Table(heading.names, heading.units, column, source.read, size, delimiter=delimiter)
