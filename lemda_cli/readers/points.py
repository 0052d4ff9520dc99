"""A table of places and times to ask about. It is read like tracks, but every row is kept as it is."""

import os
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import pandas as pd

from lemda_cli.readers.collect import in_common_units
from lemda_cli.readers.columns import dates, names, numbers
from lemda_cli.readers.columns.meaning import interpret
from lemda_cli.readers.columns.times import Time
from lemda_cli.readers.files import Walk, find_files
from lemda_cli.readers.fixes import Log, joined, quoted
from lemda_cli.readers.formats.frames import frame_table
from lemda_cli.readers.option_checks import check_options
from lemda_cli.readers.options import ReadOptions, WithoutPositions
from lemda_cli.readers.table import Table, cells_of, table_of, texts
from lemda_cli.util.errors import LemdaError, require, warn

_EMPTY = ("", "nan", "nat", "na", "null", "none")
_USUAL_CALENDARS = ("standard", "proleptic_gregorian")


@dataclass(frozen=True)
class Points:
    title: str  # for messages
    cells: pd.DataFrame  # every column; a file's as text
    time: np.ndarray  # (row,) seconds since 1970; NaN where it cannot be read
    position: np.ndarray  # (row, 2) degrees, metres or model units; empty for a table of times alone
    kind: str
    ids: np.ndarray  # or the rows' numbers, from 0
    has_ids: bool
    decimal: str
    zone: Any = None  # of a DataFrame's times

    def _column(self, name: str) -> pd.Series | None:
        labels = [names.words(str(label)) for label in self.cells.columns]
        return self.cells.iloc[:, labels.index(names.words(name))] if names.words(name) in labels else None

    def _checked(self, name: str, values: np.ndarray, cells: Any) -> np.ndarray:
        for row in np.flatnonzero(np.isnan(values)):
            is_empty = cells[row].strip().lower() in _EMPTY
            require(is_empty, f"{self.title}: {name} {quoted(cells[row])} cannot be read in row {row + 1}. Correct it.")
        return values

    def numbers(self, name: str) -> np.ndarray:
        """Of an optional column; NaN where it is empty."""
        if (column := self._column(name)) is None:
            return np.full(len(self.cells), np.nan)
        cells = texts(cells_of(column))
        return self._checked(name, np.array([_number(cell, self.decimal) for cell in cells]), cells)

    def times(self, name: str, options: ReadOptions, calendar: str) -> np.ndarray:
        """The same of a column of times, in seconds since 1970."""
        column = self._column(name)
        cells = [] if column is None else texts(cells_of(column))
        if column is None or all(cell.strip().lower() in _EMPTY for cell in cells):
            return np.full(len(self.cells), np.nan)
        keys = WithoutPositions(date_order=options.date_order, time_unit=options.time_unit, time_zone=options.time_zone)
        return self._checked(name, read_points(pd.DataFrame({"time": column}), keys, calendar).time, cells)

    def durations(self) -> np.ndarray:
        """Seconds, from the column duration_s; 0 where it is empty."""
        if (column := self._column("duration_s")) is None:
            for label in (label for label in self.cells.columns if "duration" in str(label).lower()):
                warn(f"{self.title}: the column {quoted(str(label))} is not used. For a mean, name it duration_s.")
            return np.zeros(len(self.cells))
        cells = texts(cells_of(column))
        known = {cell: _duration(cell, self.decimal) for cell in set(cells)}
        seconds = np.array([known[cell] for cell in cells])
        for row in np.flatnonzero(~((seconds >= 0) & (seconds < np.inf))):
            fault = "is negative" if seconds[row] < 0 else f"{quoted(cells[row])} cannot be read"
            fix = "Give 0 or more seconds, or a time such as 24 h."
            raise LemdaError(f"{self.title}: duration_s {fault} in row {row + 1}. {fix}")
        return seconds


def _number(cell: str, decimal: str) -> float:
    try:
        return numbers.number(cell, decimal)
    except ValueError:
        return np.nan


def _duration(cell: str, decimal: str) -> float:
    if cell.strip().lower() in _EMPTY:
        return 0.0
    try:
        return numbers.number(cell, decimal)
    except ValueError:
        try:
            return pd.Timedelta(cell.replace(",", ".") if decimal == "comma" else cell).total_seconds()
        except ValueError:
            return np.nan


