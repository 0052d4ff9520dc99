"""The datasets and attributes that a run on the Earth writes of its map, its tracks and its validation."""

from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lemda_cli.earth.maps import deformation
from lemda_cli.earth.maps.grid import MapGrid
from lemda_cli.filters.core.posterior import Described, nearest
from lemda_cli.gp.field import Record
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results import layout
from lemda_cli.results.earth import CLIMATE, Data
from lemda_cli.results.scores import time_series
from lemda_cli.tracks.steps import unbroken
from lemda_cli.util.arrays import Array, as_real

if TYPE_CHECKING:
    import xarray as xr

    from lemda_cli.earth.modal.flow import ModalFlow
    from lemda_cli.earth.modal.setup import Units
    from lemda_cli.earth.validation.hindcasts import Hindcasts


_MOST_DRAWN = 200_000  # fixes kept for the figure


def _pairs(place: Array) -> Array:
    return as_real(place[..., None])


def record_attributes(record: Record, grid: MapGrid) -> dict[str, Any]:
    return dict(zip(("centre_lon", "centre_lat"), record.plane.centre or ())) | {
        "calendar": record.calendar,
        "plane_is_wide": int(record.plane.is_wide),
        "is_basin": int(record.is_basin),
        "map_grid": "lonlat" if grid.nodes.in_degrees else "plane",
        "record_start": record.origin,
        "record_length_s": record.length,
        "usual_step_s": record.step,
        "usual_spacing_m": record.spacing,
        "deformation_scale_m": grid.deformation_scale,
    }


def map_data(record: Record, grid: MapGrid, found: "xr.Dataset", land: Array, fixes: Fixes) -> Data:
    place = grid.place()
    on_grid = ("row", "column")
    data = {
        "map/seconds": Described(("time",), record.origin + grid.time, "since 1970-01-01 UTC"),
        "map/plane_x": Described(
            on_grid, place.real, "x in metres, in the file's plane or the north-up stereographic one"
        ),
        "map/plane_y": Described(on_grid, place.imag, "y in metres, in the same plane"),
        "map/land": Described(on_grid, land.astype(np.int8), "1 on land"),
    }
    directions = ("eastward", "northward") if record.plane.centre else ("x", "y")
    quantities = {name: f"{way} velocity in m/s" for name, way in zip("uv", directions)}
    quantities |= {name: f"{name} in 1/s, over the attribute deformation_scale_m" for name in deformation.NAMES}
    quantities |= {f"{name}_std": f"standard deviation of the {about}" for name, about in quantities.items()}
    quantities |= {f"{name}_wind": f"the part of {name} that the wind drives" for name in "uv"}
    quantities |= CLIMATE
    for name, variable in found.items():
        data[f"map/{name}"] = Described(tuple(map(str, variable.dims)), variable.values, quantities[str(name)])
    if record.plane.centre:
        position = _pairs(grid.nodes.coordinates()) if grid.nodes.in_degrees else record.plane.position(place)
        lon, lat = np.moveaxis(position, -1, 0)
        data |= {
            "map/lon": Described(on_grid, lon, "degrees east"),
            "map/lat": Described(on_grid, lat, "degrees north"),
        }

    piece = np.cumsum(np.r_[False, ~unbroken(fixes.track, fixes.time)]) if len(fixes.time) else fixes.track
    shown = slice(None, None, 1 + len(piece) // _MOST_DRAWN)
    return data | {
        "map/track_piece": Described(("point",), piece[shown], "unbroken piece of track, for drawing"),
        "map/track_seconds": Described(("point",), fixes.time[shown], "since 1970-01-01 UTC"),
        "map/track_position": Described(
            ("point", "component"), record.plane.metres(fixes.position[shown]), "metres in the plane"
        ),
    }


def hindcast_data(paths: "Hindcasts | None") -> Data:
    if paths is None or not len(paths.observed):
        return {}
    axes = ("path", "along", "component")
    return {
        "holdout/observed": Described(
            axes, _pairs(paths.observed), "stretches of held-out tracks, in metres on the plane"
        ),
        "holdout/predicted": Described(
            axes, _pairs(paths.predicted), "paths from their starts through the flow of the others"
        ),
    }


def snapshot_rows(time: Array) -> list[int]:
    return nearest(time, np.quantile(time, [0.2, 0.6, 1.0]))


def filter_data(flow: "ModalFlow", names: Array, keep_tracks: bool) -> Data:
    """The modes and frames of a filter that ran on the Earth."""
    tracks = flow.fixes.tracks()
    kept = {name: each for name, each in flow.posterior.diagnostics.items() if "snapshot" not in each.axes}
    spread = {n: flow.posterior.spread[n] for n in snapshot_rows(flow.posterior.time)}
    posterior = replace(flow.posterior, spread=spread, diagnostics=kept)
    data = layout.posterior_data(posterior, flow.model, time_series(posterior, flow.model.flow, None))
    data |= layout.snapshot_data(posterior, None) | layout.seen_data(tracks, posterior)
    if keep_tracks:
        data |= layout.track_data(tracks, posterior) | layout.name_data(flow.fixes, names)
    return data


def track_data(fixes: Fixes, record: Record, units: "Units") -> Data:
    """/tracks of a run without a filter: the fixes as they came, frame after frame, in the filters' units."""
    time = (fixes.time - record.origin) * units.second
    order = np.lexsort((fixes.track, time))
    position = units.box.model(record.plane.metres(fixes.position[order]))
    errors = np.zeros(len(time)) if fixes.error is None else np.nan_to_num(fixes.error[order]) / units.box.unit
    frames, counts = np.unique(time, return_counts=True)
    data = layout.fix_data(frames, counts, fixes.track[order], position, errors, "frame")
    return data | {"tracks/name": Described(("track",), fixes.names, "the file's name for each id")}
