"""Read fixes from CSV and its relatives."""

import re
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.errors import LemdaError
from lemda_cli.readers import clock, names, numbers, units
from lemda_cli.readers.fixes import Log, Rows, Source, quoted
from lemda_cli.readers.layout import Layout, data_rows, find_layout
from lemda_cli.readers.options import ReadOptions


def _find_columns(layout: Layout, options: ReadOptions) -> tuple[tuple[str, str], dict[str, list[int]]]:
    """The roles of the position, and the columns of every role that the table fills."""
    header, given = layout.header, options.columns
    pairs = [p for p in names.position_roles(options) if all(names.candidates(header, r, given) for r in p)]
    pair = next((p for p in pairs if _has_values(layout, names.candidates(header, p[0], given)[0])), pairs[0])
    columns = {"time": clock.time_columns(header, layout.sample, options)}
    for role in ["id", *pair] + ["error"] * (options.frame == "model"):
        if (found := names.choose(header, role, given)) is not None:
            columns[role] = [found]
    return pair, columns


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


def _number_parser(column: str, role: str, decimal: str, unit: str, log: Log) -> clock.Parser:
    hemispheres = {"lon": "ew", "lat": "ns"}.get(role)
    parse = (
        partial(numbers.angle, hemispheres=hemispheres)
        if hemispheres
        else partial(numbers.number, decimal=decimal, unit=unit)
    )

    def parse_all(cells: Sequence[str]) -> np.ndarray:
        values = numbers.plain_floats(cells) if decimal == "point" else None
        return numbers.parse_cells(cells, parse, column, log) if values is None else values

    return parse_all


def _largest(cells: list[str], decimal: str) -> float:
    """The typical size of some numbers, which one fill value or typing error does not change."""
    values = []
    for cell in cells:
        try:
            values.append(numbers.number(cell, decimal))
        except ValueError:
            continue
    sizes = np.abs(numbers.without_fills(np.array(values)))
    return float(np.nanquantile(sizes, 0.75)) if np.isfinite(sizes).any() else 0.0


def _parse(
    rows: list[list[str]], columns: dict[str, list[int]], parsers: dict[str, clock.Parser]
) -> tuple[list[str], Rows]:
    def cells(role: str) -> list[str]:
        (column,) = columns[role]
        return [row[column] for row in rows]

    track, ids = pd.factorize(np.array(cells("id") if "id" in columns else ["1"] * len(rows), dtype=object))
    time = parsers["time"](clock.time_cells(rows, columns["time"]))
    first, second, *error = (parse(cells(role)) for role, parse in parsers.items() if role != "time")
    return list(ids), Rows(track, time, np.column_stack([first, second]), *error)


def open_table(path: Path, options: ReadOptions, log: Log) -> Source:
    layout = find_layout(path, options, log)
    if not layout.sample:
        raise LemdaError("the table has a header but no rows. Export it again.")
    pair, columns = _find_columns(layout, options)
    title = {role: " + ".join(layout.header[i] for i in found) for role, found in columns.items()}
    log.note("columns: " + ", ".join(f"{r} = {quoted(title[r])}" for r in names.USUAL if r in title))
    sample = _whole_rows(layout.sample, max(map(max, columns.values())) + 1, len(layout.header))
    if not sample:
        next(_batches(layout, columns, Log()))  # refuses, with an example

    cells = {role: [row[columns[role][0]] for row in sample] for role in pair}
    both = cells[pair[0]] + cells[pair[1]]
    small = pair == ("lon", "lat") or options.frame == "model"
    decimal = options.decimal or numbers.decimal_mark(both, layout.delimiter, small)
    typed = {role: units.length_word(re.sub(r"\d", " ", " ".join(cells[role][:20]))) for role in pair}
    labels = [
        f"{title[role]} {layout.units[columns[role][0]]} {typed[role] if not small else ''}" for role in pair
    ]
    kind, scale = units.position_units(pair, labels, _largest(both, decimal), options, log)

    times = (clock.time_cells(rows, columns["time"]) for rows in _batches(layout, columns, Log()))
    unit = " ".join(layout.units[i] for i in columns["time"])
    first_times = clock.time_cells(sample, columns["time"])
    parsers = {"time": clock.time_parser(title["time"], unit, first_times, times, options, log)}
    for role in (*pair, "error"):
        if role in columns:
            parsers[role] = _number_parser(title[role], role, decimal, typed.get(role, ""), log)
    batches = (_parse(rows, columns, parsers) for rows in _batches(layout, columns, log))
    return Source(batches, layout.size, kind, scale=scale, has_ids="id" in columns)
