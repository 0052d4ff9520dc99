"""NetCDF, through netCDF4."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.fixes import Log
from lemda_cli.readers.formats.trajectories import trajectory_table
from lemda_cli.readers.formats.variables import Dataset, Variable
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table


def _variable(own: Any, along_tracks: set[str]) -> Variable:
    """An array of letters is texts along its last dimension, unless that is one of the tracks'."""
    is_letters = own.dtype == "S1" and own.ndim > 0 and own.dimensions[-1] not in along_tracks
    own.set_auto_chartostring(False)

    def values(where: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about attributes that cannot be used, which is the file's affair
            found = np.ma.asarray(own[where])
        if not is_letters:
            return found
        return np.char.decode(netCDF4.chartostring(found.filled(b""), encoding="bytes"), "utf-8", "backslashreplace")

    kept = slice(-1 if is_letters else None)
    chunks = own.chunking()
    is_text = own.dtype is str or np.dtype(own.dtype).kind not in "fiub"
    chunk = chunks[0] if isinstance(chunks, list) else 1
    return Variable(own.__dict__, own.name, own.dimensions[kept], own.shape[kept], is_text, chunk, values)


def _is_whole(dataset: Any, path: Path) -> bool:
    if dataset.data_model == "NETCDF3_64BIT_DATA":  # which scipy does not read
        return path.stat().st_size > sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        try:
            netcdf_file(file, mmap=True).close()  # maps every variable, and reads none
        except (ValueError, IndexError, TypeError):
            return False
    return True


def open_netcdf(path: Path, options: ReadOptions, log: Log) -> Iterator[Table]:
    with netCDF4.Dataset(path.resolve()) as file:
        if file.data_model.startswith("NETCDF3") and not _is_whole(file, path):  # netCDF4 would read zeros
            raise LemdaError("the NetCDF file is cut short. Download or write it again.")
        numeric = {name for own in file.variables.values() if own.dtype != "S1" for name in own.dimensions}
        variables = [_variable(own, numeric) for own in file.variables.values()]
        yield trajectory_table(
            Dataset(file.__dict__, variables, {name: len(own) for name, own in file.dimensions.items()}), options
        )
