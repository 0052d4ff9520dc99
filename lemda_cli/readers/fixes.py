"""The result of reading, and the forms that fixes take on the way to it."""

from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.geo.chords import distance
from lemda_cli.util.errors import LemdaError

UNDROGUED = " (undrogued)"  # ends the name of a piece of track after the loss of its drogue


@dataclass(frozen=True)
class NotAdrift:
    """Good positions of objects that were not drifting, sorted by name and then by time."""

    name: np.ndarray  # (fix,) str, the user's id; the object may have no drifting fix at all
    time: np.ndarray  # (fix,) as in Fixes
    position: np.ndarray  # (fix, 2) as in Fixes
    aground: np.ndarray  # (fix,) bool: aground, ashore or stranded; otherwise carried, or not yet released


@dataclass(frozen=True)
class Fixes:
    """Clean fixes, sorted by track and then by strictly increasing time."""

    track: np.ndarray  # (fix,) index into names
    names: np.ndarray  # (track,) str
    time: np.ndarray  # (fix,) seconds since 1970-01-01 UTC in `calendar`, or model time
    position: np.ndarray  # (fix, 2) lon in [-180, 180) and lat; x, y in metres; or model units
    kind: str  # geographic, planar or model
    calendar: str = "standard"
    set_aside: dict[str, int] = field(default_factory=dict)
    notes: tuple[str, ...] = ()
    error: np.ndarray | None = None  # (fix,) the stated error of each coordinate: metres, or model units
    radius: np.ndarray | None = None  # (fix,) of a floe, in the model frame
    angle: np.ndarray | None = None  # (fix,) of a floe in radians, in the model frame
    owner: np.ndarray | None = None  # (track,) the object that it is a piece of; None if no track was cut
    undrogued: np.ndarray | None = None  # (fix,) bool, from the loss of the drogue on; None if the file does not say
    not_adrift: NotAdrift | None = None  # None if there are no such fixes

    @classmethod
    def none(cls, kind: str, calendar: str) -> "Fixes":
        """Of a run on measured currents alone."""
        return cls(np.zeros(0, np.int64), np.zeros(0, object), np.zeros(0), np.zeros((0, 2)), kind, calendar)

    @property
    def objects(self) -> np.ndarray:
        """(track,) from 0 up."""
        return np.arange(len(self.names)) if self.owner is None else np.unique(self.owner, return_inverse=True)[1]

    @property
    def object_names(self) -> np.ndarray:
        """An object's first piece bears its name."""
        return self.names[np.unique(self.objects, return_index=True)[1]]

    def spans(self) -> tuple[np.ndarray, np.ndarray]:
        """The time of each object's first fix, and of its last."""
        first, last = np.full((2, self.objects.max() + 1), [[np.inf], [-np.inf]])
        np.minimum.at(first, self.objects[self.track], self.time)
        np.maximum.at(last, self.objects[self.track], self.time)
        return first, last

    def __getitem__(self, rows: np.ndarray) -> "Fixes":
        """Some of the fixes, with the same numbers for their tracks. `not_adrift` stays whole."""
        of_each_fix = ("track", "time", "position", "error", "radius", "angle", "undrogued")
        columns = {name: getattr(self, name) for name in of_each_fix}
        return replace(self, **{name: values[rows] for name, values in columns.items() if values is not None})


