"""Where points go, or came from."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from lemda_cli.api.asking import Asked, is_in_gap, position_names, rows_named, warn_of_missing_fields
from lemda_cli.arrays import Array, Stream
from lemda_cli.constants import DAY
from lemda_cli.earth.field import Progress, Record, StoredField
from lemda_cli.earth.geometry.land import Land
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.paths.carry import carry
from lemda_cli.earth.paths.coast import Coast
from lemda_cli.earth.paths.spread import Spread
from lemda_cli.errors import LemdaError, require, warn
from lemda_cli.readers.points import Points, as_dates
from lemda_cli.readers.summary import period
from lemda_cli.resources import check_memory
from lemda_cli.values import check_number

_FEWEST_STEPS = 12
_MOST_STEPS = 2000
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
        check_number("hours", self.hours, -1e6, 1e6)
        require(self.hours, "hours=0 goes nowhere. Give a positive number, or a negative one to go back in time.")
        for name in ("members", "seed"):
            check_number(name, getattr(self, name), least=0)
            require(getattr(self, name) % 1 == 0, f"{name}={getattr(self, name)} is no whole number. Make it one.")
        if self.step_hours is not None:
            check_number("step_hours", self.step_hours, least=1e-6)

    def steps(self, usual: float) -> tuple[int, int]:
        """The count of those written, and of those taken for each. One lasts an hour, or the usual time if less."""
        needed = min(np.ceil(abs(self.hours) * 3600 / min(usual, 3600) - 1e-9), _MOST_STEPS)
        if not self.step_hours:
            return int(max(needed, _FEWEST_STEPS)), 1
        written = max(int(np.ceil(abs(self.hours) / self.step_hours - 1e-9)), 1)
        hourly = min(np.ceil(abs(self.hours) - 1e-9), _MOST_STEPS)
        return written, int(np.ceil(hourly / written))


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
    for kind in record.given.fields:
        outside &= np.isnan(record.given.east_north(kind, points.position, asked.time))
    if outside.any():
        covered = period(record.origin + np.array([0, record.length]), "geographic", record.calendar)
        raise LemdaError(
            f"{points.title}: the start is outside the record in {rows_named(outside)}. Choose a time from {covered}."
        )


def warn_beyond_data(covered: Spans, record: Record, asked: Asked, keys: DriftKeys) -> None:
    fades = "There is no weather forecast in that part: the flow fades to its mean, and the members spread."
    if record.given.fields:
        fades = "In that part the flow fades to its mean and to what the given fields drive, and the members spread."
    times = asked.time[:, None] + np.linspace(0, 3600 * keys.hours, _CHECKED_STEPS)
    if (beyond := max(times.max() - record.length, -times.min())) > 1:
        warn(f"Paths run {beyond / 3600:,.4g} hours beyond the data. {fades}")
    if (in_gap := is_in_gap(covered, record, times).max(axis=1)).any():
        warn(f"Paths run beyond the data, in a gap of the record, from {rows_named(in_gap)}. {fades}")


def drift(flow: StoredField, points: Points, asked: Asked, keys: DriftKeys, progress: Progress) -> pd.DataFrame:
    record = flow.record
    members = max(int(keys.members), 1)
    written, between = keys.steps(record.step)
    needs = len(asked.place) * members * written * (300.0 + 16 * between) + 1e5 * members
    check_memory({"Lower members, or raise step_hours.": needs})
    member = np.tile(np.arange(members), len(asked.place))
    step = keys.hours * 3600 / written / between
    spread = Spread(flow, member, Stream.DRIFT.generator(int(keys.seed)), step) if members > 1 else None
    coast = Coast(record.plane) if keys.land and record.plane.centre else None
    start = asked.time.repeat(members)
    paths = carry(flow, asked.place.repeat(members), start, step, written * between, spread, coast, progress)
    place = paths.place[::between].T
    time: Array = start[:, None] + step * between * np.arange(written + 1)

    if paths.lost.any():
        warn(f"{paths.lost.sum():,} of {len(member):,} paths stop where they leave the map's reach. Lower hours.")
    some = member == 0, slice(None, None, 1 + written // _CHECKED_STEPS)
    warn_of_missing_fields(record, place[some], time[some], "paths", "There the members spread more.")
    table = pd.DataFrame({"id": points.ids.repeat(members * (written + 1)), "member": member.repeat(written + 1)})
    table["time"] = as_dates(record.origin + time.ravel(), record.calendar, points.zone)
    table[position_names(record)] = record.plane.position(place.ravel()).round(7)
    table.attrs |= {"steps": written, "calendar": record.calendar, "stopped_at_land": int(paths.stranded.sum())}
    table.attrs["hours_ahead"] = float(max(time.max() - record.length, 0) / 3600)
    return table
