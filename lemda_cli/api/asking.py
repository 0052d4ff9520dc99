"""What `sample`, `drift` and `locate` share: points in a run's plane and clock, and warnings about them."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.api.settings import coast_options
from lemda_cli.earth.reading_fields import given_coast, read_fields
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.vector_field import VectorField
from lemda_cli.gp.field import Record, StoredField
from lemda_cli.gp.observations import Spans
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.points import Points
from lemda_cli.readers.summary import period
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import require, warn

Stored = TypeVar("Stored", bound=StoredField)

_USUAL_SPEED = 1.5  # m/s: a field is first read as far as this would carry a point
_FIRST_MARGINS = (30e3, 1500e3)  # metres
_SURELY_READ = 0.75  # of the margin, since the places that it is read around are thinned
_NOUNS = {"wind": "wind", "background": "background current"}


class Asked(NamedTuple):
    place: Array  # NaN for a row without a valid position, or too far away
    time: Array  # from the record's origin


class Visiting(Protocol):
    @property
    def visited(self) -> Asked:
        """The places and times at which the flow was needed."""


Answer = TypeVar("Answer", bound=Visiting)


def placed(points: Points, record: Record) -> Asked:
    plane = record.plane
    wanted = "lon and lat" if plane.centre else "x and y"
    is_same_kind = (points.kind == "geographic") == bool(plane.centre)
    require(is_same_kind, f"This run's tracks had {wanted}, so {points.title} needs them too.")
    place = plane.place(points.position)
    place[~plane.holds(place)] = np.nan
    return Asked(place, points.time - record.origin)


def rows_named(bad: Array) -> str:
    """As in "row 3 and 4 more", counting from the first below the header."""
    rows = np.flatnonzero(bad) + 1
    return f"row {rows[0]}" + (f" and {len(rows) - 1:,} more" if len(rows) > 1 else "")


def coast_of_user(results: Results, record: Record, coast: Any, place: Array) -> Coast | None:
    """The one that is given now, around these places; or else the one that the run was given, if any."""
    of_run = record.coast if results.config.get("coast.file") else None
    return given_coast(coast_options(coast), record.plane, place) or of_run


def with_fields(flow: Stored, fields: Mapping[str, VectorField]) -> Stored:
    """Where these have no value, the flow's own still count."""
    if not fields:
        return flow
    return replace(flow, record=replace(flow.record, covariates=flow.record.covariates.with_newer(fields)))  # type: ignore[type-var]


def check_newer_fields(record: Record, newer: Mapping[str, FieldOptions]) -> None:
    for kind, options in newer.items():
        require(
            options.file is None or kind in record.covariates.fields,
            f"This run had no {_NOUNS[kind]}, and so has not learned how much it counts. "
            f"Run assimilate again with {kind}.file=.",
        )


def with_fields_at(flow: Stored, options: Mapping[str, FieldOptions], place: Array, time: Array) -> Stored:
    """With the files of `options` read at these places, for the period of these times."""
    record = flow.record
    period = record.origin + time.min(), record.origin + time.max()
    return with_fields(flow, read_fields(options, record.plane, place, _FIRST_MARGINS[0], period, record.calendar))


def with_fields_along(
    flow: Stored, options: Mapping[str, FieldOptions], around: Asked, reach: float, solve: Callable[[Stored], Answer]
) -> Answer:
    """What `solve` finds in the flow, with the files of `options` read as far as the answer goes.

    They are first read `around` some places and times, as far as a point may drift in `reach` seconds.
    """
    record = flow.record
    place = around.place
    margin = float(np.clip(_USUAL_SPEED * abs(reach), *_FIRST_MARGINS))
    period = record.origin + around.time.min() + min(reach, 0), record.origin + around.time.max() + max(reach, 0)
    while True:
        fields = read_fields(options, record.plane, place, margin, period, record.calendar)
        answer = solve(with_fields(flow, fields))
        if not fields:
            return answer
        visited, time = (each.ravel() for each in answer.visited)
        position = record.plane.position(visited)
        missing = visited[np.any([np.isnan(each.at(position, record.origin + time)) for each in fields.values()], 0)]
        away = KDTree(record.plane.points(place)).query(record.plane.points(missing))[0]
        if (away < _SURELY_READ * margin).all():
            return answer
        place = np.r_[around.place, visited]
        margin *= 2


def warn_of_missing_fields(record: Record, place: Array, time: Array, what: str, remedy: str) -> None:
    """`place` and `time` are (row, ...), and `what` names the rows."""
    for kind, fields in record.covariates.fields.items():
        values = record.covariates.east_north(kind, record.plane.position(place.ravel()), time.ravel())
        gaps = np.isnan(values).reshape(len(place), -1).max(axis=1)
        if not gaps.any():
            continue
        cause = "on land, or outside what was read of its file"
        if all(np.isfinite(field.interval) for field in fields):
            times = np.concatenate([field.time for field in fields])
            cause += f", which is from {period(times, 'geographic', record.calendar)}"
        warn(
            f"The {_NOUNS[kind]} is missing for {gaps.sum():,} of {len(gaps):,} {what}: {cause}. "
            f"{remedy} A later or wider {kind}.file= may cover them."
        )


def is_in_gap(covered: Spans, record: Record, time: Array) -> Array:
    """Within the record, but long after and before any track."""
    return (time >= 0) & (time <= record.length) & (covered.time_away(time) > record.step)


def position_names(record: Record) -> list[str]:
    return ["lon", "lat"] if record.plane.centre else ["x_m", "y_m"]
