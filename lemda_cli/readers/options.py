"""The `tracks.*` keys. Standard library only, so that a config is composed without loading pandas."""

import re
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any


@dataclass
class Columns:
    """Names of a table's columns or a NetCDF file's variables, where they are not the usual ones."""

    id: str | None = None
    time: str | None = None
    lon: str | None = None
    lat: str | None = None
    x: str | None = None
    y: str | None = None
    error: str | None = None  # the position error; none to ignore it
    flag: str | None = None  # the position's quality; none to ignore it
    depth: str | None = None  # the depth at which the object drifts; none to ignore it


@dataclass
class ReadOptions:
    """How to read a track file, and which part of it to keep."""

    frame: str = "earth"  # earth, or model: id,time,x,y in the periodic square's own units
    columns: Columns = field(default_factory=Columns)
    start: str | None = None  # a date or date-time; a number in the model frame
    end: str | None = None  # a bare date includes that whole day
    box: list[float] | None = None  # west, east, south, north; or xmin, xmax, ymin, ymax
    date_order: str | None = None  # dmy, mdy or ymd, for dates such as 01/02/2024
    time_unit: str | None = None  # of a numeric time: s, h, "days since 2020-01-01", excel, ...
    time_zone: str | None = None  # of dates that state none: +02:00 or Europe/Oslo; otherwise UTC
    length_unit: str | None = None  # of x and y: m or km
    decimal: str | None = None  # point or comma, for numbers such as 1,234
    encoding: str | None = None  # of a text file that is neither Unicode nor Windows-1252
    max_speed: float = 3.0  # m/s; a faster step is not drift
    keep_outliers: bool = False  # keep stray fixes, jumps, far tracks and motionless spells
    crs: str | None = None  # the projection of x and y: EPSG:3413, a PROJ string or WKT
    drop_undrogued: bool = False
    depth: float | None = None  # metres; of tracks at several depths, the one to keep
    ids: Any = None  # the only objects to keep: a list of numbers or texts
    header: Any = None  # a list of names for a table's columns, in place of any that it has


class WithoutPositions(ReadOptions):
    """For a table of times alone."""


def _unquoted(item: Any) -> Any:
    found = re.fullmatch(r"""\s*(['"])(.*)\1\s*""", item) if isinstance(item, str) else None
    return found[2] if found else item


def listed(value: Any) -> list[Any]:
    """A list's items. A command line hands over the text "[a,b]", so that 007 and 2020_01 stay as they were typed."""
    if not isinstance(value, str):
        return [_unquoted(item) for item in value] if isinstance(value, Iterable) else [value]
    inner = value.strip()
    if inner.startswith("[") and inner.endswith("]"):
        inner = inner[1:-1]
    items = re.findall(r"""\s*(?:"([^"]*)"|'([^']*)'|([^,]*?))\s*,""", inner + ",")
    return ["".join(spellings) for spellings in items] if inner.strip() else []
