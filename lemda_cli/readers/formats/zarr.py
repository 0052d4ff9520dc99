"""Zarr stores, as Parcels writes them, through xarray."""

import warnings
from collections.abc import Iterator
from pathlib import Path

import xarray as xr

from lemda_cli.readers.fixes import Log
from lemda_cli.readers.formats.datasets import dataset_table
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table, library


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
