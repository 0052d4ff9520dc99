"""Where and when a stored run on the Earth lies: its plane, its map, its coast and its record."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lemda_cli.earth.maps import deformation
from lemda_cli.filters.core.posterior import Described
from lemda_cli.geo.coast import WORLD, Coast
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import RegularGrid
from lemda_cli.gp.field import Record
from lemda_cli.gp.observations import Spans
from lemda_cli.readers.cleaning.selection import instant
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.summary import period
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, as_complex
from lemda_cli.util.errors import require
from lemda_cli.util.values import check_number

if TYPE_CHECKING:
    from lemda_cli.earth.validation.hindcasts import Hindcasts


Data = dict[str, Described]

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


def stored_hindcasts(results: Results) -> "Hindcasts | None":
    """Their paths alone. The scores are in the summary."""
    from lemda_cli.earth.validation.hindcasts import Hindcasts

    if "holdout/observed" not in results:
        return None
    observed, predicted = (as_complex(results[f"holdout/{name}"])[..., 0] for name in ("observed", "predicted"))
    return Hindcasts(observed, predicted, *np.zeros((3, 0, 2)))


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
