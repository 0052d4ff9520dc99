"""Which variables hold a field's times, and their dates in any calendar."""

import re
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray

from lemda_cli.geo.vector_field import holes
from lemda_cli.readers.columns.units import cf_calendar, time_decoder
from lemda_cli.readers.grids.fills import is_unwritten
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import FieldSource, attribute
from lemda_cli.util.errors import LemdaError

EPOCH = "seconds since 1970-01-01"
_REAL = {"standard", "proleptic_gregorian"}
TIME_NAME = r"(?i)t|mt|.*time.*|date"
_ISO = r"(\d{4}-\d\d-\d\d)(?:[_T ](\d\d:\d\d(?::\d\d)?))?(?:\.0+)?Z?"


class TimeAxis(NamedTuple):
    """The times of a variable's maps, in seconds since 1970 in the file's own calendar."""

    seconds: Any  # an xarray Variable along the dimensions of time
    calendar: str
    coordinate: Any = None  # the file's variable, if one holds just these times


def date_text(seconds: float, calendar: str) -> str:
    """The date and the minute of some seconds since 1970 in a CF calendar."""
    return str(cftime.num2date(round(seconds), EPOCH, calendar).strftime("%Y-%m-%d %H:%M"))


def period_text(time: np.ndarray, interval: float, calendar: str) -> str:
    """For the summary: the span of `time` (n,) in seconds since 1970, and its usual `interval` in seconds."""
    if np.isinf(interval):
        return f"steady (its one time is {date_text(time[0], calendar)})" if len(time) else "steady (it has no time)"
    unit, seconds = ("min", 60) if interval < 3600 else ("h", 3600) if interval < 172_800 else ("days", 86400)
    text = (
        f"every {interval / seconds:.3g} {unit} from {date_text(time[0], calendar)} to {date_text(time[-1], calendar)}"
    )
    count = int(holes(time, interval).sum())
    return f"{text} with {count} hole{'s' * (count > 1)}" if count else text


def same_date(date: Any, year: int, calendar: str) -> float:
    """Seconds since 1970 of the same month, day and time in a year of a calendar; NaN if that has no such day."""
    try:
        same = cftime.datetime(year, date.month, date.day, date.hour, date.minute, date.second, calendar=calendar)
    except ValueError:
        return np.nan
    return float(cftime.date2num(same, EPOCH, calendar))


def in_calendar(seconds: np.ndarray, stated: str, wanted: str) -> np.ndarray:
    """The same dates in another calendar; NaN for those that it lacks."""
    if stated == wanted or {stated, wanted} <= _REAL:
        return seconds
    converted = np.full(seconds.shape, np.nan)
    known = np.flatnonzero(np.isfinite(seconds))
    for index, date in zip(known, cftime.num2date(seconds.flat[known], EPOCH, stated)):
        converted.flat[index] = same_date(date, date.year, wanted)
    return converted


def decode_dates(values: np.ndarray, unit: str, calendar: str) -> tuple[np.ndarray, str] | None:
    """Seconds since 1970 and their calendar, or None if the values are no dates."""
    if values.dtype.kind in "SUO" and not isinstance(values.flat[0], cftime.datetime):
        dates = [re.fullmatch(_ISO, text.strip()) for text in values.astype(str).flat]
        if not all(dates):
            return None
        values = np.array([f"{date[1]}T{date[2] or '00'}" for date in dates if date], "M8[s]").reshape(values.shape)
    if values.dtype.kind == "M":
        calendar = "standard"
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif values.dtype.kind == "O":
        calendar = values.flat[0].calendar
        seconds = np.asarray(cftime.date2num(values, EPOCH, calendar), float)
    elif "since" in unit.lower():
        calendar = cf_calendar(calendar)
        step, origin = re.split("(?i).since", unit, maxsplit=1)
        if calendar == "360_day" and re.fullmatch("(?i)months?", step.strip()):  # only there has a month one length
            step, values = "days", 30.0 * values
        seconds = time_decoder(f"{step} since{origin}", calendar)(np.zeros(1)) + _durations(values, step)
    else:
        return None
    return np.round(seconds).reshape(values.shape), calendar


