"""The units of times, lengths and speeds, for tracks and grids alike.

They are tables, as a library of units takes longer to load than most files take to read.
"""

import re
from collections.abc import Callable

import cftime
import numpy as np

from lemda_cli.readers.columns import dates
from lemda_cli.readers.columns.names import words
from lemda_cli.readers.columns.numbers import without_fills
from lemda_cli.readers.fixes import Log, quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.util.errors import LemdaError

_SECONDS = {
    "ns|nanoseconds?": 1e-9,
    "us|microseconds?": 1e-6,
    "ms|milliseconds?": 1e-3,
    "s|secs?|seconds?": 1.0,
    "mins?|minutes?": 60.0,
    "h|hrs?|hours?": 3600.0,
    "d|days?": 86400.0,
}
SERIAL_EPOCHS = {"excel": 25569, "excel1904": 24107, "matlab": 719529}  # the number each gives to 1970-01-01
_METRES = {"m|met(er|re)s?": 1.0, "km|kilomet(er|re)s?": 1000.0, "cm": 0.01, "ft|feet": 0.3048}
# These count only as a whole unit: among the words of a heading, mm may be minutes, and miles nautical.
_ALL_METRES = _METRES | {
    "centimet(er|re)s?": 0.01,
    "mm|millimet(er|re)s?": 0.001,
    "foot": 0.3048,
    "mi|miles?": 1609.344,
}
_SPEEDS = {"kn|kts?|knots?": 1852 / 3600, "mph": 0.44704, "kph|kmh": 1 / 3.6, "mps": 1.0} | {
    f"({length})((/|per)({duration})|({duration})-1)": metres / seconds
    for length, metres in _ALL_METRES.items()
    for duration, seconds in _SECONDS.items()
    if seconds >= 1  # so that mms-1 is mm/s
}
_EARTH_GIRTH_KM = 40_075
_CALENDARS = {  # as ROMS, MOM and others spell them. Leap seconds are ignored, as everywhere.
    "|utc": "standard",
    "gregorian_proleptic|proleptic|iso_?8601": "proleptic_gregorian",
    r"no_leap|365(\.0*)?(_?days?(_in_every_year)?)?": "noleap",
    r"thirty_day_months|360(\.0*)?(_?days?(_in_every_year)?)?": "360_day",
    r"366(\.0*)?(_?days?(_in_every_year)?)?": "all_leap",
    r"365\.25_?days?(_in_every_year)?": "julian",
}


def _look_up(table: dict[str, float], word: str) -> float | None:
    return next((value for names, value in table.items() if re.fullmatch(names, word.lower())), None)


def metres_in_unit(unit: str) -> float | None:
    """The metres in one `unit`, or None if that is no length."""
    return _look_up(_ALL_METRES, unit)


def metres_per_second(unit: str) -> float | None:
    """The m/s in one `unit`, or None if that is no speed. A length in several hours or days, as km/48h, is one too."""
    if several := re.fullmatch(r"(.+(?:/|per))[ (]*([1-9][\d.]*) *([a-z]+)\)?", unit.lower()):
        factor = metres_per_second(several[1] + several[3])
        return factor and factor / float(several[2])
    return _look_up(_SPEEDS, re.sub(r"[\s_.*^·{}()]", "", unit).replace("⁻¹", "-1"))


def cf_calendar(name: str) -> str:
    """cftime's name for a calendar as a file spells it."""
    spelling = re.sub(r"[\s-]+", "_", name.strip().lower())
    spelling = next((known for others, known in _CALENDARS.items() if re.fullmatch(others, spelling)), spelling)
    try:
        if calendar := cftime.datetime(2000, 1, 1, calendar=spelling).calendar:
            return calendar
    except ValueError:
        pass
    raise LemdaError(f"the time's calendar {quoted(name)} is not a CF calendar. Correct that attribute.")


