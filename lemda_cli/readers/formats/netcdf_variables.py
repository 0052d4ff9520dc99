"""Find and read the variables of a NetCDF file."""

from collections.abc import Iterable
from pathlib import Path
from typing import Any

import netCDF4
import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns import names
from lemda_cli.readers.options import Columns

Dataset = Any  # netCDF4's own types say nothing of the values
Variable = Any

_STANDARD = {
    "id": "trajectory_id",
    "time": "time",
    "lon": "longitude",
    "lat": "latitude",
    "x": "projection_x_coordinate",
    "y": "projection_y_coordinate",
}


def attribute(holder: Variable, *keys: str) -> str:
    """The first of these attributes that is there, in any letter case, or ""."""
    present = {name.lower(): name for name in holder.ncattrs()}
    return next((str(holder.getncattr(present[key])).strip() for key in keys if key in present), "")


def is_text(variable: Variable) -> bool:
    return variable.dtype is str or variable.dtype.kind in "SU"


def dimensions(variable: Variable) -> tuple[str, ...]:
    """A variable's dimensions, without the one along the letters of a text."""
    return variable.dimensions[:-1] if variable.dtype == "S1" else variable.dimensions


def find(variables: Iterable[Variable], role: str, columns: Columns) -> Variable | None:
    """The variable that the user named, or that CF marks, or that has a usual name."""
    pool = list(variables)
    if getattr(columns, role) is None:
        marked = [v for v in pool if attribute(v, "cf_role", "standard_name") == _STANDARD[role]]
        if len(marked) == 1:
            return marked[0]
        pool = marked if any(names.candidates([v.name], role, columns) for v in marked) else pool
    found = names.choose([v.name for v in pool], role, columns)
    return None if found is None else pool[found]


def floats(values: np.ndarray) -> np.ndarray:
    """Masked values as NaN. A float32 fill such as -999.9 becomes NaN too, as widening would disguise it."""
    if values.dtype == np.float32:
        values = np.ma.masked_where(np.isin(values, np.array([-999.9, -999.99, -9999.9], "f4")), values)
    return np.ma.filled(values.astype(float), np.nan)


def read(variable: Variable, where: Any = ...) -> np.ndarray:
    """Part of a variable, with arrays of letters joined into texts."""
    variable.set_auto_chartostring(False)
    values = np.ma.asarray(variable[where])
    if variable.dtype != "S1":
        return values
    letters = netCDF4.chartostring(np.atleast_1d(values.filled(b"")), encoding="bytes")
    return np.ma.asarray(np.char.decode(letters, "utf-8", "backslashreplace"))


def _is_whole(dataset: Dataset, path: Path) -> bool:
    if dataset.data_model == "NETCDF3_64BIT_DATA":  # which scipy does not read
        return path.stat().st_size > sum(v.size * v.dtype.itemsize for v in dataset.variables.values())
    from scipy.io import netcdf_file

    with path.open("rb") as file:
        try:
            netcdf_file(file, mmap=True).close()  # maps every variable, and reads none
        except (ValueError, IndexError, TypeError):
            return False
    return True


def require_whole(dataset: Dataset, path: Path) -> None:
    """Refuse a classic file that is shorter than its header promises: netCDF4 would read zeros."""
    if dataset.data_model.startswith("NETCDF3") and not _is_whole(dataset, path):
        raise LemdaError("the NetCDF file is cut short. Download or write it again.")
