"""Measured currents, as every format hands them on."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from lemda_cli.readers.fixes import plain
from lemda_cli.readers.summary import extent, period
from lemda_cli.util.errors import counted

COLUMNS = {
    "id": "the instrument or the radar's site",
    "time": "the middle of the reading, in seconds since 1970-01-01 UTC",
    "x": "its longitude, or metres on a plane",
    "y": "its latitude, or the same",
    "east": "m/s; of a radial, the part of it that points east",
    "north": "the same, north",
    "heading": "of a radial, in degrees from north; NaN where both components are measured",
    "duration": "seconds that it is a mean over; NaN where the file does not say",
    "error": "the stated standard deviation in m/s, or 0",
}
_SHOWN = 12  # ids


def rows_of(name: object, time: np.ndarray, position: np.ndarray, velocity: np.ndarray, **more: object) -> pd.DataFrame:
    """With the `COLUMNS`. `position` is (row, 2), and `velocity` east + i north."""
    known = dict(zip(COLUMNS, (name, time, *position.T, velocity.real, velocity.imag, np.nan, np.nan, 0.0)))
    return pd.DataFrame(known | more)


@dataclass(frozen=True)
class Velocities:
    rows: pd.DataFrame  # with the COLUMNS
    kind: str  # geographic or planar
    calendar: str = "standard"
    set_aside: dict[str, int] = field(default_factory=dict)
    notes: Sequence[str] = ()

    @property
    def time(self) -> np.ndarray:
        return self.rows.time.to_numpy()

    @property
    def position(self) -> np.ndarray:
        return self.rows[["x", "y"]].to_numpy()

    def without_repeats(self) -> "Velocities":
        """The last of the rows with one id, time and place counts. The order no longer depends on the files'."""
        keys = ["id", "time", "x", "y", "heading"]
        rows = self.rows.drop_duplicates(keys, keep="last").sort_values(keys, ignore_index=True)
        repeats = {"repeated": len(self.rows) - len(rows)} if len(rows) < len(self.rows) else {}
        return replace(self, rows=rows, set_aside=self.set_aside | repeats)

    def describe(self) -> list[tuple[str, str]]:
        """Rows of a summary."""
        counts = self.rows.groupby(["id", self.rows.heading.notna()]).size()
        named = [
            f"{plain(name)}: {counted(count, 'radial' if is_radial else 'vector')}"
            for (name, is_radial), count in counts[:_SHOWN].items()
        ]
        named += [f"and {len(counts) - _SHOWN:,} more"] * (len(counts) > _SHOWN)
        found = [("velocities", "; ".join(named)), ("  period", period(self.time, self.kind, self.calendar))]
        found.append(("  region", extent(self.position, self.kind)))
        found += [("  set aside", f"{count:,}: {reason}") for reason, count in self.set_aside.items()]
        return found + [("  note", plain(note)) for note in self.notes]
