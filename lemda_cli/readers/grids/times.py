"""The time of each map, in the calendar of the tracks."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import cftime
import numpy as np

from lemda_cli.readers.columns.units import cf_calendar, time_decoder
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute
from lemda_cli.util.errors import LemdaError

_EPOCH = "seconds since 1970-01-01"
_REAL = {"standard", "proleptic_gregorian"}
_TIME_NAME = r"(?i)t|mt|.*time.*|date"
_ISO = r"(\d{4}-\d\d-\d\d)(?:[_T ](\d\d:\d\d(?::\d\d)?))?Z?"


class Frame(NamedTuple):
    """One map of one variable."""

    time: float  # NaN if it has none
    run: float  # the start of its forecast, or else of its file
    source: Source
    place: dict[str, int]  # along the dimensions of time


def date_text(seconds: float, calendar: str) -> str:
    return str(cftime.num2date(round(seconds), _EPOCH, calendar).strftime("%Y-%m-%d %H:%M"))


def _in_calendar(seconds: np.ndarray, stated: str, wanted: str) -> np.ndarray:
    """The same dates in another calendar; NaN for those that it lacks."""
    if stated == wanted or {stated, wanted} <= _REAL:
        return seconds
    converted = np.full(seconds.shape, np.nan)
    known = np.flatnonzero(np.isfinite(seconds))
    for index, date in zip(known, cftime.num2date(seconds.flat[known], _EPOCH, stated)):
        with suppress(ValueError):
            same = cftime.datetime(
                date.year, date.month, date.day, date.hour, date.minute, date.second, calendar=wanted
            )
            converted.flat[index] = cftime.date2num(same, _EPOCH, wanted)
    return converted


def _decode(kind: str, source: Source, variable: Any, unit: str, calendar: str) -> np.ndarray | None:
    """Seconds since 1970, or None if the variable holds no dates."""
    values = np.asarray(variable.values)
    stated = "standard"
    if values.dtype.kind in "SUO" and not isinstance(values.flat[0], cftime.datetime):
        dates = [re.fullmatch(_ISO, text.strip()) for text in values.astype(str).flat]
        if not all(dates):
            return None
        values = np.array([f"{date[1]}T{date[2] or '00'}" for date in dates if date], "M8[s]").reshape(values.shape)
    if values.dtype.kind == "M":
        seconds = (values - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    elif values.dtype.kind == "O":
        stated = values.flat[0].calendar
        seconds = np.asarray(cftime.date2num(values, _EPOCH, stated), float)
    elif "since" in unit.lower():
        stated = cf_calendar(attribute(variable, "calendar"))
        try:
            seconds = time_decoder(unit, stated)(np.zeros(1)) + _durations(values, re.split("(?i).since", unit)[0])
        except LemdaError:
            raise _no_unit(kind, source, f"cannot read the time unit {unit!r}") from None
    else:
        return None
    return _in_calendar(np.round(seconds).reshape(values.shape), stated, cf_calendar(calendar))


def _durations(values: np.ndarray, unit: str) -> np.ndarray:
    if values.dtype.kind == "m":
        return values / np.timedelta64(1, "s")
    million = time_decoder(unit.strip(), "standard")(np.array([1e6]))[0]  # the decoder rounds to milliseconds
    return np.where(np.abs(values) < 1e30, values.astype(float) * million / 1e6, np.nan)


def _no_unit(kind: str, source: Source, cause: str) -> LemdaError:
    return LemdaError(f"{source.file}: {cause}. Give one like {kind}.time_unit='hours since 2020-01-01'.")


def _is_reference(name: str, variable: Any) -> bool:
    return attribute(variable, "standard_name") == "forecast_reference_time" or bool(
        re.search("ref|run|init|analysis|creat", name.lower())
    )


def _is_lead(name: str, variable: Any) -> bool:
    is_named = attribute(variable, "standard_name") == "forecast_period" or re.match("step$|lead|time_offset", name)
    unit = attribute(variable, "units")
    return bool(is_named and (variable.dtype.kind == "m" or re.fullmatch("(second|minute|hour|day)s?|[shd]", unit)))


def _clocks(kind: str, options: FieldOptions, source: Source, free: set[str], calendar: str) -> tuple[Any, Any]:
    """The variables of each map's time and of its forecast's start, in seconds. Either may be None."""
    valid = []
    reference = None
    lead = None
    for name, variable in source.dataset.variables.items():
        if not set(variable.dims) <= free or not variable.size:
            continue
        if _is_lead(str(name), variable):
            seconds = _durations(np.asarray(variable.values), attribute(variable, "units"))
            lead = variable.to_base_variable().copy(data=seconds)
            continue
        unit = attribute(variable, "units", lower=False)
        is_named = re.fullmatch(_TIME_NAME, str(name)) or attribute(variable, "standard_name") == "time"
        is_dated = variable.dtype.kind == "M" or "since" in unit.lower()
        if not is_named and not (is_dated and (variable.ndim or name in source.dataset.coords)):
            continue
        if options.time_unit and is_named and (variable.ndim or str(name).lower() == "time"):
            unit = options.time_unit
        if (dates := _decode(kind, source, variable, unit, calendar)) is None:
            continue
        clock = variable.to_base_variable().copy(data=dates)
        if _is_reference(str(name), variable):
            reference = clock
        else:
            valid.append(((variable.ndim, name == "valid_time", name in free, bool(is_named)), clock))
    time = max(valid, key=lambda ranked: ranked[0])[1] if valid else None
    if time is None or (reference is not None and reference.ndim > time.ndim):
        return (reference if reference is None or lead is None else reference + lead), reference
    if lead is not None and not set(lead.dims) <= set(time.dims):
        return time + lead, time
    return time, reference


def frames_of(kind: str, options: FieldOptions, source: Source, free: set[str], calendar: str) -> list[Frame]:
    """`free` holds the dimensions that are not in space."""
    time, reference = _clocks(kind, options, source, free, calendar)
    for dim in free - set(() if time is None else time.dims):
        if re.fullmatch(_TIME_NAME, str(dim)) and source.variable.sizes[dim] > 1:
            raise _no_unit(kind, source, f"the axis {dim} has no dates, or no unit of time")
    if time is None:
        return [Frame(np.nan, 0.0, source, {})]
    seconds = time.values
    known = np.isfinite(seconds)
    runs = np.full(seconds.shape, seconds[known].min(initial=np.inf))
    if reference is not None and set(reference.dims) <= set(time.dims):
        runs = np.nan_to_num(reference.set_dims(time.sizes).values)
    return [
        Frame(float(seconds[place]), float(runs[place]), source, dict(zip(time.dims, place)))
        for place in np.ndindex(seconds.shape)
        if known[place]
    ]
