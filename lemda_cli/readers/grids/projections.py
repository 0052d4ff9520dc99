"""The projection of a grid's x and y axes, through pyproj."""

import re
from collections.abc import Callable
from contextlib import suppress
from typing import Any

import numpy as np
from pyproj import CRS, Transformer
from pyproj.exceptions import CRSError

from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute
from lemda_cli.util.errors import LemdaError, require

_CODES = r"(?i)proj_?4.*|proj|epsg(_code)?|srid|crs(_wkt)?|spatial_ref|projection"
_FINEST = 200.0  # a smaller step between nodes with no unit could as well be in km


def _from_code(code: object) -> CRS | None:
    with suppress(CRSError):
        crs = CRS.from_user_input(int(str(code)) if str(code).isdigit() else str(code))
        return crs if crs.is_projected or crs.is_geographic else None
    return None


def _from_attributes(attributes: dict[str, Any]) -> CRS | None:
    """A code comes first, as CF's own attributes often leave out the shape of the Earth."""
    for key, code in attributes.items():
        is_code = re.fullmatch(_CODES, key) and re.search(r"proj=|^\d+$|(?i:epsg):|\[", str(code))
        if is_code and (crs := _from_code(code)):
            return crs
    with suppress(CRSError, KeyError, ValueError):
        return CRS.from_cf(attributes)
    return None


def crs_of(kind: str, options: FieldOptions, source: Source) -> CRS:
    if options.crs:
        if crs := _from_code(options.crs):
            return crs
        raise LemdaError(f"{kind}.crs={options.crs} is unknown. Give one like EPSG:3413, or a PROJ string.")
    variables = source.dataset.variables
    named = attribute(source.variable, "grid_mapping", lower=False).partition(":")[0]
    mappings = [variables[named]] if named in variables else [value for value in variables.values() if not value.ndim]
    for holder in (*mappings, source.variable, source.dataset):
        if crs := _from_attributes(dict(holder.attrs)):
            return crs
    raise LemdaError(
        f"{source.file}: {source.name} lies on x and y in no known projection. Name it, as in {kind}.crs=EPSG:3413."
    )


def axis_values(kind: str, options: FieldOptions, source: Source, axis: Any, crs: CRS | None) -> np.ndarray:
    """In the projection's own unit, or in metres if there is no projection."""
    values = axis.values.astype(float)
    if crs is not None and crs.is_geographic:
        return values
    crs_unit = 1.0 if crs is None else crs.axis_info[0].unit_conversion_factor
    unit = (options.length_unit or attribute(axis, "units")).lower()
    if not unit and (crs is None or np.abs(np.diff(values)).max(initial=0) >= _FINEST):
        return values
    match = re.fullmatch(r"(\d+)? *(k|kilo)?(m|met(er|re)s?)", unit)
    require(
        match,
        f"{source.file}: the axis {axis.dims[0]} is in {unit or 'no stated unit'}. Set {kind}.length_unit=m or km.",
    )
    assert match
    return values * float(match[1] or 1) * (1000 if match[2] else 1) / crs_unit


def converter(crs: CRS) -> Callable[[np.ndarray], np.ndarray]:
    """The function from x and y (..., 2) to longitude and latitude."""
    transformer = Transformer.from_crs(crs, "EPSG:4326", always_xy=True)

    def convert(plane: np.ndarray) -> np.ndarray:
        degrees = np.stack(transformer.transform(plane[..., 0], plane[..., 1]), axis=-1)
        return np.where(np.isfinite(degrees), degrees, np.nan)

    return convert
