"""What a results file holds of a run on the Earth, and the flow read back from it."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lemda_cli.arrays import Array, as_complex, as_real
from lemda_cli.earth import deformation
from lemda_cli.earth.field import Record, StoredField
from lemda_cli.earth.grid import Map, MapGrid
from lemda_cli.earth.projection import Plane
from lemda_cli.earth.separation import Forecasts
from lemda_cli.errors import require
from lemda_cli.filters.core.posterior import Described
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results.store import Results
from lemda_cli.tracks.steps import unbroken

if TYPE_CHECKING:
    from lemda_cli.earth.local.flow import LocalFlow

Data = dict[str, Described]

_MOST_DRAWN = 200_000  # fixes kept for the figure
_LEG, _PERIOD, _PART = ("leg",), ("period",), ("period", "flow_part")
_ESTIMATE = {
    "place": (("leg", "component"), "the middle of each leg, in metres on the plane"),
    "velocity": (("leg", "component"), "its mean velocity in m/s, along the plane's axes"),
    "start": (_LEG, "its start, in seconds from the attribute record_start"),
    "end": (_LEG, "its end"),
    "track": (_LEG, "its track"),
    "start_error": (_LEG, "the stated error of its first fix in metres, or 0"),
    "end_error": (_LEG, "the same of its last fix"),
    "wild": (_LEG, "the variance added to its noise because it is wild"),
    "miss": (_LEG, "its error with its track left out, in standard deviations"),
    "speed": (_PART, "standard deviation in m/s of the large, medium, small, inertial, own and steady part"),
    "size": (_PART, "the size of each part's largest eddies in metres"),
    "smoothness": (_PART, "the energy falls by 4^-smoothness as the size halves"),
    "rotational": (_PART, "1 for a part without divergence, -1 for one without vorticity"),
    "memory": (_PART, "in seconds"),
    "smooth_in_time": (_PART, "0 for an exponential decay, 1 for a differentiable one"),
    "position_error": (_PERIOD, "in metres, on top of the stated one"),
    "white": (_PERIOD, "the noise of each leg alone in m/s"),
    "drift": (_PERIOD, "the prior spread of a uniform, steady drift in m/s"),
    "first_leg": (_PERIOD, "where each period with statistics of its own begins"),
    "tile_speed": (_PERIOD, "a tile's width over its length in time"),
    "tile_legs": (_PERIOD, "the legs that each tile is solved from"),
}


def _pairs(place: Array) -> Array:
    return as_real(place[..., None])


def record_attributes(record: Record, grid: MapGrid) -> dict[str, Any]:
    return dict(zip(("centre_lon", "centre_lat"), record.plane.centre or ())) | {
        "calendar": record.calendar,
        "record_start": record.origin,
        "record_length_s": record.length,
        "usual_step_s": record.step,
        "usual_spacing_m": record.spacing,
        "deformation_scale_m": grid.deformation_scale,
    }


def map_data(record: Record, grid: MapGrid, found: Map, land: Array, fixes: Fixes) -> Data:
    place, on_grid, axes = grid.place(), ("row", "column"), ("time", "row", "column")
    data = {
        "map/seconds": Described(("time",), record.origin + grid.time, "since 1970-01-01 UTC"),
        "map/plane_x": Described(
            on_grid, place.real, "x in metres, in the file's plane or the north-up stereographic one"
        ),
        "map/plane_y": Described(on_grid, place.imag, "y in metres, in the same plane"),
        "map/land": Described(on_grid, land.astype(np.int8), "1 on land"),
    }
    directions = ("eastward", "northward") if record.plane.centre else ("x", "y")
    quantities = [(name, f"{own} velocity in m/s") for name, own in zip("uv", directions)]
    quantities += [(name, f"{name} in 1/s, over the attribute deformation_scale_m") for name in deformation.NAMES]
    means, deviations = ([*np.moveaxis(a, -1, 0), *np.moveaxis(b, -1, 0)] for a, b in (found[0::2], found[1::2]))
    for (name, about), mean, deviation in zip(quantities, means, deviations):
        data[f"map/{name}"] = Described(axes, mean, about)
        data[f"map/{name}_std"] = Described(axes, deviation, f"standard deviation of the {about}")
    if record.plane.centre:
        lon, lat = np.moveaxis(record.plane.position(place), -1, 0)
        data |= {
            "map/lon": Described(on_grid, lon, "degrees east"),
            "map/lat": Described(on_grid, lat, "degrees north"),
        }

    piece = np.cumsum(np.r_[False, ~unbroken(fixes.track, fixes.time)])
    shown = slice(None, None, 1 + len(piece) // _MOST_DRAWN)
    return data | {
        "map/track_piece": Described(("point",), piece[shown], "unbroken piece of track, for drawing"),
        "map/track_seconds": Described(("point",), fixes.time[shown], "since 1970-01-01 UTC"),
        "map/track_position": Described(
            ("point", "component"), record.plane.metres(fixes.position[shown]), "metres in the plane"
        ),
    }


def forecast_data(paths: Forecasts | None) -> Data:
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


def estimate_data(flow: "LocalFlow") -> Data:
    arrays = {name: _pairs(own) if np.iscomplexobj(own) else own for name, own in flow.arrays().items()}
    return {f"estimate/{name}": Described(axes, arrays[name], about) for name, (axes, about) in _ESTIMATE.items()}


def plane_of(results: Results) -> Plane:
    about = results.attributes
    return Plane((about["centre_lon"], about["centre_lat"]) if "centre_lon" in about else None)


def map_places(results: Results) -> Array:
    return results["map/plane_x"] + 1j * results["map/plane_y"]


def _record(results: Results) -> Record:
    about: Mapping[str, Any] = results.attributes
    if "record_start" in about:
        sizes = (about[name] for name in ("record_start", "record_length_s", "usual_step_s", "usual_spacing_m"))
        return Record(plane_of(results), *sizes, about["calendar"])  # type: ignore[call-arg]
    seconds, chosen = results["map/track_seconds"], results.summary  # of a file without those attributes
    step, spacing = 3600 * chosen["chosen_step_hours"], 1e3 * chosen["chosen_shortest_wave_km"] / 4
    return Record(plane_of(results), seconds.min(), np.ptp(seconds), step, spacing, about["calendar"])


def deformation_scale(results: Results) -> float:
    return results.attributes.get("deformation_scale_m") or 2 * abs(np.diff(map_places(results)[0, :2])[0])


def stored_flow(results: Results, threads: int = 1) -> StoredField:
    require(
        "map/u" in results, f"{results.path.parent} is no run on the Earth. Give a folder that lemda assimilate wrote."
    )
    record, chosen = _record(results), results.summary
    if "estimate/place" in results:
        from lemda_cli.earth.local.flow import LocalFlow

        arrays = {name: results[f"estimate/{name}"] for name in _ESTIMATE}
        arrays |= {name: as_complex(arrays[name])[:, 0] for name in ("place", "velocity")}
        return LocalFlow.from_arrays(record, arrays, threads)
    from lemda_cli.earth.gridded import GriddedFlow

    return GriddedFlow(
        record,
        map_places(results),
        results["map/seconds"] - record.origin,
        east_north=results["map/u"].astype(float) + 1j * results["map/v"],
        variance=np.stack([results["map/u_std"], results["map/v_std"]], axis=-1).astype(float) ** 2,
        prior_std=results.attributes["prior_std"],
        size=1e3 * chosen["chosen_shortest_wave_km"] / 4,
        memory=3600 * chosen["chosen_memory_hours"],
        own_speed=chosen["chosen_unresolved_m_per_s"],
        position_error=chosen["chosen_position_error_m"],
    )
