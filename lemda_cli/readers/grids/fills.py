"""The values that a file marks as missing, beyond the declared fill that xarray masks."""

from typing import Any

import netCDF4
import numpy as np

from lemda_cli.readers.columns.units import metres_in_unit, metres_per_second
from lemda_cli.readers.grids.names import stated_unit
from lemda_cli.readers.grids.sources import FieldSource, attribute

# Fill values that files use without declaring them.
_FILLS = np.array([-99.9, -99.99, -999, -999.9, 999, 999.9, -9999, 9999, -32767, -32768, -99999, 99999], np.float32)


def _unpacked(variable: Any, stored: Any) -> np.ndarray:
    """What numbers of the variable's stored type stand for."""
    encoding = variable.encoding
    stored = np.asarray(stored)
    if attribute(variable, "_Unsigned") == "true" and stored.dtype.kind == "i":
        stored = stored.astype(f"u{np.dtype(encoding['dtype']).itemsize}")
    return stored.astype(float) * encoding.get("scale_factor", 1.0) + encoding.get("add_offset", 0.0)


def _half_step(variable: Any) -> float:
    """Half the difference between two neighbouring values of an integer variable, and 0 for floats."""
    is_integer = np.dtype(variable.encoding.get("dtype", float)).kind in "iu"
    return float(np.abs(variable.encoding.get("scale_factor", 1.0)).max()) / 2 if is_integer else 0.0


def is_unwritten(variable: Any, values: np.ndarray) -> np.ndarray:
    """Which of its unpacked values are NetCDF's default fill. xarray masks only a fill that is declared."""
    encoding = variable.encoding
    default = netCDF4.default_fillvals.get(np.dtype(encoding.get("dtype", object)).str[1:])
    if default is None or encoding.get("_FillValue") is not None or "_Unsigned" in encoding:
        return np.zeros(values.shape, bool)
    fill = _unpacked(variable, default)
    return np.abs(values - fill) <= np.maximum(_half_step(variable), 2e-7 * np.abs(fill))


def _is_packed_limit(variable: Any, limits: np.ndarray) -> bool:
    """CF gives a packed variable's limits in its stored type. Some writers give them unpacked, in another type."""
    stored = np.dtype(variable.encoding.get("dtype", float))
    if stored.kind == "f" or limits.dtype == stored:
        return True
    # Zarr's attributes, and those that Python wrote, have lost their width: no speed is limited to so many steps.
    return limits.dtype.kind in "iu" and (stored.itemsize == 1 or np.abs(limits.astype(float)).max() > 500)


def _is_out_of_range(variable: Any, values: np.ndarray) -> np.ndarray:
    """Which of its unpacked values lie outside `valid_range`, `valid_min` or `valid_max` (CF 2.5.1 and 8.1)."""
    outside = np.zeros(values.shape, bool)
    for key, sides in (("valid_range", [-1, 1]), ("valid_min", [-1]), ("valid_max", [1])):
        limits = np.ravel(variable.attrs.get(key, []))
        if limits.dtype.kind not in "iuf" or len(limits) != len(sides):
            continue
        sign = 1.0
        if _is_packed_limit(variable, limits):
            limits = _unpacked(variable, limits)
            sign = np.sign(variable.encoding.get("scale_factor", 1.0))
        for side, limit in zip(sides, limits.astype(float)):
            outside |= sign * side * (values - limit) > max(_half_step(variable), 2e-7 * abs(limit))
    return outside


def without_missing(source: FieldSource, values: np.ndarray) -> np.ndarray:
    """The values, with NaN in place of all that the file marks as missing."""
    variable = source.variable
    unit = stated_unit(source)
    is_small_unit = metres_in_unit(unit) or (metres_per_second(unit) or 1) < 1e-3  # as m, or m/day
    is_fill = ~(np.abs(values) < (1e9 if is_small_unit else 9000)) | np.isin(values, _FILLS)
    values[is_fill | is_unwritten(variable, values) | _is_out_of_range(variable, values)] = np.nan
    return values
