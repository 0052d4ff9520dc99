"""An xarray Dataset, in memory or from a Zarr store, whether or not it has been decoded."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import cftime
import numpy as np
import pandas as pd
import xarray as xr

from lemda_cli.readers.columns.dates import EPOCH
from lemda_cli.readers.fixes import Log
from lemda_cli.readers.formats.trajectories import trajectory_table
from lemda_cli.readers.formats.variables import Dataset, Variable
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, library


def _valid_range(stored: xr.Variable) -> tuple[float, float]:
    """In unpacked values. xarray leaves this to its caller, while netCDF4 masks what lies outside."""
    ends = stored.attrs.get("valid_range", [stored.attrs.get("valid_min"), stored.attrs.get("valid_max")])
    try:
        low, high = np.array(ends, float)
    except (ValueError, TypeError):
        return np.nan, np.nan
    scale = float(stored.encoding.get("scale_factor", 1))
    offset = float(stored.encoding.get("add_offset", 0))
    slack = 0.5 if scale != 1 and np.dtype(stored.encoding.get("dtype", float)).kind in "iu" else 0.0
    unpacked = (offset + scale * (low - slack), offset + scale * (high + slack))
    return unpacked if scale > 0 else unpacked[::-1]


def _calendar(stored: xr.Variable) -> str | None:
    """That of a variable of cftime dates."""
    first = stored.values.flat[0] if stored.dtype == object and stored.size else None
    return first.calendar if isinstance(first, cftime.datetime) else None


def _variable(name: str, stored: xr.Variable) -> Variable:
    """Decoded times are turned back into the numbers that a file would hold."""
    attributes = {key: stored.encoding[key] for key in stored.encoding.keys() & {"grid_mapping"}} | stored.attrs
    kind = stored.dtype.kind
    calendar = _calendar(stored)
    if kind == "M" or calendar:
        attributes |= {"units": EPOCH, "calendar": calendar or "standard"}
    elif kind == "m":
        attributes |= {"units": "seconds"}
    low, high = _valid_range(stored)

    def values(where: Any) -> np.ndarray:
        found = stored[where].values
        if calendar:
            return np.asarray(cftime.date2num(found, EPOCH, calendar), float)
        if kind == "M":
            moments = pd.to_datetime(found.ravel(), utc=True).tz_convert(None).to_numpy().reshape(found.shape)
            return (moments - np.datetime64("1970-01-01")) / np.timedelta64(1, "s")
        if kind == "m":
            return found / np.timedelta64(1, "s")
        return np.ma.masked_where((found < low) | (found > high), found) if kind in "fiu" else found

    is_text = kind not in "fiubMm" and not calendar
    chunk = (stored.encoding.get("chunks") or (1,))[0]
    return Variable(attributes, name, tuple(map(str, stored.dims)), stored.shape, is_text, chunk, values)


def dataset_table(given: xr.Dataset, options: ReadOptions) -> Table:
    stacked = [name for name, index in given.indexes.items() if isinstance(index, pd.MultiIndex) and name in given.dims]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about attributes that cannot be used, which is the data's affair
        dataset = xr.decode_cf(
            given.reset_index(stacked).copy(), decode_times=False, decode_timedelta=False, decode_coords=False
        )
    variables = [_variable(str(name), stored) for name, stored in dataset.variables.items()]
    sizes = {str(name): size for name, size in dataset.sizes.items()}
    return trajectory_table(Dataset(dataset.attrs, variables, sizes), options)


def open_zarr(path: Path, options: ReadOptions, log: Log, group: str | None = None) -> Iterator[Table]:
    """`path` is the store's folder, or a zip archive that holds the store in the folder `group`."""
    storage = library("zarr.storage")
    store = path if path.is_dir() else storage.ZipStore(path, mode="r")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about metadata that is not consolidated
        if group is not None:
            store = library("zarr").open_group(store, mode="r", path=group).store_path
        file = xr.open_zarr(store, chunks=None, decode_cf=False)
    with file:
        yield dataset_table(file, options)
