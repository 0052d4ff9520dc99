"""How CF's layouts tie a variable to the fixes: by shared dimensions, by counts or by an index."""

from collections.abc import Callable
from functools import cache

import numpy as np

from lemda_cli.readers.columns import names
from lemda_cli.readers.columns.numbers import without_fills
from lemda_cli.readers.fixes import quoted
from lemda_cli.readers.formats.variables import Dataset, Variable
from lemda_cli.util.errors import LemdaError

# One value for each fix in a slice of the positions' first dimension.
Spread = Callable[[slice], np.ndarray]

_COUNT_NAMES = {"rowsize", "particlecount", "count", "nobs"}
_ALONG_TRACK = {"obs", "time", "t", "observation", "observations", "step"}


def as_floats(values: np.ndarray) -> np.ndarray:
    """Masked values as NaN. A float32 fill such as -999.9 becomes NaN too, as widening would disguise it."""
    if values.dtype == np.float32:
        values = np.ma.masked_where(np.isin(values, np.array([-999.9, -999.99, -9999.9], "f4")), values)
    return np.ma.filled(values.astype(float), np.nan)


def links_of(dataset: Dataset, position: Variable) -> dict[str, Spread]:
    """For each dimension that a ragged layout ties to the fixes, the place of each fix along it."""
    links: dict[str, Spread] = {}
    for variable in dataset.variables:
        if position.ndim != 1 or variable.ndim != 1 or variable.is_text:
            continue
        if variable.dimensions == position.dimensions:
            if (instances := variable.attribute("instance_dimension")) in dataset.dimensions:
                links[instances] = _indexed(variable, dataset.dimensions[instances])
        elif _is_count(dataset, variable, position):
            links[variable.dimensions[0]] = _contiguous(variable, position)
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
        values = as_floats(index.read(rows))
        return np.where((values >= 0) & (values < length), values, -1).astype(int)

    return places


def _contiguous(count: Variable, position: Variable) -> Spread:
    """The dimension may have room to spare, as long as no position lies there."""
    counts = np.ma.filled(count.read(), 0).astype(np.int64)
    used = int(counts.sum())
    is_spare = (
        0 < used < position.size and not np.nan_to_num(without_fills(as_floats(position.read(slice(used, None))))).any()
    )
    if (used != position.size and not is_spare) or (counts < 0).any():
        raise LemdaError(
            f"the counts in {quoted(count.name)} add up to {used:,}, but there are {position.size:,} fixes. "
            "Write the file again."
        )
    ends = np.cumsum(counts)

    def places(rows: slice) -> np.ndarray:
        fixes = np.arange(rows.start, rows.stop)
        return np.where(fixes < used, np.searchsorted(ends, fixes, side="right"), -1)

    return places


def _broadcast(values: np.ndarray, dimensions: tuple[str, ...], position: Variable, rows: slice) -> np.ndarray:
    shared = [name for name in position.dimensions if name in dimensions]
    shape = (rows.stop - rows.start, *position.shape[1:])
    lengths = [length if name in dimensions else 1 for name, length in zip(position.dimensions, shape)]
    order = np.arange(values.size).reshape(values.shape).transpose([dimensions.index(name) for name in shared])
    return values.ravel()[np.broadcast_to(order.reshape(lengths), shape).ravel()]


def spread_of(variable: Variable, position: Variable, links: dict[str, Spread]) -> Spread | None:
    """How to give each fix its value of a variable, if the layout ties the two."""
    dimensions = variable.dimensions
    if set(dimensions) <= set(position.dimensions):

        def part(rows: slice) -> np.ndarray:
            where = tuple(rows if name == position.dimensions[0] else slice(None) for name in dimensions)
            return _broadcast(variable.read(where or ...), dimensions, position, rows)

        return part
    if len(dimensions) == 1 and dimensions[0] in links:

        @cache
        def padded() -> np.ndarray:
            """With a missing value for the place −1."""
            values = variable.read()
            return np.ma.concatenate([values, np.ma.masked_all(1, values.dtype)])

        return lambda rows: padded()[links[dimensions[0]](rows)]
    if len(dimensions) == 1 and variable.shape[0] == 1:
        return lambda rows: _broadcast(variable.read().reshape(()), (), position, rows)
    return None


def numbering_of(position: Variable, time: Variable, links: dict[str, Spread]) -> Spread | None:
    """Each fix's place along the dimension of trajectories, for a file with no ids."""
    if position.ndim == 1:
        link = next((link for name, link in links.items() if name not in time.dimensions), None)
        return None if link is None else lambda rows: np.ma.masked_less(link(rows), 0)
    across = [name for name in position.dimensions if (name,) != time.dimensions]
    name = min(across, key=lambda name: name.lower() in _ALONG_TRACK)
    axis = position.dimensions.index(name)
    places = np.arange(position.shape[axis])
    return lambda rows: _broadcast(places if axis else places[rows], (name,), position, rows)
