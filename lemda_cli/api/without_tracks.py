"""Drift in a given wind and current alone."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.api import drifting
from lemda_cli.api.asking import with_fields_along
from lemda_cli.api.settings import both_fields, coast_options, read_options
from lemda_cli.api.starts import Starts, rows_and_ids
from lemda_cli.earth.paths.fields_alone import FieldsAlone
from lemda_cli.earth.reading_fields import coast_for, given_coast
from lemda_cli.geo.coast import NO_COAST
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.gp.default_prior import TURNING, WINDAGE
from lemda_cli.gp.field import Record
from lemda_cli.readers.grids.read import field_calendar
from lemda_cli.readers.points import read_points
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import HOUR
from lemda_cli.util.errors import require, warn
from lemda_cli.util.parallel import quietly

_NOT_COVERED = "no field has a value at the place and time of"


def _covered(record: Record, place: Array, time: Array) -> Array:
    """Whether some field has a value at each start."""
    position = record.plane.position(place)
    values = [record.covariates.east_north(kind, position, time) for kind in record.covariates.fields]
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
    object: str | None = None,
    coast: Any = None,
    **reading: Any,
) -> pd.DataFrame:
    """Carry points through a given current and wind alone.

    Args:
        starts: A table of `time`, `lon`, `lat` and perhaps `id`, `radius_km` and `until`.
        hours: How long; negative to go back.
        members: Paths from each start. Member 0 follows the mean flow, and the others draws of its error too.
        step_hours: The time between the rows of a path. It does not change the path.
        land: Whether a path stops at the coast.
        seed: Of the members' draws.
        object: A leeway class, such as "life-raft-ballast", in place of `windage` and `turning`.
        coast: Polygons of land or a mask, as a file or in memory; "none"; or a dict of the keys `coast.*`.
        wind: The wind at 10 m: a file, a Dataset, or a dict of the keys `wind.*`.
        background: The same of the current.
        **reading: The keys `tracks.*`, for how to read the table.
        windage: The drift for each unit of wind; 0.015 if None.
        turning: Its angle to the right of the wind, in degrees; if None, 20 to the right in the north and to the
            left in the south.

    Returns:
        A table of `id`, `member`, `time`, `lon` and `lat` in degrees, and `status`. See `search_of` too.
    """
    keys = drifting.DriftKeys(hours, members, step_hours, land, seed, object, windage, turning)
    keys.check()
    options = both_fields(wind, background)
    has_wind, has_background = (each.file is not None for each in options.values())
    require(has_wind or has_background, "Without a run, drift needs wind.file= or background.file=. Give one or both.")
    keys.check_wind(has_wind)
    table_options = read_options(reading, drift)
    points = read_points(starts, table_options, "standard")
    kind = "background" if has_background else "wind"
    calendar = field_calendar(kind, options[kind], points.kind == "geographic")
    if calendar != "standard":
        points = read_points(starts, table_options, calendar)
    valid = np.isfinite(points.position).all(axis=1) & np.isfinite(points.time)
    require(valid.any(), f"{points.title}: no row has a valid time and position. Check its columns.")
    origin = points.time[valid].min()
    windage = WINDAGE if windage is None else windage
    turns_by_hemisphere = turning is None and points.kind == "geographic"
    angle = TURNING if turns_by_hemisphere else np.radians(turning or 0)

    def on(plane: Plane) -> drifting.Drifted:
        record = Record(plane, origin, np.ptp(points.time[valid]), HOUR, 1.0, calendar)
        alone = FieldsAlone.given(record, has_background, windage if has_wind and not object else None, turning)
        begun = Starts.of(points, table_options, record, hours > 0)
        given = given_coast(coast_options(coast), plane, begun.place) if land else NO_COAST

        def solve(flow: FieldsAlone) -> drifting.Drifted:
            is_covered = _covered(flow.record, begun.place, begun.time)
            ashore = Land(plane, coast_for(flow.record, given))
            is_covered |= ashore.covers(begun.place) & ~flow.is_outside(plane.position(begun.place), begun.time)
            require(is_covered.any(), f"{points.title}: {_NOT_COVERED} any start. Check its times and places.")
            return drifting.carry_members(flow, begun[is_covered], replace(keys, windage=None), ashore, quietly)

        return with_fields_along(alone, options, begun.asked, HOUR * hours, solve)

    plane = Plane.around(points.position[valid]) if points.kind == "geographic" else Plane(None)
    drifted = on(plane)
    if drifted.paths.lost.any():
        drifted = on(replace(plane, is_wide=True))
    is_covered = np.isin(np.arange(len(points.ids)), drifted.starts.rows)
    if not is_covered.all():
        which = rows_and_ids(points, ~is_covered)
        warn(f"{points.title}: {_NOT_COVERED} the start in {which}. Those get no path.")
    if members > 1:
        warn("No track has measured these fields' errors, so the members spread by typical ones.")
    paths = drifting.paths_table(drifted, points.zone, FieldsAlone(drifted.record, {}).is_outside)
    fields = drifted.record.covariates.fields
    paths.attrs["through"] = "; ".join(f"{kind}: {each[0].description}" for kind, each in fields.items())
    if object:
        paths.attrs["through"] += f". Leeway of {keys.object}"
    elif has_wind:
        sides = " in the north and to the left in the south" * turns_by_hemisphere
        paths.attrs["through"] += f". Windage {abs(windage):.1%}, {np.degrees(angle):.0f}° to the right{sides}"
    return paths
