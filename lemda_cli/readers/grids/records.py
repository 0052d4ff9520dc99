"""The maps of a variable, each at its time: instants, means within bounds, and climatologies."""

import re
from contextlib import suppress
from typing import Any, NamedTuple

import cftime
import numpy as np
import xarray

from lemda_cli.readers.grids.names import is_displacement
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import FieldSource, attribute
from lemda_cli.readers.grids.times import (
    EPOCH,
    TIME_NAME,
    TimeAxis,
    decode_dates,
    in_calendar,
    no_time_unit,
    same_date,
    time_axes,
    written_values,
)


class TimeRecord(NamedTuple):
    """One map of one variable."""

    time: float  # NaN if it has none; the middle of its period if it is a mean
    run: float  # the start of its forecast, or else of its file
    source: FieldSource
    place: dict[str, int]  # along the dimensions of time
    duration: float = 0.0  # seconds of the period that it stands for; 0 for an instant


def _bounds(source: FieldSource, axis: TimeAxis, key: str) -> np.ndarray | None:
    """(..., 2) seconds, from the variable that the time's attribute `key` names (CF 7.1 and 7.4)."""
    name = "" if axis.coordinate is None else attribute(axis.coordinate, key, lower=False)
    variable = source.dataset.variables.get(name)
    dims = axis.seconds.dims
    if variable is None or variable.size != 2 * axis.seconds.size or not set(dims) <= set(variable.dims):
        return None
    unit = attribute(variable, "units", lower=False)
    unit = unit if "since" in unit else axis.seconds.attrs["units"]
    decoded = decode_dates(written_values(variable.transpose(*dims, ...)), unit, axis.calendar)
    return None if decoded is None else np.sort(decoded[0].reshape(*axis.seconds.shape, 2))


def _stated_period(source: FieldSource) -> np.ndarray | None:
    """(2,) seconds, from the file's global attributes."""
    for keys in (("start_date", "stop_date"), ("time_coverage_start", "time_coverage_end")):
        texts = [attribute(source.dataset, key, lower=False).removesuffix("UTC").strip() for key in keys]
        if decoded := decode_dates(np.array(texts), "", ""):
            return decoded[0]
    return None


def _periods(source: FieldSource, axis: TimeAxis) -> tuple[np.ndarray, np.ndarray]:
    """The time that each map belongs to, and the seconds that it stands for."""
    stamps = axis.seconds.values
    bounds = _bounds(source, axis, "bounds")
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
        first, last = cftime.num2date(bounds, EPOCH, calendar)
        last = last.replace(year=first.year)
        if last <= first:
            last = last.replace(year=first.year + 1)
        return first + (last - first) / 2
    return cftime.num2date(stamp, EPOCH, calendar)


def _every_year(source: FieldSource, axis: TimeAxis, period: tuple[float, float], calendar: str) -> list[TimeRecord]:
    """A climatology's maps in each year that meets the period, or else in those that it was made from."""
    stamps = axis.seconds.values
    bounds = _bounds(source, axis, "climatology")
    if bounds is None:  # they were dropped from a subset
        dates = cftime.num2date(stamps, EPOCH, axis.calendar)
        bounds = stamps
    else:
        dates = [_season_middle(pair, stamp, axis.calendar) for pair, stamp in zip(bounds, stamps)]
    first, last = cftime.num2date(np.where(np.isfinite(period), period, [bounds.min(), bounds.max()]), EPOCH, calendar)
    records = []
    for year in range(max(first.year - 1, 1), last.year + 2):
        for index, date in enumerate(dates):
            if np.isfinite(seconds := same_date(date, year, calendar)):
                records.append(TimeRecord(seconds, 0.0, source, {axis.seconds.dims[0]: index}))
    return records


def _is_annual_cycle(source: FieldSource, axis: TimeAxis) -> bool:
    methods = attribute(source.variable, "cell_methods")
    if axis.coordinate is None or axis.seconds.ndim != 1 or "days" in methods:
        return False
    return bool(attribute(axis.coordinate, "climatology")) or "over years" in methods


def records_of(
    kind: str, options: FieldOptions, source: FieldSource, free: set[str], period: tuple[float, float], calendar: str
) -> list[TimeRecord]:
    """The maps of one variable.

    Args:
        free: the variable's dimensions that are not in space.
        period: when the field is needed, in seconds since 1970. A climatology is repeated through it.
        calendar: that of `period` and of the maps' times.
    """
    time, reference = time_axes(kind, options, source, free)
    for dim in free - set(() if time is None else time.seconds.dims):
        if re.fullmatch(TIME_NAME, str(dim)) and source.variable.sizes[dim] > 1:
            raise no_time_unit(kind, source, f"the axis {dim} has no dates, or no unit of time")
    if time is None and is_displacement(source) and (stated := _stated_period(source)) is not None:
        time = TimeAxis(xarray.Variable((), stated.mean()), "standard")
    if time is None:
        return [TimeRecord(np.nan, 0.0, source, {})]
    if _is_annual_cycle(source, time):
        return _every_year(source, time, period, calendar)
    dims = time.seconds.dims
    seconds, durations = _periods(source, time)
    seconds = in_calendar(seconds, time.calendar, calendar)
    known = np.isfinite(seconds)
    runs = np.full(seconds.shape, seconds[known].min(initial=np.inf))
    if reference is not None and set(reference.seconds.dims) <= set(dims):
        starts = reference.seconds.set_dims(time.seconds.sizes).values
        runs = np.nan_to_num(in_calendar(starts, reference.calendar, calendar))
    return [
        TimeRecord(float(seconds[place]), float(runs[place]), source, dict(zip(dims, place)), float(durations[place]))
        for place in np.ndindex(seconds.shape)
        if known[place]
    ]
