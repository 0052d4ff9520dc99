"""`lemda sample`: the estimate at any places and times."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.commands import display
from lemda_cli.commands.keys import read_keys
from lemda_cli.commands.on_earth import asking, rows_named
from lemda_cli.earth import deformation
from lemda_cli.earth.field import NOWHERE, Field, Progress, Question, east_north_variance
from lemda_cli.earth.legs import Spans
from lemda_cli.errors import LemdaError, require
from lemda_cli.files import write_file
from lemda_cli.readers.options import ReadOptions
from lemda_cli.results.earth import deformation_scale
from lemda_cli.values import Check


@dataclass
class Scale:
    deformation_km: float | None = None


@dataclass
class Keys:
    map: Scale = field(default_factory=Scale)
    tracks: ReadOptions = field(default_factory=ReadOptions)


def _columns(flow: Field, spans: Spans, scale: float, progress: Progress) -> dict[str, Array]:
    questions = [Question(spans), Question(spans, deformation.stencil(scale))]
    of_velocity, of_rates = flow.survey(NOWHERE, NOWHERE, questions, progress)[1]
    east, map_scale = flow.record.plane.east(spans.place), flow.record.plane.scale(spans.place)
    velocity, deviation = of_velocity.velocity / east, np.sqrt(east_north_variance(of_velocity.covariance, east))
    columns = {"u": velocity.real, "v": velocity.imag, "u_std": deviation[:, 0], "v_std": deviation[:, 1]}
    columns["object_std"] = np.sqrt(flow.object_variance(spans))
    for name, rate, variance in zip(
        deformation.NAMES, deformation.rates(of_rates.mean).T, deformation.variances(of_rates).T
    ):
        columns |= {name: rate * map_scale, f"{name}_std": np.sqrt(variance) * map_scale}
    return columns


def sample(run: Path, table: Path, out: Path, words: Sequence[str]) -> None:
    keys = read_keys(Keys, words)
    Check("map", keys.map).positive("deformation_km")
    with asking(run, table, out, keys.tracks) as (results, flow, points, place, time), display.progress() as stages:
        duration, usable = np.nan_to_num(points.numbers("duration_s")), np.isfinite(place) & np.isfinite(time)
        if (duration < 0).any():
            raise LemdaError(f"{table}: duration_s is negative in {rows_named(duration < 0)}. Make it 0 or more.")
        require(usable.any(), f"{table}: no row has a valid time and a position near the tracks. Check its columns.")
        scale = 1e3 * keys.map.deformation_km if keys.map.deformation_km else deformation_scale(results)
        columns = _columns(flow, Spans.around(place[usable], time[usable], duration[usable]), scale, stages("Sampling"))
    written = points.cells.rename(columns={name: f"{name}_given" for name in columns})
    for name, values in columns.items():
        written[name] = np.nan
        written.loc[usable, name] = values
    write_file(out, written.to_csv(index=False, float_format="%.7g", lineterminator="\n"))

    outside = usable & ((time < 0) | (time > flow.record.length))
    if not usable.all():
        display.warn(
            [f"No valid time, or no position near the tracks, in {rows_named(~usable)}: the estimate is left empty."]
        )
    if outside.any():
        display.warn(
            [f"The time is outside the record in {rows_named(outside)}. There the estimate fades to the mean drift."]
        )
    display.say(
        f"Wrote {len(written):,} rows to {out}, in m/s and 1/s. Deformation is a mean over {scale / 1e3:.3g} km."
    )
