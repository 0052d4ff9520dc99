"""Drift in a given wind and current alone."""

from dataclasses import replace
from typing import Any, NamedTuple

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
from lemda_cli.readers.grids.options import FieldOptions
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


class GivenFields(NamedTuple):
    """A wind, a current or both, in place of a run."""

    options: dict[str, FieldOptions]
    keys: drifting.DriftKeys

    @classmethod
    def checked(cls, command: str, wind: Any, background: Any, keys: drifting.DriftKeys) -> "GivenFields":
        keys.check()
        given = cls(both_fields(wind, background), keys)
        is_enough = given.has("wind") or given.has("background")
        require(is_enough, f"Without a run, {command} needs wind.file= or background.file=. Give one or both.")
        keys.check_wind(given.has("wind"))
        return given

    def has(self, kind: str) -> bool:
        return self.options[kind].file is not None

    @property
    def leading(self) -> tuple[str, FieldOptions]:
        """The one whose grid and calendar count."""
        kind = "background" if self.has("background") else "wind"
        return kind, self.options[kind]

    @property
    def windage(self) -> float | None:
        """None where the flow has none."""
        if not self.has("wind") or self.keys.object:
            return None
        return WINDAGE if self.keys.windage is None else self.keys.windage

    def flow(self, record: Record) -> FieldsAlone:
        """Before the fields are read."""
        return FieldsAlone.given(record, self.has("background"), self.windage, self.keys.turning)

    def warn_of_spread(self) -> None:
        if self.keys.members > 1:
            warn("No track has measured these fields' errors, so the members spread by typical ones.")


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
    from lemda_cli.readers.grids.read import field_calendar  # it loads xarray, which a run's drift does without

    fields = GivenFields.checked("drift", wind, background, keys)
    table_options = read_options(reading, drift)
    points = read_points(starts, table_options, "standard")
    calendar = field_calendar(*fields.leading, points.kind == "geographic")
    if calendar != "standard":
        points = read_points(starts, table_options, calendar)
    valid = np.isfinite(points.position).all(axis=1) & np.isfinite(points.time)
    require(valid.any(), f"{points.title}: no row has a valid time and position. Check its columns.")
    origin = points.time[valid].min()

    def on(plane: Plane) -> drifting.Drifted:
        record = Record(plane, origin, np.ptp(points.time[valid]), HOUR, 1.0, calendar)
        begun = Starts.of(points, table_options, record, hours > 0)
        given = given_coast(coast_options(coast), plane, begun.place) if land else NO_COAST

        def solve(flow: FieldsAlone) -> drifting.Drifted:
            is_covered = _covered(flow.record, begun.place, begun.time)
            ashore = Land(plane, coast_for(flow.record, given))
            is_covered |= ashore.covers(begun.place) & ~flow.is_outside(plane.position(begun.place), begun.time)
            require(is_covered.any(), f"{points.title}: {_NOT_COVERED} any start. Check its times and places.")
            return drifting.carry_members(flow, begun[is_covered], replace(keys, windage=None), ashore, quietly)

        return with_fields_along(fields.flow(record), fields.options, begun.asked, HOUR * hours, solve)

    plane = Plane.around(points.position[valid]) if points.kind == "geographic" else Plane(None)
    drifted = on(plane)
    if drifted.paths.lost.any():
        drifted = on(replace(plane, is_wide=True))
    is_covered = np.isin(np.arange(len(points.ids)), drifted.starts.rows)
    if not is_covered.all():
        which = rows_and_ids(points, ~is_covered)
        warn(f"{points.title}: {_NOT_COVERED} the start in {which}. Those get no path.")
    fields.warn_of_spread()
    paths = drifting.paths_table(drifted, points.zone, FieldsAlone(drifted.record, {}).is_outside)
    read = drifted.record.covariates.fields
    paths.attrs["through"] = "; ".join(f"{kind}: {each[0].description}" for kind, each in read.items())
    if object:
        paths.attrs["through"] += f". Leeway of {keys.object}"
    elif fields.windage is not None:
        is_usual = turning is None and points.kind == "geographic"
        angle = np.degrees(TURNING) if is_usual else turning or 0
        sides = " in the north and to the left in the south" * is_usual
        paths.attrs["through"] += f". Windage {abs(fields.windage):.1%}, {angle:.0f}° to the right{sides}"
    return paths
