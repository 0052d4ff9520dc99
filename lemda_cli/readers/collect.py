"""Gather the valid fixes of all tables that lie inside the window."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.readers import table as tables
from lemda_cli.readers.cleaning.selection import make_window
from lemda_cli.readers.cleaning.systematic import swap_advice
from lemda_cli.readers.columns import dates
from lemda_cli.readers.columns.meaning import NAMED, interpret
from lemda_cli.readers.columns.numbers import without_fills
from lemda_cli.readers.columns.times import ORDER_NOTES
from lemda_cli.readers.files import InFile, Take, Walk, find_files
from lemda_cli.readers.fixes import Log, Rows, Source, calendars_among, joined, some_of
from lemda_cli.readers.ids import Labels
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.sources import Input
from lemda_cli.readers.summary import extent, period
from lemda_cli.util.errors import LemdaError

_EARLIEST = -6.2e10  # about the year 1
_LATEST = 2.4e11  # about the year 9999
_CUT = "Choose a smaller window with tracks.start=DATE, tracks.end=DATE or tracks.box=[west,east,south,north]."


def in_common_units(rows: Rows, source: Source) -> Rows:
    """With positions in degrees, metres or model units, and NaN for fill values and what is out of range."""
    position = without_fills(rows.position)
    if source.kind == "model":
        return replace(rows, position=position)
    if source.scale != (1.0, 1.0):
        position *= source.scale
    if source.to_degrees:
        position = source.to_degrees(position)
    x, y = position.T
    if source.kind != "geographic":
        position[np.abs(position) > 1e9] = np.nan
    elif not (np.abs(x).max(initial=0) < 180 and np.abs(y).max(initial=0) <= 90):
        _require_degrees(x, y, source.headings)
        position[(np.abs(x) > 720) | (np.abs(y) > 90)] = np.nan  # models let longitude run past 360
        beyond = (x < -180) | (x >= 180)
        x[beyond] -= 360 * np.floor((x[beyond] + 180) / 360)
        np.maximum(x, -180, out=x)
    time = np.where((rows.time > _EARLIEST) & (rows.time < _LATEST), rows.time, np.nan)
    return replace(rows, time=time, position=position)


def _require_degrees(lon: np.ndarray, lat: np.ndarray, headings: tuple[str, str]) -> None:
    off_earth = (np.abs(lon) > 720) | (np.abs(lat) > 90)
    # Several values, and not just a fill value.
    if off_earth.sum() > np.isfinite(lat).sum() / 2 and len(np.unique(lat[off_earth])) > 2:
        raise LemdaError(
            f"longitude {lon[off_earth][0]:g}, latitude {lat[off_earth][0]:g} is not on Earth. "
            f"{swap_advice(headings)}; if they are lengths, tracks.columns.x and .y; "
            "if they are degrees and minutes, put (ddmm) in the headings."
        )


def _corners(rows: Rows) -> Rows:
    """The few fixes that bound a batch, to say what a file holds when the window misses it."""
    columns = (rows.time, *rows.position.T)
    return rows[np.array([find(column) for column in columns for find in (np.argmin, np.argmax)])]


def nothing_usable(problem: str, log: Log, fix: str) -> LemdaError:
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in log.set_aside.items())
    return LemdaError(f"{problem} ({reasons}). {fix}" if reasons else f"{problem}. {fix}")


@dataclass
class Collection:
    """With `keep_all`, fixes that are set aside are kept too, and every row carries its number."""

    options: ReadOptions
    keep_all: bool = False
    log: Log = field(default_factory=Log)
    labels: Labels = field(default_factory=Labels)
    parts: list[Rows] = field(default_factory=list)
    corners: list[Rows] = field(default_factory=list)
    kind: str = ""
    calendar: str = "standard"
    headings: tuple[str, str] | None = None  # of longitude and latitude, if the files have such columns
    has_ids: bool = False
    empty: set[int] = field(default_factory=set)  # ids with an invalid fix
    filled: set[int] = field(default_factory=set)  # and with a valid one
    total: int = 0
    usable: int = 0

    def take(self, table: tables.Table, file: str) -> None:
        options = self.options
        log = self.log
        if table.size > 1.2 * tables.MAX_FIXES and (options.start, options.end, options.box) == (None, None, None):
            raise LemdaError(f"the file holds about {table.size:,} fixes; the limit is {tables.MAX_FIXES:,}. {_CUT}")
        source = interpret(table, options, log)
        self._agree(source)
        window = make_window(options, source)
        for rows, labels, rejected in source.batches:
            self.has_ids |= NAMED in labels or bool(table.name)
            outside = window.outside_box(rows.position * source.scale) if window.in_file_units else None
            rows = self.labels.attach(in_common_units(rows, source), labels, table.name or file, file)
            invalid = {
                "no valid position": np.isnan(rows.position[:, 0] + rows.position[:, 1]),
                "no valid time": np.isnan(rows.time),
            }
            valid = self._without(invalid | rejected, np.full(len(rows), True))
            self.empty = (self.empty | set(np.unique(rows.track[~valid]).tolist())) - {-1}
            self.filled.update(pd.unique(rows.track[valid]).tolist())
            if valid.any():
                self.corners.append(_corners(rows if valid.all() else rows[valid]))
            outside = window.outside_box(rows.position) if outside is None else outside
            reasons = {
                "outside tracks.start and tracks.end": window.outside_period(rows),
                "outside tracks.box": outside,
            }
            kept = self._without(reasons, valid)
            if self.keep_all:
                rows.extra.update(row=self.total + np.arange(len(rows)), kept=kept)
            self.parts.append(rows if self.keep_all or kept.all() else rows[kept])
            self.total = self.total + len(self.parts[-1])
            self.usable = self.usable + int(kept.sum())
            if self.total > tables.MAX_FIXES:
                raise LemdaError(f"there are more fixes than the limit of {tables.MAX_FIXES:,}. {_CUT}")

    def _without(self, reasons: dict[str, np.ndarray], kept: np.ndarray) -> np.ndarray:
        for reason, bad in reasons.items():
            self.log.count(reason, int(np.count_nonzero(bad & kept)))
            if self.keep_all:
                self.log.reasons.append((self.total + np.flatnonzero(bad & kept), reason))
            kept = kept & ~bad
        return kept

    def _agree(self, source: Source) -> None:
        calendars = calendars_among(self.calendar, source.calendar)
        if self.kind and (self.kind != source.kind or len(calendars) > 1):
            raise LemdaError(
                f"it has {source.kind} positions in the {source.calendar} calendar, "
                f"and an earlier file {self.kind} ones "
                f"in the {self.calendar} calendar. Give them separately, or place x and y with tracks.crs."
            )
        if source.kind == "geographic" and source.to_degrees is None:
            self.headings = source.headings
        self.kind = source.kind
        self.calendar = source.calendar

    def rows(self) -> Rows:
        if not self.corners:
            raise nothing_usable("the file holds no valid fix", self.log, "Check it, and tracks.columns.*.")
        if not self.usable:
            held = joined(self.corners)
            raise LemdaError(
                f"no fix lies in the window. The file covers {period(held.time, self.kind, self.calendar)}, "
                f"{extent(held.position, self.kind)}. Change tracks.start, tracks.end or tracks.box."
            )
        if empty := sorted(self.empty - self.filled):
            names = list(self.labels.registers[NAMED].numbers)
            self.log.note(f"tracks with no valid fix: {some_of([names[number] for number in empty], 5)}")
        parts = self.parts
        self.parts = []
        return joined(parts)


def _walk(inputs: Sequence[Input], options: ReadOptions, log: Log, take: Take) -> Walk:
    walk = Walk(options, log, take)
    walk.files([source for source in inputs if isinstance(source, Path)])
    walk.in_memory([source for source in inputs if not isinstance(source, Path)])
    return walk


def _proven_order(inputs: Sequence[Input], options: ReadOptions) -> str | None:
    """The order of day and month, if those of the files that show one agree on it."""
    log = Log()

    def look(table: tables.Table, file: str) -> None:
        with suppress(dates.OpenOrder):
            interpret(table, options, log)

    _walk(inputs, options, log, look)
    orders = [order for order, note in ORDER_NOTES.items() if note in log.notes]
    return orders[0] if len(orders) == 1 else None


def collect(given: Sequence[Input], options: ReadOptions, keep_all: bool = False) -> Collection:
    """Read every table in the `given` paths and objects. With `keep_all`, unusable rows are held too."""
    passed_over: list[Path] = []
    paths = [source for source in given if isinstance(source, Path)]
    inputs: list[Input] = [source for source in given if not isinstance(source, Path)]
    inputs += find_files(paths, passed_over) if paths else []
    try:
        found = Collection(options, keep_all)
        walk = _walk(inputs, options, found.log, found.take)
    except InFile as error:
        if not isinstance(error.__cause__, dates.OpenOrder) or not (order := _proven_order(inputs, options)):
            raise
        found = Collection(replace(options, date_order=order), keep_all)
        walk = _walk(inputs, found.options, found.log, found.take)
    if not walk.read:
        name, why = next(iter(walk.skipped.items()), (paths[0], "the archive is empty."))
        raise InFile(
            f"{name}: {why}"
            + (f" Nor do the {len(walk.skipped) - 1} other files hold tracks." if len(walk.skipped) > 1 else "")
        )
    if walk.read > 1 or walk.copies:
        found.log.note(
            f"files read: {walk.read:,}" + (f", and {walk.copies:,} copies of them passed over" if walk.copies else "")
        )
    if walk.skipped:
        found.log.note(f"files skipped, as they hold no tracks: {some_of([Path(name).name for name in walk.skipped])}")
    if passed_over:
        listed = some_of([path.name for path in passed_over])
        found.log.note(f"files passed over, as they belong to a run of lemda: {listed}")
    found.has_ids |= walk.read > 1
    return found
