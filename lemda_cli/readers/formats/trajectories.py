"""The CF trajectory layouts, and those of Parcels, OpenDrift, GNOME and Copernicus, in NetCDF or Zarr."""

import math
from collections.abc import Callable, Collection, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import names, projections, units
from lemda_cli.readers.fixes import NotTracks, quoted
from lemda_cli.readers.formats.variables import Dataset, Variable, find
from lemda_cli.readers.options import Columns, ReadOptions
from lemda_cli.readers.table import SAMPLE, Cells, Table, texts

# One value for each fix in a slice of the positions' first dimension.
Spread = Callable[[slice], np.ndarray]

SLICE = 1_000_000  # fixes read at a time

_COUNT_NAMES = {"rowsize", "particlecount", "count", "nobs"}
_NAMING = ("platform_code", "wmo_platform_code", "trajectory_id", "platform_id", "buoy_id", "drifter_id", "imei")
_ALONG_TRACK = {"obs", "time", "t", "observation", "observations", "step"}


def _floats(values: np.ndarray) -> np.ndarray:
    """Masked values as NaN. A float32 fill such as -999.9 becomes NaN too, as widening would disguise it."""
    if values.dtype == np.float32:
        values = np.ma.masked_where(np.isin(values, np.array([-999.9, -999.99, -9999.9], "f4")), values)
    return np.ma.filled(values.astype(float), np.nan)


def _cells(values: np.ndarray) -> Cells:
    """Whole numbers stay whole where they can, since a float would round a long id."""
    if values.dtype.kind in "iubM" and not np.ma.is_masked(values):
        return np.ma.getdata(values)
    if values.dtype.kind in "fiub":
        return _floats(values)
    return np.where(np.ma.getmaskarray(values), np.array(None), np.ma.getdata(values).astype(object))


def _on_one_dimension(dataset: Dataset, first: Variable, second: Variable) -> Dataset:
    """Copernicus gives time, latitude, longitude and their flags a dimension each, all of one length."""
    has_time = any(
        variable.shape == first.shape and names.candidates([variable.name], "time", Columns())
        for variable in dataset.variables
    )
    both = {*first.dimensions, *second.dimensions}
    if (
        first.ndim != 1
        or first.shape != second.shape
        or not has_time
        or any(both <= set(variable.dimensions) for variable in dataset.variables)
    ):
        return dataset
    same = {name for name, length in dataset.dimensions.items() if length == first.size}
    variables = [
        replace(variable, dimensions=first.dimensions)
        if variable.ndim == 1 and variable.dimensions[0] in same
        else variable
        for variable in dataset.variables
    ]
    return replace(dataset, variables=variables)


def _positions(dataset: Dataset, options: ReadOptions) -> tuple[Dataset, dict[str, Variable]]:
    for roles in names.position_roles(options):
        first, second = (
            find([v for v in dataset.variables if v.ndim and not v.is_text], role, options.columns) for role in roles
        )
        if first is None or second is None:
            continue
        if first.dimensions != second.dimensions:
            dataset = _on_one_dimension(dataset, first, second)
            first = dataset[first.name]
            second = dataset[second.name]
        if first.dimensions != second.dimensions or sum(length > 1 for length in first.shape) > 2:
            raise NotTracks(
                f"{quoted(first.name)} and {quoted(second.name)} span a grid, not tracks. "
                "Give a file of trajectories, or choose others with tracks.columns.*."
            )
        return dataset, dict(zip(roles, (first, second)))
    raise names.no_position([variable.name for variable in dataset.variables], options)


def _links(dataset: Dataset, position: Variable) -> dict[str, Spread]:
    """For each dimension that a ragged layout ties to the fixes, the place of each fix along it."""
    links: dict[str, Spread] = {}
    for variable in dataset.variables:
        if position.ndim != 1 or variable.ndim != 1 or variable.is_text:
            continue
        if variable.dimensions == position.dimensions:
            if (instances := variable.attribute("instance_dimension")) in dataset.dimensions:
                links[instances] = _indexed(variable, dataset.dimensions[instances])
        elif _is_count(dataset, variable, position):
            links[variable.dimensions[0]] = _contiguous(variable, position.size)
    return links


def _is_count(dataset: Dataset, variable: Variable, position: Variable) -> bool:
    """Files get `sample_dimension` wrong or leave it out, so the counts' sum is evidence too."""
    sample = variable.attribute("sample_dimension")
    if sample == position.dimensions[0]:
        return True
    if not sample and "".join(names.words(variable.name)) not in _COUNT_NAMES:
        return False
    is_of_others = sample in dataset.dimensions and sample != variable.dimensions[0]
    return not is_of_others or variable.read().sum() == position.size


def _indexed(index: Variable, length: int) -> Spread:
    def places(rows: slice) -> np.ndarray:
        values = _floats(index.read(rows))
        return np.where((values >= 0) & (values < length), values, -1).astype(int)

    return places


def _contiguous(count: Variable, total: int) -> Spread:
    counts = np.ma.filled(count.read(), 0).astype(np.int64)
    if counts.sum() != total or (counts < 0).any():
        raise LemdaError(
            f"the counts in {quoted(count.name)} add up to {counts.sum():,}, but there are {total:,} fixes. "
            "Write the file again."
        )
    ends = np.cumsum(counts)
    return lambda rows: np.searchsorted(ends, np.arange(rows.start, rows.stop), side="right")


def _broadcast(values: np.ndarray, dimensions: tuple[str, ...], position: Variable, rows: slice) -> np.ndarray:
    shared = [name for name in position.dimensions if name in dimensions]
    shape = (rows.stop - rows.start, *position.shape[1:])
    lengths = [length if name in dimensions else 1 for name, length in zip(position.dimensions, shape)]
    order = np.arange(values.size).reshape(values.shape).transpose([dimensions.index(name) for name in shared])
    return values.ravel()[np.broadcast_to(order.reshape(lengths), shape).ravel()]