def time_decoder(unit: str, calendar: str) -> Callable[[np.ndarray], np.ndarray]:
    """The function from numbers in `unit` to seconds since 1970."""
    if (epoch := SERIAL_EPOCHS.get(unit.lower())) is not None:
        return lambda values: np.round((without_fills(values) - epoch) * 86400)
    step, *since = re.split(r"[ _]+since[ _]+", unit.strip(), maxsplit=1, flags=re.I)
    scale = _look_up(_SECONDS, step)
    try:
        if scale is None:
            raise ValueError(step)
        origin = dates.calendar_seconds(dates.split(since[0]), calendar, is_epoch=True) if since else 0.0
    except (ValueError, OverflowError):
        raise LemdaError(
            f"cannot read the time unit {quoted(unit)}. "
            "Give one like tracks.time_unit=s or tracks.time_unit='days since 2020-01-01'."
        ) from None
    # Rounding removes the noise of fractional days, which would split one instant into several.
    return lambda values: np.round(origin + scale * without_fills(values), 3)


def stated_time_unit(label: str) -> str | None:
    """The unit in a heading such as "time_h" or "time (days since 2020-01-01)"."""
    if match := re.search(r"[a-z]+[ _]since[ _]-?\d[^)\]]*", label, re.I):
        return match[0]
    return next((word for word in words(label)[1:] if _look_up(_SECONDS, word)), None)


def evident_time_unit(column: str, values: np.ndarray) -> str:
    """The unit of a time that states none, where the size of its numbers leaves no doubt."""
    values = values[np.isfinite(without_fills(values))]
    middle = float(np.median(values)) if len(values) else 0.0
    for unit, scale in (("s", 1), ("ms", 1e3), ("us", 1e6), ("ns", 1e9)):
        if 3e8 < middle / scale < 4e9:
            return f"{unit} since 1970-01-01"
    if 715_000 < middle < 770_000 and re.search("date|time|dnum|^t$", column.lower()):
        return "matlab"
    if 25_000 < middle < 60_000 and "date" in column.lower():
        return "excel"
    raise LemdaError(
        f"{quoted(column)} holds numbers such as {middle:.10g}, in no known unit. Set tracks.time_unit=s, "
        "h, days, 'days since 2020-01-01', excel or matlab; or tracks.frame=model for a simulation."
    )


def length_word(label: str) -> str:
    """The unit of length among the words of a label, or ""."""
    return next((word for word in words(label)[::-1] if _look_up(_METRES, word)), "")


def metres_in(label: str) -> float:
    """In the unit that a label names, or else in a metre."""
    return _look_up(_METRES, length_word(label)) or 1.0


def _degrees(label: str, backwards: set[str]) -> float:
    parts = set(words(label))
    scale = float(np.degrees(1)) if parts & {"rad", "radian", "radians"} else 1.0
    return -scale if parts & backwards and not parts & {"e", "east", "n", "north"} else scale


def position_units(
    roles: tuple[str, str], labels: list[str], size: float, options: ReadOptions, log: Log, assumed: str = ""
) -> tuple[str, tuple[float, float]]:
    """The kind of a pair of coordinates, and the factors that turn them into degrees or metres.

    A label is a coordinate's name followed by whatever the file says of its unit. `assumed` is its projection's.
    """
    if options.frame == "model":
        return "model", (1.0, 1.0)
    stated = [length_word(label) for label in labels]
    in_degrees = all(re.search(r"(?<![a-z])deg|°", label, re.I) for label in labels)
    if in_degrees or (roles == ("lon", "lat") and not all(stated)):
        scale = _degrees(labels[0], {"w", "west"}), _degrees(labels[1], {"s", "south"})
        if min(scale) < 0:
            log.note("degrees count west or south, as the file states")
        return "geographic", scale
    default = options.length_unit or stated[0] or stated[1] or assumed or ("m" if size > _EARTH_GIRTH_KM else "")
    if not default:
        raise LemdaError(
            "x and y state no unit. Set tracks.length_unit=m or tracks.length_unit=km; if they are degrees, "
            "name them with tracks.columns.lon and tracks.columns.lat; for a simulation, tracks.frame=model."
        )
    x, y = (options.length_unit or word or default for word in stated)
    log.note(f"x and y are in {x}" if x == y else f"x is in {x} and y in {y}")
    return "planar", (_look_up(_METRES, x) or 1.0, _look_up(_METRES, y) or 1.0)
