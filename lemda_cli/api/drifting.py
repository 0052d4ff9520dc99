"""Where points go, or came from."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lemda_cli.api.asking import Asked, is_in_gap, position_names, rows_named, warn_of_missing_fields
from lemda_cli.api.starts import Starts
from lemda_cli.earth.paths.carry import STATUS, Paths, carry, usual_steps
from lemda_cli.earth.paths.leeway import Leeway, Push, Windage
from lemda_cli.earth.paths.objects import OBJECTS
from lemda_cli.earth.paths.spread import Perturbations
from lemda_cli.earth.search.forecast import Cloud
from lemda_cli.geo.land import Land
from lemda_cli.gp.field import Record, StoredField
from lemda_cli.gp.observations import Spans
from lemda_cli.readers.points import as_dates
from lemda_cli.results.search import Search, attach
from lemda_cli.util import limits
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.errors import require, suggestion, warn
from lemda_cli.util.parallel import Progress
from lemda_cli.util.resources import check_memory
from lemda_cli.util.values import check_number

_CHECKED_STEPS = 25  # of a path, for missing fields
_AREA_TIMES = 100  # of all starts together, though each has at least its last


@dataclass
class DriftKeys:
    hours: float
    members: int = 1
    step_hours: float | None = None
    land: bool = True
    seed: int = 0
    object: str | None = None
    windage: float | None = None
    turning: float | None = None

    def check(self) -> None:
        check_number("hours", self.hours, -limits.PATH_HOURS, limits.PATH_HOURS)
        require(self.hours, "hours=0 goes nowhere. Give a positive number, or a negative one to go back in time.")
        for name in ("members", "seed"):
            check_number(name, getattr(self, name), least=0)
            require(getattr(self, name) % 1 == 0, f"{name}={getattr(self, name)} is no whole number. Make it one.")
        if self.step_hours is not None:
            check_number("step_hours", self.step_hours, least=1e-6)
            limits.check_steps("hours", self.hours, "step_hours", self.step_hours, limits.PATH_OUTPUTS)
        for name, most, example in [("windage", 1, ", as in 0.03 for 3%"), ("turning", 180, "")]:
            if getattr(self, name) is not None:
                require(not self.object, f"object={self.object} has its own leeway. Leave out {name}, or the object.")
                check_number(name, getattr(self, name), -most, most, example=example)
        if self.object is not None:
            self.object = "-".join(str(self.object).lower().replace("_", " ").split())
            require(self.object in OBJECTS, f"There is no object={self.object}. {suggestion(self.object, OBJECTS)}")

    def check_wind(self, has_wind: bool) -> None:
        for name in ("object", "windage", "turning"):
            is_idle = getattr(self, name) is not None and not has_wind
            require(not is_idle, f"{name} has no effect without a wind. Add wind.file=, or leave it out.")

    def outputs(self, sampling: float) -> Array:
        """The seconds from the start that are written, for tracks with this `sampling` interval."""
        steps = usual_steps(3600 * self.hours, sampling)
        if self.step_hours:
            steps = max(int(np.ceil(abs(self.hours) / self.step_hours - 1e-9)), 1)
        return np.linspace(0, 3600 * self.hours, steps + 1)

    def push(self, record: Record, member: Array) -> Push | None:
        """The motion through the water that these keys ask for, if any."""
        rng = Stream.LEEWAY.generator(int(self.seed))
        if self.object:
            return Leeway(OBJECTS[self.object], record.covariates, member, rng)
        return None if self.windage is None else Windage(self.windage, self.turning, record.covariates, member, rng)


def warn_beyond_data(covered: Spans, record: Record, asked: Asked, keys: DriftKeys) -> None:
    fades = "There is no weather forecast in that part: the flow fades to its mean, and the members spread."
    if record.covariates.fields:
        fades = "In that part the flow fades to its mean and to what the given fields drive, and the members spread."
    times = asked.time[:, None] + np.linspace(0, 3600 * keys.hours, _CHECKED_STEPS)
    if (beyond := max(times.max() - record.length, -times.min())) > 1:
        warn(f"Paths run {beyond / 3600:,.4g} hours beyond the data. {fades}")
    if (in_gap := is_in_gap(covered, record, times).max(axis=1)).any():
        warn(f"Paths run beyond the data, in a gap of the record, from {rows_named(in_gap)}. {fades}")


class Drifted(NamedTuple):
    record: Record
    land: Land
    starts: Starts  # at sea
    paths: Paths  # the members of each start in turn
    member: Array  # (path,)
    time: Array  # (output, path) from the record's origin

    @property
    def visited(self) -> Asked:
        """A few places of each path, (path, place)."""
        some = np.unique(np.linspace(0, len(self.time) - 1, _CHECKED_STEPS).astype(int))
        return Asked(self.paths.place[some].T, self.time[some].T)


def _beneath_the_wind(flow: StoredField) -> StoredField:
    record = replace(flow.record, covariates=replace(flow.record.covariates, is_calm=True))
    return replace(flow, record=record)  # type: ignore[type-var]


def carry_members(flow: StoredField, starts: Starts, keys: DriftKeys, land: Land, progress: Progress) -> Drifted:
    record = flow.record
    members = max(int(keys.members), 1)
    outputs = keys.outputs(record.step)
    needs = len(starts.place) * members * (300.0 * len(outputs) + 3000) + 1e5 * members
    check_memory({"Lower members, or raise step_hours.": needs})
    starts = starts.at_sea(land)
    member = np.tile(np.arange(members), len(starts.place))
    if push := keys.push(record, member):
        flow = _beneath_the_wind(flow)
    spread = Perturbations(flow, member, Stream.DRIFT.generator(int(keys.seed))) if members > 1 else None
    place, time, delay = starts.of_members(members, land, Stream.STARTS.generator(int(keys.seed)))
    paths = carry(flow, place, time, outputs, spread, land, progress, push, delay)
    return Drifted(record, land, starts, paths, member, time + outputs[:, None])


def _search(drifted: Drifted, zone: Any) -> Search:
    """Of the drawn members, from the first step on. Starts with one id and one time are one object's."""
    record, land, starts, paths, member, time = drifted
    members = member.max() + 1
    stranding = np.where(paths.stranded, record.origin + time[0] + paths.end, np.nan)
    is_ahead = bool(time[-1, 0] > time[0, 0])
    clouds = []
    if members >= limits.SEARCH_MEMBERS:
        groups = pd.DataFrame({"id": starts.ids, "time": starts.time}).groupby(["id", "time"], sort=False, dropna=False)
        for rows in groups.indices.values():
            own = (members * rows[:, None] + np.arange(1, members)).ravel()
            seconds = record.origin + time[1:, own[0]]
            clouds.append(Cloud(starts.ids[rows[0]], seconds, land, paths.place[1:, own], stranding[own], is_ahead))
    return Search(clouds, land, record.calendar, zone, max(_AREA_TIMES // max(len(clouds), 1), 1))


def paths_table(drifted: Drifted, zone: Any, is_outside: Callable[[Array, Array], Array] | None = None) -> pd.DataFrame:
    """`zone` is that of the starts' times, and `is_outside` says at which positions and times no field gives a flow."""
    record, _, starts, paths, member, time = drifted
    starts.warn_of_moves()
    if paths.lost.any():
        warn(f"{paths.lost.sum():,} of {len(member):,} paths stop where they leave the map's reach. Lower hours.")
    visited = drifted.visited
    is_followed = (member == 0) & ~paths.stranded
    if is_followed.any():
        place, when = visited.place[is_followed], visited.time[is_followed]
        warn_of_missing_fields(record, place, when, "paths", "There the members spread more.")
    ids = starts.ids
    table = pd.DataFrame({"id": ids.repeat(time.size // len(ids)), "member": member.repeat(len(time))})
    table["time"] = as_dates(record.origin + time.T.ravel(), record.calendar, zone)
    position = record.plane.position(paths.place.T)
    table[position_names(record)] = position.reshape(-1, 2).round(7)
    has_ended = np.abs(time - time[0]) >= np.abs(paths.end)
    has_ended[0] = False
    has_left = has_ended | is_outside(position, time.T).T if is_outside else has_ended
    status = np.select([has_ended & paths.stranded, has_left], [1, 2], 0)
    table["status"] = pd.Series(STATUS).array.take(status.T.ravel())
    table.attrs |= {"steps": len(time) - 1, "calendar": record.calendar, "stopped_at_land": int(paths.stranded.sum())}
    table.attrs["hours_ahead"] = float(max(time.max() - record.length, 0) / 3600)
    attach(_search(drifted, zone), table)
    return table
