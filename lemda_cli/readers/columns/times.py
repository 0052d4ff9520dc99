"""From the columns that hold the time to seconds since 1970."""

import re
from collections.abc import Callable, Iterator, Sequence
from datetime import UTC, tzinfo
from functools import partial

import numpy as np
import pandas as pd

from lemda_cli.readers.columns import dates, numbers, units, zones
from lemda_cli.readers.columns.time_fields import SECONDS, time_fields
from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Cells, Table, distinct_texts, texts
from lemda_cli.util.errors import LemdaError

Batch = dict[int, Cells]

_COMPACT_DATE = re.compile(r"(19|20)\d\d(0[1-9]|1[0-2])(0[1-9]|[12]\d|3[01])(([01]\d|2[0-3])([0-5]\d){0,2})?")
_NUMERIC = re.compile(r"[-+]?\d*[.,]?\d+([eE][-+]?\d+)?")
_ISO = re.compile(r"\d{4}-\d\d-\d\d([T ])\d\d:\d\d(:\d\d)?(\.\d+)?(Z?)")
ORDER_NOTES = {order: f"dates are read {first} first" for order, first in zip(dates.ORDERS, ("day", "month", "year"))}


class Time:
    """One column; or a date, a year with month and day, or a year with its day, and then the time of day."""

    def __init__(self, table: Table, taken: Sequence[int], options: ReadOptions, log: Log) -> None:
        self.table = table
        self.options = options
        self.log = log
        self.fields = time_fields(table, taken, options)
        self.numeric = [
            n for kind, n in self.fields.items() if kind in ("year", "day", "doy", "other_doy", "minute", "second")
        ]
        label = " ".join(table.label(n) for n in self.fields.values())
        self.zone: tzinfo = dates.zone_named(options.time_zone or "") or dates.zone_in(label)
        self.is_wall_clock = False  # as day numbers are, unlike a count from an epoch
        if "whole" in self.fields and (decode := self._number_decoder()):
            self.fields = {"whole": self.fields["whole"]}
            self.numeric = self.columns
            self.zone = self.zone if self.is_wall_clock and options.time_zone else UTC
            self._local: Callable[[Batch], np.ndarray] = lambda batch: decode(self._floats(batch, "whole"))
            self.is_written = False
            return
        self.is_written = "year" not in self.fields
        self._local = self._from_parts
        if self.is_written:
            self.order = options.date_order or self._order(label)
            if self.order is not None:
                log.note(ORDER_NOTES[self.order])
        if table.units[next(iter(self.fields.values()))] == "UTC":
            self.zone = UTC
        if self.zone != UTC:
            log.note(f"dates that state no zone are in {self.zone}")
        elif "local" in label.lower() and options.time_zone is None and "zone" not in self.fields:
            log.note("local times that state no zone are taken as UTC (tracks.time_zone)")

    @property
    def columns(self) -> list[int]:
        return list(self.fields.values())

    def _floats(self, batch: Batch, kind: str) -> np.ndarray:
        return numbers.without_fills(
            numbers.floats(batch[self.fields[kind]], self.table.header[self.fields[kind]], self.log)
        )

    def _number_decoder(self) -> Callable[[np.ndarray], np.ndarray] | None:
        """For a column of numbers that are not dates such as 20200415."""
        column = self.fields["whole"]
        name = self.table.header[column]
        sample = self.table.sample(column)
        label = self.table.label(column)
        is_numeric = numbers.mostly(_NUMERIC.fullmatch, sample) or (not any(sample) and "since" in label)
        if self.options.frame == "model":
            if any(sample) and not is_numeric:
                raise LemdaError(f"tracks.frame=model needs numbers in {quoted(name)}. For dates, leave it out.")
            return lambda values: values
        stated = self.options.time_unit or (
            self.table.units[column] if "time" in self.table.roles else units.stated_time_unit(label)
        )
        if not is_numeric or (not stated and numbers.mostly(_COMPACT_DATE.fullmatch, sample)):
            return None
        stated = stated or units.evident_time_unit(name, numbers.lenient_floats(sample))
        stated = self.table.day_numbers if stated.lower() == "excel" else stated
        decode = units.time_decoder(stated, self.table.calendar)
        self.is_wall_clock = stated.lower() in units.SERIAL_EPOCHS
        self.log.note(
            f"times are {stated} day numbers"
            if self.is_wall_clock
            else f"times are in {stated}" + ("" if "since" in stated.lower() else ", counted from 1970-01-01")
        )
        return decode

    def _order(self, label: str) -> str | None:
        """The dates themselves outrank their heading, since a spreadsheet may have rewritten them."""
        try:
            return dates.date_order(self._days())
        except dates.OpenOrder:
            if order := dates.order_in(label):
                return order
            raise

    def _days(self) -> Iterator[list[str]]:
        """The whole column of dates, which is read only until it shows day from month."""
        column = self.fields.get("whole", self.fields.get("date", 0))
        yield self.table.sample(column)[:: 1 + len(self.table.sample(column)) // 200]
        yield from (distinct_texts(batch[column])[1] for batch in self.table.read([column], []))

    def _written(self, cells: Cells, zone: tzinfo) -> np.ndarray:
        if cells.dtype.kind == "M":
            return (cells - np.datetime64("1970-01-01")) / np.timedelta64(1, "s") - (
                zone.utcoffset(None) or pd.Timedelta(0)
            ).total_seconds()
        codes, distinct = distinct_texts(cells)
        name = self.table.header[next(iter(self.fields.values()))]
        seconds = np.full(len(distinct), np.nan)
        if zone == UTC and len(distinct) > 20 and (iso := _ISO.fullmatch(distinct[len(distinct) // 2])):
            form = f"%Y-%m-%d{iso[1]}%H:%M{':%S' * bool(iso[2])}{'.%f' * bool(iso[3])}{iso[4]}"
            moments = pd.to_datetime(np.array(distinct, object), format=form, errors="coerce", cache=False)
            seconds = np.array((moments - pd.Timestamp("1970-01-01")) / pd.Timedelta(1, "s"))
        if np.isnan(seconds).any():
            parse = partial(
                dates.seconds, order=self.order or "dmy", zone=zone, zone_is_given=bool(self.options.time_zone)
            )
            left = np.where(np.isnan(seconds), np.array(distinct, object), "")[codes]
            return np.where(np.isnan(seconds)[codes], numbers.parse_cells(left, parse, name, self.log), seconds[codes])
        return seconds[codes]

    def _text(self, batch: Batch) -> Cells:
        """The written date, with the time of day if that is text too."""
        kinds = [
            kind
            for kind in ("whole", "date", "clock", "half")
            if kind in self.fields and (kind != "half" or "hour" not in self.fields)
        ]
        if len(kinds) == 1:
            return batch[self.fields[kinds[0]]]
        columns = [
            [cell.strip().removesuffix(" 00:00:00") for cell in texts(batch[self.fields[kind]])] for kind in kinds
        ]
        if "clock" in kinds:
            columns[1] = _as_clock(columns[1])
        return np.array([" ".join(row) if all(row) else "" for row in zip(*columns)], object)

    def _day_from_numbers(self, batch: Batch) -> np.ndarray:
        year = self._floats(batch, "year")
        year = np.where(year < 69, year + 2000, np.where(year < 100, year + 1900, year))
        if "doy" in self.fields:
            month = np.ones(len(year))
            day = self._floats(batch, "doy")
            if "other_doy" in self.fields:  # the year is the message's, which may have been sent after New Year
                year = year - (day - self._floats(batch, "other_doy") > 180)
        else:
            cells = batch[self.fields["month"]]
            day = self._floats(batch, "day")
            month = numbers.parse_cells(cells, dates.month_number, self.table.header[self.fields["month"]], self.log)
        valid = (year >= 1) & (year <= 9999) & (month >= 1) & (month <= 12) & (day >= 1)
        first = np.where(valid, (year - 1970) * 12 + month - 1, 0).astype("datetime64[M]")
        start, end = (
            (first + months).astype("datetime64[D]").astype(float) for months in (0, 12 if "doy" in self.fields else 1)
        )
        return np.round(
            np.where(valid & (day - 1 < end - start + ("doy" in self.fields)), start + day - 1, np.nan) * 86400
        )

    def _from_parts(self, batch: Batch, zone: tzinfo = UTC) -> np.ndarray:
        """Seconds, for a clock that is `zone` where the cells state none."""
        seconds = self._written(self._text(batch), zone) if self.is_written else self._day_from_numbers(batch)
        if "clock" in self.fields and not self.is_written:
            clocks = np.array(
                [f"1970-01-01 {clock}" if clock else "" for clock in _as_clock(texts(batch[self.fields["clock"]]))],
                object,
            )
            seconds = seconds + numbers.parse_cells(
                clocks, partial(dates.seconds, order="ymd", zone=UTC), "time", self.log
            )
        for kind in SECONDS.keys() & self.fields.keys():
            part = self._floats(batch, kind)
            if kind == "hour" and "half" in self.fields:
                part = part % 12 + 12 * np.array(
                    [half.strip().lower()[:1] == "p" for half in texts(batch[self.fields["half"]])]
                )
            seconds = (
                seconds + np.where((part >= 0) & (part <= (24 if kind == "hour" else 60)), part, np.nan) * SECONDS[kind]
            )
        return np.round(seconds, 3)

    def parse(self, batch: Batch) -> tuple[np.ndarray, np.ndarray | None]:
        """Seconds since 1970 UTC; and how much later each is if its hour is the second of two, as clocks go back."""
        seconds = self._local(batch)
        if self.zone == UTC and "zone" not in self.fields:
            return seconds, None
        is_local = (
            self._from_parts(batch, zones.AN_HOUR_EAST) != seconds if self.is_written else np.full(len(seconds), True)
        )
        stated = distinct_texts(batch[self.fields["zone"]]) if "zone" in self.fields else None
        return zones.to_utc(seconds, is_local, self.zone, stated)


def _as_clock(cells: list[str]) -> list[str]:
    """930 and 0930 are 9:30, and 30 is 0:30 among them; six digits have seconds."""
    cells = [cell.strip() for cell in cells]
    width = 4 if max((len(cell) for cell in cells if cell.isdigit()), default=0) <= 4 else 6
    return [":".join(re.findall("..", cell.zfill(width))) if cell.isdigit() else cell for cell in cells]
