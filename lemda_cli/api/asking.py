"""What `sample`, `drift` and `locate` share: points in a run's plane and clock, and warnings about them."""

from collections.abc import Mapping
from dataclasses import replace
from typing import NamedTuple, TypeVar

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Record, StoredField
from lemda_cli.earth.legs import Spans
from lemda_cli.errors import require, warn
from lemda_cli.readers.grids.field import VectorField
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.points import Points
from lemda_cli.readers.summary import period
from lemda_cli.runs.fields import read_fields

Stored = TypeVar("Stored", bound=StoredField)

_FASTEST = 1.5  # m/s: a newer field is read as far as this would carry a point
_MARGINS = (30e3, 1500e3)  # metres
_NOUNS = {"wind": "wind", "background": "background current"}


class Asked(NamedTuple):
    place: Array  # NaN for a row without a valid position, or too far away
    time: Array  # from the record's origin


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


def read_around(
    record: Record, options: Mapping[str, FieldOptions], place: Array, time: Array, reach: float
) -> dict[str, VectorField]:
    """The fields near these places and times, and as far as a point may drift in `reach` seconds."""
    margin = float(np.clip(_FASTEST * abs(reach), *_MARGINS))
    ends = record.origin + time.min() + min(reach, 0), record.origin + time.max() + max(reach, 0)
    return read_fields(options, record.plane, place, margin, ends, record.calendar)


def with_newer_fields(
    flow: Stored, newer: Mapping[str, FieldOptions], place: Array, time: Array, reach: float
) -> Stored:
    """Where those have no value, the run's own still count."""
    record = flow.record
    for kind, options in newer.items():
        if options.file is not None:
            require(
                kind in record.given.fields,
                f"This run had no {_NOUNS[kind]}, and so has not learned how much it counts. "
                f"Run assimilate again with {kind}.file=.",
            )
    fields = read_around(record, newer, place, time, reach)
    if not fields:
        return flow
    return replace(flow, record=replace(record, given=record.given.with_newer(fields)))  # type: ignore[type-var]


def warn_of_missing_fields(record: Record, place: Array, time: Array, what: str, remedy: str) -> None:
    """`place` and `time` are (row, ...), and `what` names the rows."""
    for kind, fields in record.given.fields.items():
        values = record.given.east_north(kind, record.plane.position(place.ravel()), time.ravel())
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
