"""Read fixes from CSV and its relatives."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import names, numbers, times, units
from lemda_cli.readers.fixes import Log, Rows, Source, quoted
from lemda_cli.readers.formats.text import Layout, data_rows, find_layout
from lemda_cli.readers.options import ReadOptions

_HEMISPHERES = {"lon": "ew", "lat": "ns"}


def _find_columns(layout: Layout, options: ReadOptions) -> tuple[tuple[str, str], dict[str, list[int]]]:
    """The roles of the position, and the columns of every role that the table fills."""
    header, given = layout.header, options.columns
    pairs = [p for p in names.position_roles(options) if all(names.candidates(header, r, given) for r in p)]
    pair = next((p for p in pairs if _has_values(layout, names.candidates(header, p[0], given)[0])), pairs[0])
    columns = {"time": times.time_columns(header, layout.sample, options)}
    for role in ["id", *pair] + ["error"] * (options.frame == "model"):
        if (found := names.choose(header, role, given)) is not None:
            columns[role] = [found, *_angle_parts(layout, found, role)]
    return pair, columns


def _angle_parts(layout: Layout, column: int, role: str) -> Iterator[int]:
    """The next columns, while they go on with an angle's minutes, seconds or hemisphere."""
    if role not in _HEMISPHERES:
        return
    in_degrees = "deg" in layout.header[column].lower()
    for i in range(column + 1, len(layout.header)):
        cells = {row[i].strip().lower() for row in layout.sample if len(row) > i} - {""}
        is_finer = in_degrees and {"min", "minutes", "sec", "seconds"} & set(names.words(layout.header[i]))
        is_own = names.words(layout.header[i])[:1] == names.words(layout.header[column])[:1]
        if not ((is_finer and is_own) or (cells and cells <= set(_HEMISPHERES[role]))):
            return
        yield i


def _has_values(layout: Layout, column: int) -> bool:
    return any(re.search(r"\d", row[column]) for row in layout.sample if len(row) > column)


def _whole_rows(rows: list[list[str]], needed: int, width: int) -> list[list[str]]:
    """The rows that match the header, but for unused fields missing or empty ones added at the end."""
    return [row for row in rows if needed <= len(row) <= width or (len(row) > width and not any(row[width:]))]


def _batches(layout: Layout, columns: dict[str, list[int]], log: Log) -> Iterator[list[list[str]]]:
    needed, width = max(map(max, columns.values())) + 1, len(layout.header)
    measured = [i for role, found in columns.items() if role != "id" for i in found]
    for rows in data_rows(layout, measured, log):
        whole = _whole_rows(rows, needed, width)
        if 2 * len(whole) < len(rows):
            odd = next(row for row in rows if not _whole_rows([row], needed, width))
            raise LemdaError(
                f"the header has {width} fields, but rows such as {quoted(layout.delimiter.join(odd))} have "
                f"{len(odd)}. Name every column, and put quotes around values that hold the separator."
            )
        log.count("wrong number of fields", len(rows) - len(whole))
        yield whole


def _number_parser(column: str, role: str, decimal: str, unit: str, log: Log) -> times.Parser:
    hemispheres = _HEMISPHERES.get(role)
    parse = (
        partial(numbers.angle, hemispheres=hemispheres)
        if hemispheres
        else partial(numbers.number, decimal=decimal, unit=unit)
    )

    def parse_all(cells: Sequence[str]) -> np.ndarray:
        values = numbers.plain_floats(cells) if decimal == "point" else None
        return numbers.parse_cells(cells, parse, column, log) if values is None else values

    return parse_all


def _typical_size(cells: list[str], decimal: str) -> float:
    values = []
    for cell in cells:
        try:
            values.append(numbers.number(cell, decimal))
        except ValueError:
            continue
    return numbers.typical_size(np.array(values))


def _parse(
    rows: list[list[str]], columns: dict[str, list[int]], parsers: dict[str, times.Parser]
) -> tuple[list[str], Rows]:
    def cells(role: str) -> list[str]:
        column, *more = columns[role]
        if more:
            return [" ".join(row[i].strip() for i in columns[role]) for row in rows]
        return [row[column] for row in rows]

    track, ids = pd.factorize(np.array(cells("id") if "id" in columns else ["1"] * len(rows), dtype=object))
    time = parsers["time"](times.time_cells(rows, columns["time"]))
    first, second, *error = (parse(cells(role)) for role, parse in parsers.items() if role != "time")
    return list(ids), Rows(track, time, np.column_stack([first, second]), *error)


def _title(layout: Layout, columns: list[int]) -> str:
    return " + ".join(layout.header[i] for i in columns)


def _time_parser(
    layout: Layout, columns: dict[str, list[int]], sample: list[list[str]], options: ReadOptions, log: Log
) -> times.Parser:
    own = columns["time"]
    for name in layout.header:
        if "".join(names.words(name)) in ("tz", "timezone", "utcoffset") and options.time_zone is None:
            log.note(f"{quoted(name)} is not used; set tracks.time_zone if the dates are not in UTC")
    batches = (times.time_cells(rows, own) for rows in _batches(layout, columns, Log()))
    unit = " ".join(layout.units[i] for i in own)
    return times.time_parser(_title(layout, own), unit, times.time_cells(sample, own), batches, options, log)


def open_table(path: Path, options: ReadOptions, log: Log) -> Source:
    layout = find_layout(path, options, log)
    if not layout.sample:
        raise LemdaError("the table has a header but no rows. Export it again.")
    pair, columns = _find_columns(layout, options)
    title = {role: _title(layout, columns[role]) for role in names.USUAL if role in columns}
    log.note("columns: " + ", ".join(f"{role} = {quoted(name)}" for role, name in title.items()))
    sample = _whole_rows(layout.sample, max(map(max, columns.values())) + 1, len(layout.header))
    parsers = {"time": _time_parser(layout, columns, sample, options, log)}

    first = {role: columns[role][0] for role in pair}
    cells = [row[i] for i in first.values() for row in sample]
    small = pair == ("lon", "lat") or options.frame == "model"
    decimal = options.decimal or numbers.decimal_mark(cells, layout.delimiter, small)
    typed = "" if small else units.length_word(re.sub(r"\d", " ", " ".join(cells[:20])))  # as in "12 km"
    labels = [f"{layout.header[i]} {layout.units[i]} {typed}" for i in first.values()]
    kind, scale = units.position_units(pair, labels, _typical_size(cells, decimal), options, log)
    for role in (*pair, "error"):
        if role in columns:
            parsers[role] = _number_parser(title[role], role, decimal, typed, log)
    batches = (_parse(rows, columns, parsers) for rows in _batches(layout, columns, log))
    return Source(batches, layout.size, kind, scale=scale, has_ids="id" in columns)
