"""The scores of a network of drifters against its true currents, and what its results file holds of both."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from lemda_cli.experiment.network.currents import Currents
from lemda_cli.experiment.network.drifting import FATES, DrifterPaths
from lemda_cli.filters.core.posterior import Described
from lemda_cli.geo.sphere import unit_vectors
from lemda_cli.readers.fixes import some_of
from lemda_cli.results.earth import AFLOAT
from lemda_cli.util.arrays import Array, ratio
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import require

Data = dict[str, Described]


class Scored(NamedTuple):
    summary: dict[str, float]
    since: float  # days
    data: Data


def map_nodes(data: Mapping[str, Described]) -> Array:
    """(row, column, 2) degrees."""
    return np.stack([data["map/lon"].values, data["map/lat"].values], axis=-1).astype(float)


def _areas(nodes: Array) -> Array:
    return np.linalg.norm(np.cross(*np.gradient(unit_vectors(nodes), axis=(0, 1))), axis=-1)


def _mean(values: Array, weight: Array, axis: int | tuple[int, ...]) -> Array:
    """NaN where nothing has weight."""
    return ratio(np.sum(np.where(weight > 0, values, 0) * weight, axis=axis), weight.sum(axis=axis))


def _series(estimate: Array, variance: Array, truth: Array, weight: Array) -> dict[str, Array]:
    """The paper's scores at each time, from arrays of (time, row, column, component)."""

    def mean(values: Array) -> Array:
        return _mean(values, weight, (1, 2, 3))

    a, b = (values - mean(values)[:, None, None, None] for values in (estimate, truth))
    error = mean((estimate - truth) ** 2)
    return {
        "rmse": np.sqrt(ratio(error, mean(b * b))),
        "corr": ratio(mean(a * b), np.sqrt(mean(a * a) * mean(b * b))),
        "squared_error": error,
        "variance": mean(variance),
    }


def score(data: Mapping[str, Described], currents: Currents, scored_from: float) -> Scored:
    """Of a run's map, over its nodes at sea in the box, by area. `scored_from` is in days."""
    nodes = map_nodes(data)
    flat = nodes.reshape(-1, 2)
    seconds = data["map/seconds"].values
    cube = data["map/u"].axes
    is_counted = currents.box.holds(flat) & (seconds <= currents.end)[:, None]
    is_counted &= np.array([currents.is_sea(flat, time) for time in seconds])
    true = np.where(is_counted, [currents.velocity(flat, time) for time in seconds], complex(np.nan, np.nan))
    truth = np.stack([true.real, true.imag], axis=-1).reshape(len(seconds), *nodes.shape)
    estimate, deviation = (
        np.stack([data[f"map/{name}{kind}"].values for name in "uv"], axis=-1).astype(float) for kind in ("", "_std")
    )
    weight = np.isfinite(truth) * _areas(nodes)[..., None]
    series = _series(estimate, deviation**2, truth, weight)
    days = (seconds - currents.start) / DAY
    has_sea = weight.any(axis=(1, 2, 3))
    require(has_sea.any(), "The map has no node at sea in flow.box. Raise map.points.")
    scored_from = min(scored_from, float(days[has_sea][-1]))
    is_scored = has_sea & (days >= scored_from)

    means = {name: float(values[is_scored].mean()) for name, values in series.items()}
    summary = {"rmse": means["rmse"], "corr": means["corr"], "error_ratio": means["squared_error"] / means["variance"]}
    summary["rmse_m_per_s"] = means["squared_error"] ** 0.5
    error, stated = (
        np.sqrt(_mean(values[is_scored], weight[is_scored], (0, 3)))
        for values in ((estimate - truth) ** 2, deviation**2)
    )
    about = "in m/s; NaN on land and outside flow.box"
    return Scored(
        summary,
        scored_from,
        {
            "truth/u": Described(cube, truth[..., 0].astype(np.float32), f"eastward velocity {about}"),
            "truth/v": Described(cube, truth[..., 1].astype(np.float32), f"northward velocity {about}"),
            "scores/days": Described(cube[:1], days, "the map's times, since the start"),
            "scores/rmse": Described(cube[:1], series["rmse"], "error over the truth's standard deviation"),
            "scores/corr": Described(cube[:1], series["corr"], "pattern correlation"),
            "scores/error_map": Described(cube[1:], error, f"root-mean-square error of u and v {about}"),
            "scores/std_map": Described(cube[1:], stated, f"root-mean-square error bar of u and v {about}"),
        },
    )


def drifter_data(paths: DrifterPaths, observed: Array) -> Data:
    each = ("drifter",)
    releases = paths.releases
    return {
        "drifters/name": Described(each, releases.names, "id"),
        "drifters/fate": Described(each, paths.fate.astype(str).astype(object), ", ".join([AFLOAT, *FATES])),
        "drifters/release": Described((*each, "component"), releases.position, "longitude and latitude"),
        "drifters/release_seconds": Described(each, releases.time, "since 1970-01-01 UTC"),
        "drifters/last": Described((*each, "component"), paths.last, "the last longitude and latitude at sea"),
        "drifters/seconds": Described(("drifter_fix",), paths.time, "since 1970-01-01 UTC"),
        "drifters/observed": Described((*each, "drifter_fix", "component"), observed, "longitude and latitude, or NaN"),
    }


def drifter_counts(paths: DrifterPaths) -> dict[str, int]:
    counts = {"drifters": len(paths.fate), "drifters_lost": int(np.sum(paths.fate != AFLOAT))}
    return counts | {f"drifters_{fate}": int(np.sum(paths.fate == fate)) for fate in FATES}


def drifter_warnings(paths: DrifterPaths) -> list[str]:
    names = paths.releases.names
    lost = [
        f"{some_of([f'id {name}' for name in names[paths.fate == fate]])} {text}"
        for fate, text in FATES.items()
        if fate in paths.fate
    ]
    notes = [f"Of {len(names):,} drifters, {'; '.join(lost)}. Their tracks end there."] if lost else []
    if unused := list(names[np.isfinite(paths.position[..., 0]).sum(axis=1) < 2]):
        notes.append(f"Drifters with fewer than two fixes are not used: {some_of(unused)}.")
    return notes
