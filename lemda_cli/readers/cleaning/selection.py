"""The part of a file that the user asked for: a box, a period, some objects."""

import difflib
import math
from collections import defaultdict
from dataclasses import dataclass
from decimal import Decimal, InvalidOperation
from typing import Any

import numpy as np

from lemda_cli.readers.columns import dates
from lemda_cli.readers.fixes import Rows, Source, quoted
from lemda_cli.readers.options import ReadOptions, listed
from lemda_cli.readers.table import text_of
from lemda_cli.util.errors import LemdaError


@dataclass(frozen=True)
class TrackWindow:
    start: float
    end: float  # included
    box: tuple[float, ...] | None  # in degrees, metres or model units
    geographic: bool
    in_file_units: bool = False  # of projected x and y

    def outside_period(self, rows: Rows) -> np.ndarray:
        return (rows.time < self.start) | (rows.time > self.end)

    def outside_box(self, position: np.ndarray) -> np.ndarray:
        if self.box is None:
            return np.zeros(len(position), dtype=bool)
        west, east, south, north = self.box
        x, y = position.T
        if not self.geographic:
            return (x < west) | (x > east) | (y < south) | (y > north)
        width = 360 if east - west >= 360 else (east - west) % 360
        # The margin keeps a fix on the edge inside, whichever way its longitude was written.
        return ((x - west + 1e-9) % 360 > width + 2e-9) | (y < south) | (y > north)


def instant(key: str, text: str, calendar: str, options: ReadOptions) -> float:
    """Seconds since 1970, of a time that was typed for this key."""
    try:
        if options.frame == "model":
            if math.isnan(value := float(text)):
                raise ValueError(text)
            return value
        stamp = dates.split(text)
        order = options.date_order or dates.date_order([[text]]) or "dmy"
        value = dates.calendar_seconds(stamp, calendar, order)
    except (ValueError, OverflowError, LemdaError):
        form = f"a {calendar}-calendar date like 2020-04-15 or 2020-04-15T12:00"
        raise LemdaError(f"{key}={text} is not {'a number' if options.frame == 'model' else form}.") from None
    return math.nextafter(value + 86400, -math.inf) if key == "tracks.end" and stamp.clock is None else value


def _box(options: ReadOptions, source: Source, in_degrees: bool) -> tuple[float, ...] | None:
    if options.box is None:
        return None
    west, east, south, north = options.box
    if in_degrees:
        if not -90 <= south < north <= 90 or west == east:
            raise LemdaError("tracks.box=[west,east,south,north] needs -90 <= south < north <= 90, and a width.")
        return west, east, south, north
    if west >= east or south >= north:
        raise LemdaError("tracks.box=[xmin,xmax,ymin,ymax] needs xmin < xmax and ymin < ymax.")
    x, y = source.scale
    return west * x, east * x, south * y, north * y


def make_window(options: ReadOptions, source: Source) -> TrackWindow:
    start, end = (
        default if text is None else instant(f"tracks.{key}", str(text), source.calendar, options)
        for key, text, default in (("start", options.start, -math.inf), ("end", options.end, math.inf))
    )
    if start > end:
        raise LemdaError(f"tracks.start={options.start} is after tracks.end={options.end}. Swap them.")
    box = options.box or [0.0] * 4
    projected = source.to_degrees is not None and (max(map(abs, box[:2])) > 360 or max(map(abs, box[2:])) > 90)
    in_degrees = source.kind == "geographic" and not projected
    return TrackWindow(start, end, _box(options, source, in_degrees), in_degrees, projected)


NOT_CHOSEN = "not among tracks.ids"


def _value(text: str) -> Decimal | str:
    """So that 101772 finds 101772.0, and 7 finds 007."""
    try:
        number = Decimal(text)
    except InvalidOperation:
        return text
    return number if number.is_finite() else text


def _unknown(wanted: str, names: list[str]) -> LemdaError:
    folded = {name.casefold(): name for name in names}
    containing = [name for name in folded if wanted and wanted.casefold() in name]
    near = containing[:5] or difflib.get_close_matches(wanted.casefold(), folded, n=5, cutoff=0)
    nearest = ", ".join(quoted(folded[name]) for name in near)
    return LemdaError(f"tracks.ids: no track has the id {quoted(wanted)}. The nearest are {nearest}.")


def numbers_of(wanted: list[str], names: list[str]) -> np.ndarray:
    """Each id's place among the names, or −1. It is matched as it is written, or else by its value as a number."""
    by_text = {name: [number] for number, name in enumerate(names)}
    by_value = defaultdict(list)
    for number, name in enumerate(names):
        by_value[_value(name)].append(number)
    # A table of ours guards an id such as =1 against spreadsheets with an apostrophe.
    found = {
        text: by_text.get(text.strip()) or by_text.get(text.removeprefix("'")) or by_value[_value(text.strip())]
        for text in set(wanted)
    }
    return np.array([found[text][0] if len(found[text]) == 1 else -1 for text in wanted], int)


def is_chosen(track: np.ndarray, names: list[str], ids: Any) -> np.ndarray:
    """(fix,) whether each `track`, an index into `names`, is among the user's `ids`. An unknown id is refused."""
    wanted = [text_of(item).strip() for item in listed(ids)]
    numbers = numbers_of(wanted, names)
    if (numbers < 0).any():
        raise _unknown(wanted[numbers.argmin()], names)
    return np.isin(track, numbers)
