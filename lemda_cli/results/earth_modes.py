"""The datasets of modes and frames, for a run on the Earth."""

from dataclasses import replace

import numpy as np

from lemda_cli.arrays import Array, as_complex
from lemda_cli.earth.field import Record
from lemda_cli.earth.grid import Map, MapGrid
from lemda_cli.earth.modal.flow import ModalFlow
from lemda_cli.earth.modal.setup import Units
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, nearest
from lemda_cli.flow.modes import balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results import layout
from lemda_cli.results.scores import time_series

_KMAX = 4  # of the modes that the local estimate is projected on
_RIDGE = 1e-3  # the map fills only part of the box, which leaves some sums of modes free


def _few(time: Array) -> list[int]:
    return nearest(time, np.quantile(time, [0.2, 0.6, 1.0]))


def of_filter(flow: ModalFlow, names: Array, keep_tracks: bool) -> layout.Data:
    posterior, tracks = flow.posterior, flow.fixes.tracks()
    kept = {name: each for name, each in posterior.diagnostics.items() if "snapshot" not in each.axes}
    posterior = replace(posterior, spread={n: posterior.spread[n] for n in _few(posterior.time)}, diagnostics=kept)
    data = layout.posterior_data(posterior, flow.model, time_series(posterior, flow.model.flow, None))
    data |= layout.snapshot_data(posterior, None) | layout.seen_data(tracks, posterior)
    if keep_tracks:
        data |= layout.track_data(tracks, posterior) | layout.name_data(flow.fixes, names)
    return data


def _projected(record: Record, units: Units, grid: MapGrid, found: Map) -> Posterior:
    """The large scales of the map, by least squares. They have no variance of their own."""
    modes, every = balanced_modes(_KMAX, units.box.domain, background=True), 1 + max(grid.shape) // 40
    place = grid.place()[::every, ::every].ravel()
    velocity = as_complex(found.velocity[:, ::every, ::every].astype(float)).reshape(len(grid.time), -1)
    along_box = velocity * record.plane.east(place) / (units.box.axes[0] @ [1, 1j]) / units.speed
    design = modes.design(units.box.model(np.c_[place.real, place.imag]))
    gram = design.T @ design + _RIDGE * len(place) * np.eye(design.shape[1])
    mean = as_complex(np.linalg.solve(gram, design.T @ np.hstack([along_box.real, along_box.imag]).T).T)
    unknown, tables = np.full(mean.shape, np.nan), dict.fromkeys(_few(grid.time), np.full((3, 1, 1), np.nan))
    return Posterior(modes, grid.time * units.second, mean, unknown, unknown[:, 0], tables)


def of_map(
    record: Record, units: Units, grid: MapGrid, found: Map, fixes: Fixes, history: Array, keep_tracks: bool
) -> layout.Data:
    """For an estimator without modes: what has no meaning for it is NaN or empty."""
    diagnostics = {
        "covariance": Described(("state", "state_"), np.zeros((0, 0)), "empty: this estimator has no joint state"),
        "log_likelihood": Described(("round",), history, "of a left-out leg, in each round of learning"),
    }
    posterior = replace(_projected(record, units, grid, found), diagnostics=diagnostics)
    stand_in = ForecastModel(StochasticFlow(posterior.modes, 1.0, 1.0), 1.0, 0.0)
    data = layout.posterior_data(posterior, stand_in, time_series(posterior, stand_in.flow, None))
    data |= {
        name: own._replace(values=np.nan * own.values)
        for name, own in data.items()
        if name.startswith(("model/", "scores/"))
    }

    time, position = (fixes.time - record.origin) * units.second, units.box.model(record.plane.metres(fixes.position))
    near = [
        np.flatnonzero(np.abs(time - now) <= record.step * units.second / 2) for now in posterior.time[_few(grid.time)]
    ]
    seen = np.full((len(near), max(1, *map(len, near)), 2), np.nan)
    for row, rows in zip(seen, near):
        row[: len(rows)] = position[rows]
    data |= layout.snapshot_data(posterior, None) | layout.particle_data(seen)
    if keep_tracks:
        order, (frames, counts) = np.lexsort((fixes.track, time)), np.unique(time, return_counts=True)
        errors = np.zeros(len(time)) if fixes.error is None else np.nan_to_num(fixes.error[order]) / units.box.unit
        data |= layout.fix_data(frames, counts, fixes.track[order], position[order], errors, "frame")
        data["tracks/name"] = Described(("track",), fixes.names, "the file's name for each id")
    return data
