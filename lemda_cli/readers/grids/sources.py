"""From files, patterns, folders and Datasets to variables that are read only when asked."""

import re
import warnings
from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from importlib import import_module
from itertools import pairwise, product
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np
import pandas as pd
import xarray

from lemda_cli.readers.grids.grib import open_grib
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.util.errors import LemdaError

_UNDECODED: dict[str, Any] = {"decode_times": False, "decode_timedelta": False, "cache": False}
_CHUNK_CACHE = 1 << 20  # bytes; the default fills with whole maps that are never read again


@dataclass(frozen=True, eq=False)
class FieldSource:
    """One variable of one file."""

    file: str
    dataset: Any
    name: str

    @property
    def variable(self) -> Any:
        return self.dataset.variables[self.name]

    @property
    def listed(self) -> list[str]:
        """The names of the coordinates that it claims."""
        return attribute(self.variable, "coordinates", lower=False).split()


def attribute(variable: Any, key: str, lower: bool = True) -> str:
    text = str(variable.attrs.get(key, variable.encoding.get(key)) or "").strip()
    return text.lower() if lower else text


def files_text(files: list[str]) -> str:
    """The first file's name, and how many others there are."""
    first, *others = dict.fromkeys(files)
    return Path(first).name + (f" and {len(others)} more" if others else "")


def _entries(file: Any) -> list[Any]:
    is_one = isinstance(file, str | xarray.Dataset | xarray.DataArray | pd.DataFrame) or not isinstance(file, Iterable)
    entries = [] if file is None else [file] if is_one else list(file)
    for entry in entries:
        if isinstance(entry, xarray.DataArray | pd.DataFrame | np.ndarray):
            raise LemdaError(
                f"Cannot read a field from the type {type(entry).__name__}. "
                "Give a file, or an xarray Dataset with both components."
            )
    return entries


def format_of(path: Path) -> str | None:
    """The engine that opens a grid, judged by the first bytes; None for any other file."""
    if path.is_dir():
        return "zarr"
    try:
        with path.open("rb") as file:
            start = file.read(520)
    except OSError as error:
        raise LemdaError(f"{path}: cannot read the file ({error.strerror}). Check its permissions.") from None
    if start.startswith((b"CDF", b"\x89HDF")) or start[512:516] == b"\x89HDF":
        return "netcdf4"
    return "cfgrib" if re.search(rb"GRIB...[\x01\x02]", start, re.DOTALL) and path.suffix != ".idx" else None


def field_files(options: FieldOptions) -> list[Path]:
    """The NetCDF, Zarr and GRIB files that `options.file` stands for. Other files in a folder are passed over."""
    from lemda_cli.readers.files import find_files

    files: list[Path] = []
    for entry in _entries(options.file):
        if isinstance(entry, xarray.Dataset):
            continue
        path = Path(str(entry)).expanduser()
        is_empty = path.is_dir() and not any(path.iterdir())
        found = [] if is_empty else [file for file in find_files([path], passed_over=[]) if format_of(file)]
        if not found:
            raise LemdaError(f"{entry}: found no NetCDF, Zarr or GRIB file. Give one, and unpack it if it is packed.")
        files += found
    return list(dict.fromkeys(files))


def _library(name: str, extra: str) -> Any:
    try:
        return import_module(name)
    except (ImportError, RuntimeError):  # eccodes raises the second if its C library is absent
        raise LemdaError(f"Reading this field needs {name}. Install it with: pip install 'lemda[{extra}]'") from None


@contextmanager
def reading(file: object) -> Iterator[None]:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # remarks on attributes, which the user cannot act on
            yield
    except (LemdaError, MemoryError):
        raise
    except Exception as error:  # each library reports damage in its own way
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:120] or type(error).__name__
        raise LemdaError(f"{file}: the file is cut short or damaged ({cause}). Download it again.") from error


def _check_whole(path: Path) -> None:
    """The NetCDF library reads zeros, which is calm, past the end of a classic file."""
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        if file.read(4) in (b"CDF\x01", b"CDF\x02"):
            file.seek(0)
            netcdf_file(file, mmap=True).close()  # maps every variable, and reads none


def _open(path: Path) -> list[Any]:
    engine = format_of(path)
    with reading(path):
        if engine == "cfgrib":
            _library("cfgrib", "grib")
            return open_grib(path, **_UNDECODED)
        if engine == "zarr":
            _library("zarr", "formats")
        else:
            _check_whole(path)
        dataset = xarray.open_dataset(path, engine=engine, **_UNDECODED)
        dataset.close()  # it opens again when read, so a thousand files hold no memory meanwhile
        return [dataset]


@contextmanager
def opened(options: FieldOptions) -> Iterator[list[FieldSource]]:
    """Every variable of every file."""
    with ExitStack() as stack:
        stack.callback(netCDF4.set_chunk_cache, *netCDF4.get_chunk_cache())
        netCDF4.set_chunk_cache(_CHUNK_CACHE)
        datasets = []
        for entry in _entries(options.file):
            if isinstance(entry, xarray.Dataset):
                unpacked = xarray.decode_cf(entry, decode_times=False, decode_timedelta=False)
                unpacked.set_close(None)  # it is the caller's to close
                datasets.append(("a Dataset", unpacked))
        for path in field_files(options):
            datasets += [(str(path), stack.enter_context(dataset)) for dataset in _open(path)]
        yield [FieldSource(file, dataset, str(name)) for file, dataset in datasets for name in dataset.variables]


def _runs(wanted: np.ndarray) -> list[tuple[slice, slice]]:
    """Ascending indices as slices of the file, each with its place among them."""
    steps = np.diff(wanted)
    step = int(np.bincount(steps).argmax()) if len(steps) else 1
    edges = [0, *(np.flatnonzero(steps != step) + 1), len(wanted)]
    return [(slice(wanted[a], wanted[b - 1] + 1, step), slice(a, b)) for a, b in pairwise(edges)]


def take(variable: Any, indices: Mapping[str, np.ndarray], dtype: Any = float) -> np.ndarray:
    """The values at the indices along some dimensions, in that order, and at 0 along the rest.

    It reads by slices, as libraries are slow with lists of indices, or read all that lies between them.
    """
    variable = variable.isel({dim: 0 for dim in variable.dims if dim not in indices})
    order = [variable.dims.index(dim) for dim in indices]
    wanted = [np.unique(index) for index in indices.values()]
    values = np.empty([len(index) for index in wanted], dtype)
    for runs in product(*map(_runs, wanted)):
        in_file, in_values = zip(*runs)
        values[in_values] = variable.isel(dict(zip(indices, in_file))).values.transpose(order)
    for axis, index in enumerate(indices.values()):
        if not np.array_equal(index, wanted[axis]):
            values = values.take(np.searchsorted(wanted[axis], index), axis)
    return values
