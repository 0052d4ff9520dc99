"""Read fixes from the CF trajectory layouts, and from the files of Parcels, OpenDrift and GNOME."""

import math
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import netCDF4
import numpy as np
import pandas as pd

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import names, times, units
from lemda_cli.readers.columns.numbers import typical_size, without_fills
from lemda_cli.readers.fixes import Log, Rows, Source, quoted
from lemda_cli.readers.formats.netcdf_variables import (
    Dataset,
    Variable,
    attribute,
    dimensions,
    find,
    floats,
    is_text,
    read,
    require_whole,
)
from lemda_cli.readers.options import ReadOptions

# One value for each fix in a slice of the positions' first dimension.
Spread = Callable[[slice], np.ndarray]

SLICE = 1_000_000  # fixes read at a time

_COUNT_NAMES = {"rowsize", "particlecount", "count", "nobs"}
_ALONG_TRACK = {"obs", "time", "t", "observation", "observations", "step"}


def _positions(dataset: Dataset, options: ReadOptions) -> tuple[tuple[str, str], Variable, Variable]:
    arrays = [v for v in dataset.variables.values() if v.ndim and not is_text(v)]
    for roles in names.position_roles(options):
        first, second = (find(arrays, role, options.columns) for role in roles)
        if first is None or second is None:
            continue
        if first.dimensions != second.dimensions or sum(length > 1 for length in first.shape) > 2:
            raise LemdaError(
                f"{quoted(first.name)} and {quoted(second.name)} span a grid, not tracks. "
                "Give a file of trajectories, or choose others with tracks.columns.*."
            )
        return roles, first, second
    raise names.no_position(list(dataset.variables), options)


def _links(dataset: Dataset, position: Variable) -> dict[str, Spread]:
    """For each dimension that a ragged layout ties to the fixes, the place of each fix along it."""
    links: dict[str, Spread] = {}
    for variable in dataset.variables.values():
        if position.ndim != 1 or variable.ndim != 1 or is_text(variable):
            continue
        if variable.dimensions == position.dimensions:
            if (instances := attribute(variable, "instance_dimension")) in dataset.dimensions:
                links[instances] = _indexed(variable, len(dataset.dimensions[instances]))
        elif _is_count(dataset, variable, position):
            links[variable.dimensions[0]] = _contiguous(variable, position.size)
    return links


def _is_count(dataset: Dataset, variable: Variable, position: Variable) -> bool:
    """Files get `sample_dimension` wrong or leave it out, so the counts' sum is evidence too."""
    sample = attribute(variable, "sample_dimension")
    if sample == position.dimensions[0]:
        return True
    if not sample and "".join(names.words(variable.name)) not in _COUNT_NAMES:
        return False
    is_of_others = sample in dataset.dimensions and sample != variable.dimensions[0]
    return not is_of_others or variable[:].sum() == position.size


def _indexed(index: Variable, length: int) -> Spread:
    def places(rows: slice) -> np.ndarray:
        values = floats(read(index, rows))
        return np.where((values >= 0) & (values < length), values, -1).astype(int)

    return places


def _contiguous(count: Variable, total: int) -> Spread:
    counts = np.ma.filled(count[:], 0).astype(np.int64)
    if counts.sum() != total or (counts < 0).any():
        raise LemdaError(
            f"the counts in {quoted(count.name)} add up to {counts.sum():,}, but there are {total:,} fixes. "
            "Write the file again."
        )
    ends = np.cumsum(counts)
    return lambda rows: np.searchsorted(ends, np.arange(rows.start, rows.stop), side="right")


def _broadcast(values: np.ndarray, own: tuple[str, ...], position: Variable, rows: slice) -> np.ndarray:
    shared = [name for name in position.dimensions if name in own]
    shape = (rows.stop - rows.start, *position.shape[1:])
    lengths = [length if name in own else 1 for name, length in zip(position.dimensions, shape)]
    order = np.arange(values.size).reshape(values.shape).transpose([own.index(name) for name in shared])
    return values.ravel()[np.broadcast_to(order.reshape(lengths), shape).ravel()]


def _spread(variable: Variable, position: Variable, links: dict[str, Spread]) -> Spread | None:
    """How to give each fix its value of a variable, if the layout ties the two."""
    own = dimensions(variable)
    if set(own) <= set(position.dimensions):

        def part(rows: slice) -> np.ndarray:
            where = tuple(rows if name == position.dimensions[0] else slice(None) for name in own)
            return _broadcast(read(variable, where or ...), own, position, rows)

        return part
    if len(own) == 1 and own[0] in links:
        values = np.ma.concatenate([read(variable), np.ma.masked_all(1, read(variable).dtype)])  # for -1
        return lambda rows: values[links[own[0]](rows)]
    if len(own) == 1 and variable.shape[0] == 1:
        return lambda rows: _broadcast(read(variable).reshape(()), (), position, rows)
    return None