def as_dates(seconds: np.ndarray, calendar: str, zone: Any = None) -> Any:
    """(n,) dates of `seconds` since 1970, in UTC or in the given `zone`. A model's `calendar` gives cftime's."""
    if calendar not in _USUAL_CALENDARS or np.nanmin(seconds, initial=0) < -1e10:
        codes, distinct = pd.factorize(np.round(seconds, 3))
        return np.array([*np.atleast_1d(cftime.num2date(distinct, dates.EPOCH, calendar)), None], object)[codes]
    moments = pd.DatetimeIndex(np.round(1e3 * seconds).astype("datetime64[ms]"))
    return moments.tz_localize("UTC").tz_convert(zone) if zone else moments


def as_seconds(moments: pd.Series) -> np.ndarray:
    """The inverse of `as_dates`."""
    if moments.dtype.kind == "M":
        return moments.to_numpy("datetime64[ms]").astype(float) / 1e3
    return np.asarray(cftime.date2num(moments.to_numpy(), dates.EPOCH), float)


def _in_calendar(seconds: np.ndarray, calendar: str) -> np.ndarray:
    """The same dates and times of day in a model's calendar; NaN for one that it lacks."""
    days = np.floor(seconds / 86400)
    out = np.full(len(seconds), np.nan)
    for day in np.unique(days[np.isfinite(days)]):
        try:
            midnight = dates.calendar_seconds(dates.Stamp(str(np.datetime64(int(day), "D")), None, ""), calendar)
        except ValueError:
            continue
        out[days == day] = midnight + seconds[days == day] % 86400
    return out


def _points(table: Table, cells: pd.DataFrame, options: ReadOptions, calendar: str) -> Points:
    label = table.roles.get("id", names.choose(table.header, "id", options.columns))
    ids = np.arange(len(cells)) if label is None else np.asarray(next(table.read([label], []))[label])
    if not isinstance(options, WithoutPositions):
        source = interpret(table, options, Log())
        rows = joined([in_common_units(batch.rows, source) for batch in source.batches])
        time = rows.time
        position = rows.position
        kind = source.kind
        decimal = source.decimal
    else:
        clock = Time(table, [] if label is None else [label], options, Log())
        time = clock.parse(next(table.read(clock.columns, clock.numeric)))[0]
        position = np.zeros((0, 2))
        kind = ""
        decimal = "point"
    if calendar not in (*_USUAL_CALENDARS, table.calendar):
        time = _in_calendar(time, calendar)
    return Points("the table", cells, time, position, kind, ids, label is not None, decimal)


def _of_file(path: Path, options: ReadOptions, calendar: str) -> Points:
    found: list[Points] = []

    def take(table: Table, _: Any) -> None:
        every = range(len(table.header))
        batches = [
            pd.DataFrame({n: texts(part[n]) for n in every}, dtype=object) for part in table.read(every, [], [0])
        ]
        cells = pd.concat(batches, ignore_index=True).set_axis(table.header, axis=1)
        in_memory = table_of(cells)
        whole = replace(table, read=in_memory.read, sample=in_memory.sample, size=len(cells))
        found.append(_points(whole, cells, options, calendar))

    log = Log()
    walk = Walk(options, log, take)
    walk.files(find_files([path]))
    if len(found) != 1:
        raise LemdaError(f"{path}: " + next(iter(walk.skipped.values()), "it holds several tables. Give one."))
    if log.set_aside:
        raise LemdaError(f"{path}: some rows are damaged ({', '.join(log.set_aside)}). Mend or remove them.")
    return replace(found[0], title=str(path))


def read_points(source: Any, options: ReadOptions, calendar: str) -> Points:
    """Read places and times, keeping every row in its order.

    Args:
        source: a path, a DataFrame, or a dict of columns.
        options: how to read it. `WithoutPositions` asks for times alone.
        calendar: the CF calendar in which to count the times.
    """
    check_options(options)
    if isinstance(source, str | os.PathLike):
        return _of_file(Path(source), options, calendar)
    if isinstance(source, dict):
        lengths = {name: len(column) for name, column in source.items() if np.ndim(column)}
        require(len(set(lengths.values())) < 2, f"The columns differ in length: {lengths}. Make them alike.")
        source = pd.DataFrame(source, index=None if lengths else [0])
    kind = type(source).__name__
    require(isinstance(source, pd.DataFrame), f"Cannot read points from the type {kind}. Give a DataFrame.")
    require(len(source), "The table has no rows. Give one with some points.")
    zones = [each.tz for each in (*source.dtypes, source.index.dtype) if isinstance(each, pd.DatetimeTZDtype)]
    points = _points(frame_table(source, options), source, options, calendar)
    return replace(points, zone=next(iter(zones), None))
