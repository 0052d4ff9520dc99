"""The starts of a drift: where and when, and how uncertain each is."""

from dataclasses import dataclass, fields, replace

import numpy as np

from lemda_cli.api.asking import Asked, placed, rows_named
from lemda_cli.geo.land import Land
from lemda_cli.gp.field import Record
from lemda_cli.readers.fixes import quoted
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.points import Points
from lemda_cli.readers.summary import period
from lemda_cli.util import limits
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import LemdaError, warn

_LATEST = 5 * DAY  # after the record, unless a given field reaches there
_NAMED = 5
_TRIES = 30  # to draw a member at sea, before it takes the middle


def rows_and_ids(points: Points, some: Array) -> str:
    ids = [quoted(str(name)) for name in points.ids[some][:_NAMED]] + ["…"] * int(some.sum() > _NAMED)
    return rows_named(some) + f" ({', '.join(ids)})" * points.has_ids


@dataclass(frozen=True)
class Starts:
    points: Points
    rows: Array  # of that table
    place: Array
    time: Array  # from the record's origin
    radius: Array  # metres on the plane
    lasting: Array  # seconds over which the members set out
    moved: Array  # metres, to the water

    @classmethod
    def of(cls, points: Points, options: ReadOptions, record: Record, is_ahead: bool) -> "Starts":
        place, time = placed(points, record)
        if (bad := ~np.isfinite(place + time)).any():
            raise LemdaError(
                f"{points.title}: no valid time, or no position near the tracks, in {rows_named(bad)}. "
                "Correct or remove it."
            )
        radius = np.nan_to_num(points.numbers("radius_km"))
        if (bad := (radius < 0) | (radius > limits.START_RADIUS_KM)).any():
            raise LemdaError(
                f"{points.title}: radius_km is not between 0 and {limits.START_RADIUS_KM} "
                f"in {rows_named(bad)}. Correct it."
            )
        lasting = np.nan_to_num(points.times("until", options, record.calendar) - points.time)
        if (bad := lasting < 0).any():
            raise LemdaError(f"{points.title}: until is before the time in {rows_named(bad)}. Swap them.")
        radius *= 1e3 * record.plane.scale(place)
        rows = np.arange(len(place))
        return cls(points, rows, place, time + lasting * (not is_ahead), radius, lasting, np.zeros(len(rows)))

    def __getitem__(self, kept: Array) -> "Starts":
        return Starts(self.points, *(getattr(self, each.name)[kept] for each in fields(self)[1:]))

    @property
    def ids(self) -> Array:
        return self.points.ids[self.rows]

    @property
    def asked(self) -> Asked:
        """With the rim of each one's circle."""
        rims = self.place + self.radius * np.array([[0], [1], [1j], [-1], [-1j]])
        return Asked(np.unique(rims), self.time)

    def named(self, some: Array) -> str:
        return rows_and_ids(self.points, np.isin(np.arange(len(self.points.ids)), self.rows[some]))

    def check_times(self, record: Record) -> None:
        outside = (self.time < -1) | (self.time > record.length + _LATEST)
        for kind in record.covariates.fields:
            outside &= np.isnan(record.covariates.east_north(kind, self.points.position[self.rows], self.time))
        if outside.any():
            covered = period(record.origin + np.array([0, record.length]), "geographic", record.calendar)
            raise LemdaError(
                f"{self.points.title}: the start is outside the record in {rows_named(outside)}. "
                f"Choose a time from {covered}."
            )

    def at_sea(self, land: Land) -> "Starts":
        """One that is just on land moves to the nearest water."""
        scale = land.plane.scale(self.place)
        place = land.in_water(self.place, limits.JUST_ON_LAND * scale.max())
        moved = np.abs(place - self.place) / scale
        inland = ~(moved <= 1.02 * limits.JUST_ON_LAND)
        if inland.any():
            raise LemdaError(
                f"{self.points.title}: the start is on land in {self.named(inland)}. "
                "Check that lon and lat are not swapped, move it to sea, or ignore the coasts with coast=none."
            )
        return replace(self, place=place, moved=moved)

    def warn_of_moves(self) -> None:
        if self.moved.any():
            warn(
                f"{self.points.title}: the start is just on land in {self.named(self.moved > 0)}, and is moved up to "
                f"{self.moved.max():,.0f} m to the nearest water."
            )

    def of_members(self, members: int, land: Land, rng: np.random.Generator) -> tuple[Array, Array, Array | None]:
        """The place, the time and any delay of each start's members in turn. Member 0 sets out at once from the middle.

        The others are spread evenly over the water in the circle, and over the period.
        """
        middle, time, radius, lasting = (
            each.repeat(members) for each in (self.place, self.time, self.radius, self.lasting)
        )
        member = np.arange(len(middle)) % members
        place = middle.copy()
        drawn = np.flatnonzero((member > 0) & (radius > 0))
        for _ in range(_TRIES):
            share, turn = rng.random((2, len(drawn)))
            tried = middle[drawn] + radius[drawn] * np.sqrt(share) * np.exp(2j * np.pi * turn)
            is_dry = land.covers(tried)
            place[drawn[~is_dry]] = tried[~is_dry]
            drawn = drawn[is_dry]
        delay = lasting * np.maximum(member - 0.5, 0) / max(members - 1, 1)
        return place, time, delay if delay.any() else None
