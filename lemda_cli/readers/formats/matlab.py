"""Tracks among MATLAB's variables: vectors, matrices with a column a track, or structs."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.readers.columns import names
from lemda_cli.readers.fixes import Log, NotTracks, quoted
from lemda_cli.readers.formats.matlab_files import OBJECT, load
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, table_of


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
        if first is None or value[keys[first]] is OBJECT:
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


def _has_time(header: list[str], options: ReadOptions) -> bool:
    return bool(names.candidates(header, "time", options.columns)) or any("year" in name.lower() for name in header)


def open_matlab(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    arrays = load(path)
    records = list(_records(arrays, "", options))
    if not records and any(value is OBJECT for value in arrays.values()):
        raise NotTracks("its tracks may be in a table, which lemda cannot read. Save them with writetable, as CSV.")
    if not records:
        raise names.no_position(list(arrays), options)
    for name, record, first in records:
        plain = {key: value for key, value in record.items() if value is not OBJECT}
        frame = pd.DataFrame(_columns(plain, list(plain).index(list(record)[first]), options))
        if len(plain) < len(record) and not _has_time(list(frame), options):
            raise NotTracks("its time seems to be a datetime, which lemda cannot read. Save datenum(time) instead.")
        is_padding = frame.select_dtypes("float").isna().sum(axis=1) >= 2
        yield table_of(frame[~(is_padding & frame[list(record)[first]].isna())], name=name if len(records) > 1 else "")
