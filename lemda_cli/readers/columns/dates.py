"""Dates as people write them. Nothing here depends on the machine's locale or time zone."""

import re
import unicodedata
import warnings
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime, timedelta, timezone, tzinfo
from functools import lru_cache
from typing import NamedTuple
from zoneinfo import ZoneInfo

import cftime

from lemda_cli.readers.fixes import quoted
from lemda_cli.util.errors import LemdaError

EPOCH = "seconds since 1970-01-01"
ORDERS = ("dmy", "mdy", "ymd")

# English, German, French and Spanish, by their first letters.
_MONTH_NAMES = (
    "jan|ene", "feb|fév", "mar|mär|mrz", "apr|avr|abr", "may|mai", "jun|juin",
    "jul|juil", "aug|aoû|ago", "sep", "oct|okt", "nov", "dec|dez|déc|dic",
)  # fmt: skip
# CST, IST, BST and AST each name several zones, so they are left to tracks.time_zone.
_ZONES = {
    "z": 0, "utc": 0, "ut": 0, "gmt": 0, "wet": 0, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2,
    "eest": 3, "msk": 3, "jst": 9, "kst": 9, "aest": 10, "aedt": 11, "nzst": 12, "nzdt": 13, "edt": -4,
    "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "akdt": -8, "akst": -9, "hst": -10,
}  # fmt: skip
_OFFSET = re.compile(r"(?:utc|gmt)? ?([+-])(\d\d?):?(\d\d)?(?: [a-z]+| ?[(\[].*[)\]])?")
_WEEKDAY = re.compile(r"\b(mon|tue|wed|thu|fri|sat|sun)[a-z]*\b|(?<=\d)(st|nd|rd|th)\b|\bat\b")
_CLOCK = re.compile(r"(?<!\d)(\d\d?):(\d\d?)(?::(\d\d?(?:[.,]\d+)?))?(?!\d) ?(?:([ap])\.?m\b\.?)?", re.I)
_COMPACT = re.compile(r"(\d{4})(\d\d)(\d\d)(?:[T _]?(\d\d)(\d\d)?(\d\d)?)?(Z?)", re.I)
_HOUR_ONLY = re.compile(r"(\d{1,4}-\d\d?-\d\d?[T ]\d\d?)(Z?)")


class OpenOrder(LemdaError):
    """A table's dates do not tell day from month. Those of another file may."""


class Stamp(NamedTuple):
    """A written date in its parts."""

    day: str
    clock: float | None  # seconds after midnight
    zone: str


@lru_cache(maxsize=256)
def zone_named(name: str) -> tzinfo | None:
    """The zone of "CET", "UTC+2", "-05:00" or "Europe/Oslo"."""
    name = name.strip("()[] ")
    if name.lower() in _ZONES:
        return timezone(timedelta(hours=_ZONES[name.lower()]))
    if (match := _OFFSET.fullmatch(name.lower())) and int(match[2]) < 24 and int(match[3] or 0) < 60:
        offset = timedelta(hours=int(match[2]), minutes=int(match[3] or 0))
        return timezone(-offset if match[1] == "-" else offset)
    try:
        return ZoneInfo(name) if re.fullmatch(r"\w+(/[\w+-]+)+", name) else None
    except (KeyError, ValueError, OSError):
        return None


def split(text: str) -> Stamp:
    """Take a date apart. Raises ValueError."""
    text = unicodedata.normalize("NFKC", text).strip()
    if match := _COMPACT.fullmatch(text):
        year, month, day, hour, minute, second, zone = match.groups()
        clock = f" {hour}:{minute or 0}:{second or 0}{zone}" if hour else ""
        text = f"{year}-{month}-{day}{clock}"
    elif match := _HOUR_ONLY.fullmatch(text):
        text = f"{match[1]}:00{match[2]}"
    match = _CLOCK.search(text)
    if match is None:
        return Stamp(re.sub(r" ?(UTC|GMT|Z)$", "", text), None, "")
    day = re.sub(r"(?<=\d)[Tt_]$", "", text[: match.start()].strip())
    zone = text[match.end() :].strip()
    if not day:  # the clock came first, or alone
        day, zone = ("", zone) if zone_named(zone) else (zone, "")
    elif last := re.fullmatch(r"([A-Za-z]* |[+-]\d{4} |)(\d{4})", zone):  # Sat Apr 11 13:30:00 UTC 2020
        day = f"{day} {last[2]}"
        zone = last[1].strip()
    return Stamp(day, _seconds_of_day(match), zone)


def _seconds_of_day(clock: re.Match[str]) -> float:
    hour = int(clock[1])
    minute = int(clock[2])
    second = float((clock[3] or "0").replace(",", "."))
    if clock[4] and hour <= 12:
        hour = hour % 12 + 12 * (clock[4].lower() == "p")
    seconds = 3600 * hour + 60 * minute + second
    if minute > 59 or second >= 61 or seconds >= 86401:
        raise ValueError(clock[0])
    return seconds


def _parts(day: str) -> list[str]:
    day = re.sub(r"^(\d{4})(\d\d)(\d\d)$", r"\1-\2-\3", day)
    return re.findall(r"\d+|(?![年月日])[^\W\d_]+", _WEEKDAY.sub(" ", day.lower()))


def month_number(part: str) -> int:
    for month, names in enumerate(_MONTH_NAMES, 1):
        if re.match(names, part.strip().lower()):
            return month
    return int(part)


