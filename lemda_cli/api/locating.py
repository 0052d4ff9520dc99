"""Where a run's objects were between their fixes, or will be after them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lemda_cli.api.asking import Asked, position_names, rows_named, warn_of_missing_fields
from lemda_cli.earth.locating.locator import Locator
from lemda_cli.earth.locating.near_land import DrawnPaths, ensembles
from lemda_cli.earth.locating.not_adrift import ADRIFT, AGROUND, CARRIED, Known
from lemda_cli.earth.search.forecast import Cloud, Ellipses, Forecast
from lemda_cli.geo.land import Land
from lemda_cli.gp.field import Record, east_north_covariance
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.readers.cleaning.selection import is_chosen, numbers_of
from lemda_cli.readers.fixes import Fixes, quoted
from lemda_cli.readers.options import ReadOptions, WithoutPositions
from lemda_cli.readers.points import Points, as_dates, read_points
from lemda_cli.readers.table import texts
from lemda_cli.results.search import Search, attach
from lemda_cli.util.arrays import Array, as_real
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import require, warn
from lemda_cli.util.limits import LOCATE_DAYS
from lemda_cli.util.parallel import Progress
from lemda_cli.util.resources import check_memory
from lemda_cli.util.values import check_number

_LONGEST = LOCATE_DAYS * DAY
_MOVED = 4.0  # standard deviations, at most, from land to the water


@dataclass
class Schedule:
    """Times from each object's last fix on, or else all along its track."""

    every_hours: float | None = None
    hours: float | None = None

    def check(self, has_times: bool) -> None:
        is_set = self.every_hours is not None or self.hours is not None
        require(not (is_set and has_times), "Give either a table of times, or every_hours= and hours=, not both.")
        require(is_set or has_times, "Say when: give a table of id and time, or hours=48 every_hours=6.")
        if self.every_hours is not None:
            check_number("every_hours", self.every_hours, least=1e-4)
        if self.hours is not None:
            check_number("hours", self.hours, 0, _LONGEST / 3600)

    def rows(self, fixes: Fixes, ids: Any) -> tuple[Array, Array]:
        """Each row's object and time."""
        first, last = fixes.spans()
        every = 3600.0 * (self.every_hours or min(1, self.hours or 1))
        if self.hours:
            start = last + every
            end = last + 3600 * self.hours
            counts = np.full(len(last), int(np.ceil(3600 * self.hours / every - 1e-9)))
        else:
            start = np.ceil(first / every) * every
            end = last
            counts = ((end - start) // every).astype(int) + 1
        if ids is not None:
            counts *= np.isin(
                np.arange(len(last)), fixes.objects[is_chosen(np.arange(len(fixes.names)), list(fixes.names), ids)]
            )
        require(counts.any(), "No track lasts from one such time to the next. Lower every_hours.")
        check_memory({"Raise every_hours, or choose objects with tracks.ids.": 1000.0 * counts.sum()})
        objects = np.repeat(np.arange(len(first)), counts)
        number = np.arange(len(objects)) - (np.cumsum(counts) - counts)[objects]
        return objects, np.minimum(start[objects] + number * every, end[objects])


class Wanted(NamedTuple):
    table: pd.DataFrame  # id and time
    objects: Array  # of the usable rows
    seconds: Array
    usable: Array


def _objects(points: Points, fixes: Fixes) -> Array:
    """Each row's object, or −1."""
    if not points.has_ids:
        require(
            not fixes.objects.any(), f"{points.title} has no id. Add that column, or name it with tracks.columns.id."
        )
        return np.zeros(len(points.time), int)
    labels = texts(points.ids)
    track = numbers_of(labels, list(fixes.names))
    if (unknown := track < 0).any():
        first = quoted(labels[unknown.argmax()])
        require(
            not unknown.all(),
            f"{points.title}: the run has no object {first}. Its ids are like {quoted(fixes.names[0])}.",
        )
        warn(f"The run has no object {first}, in {rows_named(unknown)}: the place is left empty.")
    return np.where(unknown, -1, fixes.objects[track])


def wanted(times: Any, schedule: Schedule, options: ReadOptions, fixes: Fixes) -> Wanted:
    if times is None:
        objects, seconds = schedule.rows(fixes, options.ids)
        table = pd.DataFrame({"id": fixes.object_names[objects], "time": as_dates(seconds, fixes.calendar)})
        return Wanted(table, objects, seconds, np.ones(len(table), bool))
    require(options.ids is None, "The table says which objects are wanted. Leave out tracks.ids, or the table.")
    points = read_points(times, WithoutPositions(**vars(options)), fixes.calendar)
    objects = _objects(points, fixes)
    first, last = (edge[objects] for edge in fixes.spans())
    is_near = (points.time > first - _LONGEST) & (points.time <= last + _LONGEST)
    usable = (objects >= 0) & is_near
    require(usable.any(), f"{points.title}: no row has a valid time within a year of its object's fixes. Check them.")
    if (bad := (objects >= 0) & ~is_near).any():
        warn(f"No valid time within a year of the object's fixes in {rows_named(bad)}: the place is left empty.")
    ids = points.ids if points.has_ids else fixes.object_names[objects]
    table = pd.DataFrame({"id": ids, "time": as_dates(points.time, fixes.calendar, points.zone)}, points.cells.index)
    return Wanted(table, objects[usable], points.time[usable], usable)


def region(asked: Wanted, fixes: Fixes, record: Record) -> tuple[Asked, float]:
    """Places and times, and the seconds of drift from them, within which the fields are needed."""
    first, last = (edge[asked.objects] for edge in fixes.spans())
    nearest = np.clip(asked.seconds, first, last)
    reach = max(np.abs(asked.seconds - nearest).max(), DAY)
    is_near = np.isin(fixes.objects[fixes.track], asked.objects) & (fixes.time >= nearest.min() - reach)
    times = np.r_[asked.seconds, nearest - reach] - record.origin
    return Asked(record.plane.place(fixes.position[is_near | (fixes.time == nearest.min())]), times), reach


class Positions(NamedTuple):
    """Of the usable rows."""

    record: Record
    place: Array
    covariance: Array  # (row, 2, 2) in metres on the ground, along the plane's axes
    time: Array  # from the record's origin
    state: Array  # ADRIFT, AGROUND or CARRIED
    stranded: Array  # the chance
    land: Land
    ensembles: list[DrawnPaths]

    @property
    def visited(self) -> Asked:
        return Asked(self.place[self.state == ADRIFT], self.time[self.state == ADRIFT])


def positions(flow: LocalFlow, fixes: Fixes, known: Known, asked: Wanted, land: Land, progress: Progress) -> Positions:
    """From the flow for an object that drifts, and else from its fixes alone."""
    record = flow.record
    time = asked.seconds - record.origin
    state = known.state_at(asked.objects, asked.seconds)
    place, deviation = known.between_fixes(asked.objects, asked.seconds, record.plane)
    fix_error = np.median([period.prior.noise.position_error for period in flow.periods])
    covariance = (deviation**2 + fix_error**2)[:, None, None] * np.eye(2)
    drifts = np.flatnonzero(state == ADRIFT)
    locator = Locator(flow, fixes)
    place[drifts], covariance[drifts] = found = locator(asked.objects[drifts], time[drifts], progress)
    near_land = [
        each._replace(rows=drifts[each.rows])
        for each in ensembles(locator, land, asked.objects[drifts], time[drifts], found, progress)
    ]
    # Between fixes an object stayed afloat. Near one it is where that says, even if the coast calls it land.
    reach = _MOVED * found.deviation * record.plane.scale(found.place)
    at_sea = land.in_water(found.place, reach.max(initial=1.0))
    place[drifts] = np.where(np.abs(at_sea - found.place) < reach, at_sea, found.place)
    stranded = (state == AGROUND).astype(float)
    for rows, *ends in known.groundings(asked.objects, asked.seconds):
        adrift, aground = known.fixes.time[ends] - record.origin
        ground = record.plane.place(known.fixes.position[ends])[1]
        mixed, stranded[rows] = locator.until_aground(asked.objects[rows[0]], adrift, aground, ground, time[rows])
        place[rows], covariance[rows], state[rows] = mixed.place, mixed.covariance + fix_error**2 * np.eye(2), ADRIFT
    for rows, members, stranding in near_land:
        last_fix = fixes.spans()[1][asked.objects[rows[0]]] - record.origin
        stranded[rows] = np.mean(np.abs(stranding - last_fix) <= np.abs(time[rows, None] - last_fix), axis=1)
        mean = members.mean(axis=1)
        nearest = members[np.arange(len(rows)), np.abs(members - mean[:, None]).argmin(axis=1)]
        place[rows] = np.where(land.covers(mean), nearest, mean)
        errors = as_real(((members - place[rows, None]) / record.plane.scale(mean)[:, None])[..., None])
        covariance[rows] = errors.mT @ errors / members.shape[1] + fix_error**2 * np.eye(2)
    return Positions(record, place, covariance, time, state, stranded, land, near_land)


def _search(found: Positions, asked: Wanted, fixes: Fixes) -> Search:
    record, place, covariance, time, state, _, land, near_land = found
    ids = asked.table["id"].to_numpy()[asked.usable]
    seconds = record.origin + time
    forecasts: list[Forecast] = []
    is_gaussian = np.ones(len(time), bool)
    for rows, members, stranding in near_land:
        is_ahead = bool(seconds[rows[0]] > fixes.spans()[0][asked.objects[rows[0]]])
        forecasts.append(Cloud(ids[rows[0]], seconds[rows], land, members, record.origin + stranding, is_ahead))
        is_gaussian[rows] = False
    on_plane = covariance * record.plane.scale(place)[:, None, None] ** 2
    for number in np.unique(asked.objects[is_gaussian]):
        rows = np.flatnonzero(is_gaussian & (asked.objects == number))
        forecasts.append(
            Ellipses(ids[rows[0]], seconds[rows], land, place[rows], on_plane[rows], state[rows] == AGROUND)
        )
    return Search(forecasts, land, record.calendar, getattr(asked.table["time"].dtype, "tz", None))


def positions_table(found: Positions, asked: Wanted, fixes: Fixes) -> pd.DataFrame:
    record, place, covariance, _, state, stranded, *_ = found
    covariance = east_north_covariance(covariance, record.plane.east(place)) / 1e6
    deviations = np.sqrt(np.maximum(np.einsum("pcc->pc", covariance), 1e-12))
    correlation = np.clip(covariance[:, 0, 1] / deviations.prod(axis=1), -0.999, 0.999)
    ways = ("east", "north") if record.plane.centre else ("x", "y")
    names = [*position_names(record), *(f"{way}_std_km" for way in ways), "correlation", "stranded"]
    values = np.full((len(asked.table), len(names)), np.nan)
    values[asked.usable] = np.c_[
        record.plane.position(place).round(7), deviations.round(6), correlation.round(4), stranded.round(4)
    ]

    drifts = state == ADRIFT
    if drifts.any():
        warn_of_missing_fields(record, *found.visited, what="rows", remedy="There the search area is larger.")
    first, last = (edge[asked.objects] for edge in fixes.spans())
    ahead = (asked.seconds - last) * drifts
    remarks = {
        "The time is before the object's first fix in {}: it is traced back, as if adrift.": (
            drifts & (asked.seconds < first - record.step)
        ),
        "The object is aground in {}, so its place is that of its fixes.": state == AGROUND,
        "The object does not drift in {}: it may be on a ship. Its place is that of its fixes.": state == CARRIED,
    }
    for remark, rows in remarks.items():
        if rows.any():
            warn(remark.format(rows_named(np.isin(np.arange(len(asked.table)), np.flatnonzero(asked.usable)[rows]))))
    table = asked.table.assign(**dict(zip(names, values.T)))
    table.attrs["hours_ahead"] = float(max(ahead.max(), 0) / 3600)
    attach(_search(found, asked, fixes), table)
    return table
