"""Zarr stores, as Parcels writes them, through xarray."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from lemda_cli.readers.fixes import Log
from lemda_cli.readers.formats.trajectories import trajectory_table
from lemda_cli.readers.formats.variables import Dataset, Variable
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, library


def _variable(name: str, stored: Any) -> Variable:
    chunk = (stored.encoding.get("chunks") or (1,))[0]
    return Variable(
        stored.attrs,
        name,
        stored.dims,
        stored.shape,
        stored.dtype.kind not in "fiub",
        chunk,
        lambda where: stored[where].values,
    )


def open_zarr(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    """`path` is the store's folder, or a zip archive of it."""
    storage = library("zarr.storage")
    store = path if path.is_dir() else storage.ZipStore(path, mode="r")
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # about metadata that is not consolidated
        file = library("xarray").open_zarr(
            store, chunks=None, decode_times=False, decode_timedelta=False, decode_coords=False
        )
    with file:
        variables = [_variable(str(name), stored) for name, stored in file.variables.items()]
        yield trajectory_table(Dataset(file.attrs, variables, dict(file.sizes)), options)
