"""The result of reading, and the forms that fixes take on the way to it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np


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
    error: np.ndarray | None = None  # (fix,) position error, in the model frame only


@dataclass(frozen=True)
class Rows:
    """Fixes being cleaned. A missing value is NaN, and a missing track -1."""

    track: np.ndarray
    time: np.ndarray
    position: np.ndarray
    error: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: np.ndarray) -> "Rows":
        error = None if self.error is None else self.error[rows]
        return Rows(self.track[rows], self.time[rows], self.position[rows], error)

    @property
    def linked(self) -> np.ndarray:
        """For each fix but the last, whether the next one is of the same track."""
        return self.track[1:] == self.track[:-1]


@dataclass(frozen=True)
class Source:
    """An open file: what it holds, and its fixes in batches, each with the ids that its `track` indexes."""

    batches: Iterator[tuple[list[str], Rows]]
    size: int  # about how many fixes
    kind: str
    calendar: str = "standard"
    scale: tuple[float, float] = (1.0, 1.0)  # from the file's positions to degrees or metres
    has_ids: bool = True


@dataclass
class Log:
    """What was decided and what was set aside."""

    notes: list[str] = field(default_factory=list)
    set_aside: Counter[str] = field(default_factory=Counter)

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)

    def count(self, reason: str, fixes: int) -> None:
        if fixes:
            self.set_aside[reason] += int(fixes)

    def drop(self, rows: Rows, bad: np.ndarray, reason: str) -> Rows:
        """The rows that are not bad. The others are counted."""
        self.count(reason, bad.sum())
        return rows[~bad] if bad.any() else rows


def plain(text: str) -> str:
    """The text with its control characters spelled out, so that it cannot steer a terminal."""
    if text.isprintable():
        return text
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text)


def quoted(text: str) -> str:
    """A value from a file, short enough for a message."""
    text = text.strip()
    return f"'{text[:40]}...'" if len(text) > 40 else f"'{text}'"
