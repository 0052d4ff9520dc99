"""CF's time series at fixed stations, laid out as trajectories so that a mooring is told as in any other format."""

from dataclasses import replace
from typing import Any

import numpy as np

from lemda_cli.readers.columns.instruments import current_parts
from lemda_cli.readers.formats.layouts import as_floats, links_of, spread_of
from lemda_cli.readers.formats.variables import Dataset, Variable, find
from lemda_cli.readers.options import Columns, ReadOptions


def _first_level(variable: Variable, along: set[str]) -> Variable:
    """With only the dimensions `along`: of the levels on the others, the first that has a value."""
    kept = [axis for axis, name in enumerate(variable.dimensions) if name in along]
    if len(kept) == variable.ndim:
        return variable
    shape = tuple(variable.shape[axis] for axis in kept)

    def values(where: Any) -> np.ndarray:
        levels = np.moveaxis(as_floats(variable.read()), kept, range(len(kept))).reshape(*shape, -1)
        return np.take_along_axis(levels, np.isfinite(levels).argmax(axis=-1)[..., None], -1)[..., 0][where]

    return replace(variable, dimensions=tuple(variable.dimensions[axis] for axis in kept), shape=shape, values=values)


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
    current = [_first_level(variable, along) for variable in current]
    if not current[0].ndim:
        return dataset
    changed = {each.name: each for each in (*current, *(_at_each_sample(v, current[0], dataset) for v in (lon, lat)))}
    return replace(dataset, variables=[changed.get(variable.name, variable) for variable in dataset.variables])
