"""Which columns of a table hold the time, and how to turn them into seconds."""

import re
from collections.abc import Callable, Iterable, Sequence
from datetime import UTC
from functools import partial

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import dates, names, numbers, units
from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.options import Columns, ReadOptions

Parser = Callable[[Sequence[str]], np.ndarray]

_DATE_FIELDS = ["year|yr|yyyy", "month|mon|mo", "day|dd"]
_CLOCK_FIELDS = ["hour|hr|hh|heure|hora|uhrzeit", "minute|min", "second|sec|ss"]
_DAY_ALONE = re.compile(r"\w+([-/., ]+\w+){2}|(19|20)\d{6}")
_HHMM = re.compile(r"([01]\d|2[0-3])([0-5]\d){1,2}")
_CLOCK_ALONE = re.compile(r"\s*\d\d?:\d\d[\d:.,]*[a-zA-Z ]*([+-][\d:]+)?\s*")
_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?")
_NUMERIC = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_ORDER_NAMES = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}


def _mostly(test: Callable[[str], object], cells: Iterable[str]) -> bool:
    verdicts = [bool(test(cell.strip())) for cell in cells if re.search(r"\d", cell) and "-999" not in cell]
    return 2 * sum(verdicts) > len(verdicts)


def _field_columns(header: list[str], patterns: list[str]) -> list[int]:
    """The columns with these names, as far as they go."""
    found = []
    for pattern in patterns:
        hits = [i for i, name in enumerate(header) if re.fullmatch(pattern, "".join(names.words(name)[:1]))]
        if not hits:
            break
        found.append(hits[0])
    return found


def time_columns(header: list[str], sample: list[list[str]], options: ReadOptions) -> list[int]:
    """One column; or a date, or a year, month and day, followed by those of the time of day."""

    def holds(pattern: re.Pattern[str], column: int) -> bool:
        return _mostly(pattern.fullmatch, (row[column] for row in sample if len(row) > column))

    chosen = names.choose(header, "time", options.columns)
    named = [] if chosen is None else [chosen, *names.candidates(header, "time", Columns())]
    hours = _field_columns(header, _CLOCK_FIELDS)
    fields = _field_columns(header, _DATE_FIELDS)
    day = [i for i in named if holds(_DAY_ALONE, i)][:1] or (fields if len(fields) == 3 else [])
    clocks = [i for i in named + hours[:1] if holds(_CLOCK_ALONE, i) or (day and holds(_HHMM, i))]
    if chosen is not None and chosen not in day + clocks:
        return [chosen]
    if day:
        return day + (clocks[:1] or hours)
    if whole := [i for i in named if i not in clocks]:
        return whole[:1]
    if chosen is None:
        raise names.not_found(header, "time", options.columns)
    raise LemdaError(f"{quoted(header[chosen])} holds times of day only. Add a column named date.")


def _joined(cells: list[str]) -> str:
    parts = [cell.strip().removesuffix(".0") for cell in cells]
    if not all(parts):
        return ""
    days = 1 if len(parts) == 2 or len(parts[0]) > 4 else 3
    day, clock = "-".join(parts[:days]), ":".join(parts[days:])
    if clock.isdigit():  # 13, 930, 1330 or 133000
        clock = f"{clock}:00" if len(clock) <= 2 else re.sub(r"(?<=\d)(?=(\d\d)+$)", ":", clock)
    return f"{day} {clock}"


def time_cells(rows: list[list[str]], columns: list[int]) -> list[str]:
    """Each row's time as one text."""
    if len(columns) == 1:
        return [row[columns[0]] for row in rows]
    return [_joined([row[i] for i in columns]) for row in rows]


def _floats(cells: Sequence[str], column: str, log: Log) -> np.ndarray:
    values = numbers.plain_floats(cells)
    if values is None:
        return numbers.parse_cells(cells, lambda cell: float(cell.replace(",", ".")), column, log)
    return values


def date_parser(column: str, label: str, batches: Iterable[Sequence[str]], options: ReadOptions, log: Log) -> Parser:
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
    column: str, unit: str, sample: list[str], batches: Iterable[Sequence[str]], options: ReadOptions, log: Log
) -> Parser:
    """For a table's time, be it dates or numbers. `unit` is the text below its heading."""
    if options.frame == "model":
        if sample and not _mostly(_NUMERIC.fullmatch, sample):
            raise LemdaError(f"tracks.frame=model needs numbers in {quoted(column)}. For dates, leave it out.")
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
