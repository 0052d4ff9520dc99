"""Drift in a given wind and current alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.api import drifting
from lemda_cli.api.asking import Asked, placed, rows_named, with_fields_along
from lemda_cli.api.settings import both_fields, read_options
from lemda_cli.earth.paths.fields_alone import FieldsAlone
from lemda_cli.geo.plane import Plane
from lemda_cli.gp.covariates import SOUTHERN_WIND, Covariates
from lemda_cli.gp.default_prior import TURNING, WINDAGE
from lemda_cli.gp.field import Record
from lemda_cli.readers.fixes import plain, some_of
from lemda_cli.readers.grids.read import field_calendar
from lemda_cli.readers.points import Points, read_points
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import HOUR
from lemda_cli.util.errors import require, warn
from lemda_cli.util.parallel import quietly
from lemda_cli.util.values import check_number

_NOT_COVERED = "no field has a value at the place and time of"


def _covered(points: Points, record: Record) -> Array:
    """Whether some field has a value at each start."""
    values = [
        record.covariates.east_north(kind, points.position, points.time - record.origin)
        for kind in record.covariates.fields
    ]
    return np.any(np.isfinite(values), axis=0)


def drift(
    starts: Any,
    hours: float,
    members: int = 1,
    *,
    wind: Any = None,
    background: Any = None,
    windage: float | None = None,
    turning: float | None = None,
    step_hours: float | None = None,
    land: bool = True,
    seed: int = 0,
    **reading: Any,
) -> pd.DataFrame:
    """Carry points through a given current and wind alone.

    Args:
        starts: A table of `time`, `lon`, `lat` and perhaps `id`.
        hours: How long; negative to go back.
        members: Paths from each start. Member 0 follows the mean flow, and the others draws of its error too.
        step_hours: The time between the rows of a path. It does not change the path.
        land: Whether a path stops at the coast.
        seed: Of the members' draws.
        wind: The wind at 10 m: a file, a Dataset, or a dict of the keys `wind.*`.
        background: The same of the current.
        **reading: The keys `tracks.*`, for how to read the table.
        windage: The drift for each unit of wind; 0.015 if None.
        turning: Its angle to the right of the wind, in degrees; if None, 20 to the right in the north and to the
            left in the south.

    Returns:
        A table of `id`, `member`, `time`, and `lon` and `lat` in degrees.
    """
    keys = drifting.DriftKeys(hours, members, step_hours, land, seed)
    keys.check()
    options = both_fields(wind, background)
    has_wind, has_background = (each.file is not None for each in options.values())
    require(has_wind or has_background, "Without a run, drift needs wind.file= or background.file=. Give one or both.")
    for name, value, most, example in [("windage", windage, 1, ", as in 0.03 for 3%"), ("turning", turning, 180, "")]:
        if value is not None:
            require(has_wind, f"{name} has no effect without a wind. Add wind.file=, or leave it out.")
            check_number(name, value, -most, most, example=example)
    points = read_points(starts, read_options(reading, drift), "standard")
    kind = "background" if has_background else "wind"
    calendar = field_calendar(kind, options[kind], points.kind == "geographic")
    if calendar != "standard":
        points = read_points(starts, read_options(reading, drift), calendar)
    valid = np.isfinite(points.position).all(axis=1) & np.isfinite(points.time)
    require(valid.any(), f"{points.title}: no row has a valid time and position. Check its columns.")
    origin = points.time[valid].min()
    windage = WINDAGE if windage is None else windage
    turns_by_hemisphere = turning is None and points.kind == "geographic"
    angle = TURNING if turns_by_hemisphere else np.radians(turning or 0)
    coefficients = {"background": 1 + 0j} if has_background else {}
    if has_wind:
        coefficients["wind"] = windage * np.exp(-1j * angle)
    if has_wind and turns_by_hemisphere:
        coefficients[SOUTHERN_WIND] = np.conj(coefficients["wind"]) - coefficients["wind"]

    def on(plane: Plane) -> drifting.Drifted:
        covariates = Covariates({}, plane, origin, has_both_hemispheres=turns_by_hemisphere)
        record = Record(plane, origin, np.ptp(points.time[valid]), HOUR, 1.0, calendar, covariates)
        asked = placed(points, record)
        drifting.check_starts(points, asked, record, keys)

        def solve(flow: FieldsAlone) -> drifting.Drifted:
            is_covered = _covered(points, flow.record)
            require(is_covered.any(), f"{points.title}: {_NOT_COVERED} any start. Check its times and places.")
            return drifting.carry_members(flow, Asked(*(each[is_covered] for each in asked)), keys, quietly)

        return with_fields_along(FieldsAlone(record, coefficients), options, asked, HOUR * hours, solve)

    plane = Plane.around(points.position[valid]) if points.kind == "geographic" else Plane(None)
    drifted = on(plane)
    if drifted.paths.lost.any():
        drifted = on(replace(plane, is_wide=True))
    is_covered = _covered(points, drifted.record)
    if not is_covered.all():
        names = some_of([plain(str(name)) for name in points.ids[~is_covered]])
        which = f"{rows_named(~is_covered)}" + f", with the ids {names}" * points.has_ids
        warn(f"{points.title}: {_NOT_COVERED} the start in {which}. Those get no path.")
    if members > 1:
        warn("No track has measured these fields' errors, so the members spread by typical ones.")
    paths = drifting.paths_table(drifted, points.ids[is_covered], points.zone)
    fields = drifted.record.covariates.fields
    paths.attrs["through"] = "; ".join(f"{kind}: {each[0].description}" for kind, each in fields.items())
    if has_wind:
        sides = " in the north and to the left in the south" * turns_by_hemisphere
        paths.attrs["through"] += f". Windage {abs(windage):.1%}, {np.degrees(angle):.0f}° to the right{sides}"
    return paths