def _numbering(position: Variable, time: Variable, links: dict[str, Spread]) -> Spread | None:
    """Each fix's place along the dimension of trajectories, for a file with no ids."""
    if position.ndim == 1:
        return next((link for name, link in links.items() if name not in dimensions(time)), None)
    across = [name for name in position.dimensions if (name,) != dimensions(time)]
    name = min(across, key=lambda name: name.lower() in _ALONG_TRACK)
    axis = position.dimensions.index(name)
    places = np.arange(position.shape[axis])
    return lambda rows: _broadcast(places if axis else places[rows], (name,), position, rows)


def _ids(values: np.ndarray) -> tuple[np.ndarray, list[str]]:
    present = ~np.ma.getmaskarray(values)
    track = np.full(len(values), -1)
    track[present], distinct = pd.factorize(np.ma.getdata(values)[present])
    whole = values.dtype.kind == "f"
    return track, [str(value).removesuffix(".0") if whole else str(value) for value in distinct]


def _time_decoder(time: Variable, options: ReadOptions, log: Log) -> tuple[Callable, str]:
    """The function from a time's values to seconds, and their calendar."""
    if options.frame == "model":
        return lambda values: without_fills(floats(values)), "standard"
    if is_text(time):
        parse = times.date_parser(time.name, time.name, [read(time).ravel().tolist()], options, log)
        return lambda values: parse([text or "" for text in values.tolist()]), "standard"
    calendar = units.cf_calendar(attribute(time, "calendar"))
    unit = options.time_unit or attribute(time, "units", "unit")
    unit = unit or units.evident_time_unit(time.name, floats(read(time, slice(1000))).ravel())
    decode = units.time_decoder(unit, calendar)
    log.note(times.unit_note(unit))
    return lambda values: decode(floats(values)), calendar


def _slices(position: Variable) -> Iterator[slice]:
    # Whole chunks, or the library would inflate each one many times.
    chunks = position.chunking()
    chunk = chunks[0] if isinstance(chunks, list) else 1
    width = max(1, math.prod(position.shape[1:]))
    step = max(1, min(chunk * math.ceil(SLICE / width / chunk), 10 * SLICE // width))
    return (slice(start, min(start + step, len(position))) for start in range(0, len(position), step))


def _source(dataset: Dataset, options: ReadOptions, log: Log) -> Source:
    roles, first, second = _positions(dataset, options)
    links = _links(dataset, first)
    variables = list(dataset.variables.values())
    time = find([v for v in variables if dimensions(v)], "time", options.columns)
    if time is None:
        raise names.not_found(list(dataset.variables), "time", options.columns)
    label = find(variables, "id", options.columns)
    when = _spread(time, first, links)
    ids = _numbering(first, time, links) if label is None else _spread(label, first, links)
    if when is None or (label is not None and ids is None):
        role, loose = ("time", time) if when is None else ("id", label)
        raise LemdaError(
            f"nothing ties {quoted(getattr(loose, 'name', role))} to the positions, as a CF layout "
            f"would. Choose another variable with tracks.columns.{role}=NAME."
        )
    used = zip(("id", "time", *roles), (label, time, first, second))
    log.note("variables: " + ", ".join(f"{role} = {quoted(v.name)}" for role, v in used if v is not None))
    decode, calendar = _time_decoder(time, options, log)
    kind, scale = _units(dataset, roles, (first, second), options, log)

    def batch(rows: slice) -> tuple[list[str], Rows]:
        position = np.column_stack([floats(read(v, rows)).ravel() for v in (first, second)])
        track, labels = _ids(np.ones(len(position), dtype=int) if ids is None else ids(rows))
        fixes = Rows(track, decode(when(rows)), position)
        is_padding = np.isnan(fixes.time) & np.isnan(position).all(axis=1) & (first.ndim > 1)
        return labels, fixes[~is_padding]

    return Source(map(batch, _slices(first)), int(first.size), kind, calendar, scale, ids is not None)


def _units(
    dataset: Dataset, roles: tuple[str, str], pair: tuple[Variable, Variable], options: ReadOptions, log: Log
) -> tuple[str, tuple[float, float]]:
    # On a flat mesh Parcels writes metres, yet calls them lon and lat in degrees.
    flat = attribute(dataset, "parcels_mesh") == "flat"
    labels = [f"{v.name} {'m' if flat else attribute(v, 'units', 'unit')}" for v in pair]
    rows = next(_slices(pair[0]), slice(0))
    size = typical_size(np.concatenate([floats(read(v, rows)).ravel() for v in pair]))
    return units.position_units(roles, labels, size, options, log)


@contextmanager
def open_netcdf(path: Path, options: ReadOptions, log: Log) -> Iterator[Source]:
    try:
        with warnings.catch_warnings(), netCDF4.Dataset(path.resolve()) as dataset:
            warnings.simplefilter("ignore")  # about attributes that cannot be used, which is the file's affair
            require_whole(dataset, path)
            yield _source(dataset, options, log)
    except (OSError, RuntimeError, AttributeError, LookupError, TypeError, ValueError) as error:
        # The library reports damage under all of these.
        cause = getattr(error, "strerror", None) or error
        raise LemdaError(f"the NetCDF file is cut short or damaged ({cause}). Download or write it again.") from error
