"""Which columns hold the time."""

import re
from collections.abc import Sequence

import numpy as np

from lemda_cli.readers.columns import names, numbers
from lemda_cli.readers.fixes import quoted
from lemda_cli.readers.options import Columns, ReadOptions
from lemda_cli.readers.table import Table
from lemda_cli.util.errors import LemdaError

SECONDS = {"hour": 3600, "minute": 60, "second": 1}
_FIELDS = {
    "year": "year|yr|yyyy|yy|jahr|annee|année",
    "month": "month|mon|mo|monat|mois",
    "day": "day|dd|dy|tag|jour",
    "doy": "doy|dayofyear|yday|yearday|julianday|jday",
    "hour": "hours?|hr|hh|h|heure|hora|uhrzeit|stunde",
    "clock": "hhmm(ss)?|hrmn|hrmin",
    "minute": "minutes?|mins?|mn|mi",
    "second": "seconds?|secs?|ss",
    "half": "ampm|meridiem",
    "zone": "tz|timezone|utcoffset",
}
_BESIDE = re.compile(r"utc|gmt|z|local|gps|gnss|fix|pos|position|of|time")  # words that leave a field what it is
_DAY_ALONE = re.compile(r"(?!.*\d[eE][-+]\d)\w+([-/., ]+\w+){2}|(19|20)\d{6}")
_HHMM = re.compile(r"([01]\d|2[0-3])([0-5]\d){1,2}|\d[0-5]\d")
_CLOCK_ALONE = re.compile(r"\s*\d\d?:\d\d[\d:.,]*[a-zA-Z ]*([+-][\d:]+)?\s*")


def _fields(header: list[str], taken: Sequence[int]) -> dict[str, int]:
    """The columns of a time in parts, the fix's own where there is also a message's. `mm` is told by its neighbour."""
    found: dict[str, int] = {}
    for n in sorted(set(range(len(header))) - set(taken), key=lambda n: (not names.is_of_fix(header[n]), n)):
        parts = names.words(re.sub(r"[(\[].*", "", header[n]))
        keys = "".join(parts), "".join(part for part in parts if not _BESIDE.fullmatch(part))
        kind = next(
            (kind for kind, pattern in _FIELDS.items() if any(re.fullmatch(pattern, key) for key in keys)), None
        )
        if keys[1] == "mm":
            kind = "minute" if "hour" in found and "minute" not in found and found["hour"] < n else "month"
        if kind in found and kind == "doy":
            found.setdefault("other_doy", n)
        if kind:
            found.setdefault(kind, n)
    return found


def time_fields(table: Table, taken: Sequence[int], options: ReadOptions) -> dict[str, int]:
    """The column of each part, such as whole, date, clock or year."""
    fields = _fields(table.header, taken)
    header = table.header
    given = options.columns

    def holds(pattern: re.Pattern[str], column: int) -> bool:
        return numbers.mostly(pattern.fullmatch, table.sample(column))

    if "time" in table.roles:
        return {"whole": table.roles["time"]}
    chosen = names.choose(header, "time", given)
    named = [] if chosen is None else [chosen, *names.candidates(header, "time", Columns())]
    named = [n for n in named if n not in fields.values() or n == chosen]
    suffixes = {kind: fields[kind] for kind in ("half", "zone") if kind in fields}
    if "zone" in suffixes and (options.time_zone or re.search("utc|gmt", header[chosen or 0], re.I)):
        del suffixes["zone"]
    if chosen is not None and not re.search(r"\d", "".join(table.sample(chosen))) and given.time is None and named[2:]:
        chosen = named[2]  # a fix's time that is never filled in
    day: dict[str, int] = next(({"date": n} for n in named if holds(_DAY_ALONE, n)), {})
    for parts in [("year", "month", "day"), ("year", "doy")][
        :: -1 if names.is_of_fix(header[fields.get("doy", 0)]) else 1
    ]:
        day = day or ({kind: fields[kind] for kind in parts} if set(parts) <= fields.keys() else {})
    hours = [fields["hour"]] if "hour" in fields else []
    clocks = [n for n in named + hours if holds(_CLOCK_ALONE, n) or (day and holds(_HHMM, n))]
    clocks += [fields["clock"]] if "clock" in fields else []
    if chosen is not None and chosen not in [*day.values(), *clocks]:
        return {"whole": chosen} | suffixes
    if "doy" in day and np.nan_to_num(numbers.lenient_floats(table.sample(day["doy"])) % 1).any():
        return day | {kind: fields[kind] for kind in ("other_doy",) if kind in fields} | suffixes
    if day:
        in_parts = {kind: fields[kind] for kind in SECONDS if kind in fields} if hours else {}
        return day | ({"clock": clocks[0]} if clocks else in_parts) | suffixes
    if whole := [n for n in named if n not in clocks]:
        return {"whole": whole[0]} | suffixes
    if chosen is None:
        raise names.not_found(header, "time", given)
    raise LemdaError(f"{quoted(header[chosen])} holds times of day only. Add a column named date.")