@dataclass(frozen=True)
class Rows:
    """Fixes being cleaned. A missing value is NaN, and a missing track -1."""

    track: np.ndarray
    time: np.ndarray
    position: np.ndarray
    extra: dict[str, np.ndarray] = field(default_factory=dict)  # whatever else is known of each fix

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: np.ndarray) -> "Rows":
        if rows.dtype == bool and len(rows) - np.count_nonzero(rows) < len(rows) // 1000:
            return self._without_a_few(np.flatnonzero(~rows))
        index = np.flatnonzero(rows) if rows.dtype == bool else rows
        extra = {name: values[index] for name, values in self.extra.items()}
        return Rows(self.track[index], self.time[index], self.position.take(index, axis=0), extra)

    def _without_a_few(self, gone: np.ndarray) -> "Rows":
        """Copying the stretches in between is several times as quick as picking each row."""
        stretches = [slice(start, end) for start, end in zip([0, *(gone + 1)], [*gone, len(self)])]

        def remaining(values: np.ndarray) -> np.ndarray:
            return np.concatenate([values[stretch] for stretch in stretches])

        extra = {name: remaining(values) for name, values in self.extra.items()}
        return Rows(remaining(self.track), remaining(self.time), remaining(self.position), extra)

    @cached_property
    def linked(self) -> np.ndarray:
        """For each fix but the last, whether the next one is of the same track."""
        return self.track[1:] == self.track[:-1]

    def numbered(self, cuts: np.ndarray | bool = False) -> np.ndarray:
        """Each fix's track, counted from 0, with a new one after each of the steps in `cuts`."""
        edges = np.r_[0, np.flatnonzero(cuts | ~self.linked) + 1, len(self)]
        return np.repeat(np.arange(len(edges) - 1, dtype=np.int32), np.diff(edges))

    @cached_property
    def steps(self) -> np.ndarray:
        """For each fix but the last, the distance to the next, where positions are Cartesian."""
        return distance(self.position[1:], self.position[:-1])

    @cached_property
    def intervals(self) -> np.ndarray:
        return np.diff(self.time)


def joined(parts: list[Rows]) -> Rows:
    """A part that lacks one of the extras gets NaN for it."""
    track, time, position = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("track", "time", "position")
    )
    names = {name: None for part in parts for name in part.extra}
    extra = {
        name: [part.extra[name] if name in part.extra else np.full(len(part), np.nan) for part in parts]
        for name in names
    }
    return Rows(track, time, position, {name: np.concatenate(values) for name, values in extra.items()})


class Batch(NamedTuple):
    """Some of a table's fixes. Their `track` is not set yet."""

    rows: Rows
    labels: dict[str, Any]  # the cells of each column that may be the id
    rejected: dict[str, np.ndarray]  # by the reason, the rows that the file itself marks as unusable


@dataclass(frozen=True)
class Source:
    """A table whose columns are understood. Positions are in degrees, metres or model units."""

    batches: Iterator[Batch]
    kind: str
    calendar: str = "standard"
    scale: tuple[float, float] = (1.0, 1.0)  # from the file's positions to those units
    to_degrees: Callable[[np.ndarray], np.ndarray] | None = None  # for x and y in a known projection
    decimal: str = "point"  # the mark that the positions are written with
    headings: tuple[str, str] = ("lon", "lat")  # of the positions


@dataclass
class Log:
    """What was decided and what was set aside."""

    notes: list[str] = field(default_factory=list)
    set_aside: Counter[str] = field(default_factory=Counter)
    reasons: list[tuple[np.ndarray, str]] = field(default_factory=list)  # for rows that carry their number

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def count(self, reason: str, fixes: int) -> None:
        if fixes:
            self.set_aside[reason] += int(fixes)

    def drop(self, rows: Rows, bad: np.ndarray, reason: str) -> Rows:
        """The rows that are not bad. The others are counted."""
        if not bad.any():
            return rows
        self.count(reason, bad.sum())
        if "row" in rows.extra:
            self.reasons.append((rows.extra["row"][bad], reason))
        return rows[~bad]


class NotTracks(LemdaError):
    """A file holds something else. Among several, it is skipped."""


class IsGrid(NotTracks):
    """It holds maps."""


def calendars_among(*names: str) -> set[str]:
    """The distinct ones. The proleptic Gregorian counts as the standard one."""
    return {"standard" if name == "proleptic_gregorian" else name for name in names}


def plain(text: str) -> str:
    """The text with its control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def some_of(names: list[str], most: int = 20) -> str:
    """How many there are, and the first of them."""
    return f"{len(names):,} ({', '.join(names[:most])}{', ...' * (len(names) > most)})"


def quoted(text: str) -> str:
    """A value from a file, short enough for a message."""
    text = text.strip()
    return f"'{text[:40]}...'" if len(text) > 40 else f"'{text}'"
