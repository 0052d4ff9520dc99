"""The time of each map, in the calendar of the tracks."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns.units import cf_calendar, time_decoder
from lemda_cli.readers.grids.names import is_displacement
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute, is_unwritten

_EPOCH = "seconds since 1970-01-01"
_REAL = {"standard", "proleptic_gregorian"}
_TIME_NAME = r"(?i)t|mt|.*time.*|date"
_ISO = r"(\d{4}-\d\d-\d\d)(?:[_T ](\d\d:\d\d(?::\d\d)?))?(?:\.0+)?Z?"


class Frame(NamedTuple):
    """One map of one variable."""

    time: float  # NaN if it has none; the middle of its period if it is a mean
    run: float  # the start of its forecast, or else of its file
    source: Source
    place: dict[str, int]  # along the dimensions of time
    duration: float = 0.0  # seconds of the period that it stands for; 0 for an instant


class Clock(NamedTuple):
    """The times of a variable's maps, in seconds since 1970 in the file's own calendar."""

    seconds: Any  # an xarray Variable along the dimensions of time
    calendar: str
    coordinate: Any = None  # the file's variable, if one holds just these times


def date_text(seconds: float, calendar: str) -> str:
    return str(cftime.num2date(round(seconds), _EPOCH, calendar).strftime("%Y-%m-%d %H:%M"))


def _same_date(date: Any, year: int, calendar: str) -> float:
    """Seconds since 1970 of the same month, day and time in a year of a calendar; NaN if that has no such day."""
    try:
        same = cftime.datetime(year, date.month, date.day, date.hour, date.minute, date.second, calendar=calendar)
    except ValueError:
        return np.nan
    return float(cftime.date2num(same, _EPOCH, calendar))


def _in_calendar(seconds: np.ndarray, stated: str, wanted: str) -> np.ndarray:
    """The same dates in another calendar; NaN for those that it lacks."""
    if stated == wanted or {stated, wanted} <= _REAL:
        return seconds
    converted = np.full(seconds.shape, np.nan)
    known = np.flatnonzero(np.isfinite(seconds))
    for index, date in zip(known, cftime.num2date(seconds.flat[known], _EPOCH, stated)):
        converted.flat[index] = _same_date(date, date.year, wanted)
    return converted


def _decode(values: np.ndarray, unit: str, calendar: str) -> tuple[np.ndarray, str] | None:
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
        seconds = np.asarray(cftime.date2num(values, _EPOCH, calendar), float)
    elif "since" in unit.lower():
        calendar = cf_calendar(calendar)
        step, origin = re.split("(?i).since", unit, maxsplit=1)
        if calendar == "360_day" and re.fullmatch("(?i)months?", step.strip()):  # only there has a month one length
            step, values = "days", 30.0 * values
        seconds = time_decoder(f"{step} since{origin}", calendar)(np.zeros(1)) + _durations(values, step)
    else:
        return None
    return np.round(seconds).reshape(values.shape), calendar


def _written(variable: Any) -> np.ndarray:
    values = np.asarray(variable.values)
    return np.where(is_unwritten(variable, values), np.nan, values) if values.dtype.kind in "iuf" else values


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


def _clocks(kind: str, options: FieldOptions, source: Source, free: set[str]) -> tuple[Clock | None, Clock | None]:
    """Each map's time, and the start of its forecast."""
    valid = []
    reference = None
    lead = None
    unreadable = []
    for name, variable in source.dataset.variables.items():
        if not set(variable.dims) <= free or not variable.size:
            continue
        if _is_lead(str(name), variable):
            lead = xarray.Variable(variable.dims, _durations(_written(variable), attribute(variable, "units")))
            continue
        unit = attribute(variable, "units", lower=False)
        is_named = re.fullmatch(_TIME_NAME, str(name)) or attribute(variable, "standard_name") == "time"
        is_dated = variable.dtype.kind == "M" or "since" in unit.lower()
        if not is_named and not (is_dated and (variable.ndim or name in source.dataset.coords)):
            continue
        if options.time_unit and is_named and (variable.ndim or str(name).lower() == "time"):
            unit = options.time_unit
        calendar = attribute(variable, "calendar") or attribute(variable, "calendar_type")
        try:
            decoded = _decode(_written(variable), unit, calendar)
        except LemdaError:  # which matters only if no other variable has the times: HYCOM's tau has none
            unreadable.append((variable, unit, calendar))
            continue
        if decoded is None:
            continue
        clock = Clock(xarray.Variable(variable.dims, decoded[0], {"units": unit}), decoded[1], variable)
        if _is_reference(str(name), variable):
            reference = clock
        else:
            valid.append(((variable.ndim, name == "valid_time", name in free, bool(is_named)), clock))
    time = max(valid, key=lambda ranked: ranked[0])[1] if valid else None
    for variable, unit, calendar in unreadable:
        if (time is None or variable.ndim > time.seconds.ndim) and (reference is None or lead is None):
            cf_calendar(calendar)  # refuses in its own words
            raise _no_unit(kind, source, f"cannot read the time unit {unit!r}")
    if time is None or (reference is not None and reference.seconds.ndim > time.seconds.ndim):
        if reference is None or lead is None:
            return reference, reference
        return Clock(reference.seconds + lead, reference.calendar), reference
    if lead is not None and not set(lead.dims) <= set(time.seconds.dims):
        return Clock(time.seconds + lead, time.calendar), time
    return time, reference


