"""Drift in a given wind and current alone."""

from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.api import drifting
from lemda_cli.api.asking import placed, read_around
from lemda_cli.api.settings import both_fields, read_options
from lemda_cli.earth.field import Record, quietly
from lemda_cli.earth.fields_alone import FieldsAlone
from lemda_cli.earth.geometry.plane import Plane
from lemda_cli.earth.given import Given
from lemda_cli.earth.local.prior.parts.fields import TURNING, WINDAGE
from lemda_cli.errors import require, warn
from lemda_cli.readers.points import read_points
from lemda_cli.values import check_number

_STEP = 3600.0


def drift(
    starts: Any,
    hours: float,
    members: int = 1,
    *,
    wind: Any = None,
    background: Any = None,
    windage: float | None = None,
    turning: float | None = None,
    step_hours: float | None = None,
    land: bool = True,
    seed: int = 0,
    **reading: Any,
) -> pd.DataFrame:
    """As `EarthFlow.drift`, with the current plus `windage` times the wind, `turning` degrees to its right."""
    keys = drifting.DriftKeys(hours, members, step_hours, land, seed)
    keys.check()
    options = both_fields(wind, background)
    has_wind, has_background = (each.file is not None for each in options.values())
    require(has_wind or has_background, "Without a run, drift needs wind.file= or background.file=. Give one or both.")
    for name, value, most, example in [("windage", windage, 1, ", as in 0.03 for 3%"), ("turning", turning, 180, "")]:
        if value is not None:
            require(has_wind, f"{name} has no effect without a wind. Add wind.file=, or leave it out.")
            check_number(name, value, -most, most, example=example)
    points = read_points(starts, read_options(reading, drift), "standard")
    valid = np.isfinite(points.position).all(axis=1) & np.isfinite(points.time)
    require(valid.any(), f"{points.title}: no row has a valid time and position. Check its columns.")
    plane = Plane.around(points.position[valid]) if points.kind == "geographic" else Plane(None)
    origin = points.time[valid].min()
    record = Record(plane, origin, np.ptp(points.time[valid]), _STEP, 1.0, "standard")
    asked = placed(points, record)
    drifting.check_starts(points, asked, record, keys)
    fields = read_around(record, options, *asked, 3600 * hours)
    given = Given({kind: [field] for kind, field in fields.items()}, plane, origin)

    angle = TURNING * np.sign(plane.coriolis(asked.place.mean())) if turning is None else np.radians(turning)
    usual = {"wind": (WINDAGE if windage is None else windage) * np.exp(-1j * angle), "background": 1 + 0j}
    flow = FieldsAlone(
        Record(plane, origin, record.length, _STEP, 1.0, "standard", given), {k: usual[k] for k in fields}
    )
    if members > 1:
        warn("No track has measured these fields' errors, so the members spread by typical ones.")
    paths = drifting.drift(flow, points, asked, keys, quietly)
    paths.attrs["through"] = "; ".join(f"{kind}: {field.description}" for kind, field in fields.items())
    if has_wind:
        paths.attrs["through"] += f". Windage {abs(usual['wind']):.1%}, {np.degrees(angle):.0f}° to the right"
    return paths
