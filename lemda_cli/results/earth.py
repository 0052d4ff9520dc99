"""What a results file holds of a run on the Earth, and the flow read back from it."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from itertools import count, takewhile
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from lemda_cli.earth.maps import deformation
from lemda_cli.earth.maps.grid import MapGrid
from lemda_cli.filters.core.posterior import Described, nearest
from lemda_cli.geo.coast import WORLD, Coast
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import RegularGrid
from lemda_cli.geo.vector_field import VectorField
from lemda_cli.gp.covariates import KINDS, Covariates
from lemda_cli.gp.field import Record, StoredField
from lemda_cli.gp.observations import Spans
from lemda_cli.readers.cleaning.selection import instant
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.summary import period
from lemda_cli.readers.velocities.rows import COLUMNS, Velocities
from lemda_cli.results import layout
from lemda_cli.results.scores import time_series
from lemda_cli.results.store import Results
from lemda_cli.tracks.steps import unbroken
from lemda_cli.util.arrays import Array, as_complex, as_real
from lemda_cli.util.errors import require
from lemda_cli.util.parallel import quietly
from lemda_cli.util.resources import cores
from lemda_cli.util.values import check_number

if TYPE_CHECKING:
    import xarray as xr

    from lemda_cli.earth.modal.flow import ModalFlow
    from lemda_cli.earth.modal.setup import Units
    from lemda_cli.earth.validation.hindcasts import Hindcasts


Data = dict[str, Described]

_MOST_DRAWN = 200_000  # fixes kept for the figure
AFLOAT = "afloat"  # the fate of a simulated drifter that lasts to the end
CLIMATE = {
    "u_mean": "the mean of u over the record",
    "v_mean": "the mean of v over the record",
    "u_mean_std": "standard deviation of u_mean, as an estimate of the lasting mean",
    "v_mean_std": "standard deviation of v_mean, as an estimate of the lasting mean",
    "eke": "eddy kinetic energy: half the mean square of the objects' velocities about the mean flow",
    "drifter_days": "the time that objects spent in the node's cell",
    "u_seasonal": "the annual harmonic of u about u_mean, in the middle of each month",
    "v_seasonal": "the annual harmonic of v about v_mean, in the middle of each month",
}
MAPPED = (
    *(name + end for name in ("u", "v", *deformation.NAMES) for end in ("", "_std")),
    "u_wind",
    "v_wind",
    *CLIMATE,
)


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


def stored_hindcasts(results: Results) -> "Hindcasts | None":
    """Their paths alone. The scores are in the summary."""
    from lemda_cli.earth.validation.hindcasts import Hindcasts

    if "holdout/observed" not in results:
        return None
    observed, predicted = (as_complex(results[f"holdout/{name}"])[..., 0] for name in ("observed", "predicted"))
    return Hindcasts(observed, predicted, *np.zeros((3, 0, 2)))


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


def _field_group(kind: str, n: int) -> str:
    return f"{kind}_{n}" if n else kind


def field_data(fields: Mapping[str, Sequence[VectorField]]) -> Data:
    """The part of each given field that was read. After an update, those of earlier files follow the newest."""
    groups = {_field_group(kind, n): (kind, each) for kind, some in fields.items() for n, each in enumerate(some)}
    return {
        f"{group}/{name}": Described(
            tuple(f"{group}_{name}_{axis}" for axis in range(values.ndim)), values, f"internal: of {kind}.file as read"
        )
        for group, (kind, field) in groups.items()
        for name, values in field.arrays().items()
    }


def _stored_fields(results: Results, kind: str) -> list[VectorField]:
    groups = takewhile(lambda group: f"{group}/east" in results, (_field_group(kind, n) for n in count()))
    return [VectorField.from_arrays(results.group(group)) for group in groups]


def velocity_data(velocities: Velocities) -> Data:
    rows = velocities.rows
    code, names = rows.id.factorize()
    data = {name: Described(("reading",), rows[name].to_numpy(), about) for name, about in COLUMNS.items()}
    data["id"] = Described(("reading",), code.astype(np.int32), "its row in `name`")
    data["name"] = Described(("instrument",), np.array(names, object), COLUMNS["id"])
    return {f"velocities/{name}": described for name, described in data.items()}


def stored_velocities(results: Results) -> Velocities | None:
    if "velocities/id" not in results:
        return None
    rows = pd.DataFrame({name: results[f"velocities/{name}"] for name in COLUMNS})
    rows["id"] = results.texts_or_numbers("velocities/name")[rows.id]
    return Velocities(rows, "geographic" if plane_of(results).centre else "planar", results.attributes["calendar"])


def coast_data(coast: Coast) -> Data:
    about = "internal: the coast that was used, as text or as well-known binary"
    return {f"coast/{name}": Described((f"coast_{name}_byte",), data, about) for name, data in coast.arrays().items()}


def coast_of(results: Results) -> Coast:
    return Coast.from_arrays(results.group("coast")) if "coast/description" in results else WORLD


def covered(results: Results) -> Spans:
    """The period of each unbroken piece of track, or of each leg where there are instruments."""
    if "velocities/id" in results:
        return Spans(0j * results["estimate/start"], results["estimate/start"], results["estimate/end"])
    time = results["map/track_seconds"] - record_of(results).origin
    first = np.flatnonzero(np.diff(results["map/track_piece"], prepend=-1))
    return Spans(np.zeros(len(first), complex), np.minimum.reduceat(time, first), np.maximum.reduceat(time, first))


def require_earth(results: Results) -> None:
    fix = "Give a folder that lemda assimilate wrote."
    require("map/u" in results, f"{results.path.parent} is no run on the Earth. {fix}")


def plane_of(results: Results) -> Plane:
    about = results.attributes
    return Plane(
        (about["centre_lon"], about["centre_lat"]) if "centre_lon" in about else None, bool(about["plane_is_wide"])
    )


def is_in_degrees(results: Results) -> bool:
    return results.attributes["map_grid"] == "lonlat"


def map_places(results: Results) -> Array:
    return results["map/plane_x"] + 1j * results["map/plane_y"]


def map_nodes(results: Results) -> RegularGrid:
    """A filter's map may be turned, and then these cover it."""
    plane, place = plane_of(results), map_places(results)
    at = results["map/lon"] + 1j * results["map/lat"] if is_in_degrees(results) else place
    step = at[1, 0] - at[0, 0]
    if abs(at[1, 1] - at[1, 0] - step.imag) > 1e-6 * abs(step):
        return RegularGrid.covering(plane, place.ravel(), 0.0, place.size)
    return RegularGrid(plane, complex(at[0, 0]), float(step.imag), at.shape, is_in_degrees(results))


