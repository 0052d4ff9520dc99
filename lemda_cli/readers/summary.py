"""Say what was read, in plain text."""

from typing import Any

import cftime
import numpy as np
import pandas as pd

from lemda_cli.geo.chords import distance, in_space
from lemda_cli.readers.columns.dates import EPOCH
from lemda_cli.readers.fixes import Fixes, plain
from lemda_cli.tracks.steps import sampling_of

_TIMES = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86400.0}
_ALIKE = 1.8  # the factor within which tracks count as sampled alike
_MIXED = 2.5  # and beyond which the difference is worth showing
_MOST_KINDS = 4


def period(time: np.ndarray, kind: str, calendar: str) -> str:
    """The first and the last of `time` (n,), which is in seconds since 1970 unless `kind` is model."""
    if kind == "model":
        return f"{time.min():g} to {time.max():g}"
    ends = np.asarray(cftime.num2date(np.floor([time.min(), time.max()]), EPOCH, calendar))
    usual = calendar in ("standard", "proleptic_gregorian")
    return f"{ends[0]} to {ends[1]} UTC" + ("" if usual else f" ({calendar} calendar)")


def as_text(seconds: np.ndarray, calendar: str) -> np.ndarray:
    """(n,) `seconds` since 1970 as ISO 8601 in UTC, with milliseconds only if some have them; empty for NaN."""
    codes, distinct = pd.factorize(np.round(seconds, 3))
    if calendar == "proleptic_gregorian" or (calendar == "standard" and distinct.min(initial=0) > -1e10):
        unit: Any = "ms" if (distinct % 1).any() else "s"
        texts = np.datetime_as_string(np.round(1e3 * distinct).astype("datetime64[ms]"), unit).tolist()
    else:
        texts = [moment.isoformat() for moment in np.atleast_1d(cftime.num2date(distinct, EPOCH, calendar))]
    return np.array([*texts, ""], object)[codes]


def _degrees(value: float, sides: str) -> str:
    return f"{abs(value):.2f}°{sides[int(value < 0)]}"


def extent(position: np.ndarray, kind: str) -> str:
    """The bounds of `position` (n, 2), which is in degrees, metres or model units as `kind` says."""
    x, y = position.T
    if kind == "model":
        return f"x {x.min():.4g} to {x.max():.4g}, y {y.min():.4g} to {y.max():.4g}"
    if kind == "planar":
        x = x / 1e3
        y = y / 1e3
        return f"x {x.min():.6g} to {x.max():.6g} km, y {y.min():.6g} to {y.max():.6g} km"
    lon = np.sort(x)
    widest = np.diff(lon, append=lon[0] + 360).argmax()  # the tracks lie outside the widest empty sector
    west = _degrees(lon[(widest + 1) % len(lon)], "EW")
    east = _degrees(lon[widest], "EW")
    return f"{west} to {east}, {_degrees(y.min(), 'NS')} to {_degrees(y.max(), 'NS')}"


def _in_best_unit(value: float, units: dict[str, float]) -> str:
    name = max((name for name, size in units.items() if value >= size), key=units.__getitem__, default=None)
    name = name or next(iter(units))
    return f"{value / units[name]:.3g} {name}"


def _typical_step(fixes: Fixes) -> str:
    first = np.flatnonzero(fixes.track[1:] == fixes.track[:-1])
    if not len(first):
        return "none: no track has two fixes"
    first = first[:: 1 + len(first) // 1_000_000]
    interval = float(np.median(fixes.time[first + 1] - fixes.time[first]))
    length = float(np.median(distance(*(in_space(fixes.position[i], fixes.kind) for i in (first, first + 1)))))
    if fixes.kind == "model":
        return f"{length:.3g} in {interval:.3g}"
    lengths = {"m": 1.0, "km": 1e3}
    return f"{_in_best_unit(length, lengths)} in {_in_best_unit(interval, _TIMES)}{_mixed_sampling(fixes)}"


def _mixed_sampling(fixes: Fixes) -> str:
    """How many tracks report how often, unless all do alike."""
    usual = sampling_of(fixes.track, fixes.time).usual
    usual = np.sort(usual[usual > 0])
    kinds: list[tuple[float, int]] = []
    while len(usual) and len(kinds) < _MOST_KINDS:  # the commonest first
        near = np.searchsorted(usual, 1.1 * usual) - np.searchsorted(usual, usual / 1.1)
        alike = np.abs(np.log(usual / usual[near.argmax()])) < np.log(_ALIKE)
        kinds.append((float(np.median(usual[alike])), int(alike.sum())))
        usual = usual[~alike]
    if max(kinds)[0] < _MIXED * min(kinds)[0] and not len(usual):
        return ""
    parts = [f"{count:,} every {_in_best_unit(step, _TIMES)}" for step, count in sorted(kinds)]
    return "; of the tracks, " + ", ".join(parts) + (f", {len(usual):,} otherwise" if len(usual) else "")


def describe(fixes: Fixes) -> list[tuple[str, str]]:
    """Rows of a label and a value: what was read, what was decided, and what was set aside."""
    rows = [
        ("tracks", f"{len(fixes.names):,}"),
        ("fixes", f"{len(fixes.time):,}"),
        ("period", period(fixes.time, fixes.kind, fixes.calendar)),
        ("extent", extent(fixes.position, fixes.kind)),
        ("typical step", _typical_step(fixes)),
        *(("note", note) for note in fixes.notes),
        *(("set aside", f"{count:,}: {reason}") for reason, count in fixes.set_aside.items()),
    ]
    return [(label, plain(value)) for label, value in rows]