def _spread(variable: Variable, position: Variable, links: dict[str, Spread]) -> Spread | None:
    """How to give each fix its value of a variable, if the layout ties the two."""
    dimensions = variable.dimensions
    if set(dimensions) <= set(position.dimensions):

        def part(rows: slice) -> np.ndarray:
            where = tuple(rows if name == position.dimensions[0] else slice(None) for name in dimensions)
            return _broadcast(variable.read(where or ...), dimensions, position, rows)

        return part
    if len(dimensions) == 1 and dimensions[0] in links:
        padded = cache(
            lambda: np.ma.concatenate([variable.read(), np.ma.masked_all(1, variable.read().dtype)])
        )  # for -1
        return lambda rows: padded()[links[dimensions[0]](rows)]
    if len(dimensions) == 1 and variable.shape[0] == 1:
        return lambda rows: _broadcast(variable.read().reshape(()), (), position, rows)
    return None


def _numbering(position: Variable, time: Variable, links: dict[str, Spread]) -> Spread | None:
    """Each fix's place along the dimension of trajectories, for a file with no ids."""
    if position.ndim == 1:
        return next((link for name, link in links.items() if name not in time.dimensions), None)
    across = [name for name in position.dimensions if (name,) != time.dimensions]
    name = min(across, key=lambda name: name.lower() in _ALONG_TRACK)
    axis = position.dimensions.index(name)
    places = np.arange(position.shape[axis])
    return lambda rows: _broadcast(places if axis else places[rows], (name,), position, rows)


def _slices(position: Variable) -> Iterator[slice]:
    # Whole chunks, or the library would inflate each one many times.
    width = max(1, math.prod(position.shape[1:]))
    chunk = position.chunk
    step = max(1, min(chunk * math.ceil(SLICE / width / chunk), 10 * SLICE // width))
    return (slice(start, min(start + step, position.shape[0])) for start in range(0, position.shape[0], step))


def _flag_meanings(variable: Variable) -> dict[float, str]:
    values = np.ravel(variable.attributes.get("flag_values", []))
    meanings = variable.attribute("flag_meanings").split()
    return dict(zip(values.astype(float).tolist(), meanings)) if values.dtype.kind in "fiu" else {}


def trajectory_table(dataset: Dataset, options: ReadOptions) -> Table:
    """Its columns are the variables that the layout ties to the positions."""
    dataset, marked = _positions(dataset, options)
    position = next(iter(marked.values()))
    links = _links(dataset, position)
    known = [variable.name for variable in dataset.variables]
    if (time := find([variable for variable in dataset.variables if variable.ndim], "time", options.columns)) is None:
        raise names.not_found(known, "time", options.columns)
    if position.ndim > 1 and any(
        {*position.dimensions, *time.dimensions} > set(position.dimensions) and variable.ndim > 2
        for variable in dataset.variables
    ):
        raise NotTracks(f"{quoted(position.name)} spans a grid, not tracks. Give a file of trajectories.")
    marked |= {"time": time} | ({"id": label} if (label := find(dataset.variables, "id", options.columns)) else {})
    spreads = {
        variable.name: spread for variable in dataset.variables if (spread := _spread(variable, position, links))
    }
    for role, variable in marked.items():
        if variable.name not in spreads:
            raise LemdaError(
                f"nothing ties {quoted(variable.name)} to the positions, as a CF layout would. "
                f"Choose another variable with tracks.columns.{role}=NAME."
            )
    columns = [dataset[name] for name in spreads]
    readers = list(spreads.values())
    roles = {role: list(spreads).index(variable.name) for role, variable in marked.items()}
    # On a flat mesh Parcels writes metres, yet calls them lon and lat in degrees.
    flat = [variable.name for variable in marked.values()][:2] if dataset.attribute("parcels_mesh") == "flat" else []
    header = list(spreads)
    labels = ["m" if variable.name in flat else variable.attribute("units", "unit") for variable in columns]
    name = dataset.attribute(*_NAMING)
    if (
        "id" not in roles
        and (numbering := _numbering(position, time, links))
        and not (name and max(position.shape) == position.size)
    ):
        roles["id"] = len(header)
        header = [*header, "trajectory number"]
        labels = [*labels, ""]
        readers = [*readers, numbering]

    def read(wanted: Collection[int], *_: Any) -> Iterator[dict[int, Cells]]:
        placed = list(roles.values())[:3]
        for rows in _slices(position):
            cells = {column: _cells(readers[column](rows)) for column in {*wanted, *placed}}
            is_padding = np.all([cells[column] != cells[column] for column in placed], axis=0) & (position.ndim > 1)
            yield {column: cells[column][~is_padding] for column in wanted}

    first = slice(0, min(position.shape[0], -(-SAMPLE // max(1, math.prod(position.shape[1:])))))
    mapping = position.attribute("grid_mapping").partition(":")[0]
    mapping = mapping or next(
        (variable.name for variable in dataset.variables if variable.attribute("grid_mapping_name")), ""
    )
    return Table(
        header,
        labels,
        cache(lambda column: texts(_cells(readers[column](first))[: 10 * SAMPLE])),
        read,
        position.size,
        name,
        roles,
        {n: _flag_meanings(variable) for n, variable in enumerate(columns)},
        units.cf_calendar(time.attribute("calendar")) if options.frame != "model" else "standard",
        projections.crs_of_mapping(dataset[mapping].attributes)
        if mapping in known and "x" in roles and not options.crs
        else None,
    )
