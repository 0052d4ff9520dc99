"""Which columns of a table hold the time, and how to turn them into seconds."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC
from functools import partial

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers import dates, names, numbers, units
from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.options import Columns, ReadOptions

Parser = Callable[[Sequence[str]], np.ndarray]

_FIELDS = ["year|yr|yyyy", "month|mon|mo", "day|dd", "hour|hr|hh", "minute|min", "second|sec|ss"]
_CLOCK_ALONE = re.compile(r"\s*\d\d?:\d\d[\d:.,]*[a-zA-Z ]*([+-][\d:]+)?\s*")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?")
_NUMERIC = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _mostly(test: Callable[[str], object], cells: Iterable[str]) -> bool:
    verdicts = [bool(test(cell.strip())) for cell in cells if re.search(r"\d", cell) and "-999" not in cell]
    return 2 * sum(verdicts) > len(verdicts)


def _field_columns(header: list[str]) -> list[int]:
    """The columns year, month, day, hour, minute and second, as far as they go."""
    found = []
    for pattern in _FIELDS:
        hits = [i for i, name in enumerate(header) if re.fullmatch(pattern, "".join(names.words(name)[:1]))]
        if not hits:
            break
        found.append(hits[0])
    return found if len(found) >= 3 else []


def time_columns(header: list[str], sample: list[list[str]], options: ReadOptions) -> list[int]:
    """One column; or a date and a time of day; or a year, month, day and so on."""

    def holds(test: Callable[[str], object], column: int) -> bool:
        return _mostly(test, (row[column] for row in sample[:200] if len(row) > column))

    chosen = names.choose(header, "time", options.columns)
    if chosen is None:
        if fields := _field_columns(header):
            return fields
        raise names.not_found(header, "time", options.columns)
    others = names.candidates(header, "time", Columns())
    hours = [
        i for i, name in enumerate(header) if names.words(name)[:1] in (["hour"], ["heure"], ["uhrzeit"])
    ]
    clocks = [i for i in [chosen, *others, *hours] if holds(_CLOCK_ALONE.fullmatch, i)]
    days = [i for i in [chosen, *others] if i not in clocks]
    if chosen in clocks and not days:
        raise LemdaError(f"{quoted(header[chosen])} holds times of day only. Add a column named date.")
    if clocks and not holds(re.compile(r"\d:\d").search, days[0]):
        return [days[0], clocks[0]]
    return days[:1]


def time_cells(rows: list[list[str]], columns: list[int]) -> list[str]:
    """Each row's time as one text."""
    if len(columns) == 1:
        return [row[columns[0]] for row in rows]
    if len(columns) == 2:
        return [f"{row[columns[0]]} {row[columns[1]]}" if row[columns[1]].strip() else "" for row in rows]
    padding = ["0"] * (6 - len(columns))
    fields = ([row[i].strip().removesuffix(".0") for i in columns] + padding for row in rows)
    return ["{}-{}-{} {}:{}:{}".format(*parts) for parts in fields]


def _floats(cells: Sequence[str], column: str, log: Log) -> np.ndarray:
    values = numbers.plain_floats(cells)
    if values is None:
        return numbers.parse_cells(cells, lambda cell: float(cell.replace(",", ".")), column, log)
    return values


def date_parser(
    column: str, label: str, batches: Iterable[Sequence[str]], options: ReadOptions, log: Log
) -> Parser:
    """For written dates. `batches` is the whole column, read only until it shows day from month."""
    order = options.date_order or dates.date_order(batches)
    if order is not None:
        log.note(f"dates are read {_ORDER_NAMES[order]}")
    zone = dates.zone_named(options.time_zone or "") or dates.zone_in(label)
    if zone != UTC:
        log.note(f"dates that state no zone are in {zone}")
    elif "local" in label.lower() and options.time_zone is None:
        log.note("local times that state no zone are taken as UTC (tracks.time_zone)")
    parse = partial(dates.seconds, order=order or "dmy", zone=zone, zone_is_given=bool(options.time_zone))
    return lambda cells: numbers.parse_cells(cells, parse, column, log)


def time_parser(
    column: str,
    unit: str,
    sample: list[str],
    batches: Iterable[Sequence[str]],
    options: ReadOptions,
    log: Log,
) -> Parser:
    """For a table's time, be it dates or numbers. `unit` is the text below its heading."""
    if options.frame == "model":
        if sample and not _mostly(_NUMERIC.fullmatch, sample):
            raise LemdaError(
                f"tracks.frame=model needs numbers in {quoted(column)}. For dates, leave it out."
            )
        return lambda cells: numbers.without_fills(_floats(cells, column, log))
    label = f"{column} {unit}"
    stated = options.time_unit or units.stated_time_unit(label)
    if not _mostly(_NUMERIC.fullmatch, sample) or (not stated and _mostly(_COMPACT_DATE.fullmatch, sample)):
        return date_parser(column, label, batches, options, log)
    stated = stated or units.evident_time_unit(column, _floats(sample, column, Log()))
    decode = units.time_decoder(stated, "standard")
    log.note(unit_note(stated))
    return lambda cells: decode(_floats(cells, column, log))


def unit_note(unit: str) -> str:
    if unit.lower() in ("excel", "matlab"):
        return f"times are {unit} day numbers"
    return f"times are in {unit}" + ("" if "since" in unit.lower() else ", counted from 1970-01-01")
