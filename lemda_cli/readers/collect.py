"""Gather a file's valid fixes inside the window, and number their tracks."""

import re
import unicodedata
from dataclasses import replace

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.cleaning.window import make_window
from lemda_cli.readers.columns.numbers import without_fills
from lemda_cli.readers.fixes import Log, Rows, Source, plain
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.summary import extent, period

MAX_FIXES = 20_000_000

_EARLIEST, _LATEST = -6.2e10, 2.4e11  # about the years 1 and 9999
_CUT = "Choose a smaller window with tracks.start=DATE, tracks.end=DATE or tracks.box=[west,east,south,north]."


def _in_common_units(rows: Rows, source: Source) -> Rows:
    position = without_fills(rows.position)
    if source.kind == "model":
        return replace(rows, position=position)
    position *= source.scale
    x, y = position.T
    if source.kind == "geographic":
        _require_degrees(x, y)
        position[(np.abs(x) > 720) | (np.abs(y) > 90)] = np.nan  # models let longitude run past 360
        beyond = (x < -180) | (x >= 180)
        x[beyond] -= 360 * np.floor((x[beyond] + 180) / 360)
        np.maximum(x, -180, out=x)
    else:
        position[np.abs(position) > 1e9] = np.nan
    time = np.where((rows.time > _EARLIEST) & (rows.time < _LATEST), rows.time, np.nan)
    return replace(rows, time=time, position=position)


def _require_degrees(lon: np.ndarray, lat: np.ndarray) -> None:
    wild = (np.abs(lon) > 720) | (np.abs(lat) > 90)
    if wild.sum() > np.isfinite(lat).sum() / 2 and len(np.unique(lat[wild])) > 2:  # not just a fill value
        raise LemdaError(
            f"longitude {lon[wild][0]:g}, latitude {lat[wild][0]:g} is not on Earth. If they are swapped, "
            "set tracks.columns.lon and tracks.columns.lat; if they are lengths, tracks.columns.x and .y."
        )


def _valid(rows: Rows, log: Log) -> Rows:
    rows = log.drop(rows, np.isnan(rows.position).any(axis=1), "no valid position")
    rows = log.drop(rows, np.isnan(rows.time), "no valid time")
    return log.drop(rows, rows.track < 0, "no id")


class _Register(dict[str, int]):
    """The file-wide number of each id as written, or -1 for a blank. Each spelling is tidied only once."""

    def __init__(self) -> None:
        self.numbers: dict[str, int] = {}

    def __missing__(self, text: str) -> int:
        name = plain(unicodedata.normalize("NFC", text.replace("\xa0", " ").strip()))
        self[text] = self.numbers.setdefault(name, len(self.numbers)) if name else -1
        return self[text]

    def renumber(self, ids: list[str], rows: Rows) -> Rows:
        return replace(rows, track=np.array([*map(self.__getitem__, ids), -1])[rows.track])


def _join(parts: list[Rows]) -> Rows:
    errors = [part.error for part in parts if part.error is not None]
    track, time, position = (
        np.concatenate([getattr(part, name) for part in parts]) for name in ("track", "time", "position")
    )
    return Rows(track, time, position, np.concatenate(errors) if errors else None)


def _by_name(rows: Rows, numbers: dict[str, int]) -> tuple[Rows, list[str]]:
    names = sorted(numbers)
    if all(re.fullmatch(r"-?[0-9]{1,30}", name) for name in names):
        names.sort(key=int)
    rank = np.argsort([numbers[name] for name in names])
    return replace(rows, track=rank[rows.track]), names


def _corners(rows: Rows) -> Rows:
    """The few fixes that bound a batch, to say what a file holds when the window misses it."""
    values = np.column_stack([rows.time, rows.position])
    return rows[np.concatenate([values.argmin(axis=0), values.argmax(axis=0)])]


def collect(source: Source, options: ReadOptions, log: Log) -> tuple[Rows, list[str]]:
    """The fixes, in the file's order, and the sorted names that their `track` indexes."""
    window = make_window(options, source)
    if source.size > 1.2 * MAX_FIXES and (options.start, options.end, options.box) == (None, None, None):
        raise LemdaError(f"the file holds about {source.size:,} fixes; the limit is {MAX_FIXES:,}. {_CUT}")
    register = _Register()
    parts, corners, seen, total = [], [], set(), 0
    for ids, rows in source.batches:
        rows = _valid(_in_common_units(register.renumber(ids, rows), source), log)
        if not len(rows):
            continue
        seen.update(rows.track.tolist())
        corners.append(_corners(rows))
        rows = log.drop(rows, window.outside_period(rows), "outside tracks.start and tracks.end")
        parts.append(log.drop(rows, window.outside_box(rows), "outside tracks.box"))
        if (total := total + len(parts[-1])) > MAX_FIXES:
            raise LemdaError(f"there are more fixes than the limit of {MAX_FIXES:,}. {_CUT}")
    if not parts:
        raise nothing_usable("the file holds no valid fix", log, "Check it, and tracks.columns.*.")
    if not total:
        held = _join(corners)
        raise LemdaError(
            f"no fix lies in the window. The file covers {period(held.time, source.kind, source.calendar)}, "
            f"{extent(held.position, source.kind)}. Change tracks.start, tracks.end or tracks.box."
        )
    if empty := len(register.numbers) - len(seen):
        log.note(f"tracks with no valid fix: {empty:,}")
    return _by_name(_join(parts), register.numbers)


def nothing_usable(problem: str, log: Log, fix: str) -> LemdaError:
    reasons = "; ".join(f"{reason}: {count:,}" for reason, count in log.set_aside.items())
    return LemdaError(f"{problem} ({reasons}). {fix}" if reasons else f"{problem}. {fix}")