@lru_cache(maxsize=4096)
def year_month_day(day: str, order: str) -> tuple[int, int, int]:
    """`order` counts only where the spelling leaves it open. Raises ValueError."""
    first, second, _ = parts = _parts(day)
    if not first.isdigit():
        order = "mdy"
    elif len(first) == 4:
        order = "ymd"
    elif not second.isdigit() and order == "mdy":
        order = "dmy"
    y, m, d = (parts[order.index(letter)] for letter in "ymd")
    century = 0 if len(y) != 2 else 1900 if int(y) >= 69 else 2000
    return century + int(y), month_number(m), int(d)


def seconds(text: str, order: str, zone: tzinfo, zone_is_given: bool = False) -> float:
    """Seconds since 1970 UTC. `zone` is that of a date which states none. Raises ValueError."""
    if text[4:5] == "-" and text[10:11] in "T ":
        try:
            moment = datetime.fromisoformat(text)
            return (moment if moment.tzinfo else moment.replace(tzinfo=zone)).timestamp()
        except ValueError:
            pass
    stamp = split(text)
    midnight = datetime(*year_month_day(stamp.day, order))
    stated = zone_named(stamp.zone) if stamp.zone else zone
    if stated is None and not re.fullmatch("[A-Za-z]{2,5}", stamp.zone):
        raise ValueError(text)
    if stated is None and not zone_is_given:
        raise LemdaError(
            f"the time zone of {quoted(text)} is unknown or ambiguous. "
            "Give it as in tracks.time_zone=+01:00 or tracks.time_zone=Europe/London."
        )
    return (midnight + timedelta(seconds=stamp.clock or 0)).replace(tzinfo=stated or zone).timestamp()


def calendar_seconds(stamp: Stamp, calendar: str, order: str = "ymd", is_epoch: bool = False) -> float:
    """Seconds since 1970 in any CF calendar. An epoch's year is taken as it stands. Raises ValueError."""
    year, month, day = year_month_day(stamp.day, order)
    if is_epoch and len(_parts(stamp.day)[0]) == 2 and _parts(stamp.day)[1].isdigit():
        year %= 100
    if is_epoch and stamp.day.startswith("-"):  # as Julian days count from 4713 BC
        year = -year
    zone = zone_named(stamp.zone if re.search(r"^\D", stamp.zone) else f"+{stamp.zone or 0}")
    if zone is None:
        raise ValueError(stamp.zone)
    offset = zone.utcoffset(datetime(max(year, 1), month, min(day, 28))) or timedelta()
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # that CF discourages years before 1
        moment = cftime.datetime(year, month, day, calendar=calendar)
        midnight = cftime.date2num(moment, EPOCH, calendar, has_year_zero=moment.has_year_zero)
    return float(midnight) + (stamp.clock or 0) - offset.total_seconds()


def _open_days(cells: Iterable[str]) -> set[str]:
    """The days whose spelling leaves the order open."""
    heads = {re.split(r"[ T,]+\d+:", cell.strip())[0] for cell in set(cells)}
    found = (re.search(r"(?<![\d:./-])\d\d?([-./ ])\d\d?\1(\d{4}|\d\d)(?![\d:])", head) for head in heads)
    return {match[0] for match in found if match}


def _readings(days: set[str], order: str) -> dict[str, date]:
    readings = {}
    for day in days:
        try:
            readings[day] = date(*year_month_day(day, order))
        except ValueError:
            continue
    return readings


def _possible_orders(days: set[str]) -> list[str]:
    readings = {order: _readings(days, order) for order in ORDERS}
    day_first, month_first = (readings[a].keys() - readings[b].keys() for a, b in (ORDERS[:2], ORDERS[1::-1]))
    most = max(map(len, readings.values()))
    orders = [order for order in ORDERS if len(readings[order]) == most]
    if day_first and month_first and "ymd" not in orders:
        raise LemdaError(
            f"{quoted(min(day_first))} has the day first and {quoted(min(month_first))} the month. "
            "Write all dates one way, or keep one kind with tracks.date_order=dmy or tracks.date_order=mdy."
        )
    # With two-digit years, the wrong reading turns successive days into successive years.
    years = {order: len({day.year for day in readings[order].values()}) for order in orders}
    orders = [order for order in orders if years[order] == min(years.values())]
    if "dmy" in orders and all("." in day for day in days):  # nobody puts the month first with dots
        return ["dmy"]
    return orders[:1] if all(readings[order] == readings[orders[0]] for order in orders) else orders


def date_order(batches: Iterable[Sequence[str]]) -> str | None:
    """The order that a column's dates prove, reading no further than needed; None if it does not matter."""
    days: set[str] = set()
    orders: list[str] = []
    for cells in batches:
        days |= _open_days(cells)
        if not days:
            return None
        orders = _possible_orders(days)
        if len(orders) == 1 and len(days) > 1:
            break
    if len(orders) > 1:
        choices = " or ".join(f"tracks.date_order={order}" for order in orders)
        raise OpenOrder(f"dates such as {quoted(min(days))} may have the day or the month first. Set {choices}.")
    return orders[0] if orders else None


def order_in(label: str) -> str | None:
    """The order that a heading such as "date (dd/mm/yyyy)" states."""
    found = re.search(r"(dd|day|mm|mon)[-/. ](dd|day|mm|mon)[-/. ](yy|yr)", label.lower())
    return {"dm": "dmy", "md": "mdy"}.get(found[1][0] + found[2][0]) if found else None


def zone_in(label: str) -> tzinfo:
    """The zone that a heading such as "time (UTC+2)" or "time_cet" states, or else UTC."""
    found = re.findall(r"\w+/[\w/]+|(?:utc|gmt) ?[+-][\d:]+|[+-]\d\d:\d\d|[a-z]{3,4}(?![a-z])", label, re.I)
    return next(filter(None, map(zone_named, found)), UTC)
