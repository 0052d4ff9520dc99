"""Stored runs are brought up to date here, as they are opened. No other code knows of earlier releases.

All releases write format 1, each with more in it. A file itself is never changed.
"""

import json
import math
from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from lemda_cli.util.arrays import Array

if TYPE_CHECKING:
    from lemda_cli.gp.posterior import LocalFlow

# A stored config names classes by their module, so each move of one needs a line here.
_MOVED = {
    "lemda_cli.config.choice.Absent": "lemda_cli.experiment.config.choice.Absent",
    "lemda_cli.model.calibrated.Calibrated": "lemda_cli.filters.models.Calibrated",
    "lemda_cli.model.fixed.Perfect": "lemda_cli.filters.models.Perfect",
    "lemda_cli.model.fixed.Uncalibrated": "lemda_cli.filters.models.Uncalibrated",
    "lemda_cli.model.learned.Learned": "lemda_cli.filters.models.Learned",
    "lemda_cli.network.choices.Drifters": "lemda_cli.experiment.network.choices.Drifters",
    "lemda_cli.network.choices.Gridded": "lemda_cli.experiment.network.choices.Gridded",
}
_WIDENING = 1.08  # of every error bar, and again in a basin
_FIRST_TERMS = ("large", "medium", "small", "inertial", "own", "steady")  # of 0695e63, by their place in arrays


def _as_method_took(keys: dict[str, Any]) -> dict[str, Any]:
    """A user's class that `method` named got its grid as a pair, and None for a noise of auto."""
    sides = [int(side) for side in str(keys.get("grid", "")).split("x") if side.isdigit()]
    noises = {key: None for key, value in keys.items() if key.endswith("_noise") and value == "auto"}
    return keys | noises | ({"grid": [sides[0], sides[-1]]} if sides else {})


def config(stored: dict[str, Any], built_in: Mapping[str, Mapping[str, str]]) -> dict[str, Any]:
    """A stored config in which each choice has today's `_target_`.

    Args:
        stored: The values of a results file or of a saved .hydra/config.yaml.
        built_in: For each group, the `_target_` of each choice by its name.
    """
    out = dict(stored)
    for group, targets in built_in.items():
        section = dict(stored.get(group) or {})  # the first release had no wind and no force
        method = section.pop("method", None) if group == "da" else None
        target = method or section.get("_target_")
        target = _MOVED.get(str(target), target)
        if "_keys_" not in section and (target is None or (not method and target in targets.values())):
            target = targets.get(section.get("name", "none"), target)  # the name once decided
        if method and target not in targets.values() and section.get("_target_") != method:
            section = _as_method_took(section)
        out[group] = section | {"_target_": target}
    return out


def attributes(file: Any, stored: dict[str, Any], summary: Mapping[str, Any]) -> dict[str, Any]:
    """Those of an open HDF5 file, with the ones that an earlier run on the Earth lacks."""
    if "map/u" not in file:
        return stored
    usual: dict[str, Any] = {"plane_is_wide": 0, "is_basin": 0, "map_grid": "plane"}
    if "record_start" not in stored:  # 054b23b
        seconds = file["map/track_seconds"][()]
        first_cells = file["map/plane_x"][0, :2] + 1j * file["map/plane_y"][0, :2]
        usual |= {
            "record_start": seconds.min(),
            "record_length_s": np.ptp(seconds),
            "usual_step_s": 3600 * summary["chosen_step_hours"],
            "usual_spacing_m": 1e3 * summary["chosen_shortest_wave_km"] / 4,
            "deformation_scale_m": 2 * abs(np.diff(first_cells)[0]),
        }
    return usual | stored


def _first_prior(estimate: Any, period: int) -> str:
    """As the JSON that later releases store."""
    terms = {}
    for n, name in enumerate(_FIRST_TERMS):
        space = {key: float(estimate[key][period, n]) for key in ("size", "smoothness", "rotational")}
        time = {"memory": float(estimate["memory"][period, n]), "smooth": float(estimate["smooth_in_time"][period, n])}
        terms[name] = {
            "speed": float(estimate["speed"][period, n]),
            "shape": "SameObject" if name == "own" else "Eddies",
            "space": {} if name == "own" else space,
            "time": {"steady": {"memory": math.inf}, "inertial": {"memory": time["memory"], "per_coriolis": -1.0}}.get(
                name, time
            ),
            "factor": "",
        }
    drift = {"name": "drift", "spread": float(estimate["drift"][period]), "coefficient": [0, 0], "everywhere": False}
    noise = {key: float(estimate[key][period]) for key in ("position_error", "white")}
    return json.dumps({"terms": terms, "predictors": {"drift": drift}, "noise": noise})


def _first_fixes(file: Any, about: Mapping[str, Any]) -> dict[str, Array]:
    """The ends of the legs, since no fixes were kept."""
    from lemda_cli.geo.plane import Plane

    plane = Plane((about["centre_lon"], about["centre_lat"]) if "centre_lon" in about else None)
    place, velocity = (file[f"estimate/{name}"][()] @ [1, 1j] for name in ("place", "velocity"))
    track, start, end, *errors = (
        file[f"estimate/{name}"][()] for name in ("track", "start", "end", "start_error", "end_error")
    )
    half = velocity * plane.scale(place) * (end - start) / 2
    keys, rows = np.unique(np.c_[np.tile(track, 2), np.r_[start, end]], axis=0, return_index=True)
    numbers = np.arange(track.max() + 1).astype(str).astype(object)
    names = file["tracks/name"][()] if "tracks/name" in file else numbers
    return {
        "name": names,
        "object": np.arange(len(names)),
        "fix_track": keys[:, 0].astype(int),
        "fix_seconds": about["record_start"] + keys[:, 1],
        "fix_position": plane.position(np.r_[place - half, place + half][rows]),
        "fix_error": np.concatenate(errors)[rows],
    }


def datasets(file: Any, about: Mapping[str, Any]) -> dict[str, Array]:
    """Those that an open HDF5 file lacks, by their paths. `about` are its attributes, brought up to date."""
    added: dict[str, Array] = {}
    if "map/u" in file and "map/land" not in file:  # 054b23b
        added["map/land"] = np.zeros(file["map/plane_x"].shape, np.int8)
    if "estimate/place" in file and "estimate/prior" not in file:  # 0695e63
        periods = range(len(file["estimate/drift"]))
        estimate = {
            "prior": np.array([_first_prior(file["estimate"], period) for period in periods], object),
            "both_hemispheres": np.zeros(len(periods), int),
        }
        added |= {f"estimate/{name}": values for name, values in (estimate | _first_fixes(file, about)).items()}
    return added


def estimate(results: Any, flow: "LocalFlow") -> "LocalFlow":
    """With residuals that give it the error bars that it had. Up to e4b1b01 those were set at 90%, and then widened."""
    from lemda_cli.gp.calibration import LEAST_RESIDUAL, gaussian_residual

    if "estimate/coverage" in results:
        return flow
    stored = replace(flow, residual=flow.residual * (_WIDENING if flow.record.is_basin else 1))
    calibration = stored.calibration
    ratio = _WIDENING * np.quantile(calibration.left_out, 0.9) / gaussian_residual(0.9) / calibration.overall
    return replace(flow, residual=ratio * (stored.residual + LEAST_RESIDUAL) - LEAST_RESIDUAL)