def _bounds(source: Source, clock: Clock, key: str) -> np.ndarray | None:
    """(..., 2) seconds, from the variable that the time's attribute `key` names (CF 7.1 and 7.4)."""
    name = "" if clock.coordinate is None else attribute(clock.coordinate, key, lower=False)
    variable = source.dataset.variables.get(name)
    dims = clock.seconds.dims
    if variable is None or variable.size != 2 * clock.seconds.size or not set(dims) <= set(variable.dims):
        return None
    unit = attribute(variable, "units", lower=False)
    unit = unit if "since" in unit else clock.seconds.attrs["units"]
    decoded = _decode(_written(variable.transpose(*dims, ...)), unit, clock.calendar)
    return None if decoded is None else np.sort(decoded[0].reshape(*clock.seconds.shape, 2))


def _stated_period(source: Source) -> np.ndarray | None:
    """(2,) seconds, from the file's global attributes."""
    for keys in (("start_date", "stop_date"), ("time_coverage_start", "time_coverage_end")):
        texts = [attribute(source.dataset, key, lower=False).removesuffix("UTC").strip() for key in keys]
        if decoded := _decode(np.array(texts), "", ""):
            return decoded[0]
    return None


def _periods(source: Source, clock: Clock) -> tuple[np.ndarray, np.ndarray]:
    """The time that each map belongs to, and the seconds that it stands for."""
    stamps = clock.seconds.values
    bounds = _bounds(source, clock, "bounds")
    if is_displacement(source):
        bounds = _stated_period(source) if bounds is None and stamps.size == 1 else bounds
    elif re.search(r"(time\w*|\bt): *(\w+: *)*point", attribute(source.variable, "cell_methods")):
        bounds = None
    if bounds is None:
        return stamps, np.zeros(stamps.shape)
    middle = bounds.mean(axis=-1)
    duration = bounds[..., 1] - bounds[..., 0]
    # Bounds far from their stamp were left behind when a tool changed the times.
    holds = (duration > 0) & ~(np.abs(middle - stamps) > 1.5 * duration)
    return np.where(holds, middle, stamps), np.where(holds, duration, 0.0)


def _season_middle(bounds: np.ndarray, stamp: float, calendar: str) -> Any:
    """The middle date of the part of the year that a climatological mean is of."""
    with suppress(ValueError):  # as for a 29 February
        first, last = cftime.num2date(bounds, _EPOCH, calendar)
        last = last.replace(year=first.year)
        if last <= first:
            last = last.replace(year=first.year + 1)
        return first + (last - first) / 2
    return cftime.num2date(stamp, _EPOCH, calendar)


def _every_year(source: Source, clock: Clock, period: tuple[float, float], calendar: str) -> list[Frame]:
    """A climatology's maps in each year that meets the period, or else in those that it was made from."""
    stamps = clock.seconds.values
    bounds = _bounds(source, clock, "climatology")
    if bounds is None:  # they were dropped from a subset
        dates = cftime.num2date(stamps, _EPOCH, clock.calendar)
        bounds = stamps
    else:
        dates = [_season_middle(pair, stamp, clock.calendar) for pair, stamp in zip(bounds, stamps)]
    first, last = cftime.num2date(np.where(np.isfinite(period), period, [bounds.min(), bounds.max()]), _EPOCH, calendar)
    frames = []
    for year in range(max(first.year - 1, 1), last.year + 2):
        for index, date in enumerate(dates):
            if np.isfinite(seconds := _same_date(date, year, calendar)):
                frames.append(Frame(seconds, 0.0, source, {clock.seconds.dims[0]: index}))
    return frames


def _is_annual_cycle(source: Source, clock: Clock) -> bool:
    methods = attribute(source.variable, "cell_methods")
    if clock.coordinate is None or clock.seconds.ndim != 1 or "days" in methods:
        return False
    return bool(attribute(clock.coordinate, "climatology")) or "over years" in methods


def calendar_of(kind: str, options: FieldOptions, source: Source, free: set[str]) -> str:
    """The CF calendar of a variable's times, and `standard` if it has none."""
    time, _ = _clocks(kind, options, source, free)
    return "standard" if time is None else time.calendar


def frames_of(
    kind: str, options: FieldOptions, source: Source, free: set[str], period: tuple[float, float], calendar: str
) -> list[Frame]:
    """The maps of one variable.

    Args:
        free: the variable's dimensions that are not in space.
        period: when the field is needed, in seconds since 1970. A climatology is repeated through it.
        calendar: that of `period` and of the maps' times.
    """
    time, reference = _clocks(kind, options, source, free)
    for dim in free - set(() if time is None else time.seconds.dims):
        if re.fullmatch(_TIME_NAME, str(dim)) and source.variable.sizes[dim] > 1:
            raise _no_unit(kind, source, f"the axis {dim} has no dates, or no unit of time")
    if time is None and is_displacement(source) and (stated := _stated_period(source)) is not None:
        time = Clock(xarray.Variable((), stated.mean()), "standard")
    if time is None:
        return [Frame(np.nan, 0.0, source, {})]
    if _is_annual_cycle(source, time):
        return _every_year(source, time, period, calendar)
    dims = time.seconds.dims
    seconds, durations = _periods(source, time)
    seconds = _in_calendar(seconds, time.calendar, calendar)
    known = np.isfinite(seconds)
    runs = np.full(seconds.shape, seconds[known].min(initial=np.inf))
    if reference is not None and set(reference.seconds.dims) <= set(dims):
        starts = reference.seconds.set_dims(time.seconds.sizes).values
        runs = np.nan_to_num(_in_calendar(starts, reference.calendar, calendar))
    return [
        Frame(float(seconds[place]), float(runs[place]), source, dict(zip(dims, place)), float(durations[place]))
        for place in np.ndindex(seconds.shape)
        if known[place]
    ]
