"""The CF trajectory layouts, and those of Parcels, OpenDrift, GNOME and Copernicus, in NetCDF or Zarr."""

import math
import re
from collections.abc import Collection, Iterator
from dataclasses import replace
from functools import cache
from typing import Any

import numpy as np

from lemda_cli.readers.columns import names, projections, units
from lemda_cli.readers.fixes import IsGrid, quoted
from lemda_cli.readers.formats.layouts import Spread, as_floats, links_of, numbering_of, spread_of
from lemda_cli.readers.formats.stations import stations_as_tracks
from lemda_cli.readers.formats.variables import Dataset, Variable, find
from lemda_cli.readers.options import Columns, ReadOptions
from lemda_cli.readers.table import SAMPLE, Cells, Table, texts
from lemda_cli.util.errors import LemdaError

SLICE = 1_000_000  # fixes read at a time

_NAMING = ("platform_code", "wmo_platform_code", "trajectory_id", "platform_id", "buoy_id", "drifter_id", "imei")


def _cells(values: np.ndarray) -> Cells:
    """Whole numbers stay whole where they can, since a float would round a long id."""
    if values.dtype.kind in "iubM" and not np.ma.is_masked(values):
        return np.ma.getdata(values)
    if values.dtype.kind in "fiub":
        return as_floats(values)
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
            raise IsGrid(
                f"{quoted(first.name)} and {quoted(second.name)} span a grid, not tracks. "
                "Give a file of trajectories, or choose others with tracks.columns.*."
            )
        return dataset, dict(zip(roles, (first, second)))
    raise names.no_position([variable.name for variable in dataset.variables], options)


def _slices(position: Variable) -> Iterator[slice]:
    # Whole chunks, or the library would inflate each one many times.
    width = max(1, math.prod(position.shape[1:]))
    chunk = position.chunk
    step = max(1, min(chunk * math.ceil(SLICE / width / chunk), 10 * SLICE // width))
    return (slice(start, min(start + step, position.shape[0])) for start in range(0, position.shape[0], step))


def _flag_meanings(variable: Variable) -> dict[float, str]:
    stated = variable.attributes.get("flag_values", [])
    values = np.array(re.findall(r"-?\d+", stated), float) if isinstance(stated, str) else np.ravel(stated)
    meanings = variable.attribute("flag_meanings").split()
    return dict(zip(values.astype(float).tolist(), meanings)) if values.dtype.kind in "fiu" else {}


def _track_dimensions(dataset: Dataset, position: Variable, links: dict[str, Spread]) -> list[tuple[str, ...]]:
    """The dimensions of a variable that has one value for each track, or for the whole file."""
    label = find(dataset.variables, "id", Columns())
    labelled = label.dimensions if label and label.ndim == 1 and label.dimensions != position.dimensions else ()
    across = [name for name in (*links, *position.dimensions) if names.candidates([name], "id", Columns())]
    single = [name for name, length in dataset.dimensions.items() if length == 1]
    return [(name,) for name in (*labelled, *across, *single) if (name,) != position.dimensions]


def _time(
    dataset: Dataset, tied: Collection[str], of_tracks: Collection[tuple[str, ...]], options: ReadOptions
) -> Variable:
    """That of the positions, where other sensors or cycles have times of their own."""
    arrays = [variable for variable in dataset.variables if variable.ndim]
    of_fixes = [variable for variable in arrays if variable.name in tied or options.columns.time is not None]
    # A time that each track has once, such as that of its last fix, counts only if the fixes have none.
    varying = [variable for variable in of_fixes if variable.dimensions not in of_tracks]
    if options.columns.time is None and any(find([variable], "time", Columns()) for variable in varying):
        of_fixes = varying
    dated = [variable for variable in of_fixes if " since " in variable.attribute("units")]
    time = find(of_fixes, "time", options.columns) or find(arrays, "time", options.columns)
    if len(dated) == 1 and (time is None or time.name not in tied) and options.columns.time is None:
        return dated[0]
    if time is None:
        raise names.not_found([variable.name for variable in dataset.variables], "time", options.columns)
    return time


def _repeated_ids(label: Variable, position: Variable, links: dict[str, Spread]) -> np.ndarray | None:
    """The id of each trajectory, if some trajectories share one."""
    if label.ndim == 1 and (position.ndim == 2 or label.dimensions[0] in links):
        ids = label.read().compressed()
    elif label.ndim == 2 and not label.is_text:  # Parcels used to write the id beside each fix
        ids = np.ma.masked_invalid(label.read()).max(axis=1).compressed()
    else:
        return None
    return ids if len(set(ids.tolist())) < len(ids) else None


def trajectory_table(dataset: Dataset, options: ReadOptions) -> Table:
    """Its columns are the variables that the layout ties to the positions."""
    dataset, marked = _positions(stations_as_tracks(dataset, options), options)
    position = next(iter(marked.values()))
    links = links_of(dataset, position)
    known = [variable.name for variable in dataset.variables]
    spreads = {
        variable.name: spread for variable in dataset.variables if (spread := spread_of(variable, position, links))
    }
    time = _time(dataset, spreads, _track_dimensions(dataset, position, links), options)
    if position.ndim > 1 and any(
        {*position.dimensions, *time.dimensions} > set(position.dimensions) and variable.ndim > 2
        for variable in dataset.variables
    ):
        raise IsGrid(f"{quoted(position.name)} spans a grid, not tracks. Give a file of trajectories.")
    label = find(dataset.variables, "id", options.columns)
    marked |= {"time": time} | ({"id": label} if label else {})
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
    repeated = _repeated_ids(label, position, links) if label and options.columns.id is None else None
    lacks_id = label is None and not (name and max(position.shape) == position.size)
    if (lacks_id or repeated is not None) and (numbering := numbering_of(position, time, links)):
        # A model numbers its particles afresh in each run. Other ids may well name one drifter twice.
        is_renumbered = repeated is not None and repeated.dtype.kind in "fiu" and repeated.min() <= 1
        roles["id" if lacks_id or is_renumbered else "other id"] = len(header)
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
        {n: variable.attribute("standard_name") for n, variable in enumerate(columns)},
        units.cf_calendar(time.attribute("calendar")) if options.frame != "model" else "standard",
        projections.crs_of_mapping(
            dataset[mapping].attributes, units.metres_in_unit(position.attribute("units")) or 1.0
        )
        if mapping in known and "x" in roles and not options.crs
        else None,
    )
