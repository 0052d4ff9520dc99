"""Where points go, or came from."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from lemda_cli.api.asking import Asked, is_in_gap, position_names, rows_named, warn_of_missing_fields
from lemda_cli.earth.paths.carry import Paths, carry, usual_steps
from lemda_cli.earth.paths.spread import Perturbations
from lemda_cli.geo.land import Coast, Land
from lemda_cli.gp.field import Record, StoredField
from lemda_cli.gp.observations import Spans
from lemda_cli.readers.points import Points, as_dates
from lemda_cli.readers.summary import period
from lemda_cli.util import limits
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import LemdaError, require, warn
from lemda_cli.util.parallel import Progress
from lemda_cli.util.resources import check_memory
from lemda_cli.util.values import check_number

_LATEST_START = 5 * DAY  # after the record, unless a given field reaches there
_CHECKED_STEPS = 25  # of a path, for missing fields


@dataclass
class DriftKeys:
    hours: float
    members: int = 1
    step_hours: float | None = None
    land: bool = True
    seed: int = 0

    def check(self) -> None:
        check_number("hours", self.hours, -limits.PATH_HOURS, limits.PATH_HOURS)
        require(self.hours, "hours=0 goes nowhere. Give a positive number, or a negative one to go back in time.")
        for name in ("members", "seed"):
            check_number(name, getattr(self, name), least=0)
            require(getattr(self, name) % 1 == 0, f"{name}={getattr(self, name)} is no whole number. Make it one.")
        if self.step_hours is not None:
            check_number("step_hours", self.step_hours, least=1e-6)
            limits.check_steps("hours", self.hours, "step_hours", self.step_hours, limits.PATH_OUTPUTS)

    def outputs(self, sampling: float) -> Array:
        """The seconds from the start that are written, for tracks with this `sampling` interval."""
        steps = usual_steps(3600 * self.hours, sampling)
        if self.step_hours:
            steps = max(int(np.ceil(abs(self.hours) / self.step_hours - 1e-9)), 1)
        return np.linspace(0, 3600 * self.hours, steps + 1)


def check_starts(points: Points, asked: Asked, record: Record, keys: DriftKeys) -> None:
    if (bad := ~np.isfinite(asked.place + asked.time)).any():
        raise LemdaError(
            f"{points.title}: no valid time, or no position near the tracks, in {rows_named(bad)}. "
            "Correct or remove it."
        )
    if keys.land and (bad := Land(record.plane, asked.place).covers(asked.place)).any():
        raise LemdaError(
            f"{points.title}: the start is on land in {rows_named(bad)}. "
            "Check that lon and lat are not swapped, move it to sea, or ignore the coasts with land=false."
        )


def check_start_times(points: Points, asked: Asked, record: Record) -> None:
    outside = (asked.time < -1) | (asked.time > record.length + _LATEST_START)
    for kind in record.covariates.fields:
        outside &= np.isnan(record.covariates.east_north(kind, points.position, asked.time))
    if outside.any():
        covered = period(record.origin + np.array([0, record.length]), "geographic", record.calendar)
        raise LemdaError(
            f"{points.title}: the start is outside the record in {rows_named(outside)}. Choose a time from {covered}."
        )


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
    paths: Paths  # the members of each start in turn
    member: Array  # (path,)
    time: Array  # (output, path) from the record's origin

    @property
    def visited(self) -> Asked:
        """A few places of each path, (path, place)."""
        some = np.unique(np.linspace(0, len(self.time) - 1, _CHECKED_STEPS).astype(int))
        return Asked(self.paths.place[some].T, self.time[some].T)


def carry_members(flow: StoredField, starts: Asked, keys: DriftKeys, progress: Progress) -> Drifted:
    record = flow.record
    members = max(int(keys.members), 1)
    outputs = keys.outputs(record.step)
    needs = len(starts.place) * members * (300.0 * len(outputs) + 3000) + 1e5 * members
    check_memory({"Lower members, or raise step_hours.": needs})
    member = np.tile(np.arange(members), len(starts.place))
    spread = Perturbations(flow, member, Stream.DRIFT.generator(int(keys.seed))) if members > 1 else None
    coast = Coast(record.plane) if keys.land and record.plane.centre else None
    place, time = (each.repeat(members) for each in starts)
    return Drifted(record, carry(flow, place, time, outputs, spread, coast, progress), member, time + outputs[:, None])


def paths_table(drifted: Drifted, ids: Array, zone: Any) -> pd.DataFrame:
    """`ids` are those of the starts, and `zone` that of their times."""
    record, paths, member, time = drifted
    if paths.lost.any():
        warn(f"{paths.lost.sum():,} of {len(member):,} paths stop where they leave the map's reach. Lower hours.")
    visited = drifted.visited
    is_mean = member == 0
    warn_of_missing_fields(
        record, visited.place[is_mean], visited.time[is_mean], "paths", "There the members spread more."
    )
    table = pd.DataFrame({"id": ids.repeat(time.size // len(ids)), "member": member.repeat(len(time))})
    table["time"] = as_dates(record.origin + time.T.ravel(), record.calendar, zone)
    table[position_names(record)] = record.plane.position(paths.place.T.ravel()).round(7)
    table.attrs |= {"steps": len(time) - 1, "calendar": record.calendar, "stopped_at_land": int(paths.stranded.sum())}
    table.attrs["hours_ahead"] = float(max(time.max() - record.length, 0) / 3600)
    return table
