"""Find and read the variables of a NetCDF file."""

import math
from collections.abc import Iterable
from typing import Any

import netCDF4
import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers import names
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


def _padded(size: int) -> int:
    return -(-size // 4) * 4


def _header_bytes(holder: Variable) -> int:
    values = ((name, holder.getncattr(name)) for name in holder.ncattrs())
    return 8 + sum(
        12 + _padded(len(name)) + _padded(len(value) if isinstance(value, str) else np.asarray(value).nbytes)
        for name, value in values
    )


def require_whole(dataset: Dataset, file_size: int) -> None:
    """Refuse a classic file that is shorter than its header promises: the library would read zeros."""
    if not dataset.data_model.startswith("NETCDF3"):
        return
    least = 24 + _header_bytes(dataset) + sum(8 + _padded(len(name)) for name in dataset.dimensions)
    for name, variable in dataset.variables.items():
        least += 20 + _padded(len(name)) + 4 * variable.ndim + _header_bytes(variable)
        least += math.prod(variable.shape) * variable.dtype.itemsize
    if file_size < least:
        raise LemdaError("the NetCDF file is cut short. Download or write it again.")