def record_of(results: Results) -> Record:
    """Without the given fields."""
    about: Mapping[str, Any] = results.attributes
    start, length, step, spacing = (
        about[name] for name in ("record_start", "record_length_s", "usual_step_s", "usual_spacing_m")
    )
    record = Record(
        plane_of(results), start, length, step, spacing, about["calendar"], is_basin=bool(about["is_basin"])
    )
    return replace(record, sources=len(results["sources/bins"])) if "sources/bins" in results else record


def deformation_scale(results: Results, km: float | None = None) -> float:
    """In metres: the user's, or else the map's."""
    if km is None:
        return results.attributes["deformation_scale_m"]
    check_number("map.deformation_km", km, least=1e-9)
    return 1e3 * km


def rates_over(results: Results, scale: float, rows: Array) -> "xr.Dataset":
    """The deformation at some of the map's times, over another scale than the map's."""
    from threadpoolctl import threadpool_limits

    from lemda_cli.earth.maps.mapping import evaluate_map

    nodes = map_nodes(results)
    is_regular = nodes.shape == map_places(results).shape
    require(is_regular, "This run's map is turned. Run lemda assimilate again with map.deformation_km.")
    flow = stored_flow(results, cores())
    with threadpool_limits(1):
        return evaluate_map(flow, MapGrid(nodes, results["map/seconds"][rows] - flow.record.origin, scale), quietly)


def stored_flow(results: Results, threads: int = 1) -> StoredField:
    require_earth(results)
    record = replace(record_of(results), coast=coast_of(results))
    chosen = results.summary
    if "estimate/place" in results:
        from lemda_cli.results.estimate import stored_estimate

        fields = {kind: stored for kind in KINDS if (stored := _stored_fields(results, kind))}
        return stored_estimate(
            results, replace(record, covariates=Covariates(fields, record.plane, record.origin)), threads
        )
    from lemda_cli.earth.modal.gridded import GriddedFlow

    return GriddedFlow(
        record,
        map_places(results),
        results["map/seconds"] - record.origin,
        east_north=results["map/u"].astype(float) + 1j * results["map/v"],
        variance=np.stack([results["map/u_std"], results["map/v_std"]], axis=-1).astype(float) ** 2,
        prior_std=results.attributes["prior_std"],
        size=1e3 * chosen["chosen_shortest_wave_km"] / 4,
        decorrelation=3600 * chosen["chosen_memory_hours"],
        own_speed=chosen["chosen_unresolved_m_per_s"],
        position_error=chosen["chosen_position_error_m"],
    )


def seconds_of(time: object, calendar: str) -> float:
    """Since 1970, of a text or of anything with an `isoformat`."""
    return instant("time", time.isoformat() if hasattr(time, "isoformat") else str(time), calendar, ReadOptions())


def nearest_time(results: Results, time: object) -> int:
    """Its row."""
    record = record_of(results)
    seconds = seconds_of(time, record.calendar)
    stored = results["map/seconds"]
    ends = np.array([record.origin, max(record.origin + record.length, stored[-1])])
    is_inside = ends[0] // 86400 * 86400 <= seconds <= ends[1] + record.step
    require(
        is_inside, f"time={time} is outside the map. Choose one from {period(ends, 'geographic', record.calendar)}."
    )
    return int(np.abs(stored - seconds).argmin())
