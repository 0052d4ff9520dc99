"""The datasets of modes and frames that `da=local` stores only because programs written for the filters read them."""

from dataclasses import replace

import numpy as np
import xarray as xr

from lemda_cli.arrays import Array, as_complex
from lemda_cli.earth.field import Record
from lemda_cli.earth.grid import MapGrid
from lemda_cli.earth.modal.setup import Units
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior
from lemda_cli.flow.modes import balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results import layout
from lemda_cli.results.earth import snapshot_rows
from lemda_cli.results.scores import time_series

_KMAX = 4  # of the modes that the local estimate is projected on
_RIDGE = 1e-3  # the map fills only part of the box, which leaves some sums of modes free


def _projected(record: Record, units: Units, grid: MapGrid, found: xr.Dataset) -> Posterior:
    """The large scales of the map, by least squares. They have no variance of their own."""
    modes = balanced_modes(_KMAX, units.box.domain, background=True)
    every = 1 + max(grid.shape) // 40
    few = found[["u", "v"]].thin(row=every, column=every)
    place = grid.place()[::every, ::every].ravel()
    velocity = (few.u.values + 1j * few.v.values).astype(complex).reshape(len(grid.time), -1)
    along_box = velocity * record.plane.east(place) / (units.box.axes[0] @ [1, 1j]) / units.speed
    design = modes.design(units.box.model(np.c_[place.real, place.imag]))
    gram = design.T @ design + _RIDGE * len(place) * np.eye(design.shape[1])
    mean = as_complex(np.linalg.solve(gram, design.T @ np.hstack([along_box.real, along_box.imag]).T).T)
    unknown = np.full(mean.shape, np.nan)
    tables = dict.fromkeys(snapshot_rows(grid.time), np.full((3, 1, 1), np.nan))
    return Posterior(modes, grid.time * units.second, mean, unknown, unknown[:, 0], tables)


def of_map(
    record: Record, units: Units, grid: MapGrid, found: xr.Dataset, fixes: Fixes, history: Array, keep_tracks: bool
) -> layout.Data:
    """For an estimator without modes: what has no meaning for it is NaN or empty."""
    diagnostics = {
        "covariance": Described(("state", "state_"), np.zeros((0, 0)), "empty: this estimator has no joint state"),
        "log_likelihood": Described(("round",), history, "of a left-out leg, in each round of learning"),
    }
    posterior = replace(_projected(record, units, grid, found), diagnostics=diagnostics)
    stand_in = ForecastModel(StochasticFlow(posterior.modes, 1.0, 1.0), 1.0, 0.0)
    data = layout.posterior_data(posterior, stand_in, time_series(posterior, stand_in.flow, None))
    unknown = [name for name in data if name.startswith(("model/", "scores/"))]
    data |= {name: data[name]._replace(values=np.nan * data[name].values) for name in unknown}

    time = (fixes.time - record.origin) * units.second
    position = units.box.model(record.plane.metres(fixes.position))
    shown = posterior.time[snapshot_rows(grid.time)]
    near = [np.flatnonzero(np.abs(time - now) <= record.step * units.second / 2) for now in shown]
    seen = np.full((len(near), max(1, *map(len, near)), 2), np.nan)
    for row, rows in zip(seen, near):
        row[: len(rows)] = position[rows]
    data |= layout.snapshot_data(posterior, None) | layout.particle_data(seen)
    if keep_tracks:
        order = np.lexsort((fixes.track, time))
        frames, counts = np.unique(time, return_counts=True)
        errors = np.zeros(len(time)) if fixes.error is None else np.nan_to_num(fixes.error[order]) / units.box.unit
        data |= layout.fix_data(frames, counts, fixes.track[order], position[order], errors, "frame")
        data["tracks/name"] = Described(("track",), fixes.names, "the file's name for each id")
    return data
