"""NetCDF, through netCDF4."""

import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from lemda_cli.readers.fixes import Log
from lemda_cli.readers.formats.trajectories import trajectory_table
from lemda_cli.readers.formats.variables import Dataset, Variable
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table
from lemda_cli.util.errors import LemdaError


def _variable(stored: Any, along_tracks: set[str]) -> Variable:
    """An array of letters is texts along its last dimension, unless that is one of the tracks'."""
    is_letters = stored.dtype == "S1" and stored.ndim > 0 and stored.dimensions[-1] not in along_tracks
    stored.set_auto_chartostring(False)

    def values(where: Any) -> Any:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # about attributes that cannot be used, which is the file's affair
            found = np.ma.asarray(stored[where])
        if not is_letters:
            return found
        return np.char.decode(netCDF4.chartostring(found.filled(b""), encoding="bytes"), "utf-8", "backslashreplace")

    kept = slice(-1 if is_letters else None)
    chunks = stored.chunking()
    is_text = stored.dtype is str or np.dtype(stored.dtype).kind not in "fiub"
    chunk = chunks[0] if isinstance(chunks, list) else 1
    return Variable(stored.__dict__, stored.name, stored.dimensions[kept], stored.shape[kept], is_text, chunk, values)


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
        numeric = {name for stored in file.variables.values() if stored.dtype != "S1" for name in stored.dimensions}
        variables = [_variable(stored, numeric) for stored in file.variables.values()]
        yield trajectory_table(
            Dataset(file.__dict__, variables, {name: len(dimension) for name, dimension in file.dimensions.items()}),
            options,
        )
