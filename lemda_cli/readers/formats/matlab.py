"""MATLAB files, through SciPy or, from version 7.3, h5py: vectors, matrices with a column a track, or structs."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.readers.columns import names
from lemda_cli.readers.fixes import Log, NotTracks, quoted
from lemda_cli.readers.formats.archives import check_expansion
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of


def _from_hdf5(group: Any, stored: int) -> dict[str, Any]:
    import h5py

    numeric = {
        name: item for name, item in group.items() if isinstance(item, h5py.Dataset) and item.dtype.kind in "fiu"
    }
    check_expansion(sum(item.nbytes for item in numeric.values()), stored)
    arrays = {name: item[()].T.squeeze() for name, item in numeric.items() if item.attrs.get("MATLAB_class") != b"char"}
    return arrays | {
        name: _from_hdf5(item, stored)
        for name, item in group.items()
        if isinstance(item, h5py.Group) and name[0] != "#"
    }


def _load(path: Path) -> dict[str, Any]:
    import h5py
    from scipy import io

    if h5py.is_hdf5(path):
        with h5py.File(path) as file:
            return _from_hdf5(file, path.stat().st_size)
    with path.open("rb") as file:
        check_expansion(sum(math.prod(shape) * 8 for _, shape, _ in io.whosmat(file)), path.stat().st_size)
        return {
            name: value for name, value in io.loadmat(file, simplify_cells=True).items() if not name.startswith("__")
        }


def _is_cell(value: Any) -> bool:
    return isinstance(value, list) or (isinstance(value, np.ndarray) and value.dtype == object and value.ndim == 1)


def _records(value: Any, name: str, options: ReadOptions) -> Iterator[tuple[str, dict[str, Any], int]]:
    """Each set of arrays that holds positions, with a name for it and which of them is the first coordinate."""
    if _is_cell(value):
        for n, element in enumerate(value, 1):
            yield from _records(element, f"{name}({n})", options)
    elif isinstance(value, dict):
        keys = list(value)
        pairs = (
            [names.candidates(keys, role, options.columns) for role in pair] for pair in names.position_roles(options)
        )
        first = next((found[0][0] for found in pairs if all(found)), None)
        if first is None:
            for key in keys:
                yield from _records(value[key], key, options)
        elif _is_cell(value[keys[first]]):  # a cell for each track
            count = len(value[keys[first]])
            for n in range(count):
                track = {
                    key: each[n] if (_is_cell(each) or np.ndim(each) == 1) and len(each) == count else each
                    for key, each in value.items()
                }
                yield f"{name}({n + 1})", track, first
        else:
            yield name, value, first


def _columns(arrays: dict[str, Any], first: int, options: ReadOptions) -> dict[str, Any]:
    """One row for each fix. A vector lies along the side of the matrices that has its length."""
    shape = np.shape(list(arrays.values())[first])
    when = names.choose(list(arrays), "time", options.columns)
    time_shape = () if when is None else np.shape(list(arrays.values())[when])
    if len(shape) > 2:
        raise NotTracks(f"{quoted(list(arrays)[first])} spans a grid, not tracks. Give a file of trajectories.")
    along = 0
    if len(shape) == 2 and when is not None:
        time = np.asarray(list(arrays.values())[when])
        if time_shape == shape and time.dtype.kind in "fiu":
            along = int(np.mean(np.diff(time, axis=1) > 0) > np.mean(np.diff(time, axis=0) > 0))
        else:
            along = int(time_shape == shape[1:] != shape[:1])
    columns = {}
    for n, (name, value) in enumerate(arrays.items()):
        if isinstance(value, dict) or (value := np.asarray(value)).dtype.kind not in "fiubUO":
            continue
        sides = [
            axis
            for axis in ((along, 1 - along) if n == when else (1 - along, along))
            if len(shape) == 2 and value.shape == (shape[axis],)
        ]
        if value.shape in (shape, ()) or sides:
            columns[name] = np.broadcast_to(np.expand_dims(value, 1 - sides[0]) if sides else value, shape).ravel()
    if len(shape) == 2 and not names.candidates(list(columns), "id", options.columns):
        columns["track"] = np.indices(shape)[1 - along].ravel() + 1
    return columns


def open_matlab(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    arrays = _load(path)
    records = list(_records(arrays, "", options))
    if not records:
        raise names.no_position(list(arrays), options)
    for name, record, first in records:
        frame = pd.DataFrame(_columns(record, first, options))
        is_padding = frame.select_dtypes("float").isna().sum(axis=1) >= 2
        yield table_of(frame[~(is_padding & frame[list(record)[first]].isna())], name=name if len(records) > 1 else "")
