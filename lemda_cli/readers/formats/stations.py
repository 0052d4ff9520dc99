"""CF's time series at fixed stations, laid out as trajectories so that a mooring is told as in any other format."""

from dataclasses import replace
from typing import Any

import numpy as np

from lemda_cli.readers.columns.instruments import current_parts
from lemda_cli.readers.formats.layouts import as_floats, links_of, spread_of
from lemda_cli.readers.formats.variables import Dataset, Variable, find
from lemda_cli.readers.options import Columns, ReadOptions


def _levels(variable: Variable, along: set[str]) -> np.ndarray:
    """(..., level), with the dimensions `along` first."""
    kept = [axis for axis, name in enumerate(variable.dimensions) if name in along]
    shape = [variable.shape[axis] for axis in kept]
    return np.moveaxis(as_floats(variable.read()), kept, range(len(kept))).reshape(*shape, -1)


def _top_level(current: Variable, numeric: list[Variable], along: set[str]) -> int:
    """The highest of those that often have a value. Without depths, the first."""
    levels = _levels(current, along)
    filled = np.isfinite(levels).reshape(-1, levels.shape[-1]).sum(axis=0)
    order = np.arange(len(filled), dtype=float)
    for variable in numeric:
        is_depth = variable.attribute("standard_name") == "depth" or variable.name.lower() in ("depth", "deph", "z")
        if is_depth and (depths := _levels(variable, along)).shape[-1] == len(filled):
            order = np.fmin.reduce(np.abs(depths).reshape(-1, len(filled)), axis=0, initial=np.inf)
    return int(np.lexsort((order, 2 * filled < filled.max()))[0])


def _at_level(variable: Variable, along: set[str], level: int) -> Variable:
    values = _levels(variable, along)[..., level]
    dimensions = tuple(name for name in variable.dimensions if name in along)
    return replace(variable, dimensions=dimensions, shape=values.shape, values=values.__getitem__)


def _at_each_sample(place: Variable, current: Variable, dataset: Dataset) -> Variable:
    spread = spread_of(place, current, links_of(dataset, current))
    if spread is None or place.size >= current.size:
        return place

    def values(where: Any) -> np.ndarray:
        return spread(slice(0, current.shape[0])).reshape(current.shape)[where]

    return replace(place, dimensions=current.dimensions, shape=current.shape, chunk=current.shape[0], values=values)


def stations_as_tracks(dataset: Dataset, options: ReadOptions) -> Dataset:
    """If the file has a current, that gets one level, and a fixed place is repeated for each of its samples."""
    numeric = [variable for variable in dataset.variables if not variable.is_text]
    standard_names = {n: variable.attribute("standard_name") for n, variable in enumerate(numeric)}
    parts = current_parts([variable.name for variable in numeric], standard_names)
    if not parts or options.frame == "model":
        return dataset
    arrays = [variable for variable in numeric if variable.ndim]
    has_arrays = any(find([variable], "lon", Columns()) for variable in arrays)
    lon, lat = (find(arrays if has_arrays else numeric, role, options.columns) for role in ("lon", "lat"))
    if lon is None or lat is None or lon.ndim > 1 or lon.size != lat.size:
        return dataset
    current = [numeric[n] for n in parts.values()]
    axes = {*lon.dimensions, *lat.dimensions}
    if lon.size > 1 and len(axes) > 1 and axes <= set(current[0].dimensions):
        return dataset  # a square grid
    times = [each for each in arrays if each.name == options.columns.time or find([each], "time", Columns())]
    along = {name for variable in [*times, *[lon] * (lon.size > 1)] for name in variable.dimensions}
    changed: dict[str, Variable] = {}
    if not along & set(current[0].dimensions):
        return dataset
    if not along >= set(current[0].dimensions):
        level = _top_level(current[0], numeric, along)
        layered = [each for each in numeric if each.dimensions == current[0].dimensions]
        changed = {each.name: _at_level(each, along, level) for each in layered}
    sampled = changed.get(current[0].name, current[0])
    changed |= {each.name: _at_each_sample(each, sampled, dataset) for each in (lon, lat)}
    return replace(dataset, variables=[changed.get(variable.name, variable) for variable in dataset.variables])
