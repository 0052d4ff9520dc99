"""The estimate at any places and times."""

import numpy as np
import pandas as pd

from lemda_cli.api.asking import Asked, is_in_gap, rows_named, warn_of_missing_fields
from lemda_cli.earth.maps import deformation
from lemda_cli.gp.field import NOWHERE, Field, Query, east_north_variance
from lemda_cli.gp.observations import Spans
from lemda_cli.readers.points import Points
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import warn
from lemda_cli.util.parallel import Progress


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
