"""The estimate at any places and times."""

import math
from collections.abc import Hashable
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from lemda_cli.api.asking import Asked, is_in_gap, rows_named, warn_of_missing_fields
from lemda_cli.earth.maps import deformation
from lemda_cli.gp.field import NOWHERE, Field, Query, east_north_variance
from lemda_cli.gp.observations import Spans
from lemda_cli.readers.columns import names
from lemda_cli.readers.options import Columns
from lemda_cli.readers.points import Points
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import require, warn
from lemda_cli.util.parallel import Progress
from lemda_cli.util.resources import check_memory

if TYPE_CHECKING:
    import xarray as xr


def _columns(flow: Field, spans: Spans, scale: float, progress: Progress) -> dict[str, Array]:
    queries = [Query(spans), Query(spans, deformation.stencil(scale))]
    of_velocity, of_rates = flow.evaluate(NOWHERE, NOWHERE, queries, progress).answers
    east = flow.record.plane.east(spans.place)
    map_scale = flow.record.plane.scale(spans.place)
    velocity = of_velocity.velocity / east
    u_std, v_std = np.sqrt(east_north_variance(of_velocity.covariance, east)).T
    columns = {"u": velocity.real, "v": velocity.imag, "u_std": u_std, "v_std": v_std}
    columns["object_std"] = np.sqrt(flow.object_variance(spans))
    rates = zip(deformation.NAMES, deformation.rates(of_rates.mean).T, deformation.variances(of_rates).T)
    for name, rate, variance in rates:
        columns |= {name: rate * map_scale, f"{name}_std": np.sqrt(variance) * map_scale}
    for kind in flow.record.covariates.fields:
        as_read = flow.record.covariates.means(kind, spans, fill=False)[0] / east
        columns |= {f"{kind}_u": as_read.real, f"{kind}_v": as_read.imag}
    return columns


def sample(
    flow: Field, covered: Spans, points: Points, asked: Asked, duration: Array, scale: float, progress: Progress
) -> pd.DataFrame:
    record = flow.record
    place, time = asked
    usable = np.isfinite(place) & np.isfinite(time)
    spans = Spans.around(place[usable], time[usable], duration[usable])
    columns = _columns(flow, spans, scale, progress)
    table = points.cells.rename(columns={name: f"{name}_given" for name in columns})
    for name, values in columns.items():
        column = np.full(len(table), np.nan)
        column[usable] = values
        table[name] = column

    if not usable.all():
        warn(f"No valid time, or no position near the tracks, in {rows_named(~usable)}: the estimate is left empty.")
    fades = "There the estimate fades to the mean drift" + (
        " and the given fields." if record.covariates.fields else "."
    )
    if (outside := usable & ((time < 0) | (time > record.length))).any():
        warn(f"The time is outside the record in {rows_named(outside)}. {fades}")
    if (in_gap := usable & is_in_gap(covered, record, np.nan_to_num(time))).any():
        warn(f"The time is outside the record, in a gap of it, in {rows_named(in_gap)}. {fades}")
    remedy = "There the estimate rests on the tracks, and its error is larger."
    warn_of_missing_fields(record, spans.place, spans.time, "points", remedy)
    table.attrs["deformation_km"] = scale / 1e3
    return table


class Rows(NamedTuple):
    table: pd.DataFrame
    sizes: dict[Hashable, int]  # of the axes that its rows run through


def as_rows(points: "xr.Dataset") -> Rows:
    """Its times and places, whether they are coordinates or variables."""
    header = [str(name) for name in points.variables]
    roles = ("time", "lon", "lat", "x", "y")
    found = {role: header[n] for role in roles if (n := names.choose(header, role, Columns())) is not None}
    if "lon" in found and "lat" in found:
        found = {role: name for role, name in found.items() if role not in ("x", "y")}
    has_all = "time" in found and len(found) >= 3
    require(has_all, f"The Dataset needs time, lon and lat, and has {', '.join(header[:20])}. Add or rename them.")
    columns = [points[name].variable for name in (*found.values(), *["duration_s"] * ("duration_s" in header))]
    sizes = {axis: size for column in columns for axis, size in column.sizes.items()}
    check_memory({"Sample fewer points at a time.": 1000 * math.prod(sizes.values())})
    values = (column.set_dims(sizes).values.ravel() for column in columns)
    return Rows(pd.DataFrame(dict(zip((*found.values(), "duration_s"), values))), sizes)


def with_answers(points: "xr.Dataset", rows: Rows, answers: pd.DataFrame) -> "xr.Dataset":
    new = answers.drop(columns=list(rows.table))
    points = points.rename({name: f"{name}_given" for name in new if name in points})
    shape = tuple(rows.sizes.values())
    units = {name: {"units": "s-1" if name.startswith(deformation.NAMES) else "m s-1"} for name in new}
    found = {name: (tuple(rows.sizes), column.to_numpy().reshape(shape), units[name]) for name, column in new.items()}
    return points.assign(found).assign_attrs(answers.attrs)