def written_values(variable: Any) -> np.ndarray:
    """Its values, with NaN for the records that were never written."""
    values = np.asarray(variable.values)
    return np.where(is_unwritten(variable, values), np.nan, values) if values.dtype.kind in "iuf" else values


def _durations(values: np.ndarray, unit: str) -> np.ndarray:
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    million = time_decoder(unit.strip(), "standard")(np.array([1e6]))[0]  # the decoder rounds to milliseconds
    return np.where(np.abs(values) < 1e30, values.astype(float) * million / 1e6, np.nan)


def no_time_unit(kind: str, source: FieldSource, cause: str) -> LemdaError:
    return LemdaError(f"{source.file}: {cause}. Give one like {kind}.time_unit='hours since 2020-01-01'.")


def _is_reference(name: str, variable: Any) -> bool:
    return attribute(variable, "standard_name") == "forecast_reference_time" or bool(
        re.search("ref|run|init|analysis|creat", name.lower())
    )


def _is_lead(name: str, variable: Any) -> bool:
    is_named = attribute(variable, "standard_name") == "forecast_period" or re.match("step$|lead|time_offset", name)
    unit = attribute(variable, "units")
    return bool(is_named and (variable.dtype.kind == "m" or re.fullmatch("(second|minute|hour|day)s?|[shd]", unit)))


def time_axes(
    kind: str, options: FieldOptions, source: FieldSource, free: set[str]
) -> tuple[TimeAxis | None, TimeAxis | None]:
    """Each map's time, and the start of its forecast."""
    valid = []
    reference = None
    lead = None
    unreadable = []
    for name, variable in source.dataset.variables.items():
        if not set(variable.dims) <= free or not variable.size:
            continue
        if _is_lead(str(name), variable):
            lead = xarray.Variable(variable.dims, _durations(written_values(variable), attribute(variable, "units")))
            continue
        unit = attribute(variable, "units", lower=False)
        is_named = re.fullmatch(TIME_NAME, str(name)) or attribute(variable, "standard_name") == "time"
        is_dated = variable.dtype.kind == "M" or "since" in unit.lower()
        if not is_named and not (is_dated and (variable.ndim or name in source.dataset.coords)):
            continue
        if options.time_unit and is_named and (variable.ndim or str(name).lower() == "time"):
            unit = options.time_unit
        calendar = attribute(variable, "calendar") or attribute(variable, "calendar_type")
        try:
            decoded = decode_dates(written_values(variable), unit, calendar)
        except LemdaError:  # which matters only if no other variable has the times: HYCOM's tau has none
            unreadable.append((variable, unit, calendar))
            continue
        if decoded is None:
            continue
        axis = TimeAxis(xarray.Variable(variable.dims, decoded[0], {"units": unit}), decoded[1], variable)
        if _is_reference(str(name), variable):
            reference = axis
        else:
            valid.append(((variable.ndim, name == "valid_time", name in free, bool(is_named)), axis))
    time = max(valid, key=lambda ranked: ranked[0])[1] if valid else None
    for variable, unit, calendar in unreadable:
        if (time is None or variable.ndim > time.seconds.ndim) and (reference is None or lead is None):
            cf_calendar(calendar)  # refuses in its own words
            raise no_time_unit(kind, source, f"cannot read the time unit {unit!r}")
    if time is None or (reference is not None and reference.seconds.ndim > time.seconds.ndim):
        if reference is None or lead is None:
            return reference, reference
        return TimeAxis(reference.seconds + lead, reference.calendar), reference
    if lead is not None and not set(lead.dims) <= set(time.seconds.dims):
        return TimeAxis(time.seconds + lead, time.calendar), time
    return time, reference


def calendar_of(kind: str, options: FieldOptions, source: FieldSource, free: set[str]) -> str:
    """The CF calendar of a variable's times, and `standard` if it has none."""
    time, _ = time_axes(kind, options, source, free)
    return "standard" if time is None else time.calendar
