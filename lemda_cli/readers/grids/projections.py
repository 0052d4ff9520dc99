"""A grid's x and y axes: their projection, and their values in metres."""

import re
from typing import Any

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.readers.columns.projections import crs_of_attributes, crs_of_code
from lemda_cli.readers.columns.units import metres_in_unit
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute

_FINEST = 200.0  # a smaller step between nodes with no unit could as well be in km


def _axis_unit(options: FieldOptions, axis: Any) -> float | None:
    """Metres in the unit of an axis, which may be a multiple such as 100 km; None if it states no length."""
    match = re.fullmatch(r"(\d+)? *(.*)", options.length_unit or attribute(axis, "units"))
    metres = metres_in_unit(match[2]) if match else None
    return metres * float(match[1] or 1) if match and metres else None


def map_axes(options: FieldOptions, source: Source, dims: tuple[str, str]) -> list[np.ndarray]:
    """The metres of a variable's y and x in the map's plane, or nothing if its axes are not lengths."""
    axes = [source.dataset.variables.get(dim) for dim in dims]
    units = [axis is not None and _axis_unit(options, axis) for axis in axes]
    return [axis.values.astype(float) * unit for axis, unit in zip(axes, units)] if all(units) else []


def named_mapping(source: Source, axis: str) -> Any:
    """The grid mapping that a variable names for an axis, or None. It may name several: "osgb: x y wgs84: lat lon"."""
    named = attribute(source.variable, "grid_mapping", lower=False)
    for name, axes in re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))+)", named):
        if axis in axes.split():
            return source.dataset.variables.get(name)
    return source.dataset.variables.get(named.partition(":")[0])


def crs_of(kind: str, options: FieldOptions, source: Source, x: Any) -> Any:
    """The pyproj CRS of a variable whose x axis is `x`."""
    if options.crs:
        if crs := crs_of_code(options.crs):
            return crs
        raise LemdaError(f"{kind}.crs={options.crs} is unknown. Give one like EPSG:3413, or a PROJ string.")
    named = named_mapping(source, x.dims[0])
    others = [each for each in source.dataset.variables.values() if not each.ndim or "grid_mapping_name" in each.attrs]
    for holder in (*(others if named is None else [named]), source.variable, source.dataset):
        if crs := crs_of_attributes(holder.attrs, _axis_unit(options, x) or 1.0):
            return crs
    raise LemdaError(
        f"{source.file}: {source.name} lies on x and y in no known projection. Name it, as in {kind}.crs=EPSG:3413."
    )


def axis_values(kind: str, options: FieldOptions, source: Source, axis: Any, crs: Any) -> np.ndarray:
    """In metres, or in degrees if `crs` is geographic. It is None on a plane."""
    values = axis.values.astype(float)
    if crs is not None and crs.is_geographic:
        return values
    if metres := _axis_unit(options, axis):
        return values * metres
    unit = options.length_unit or attribute(axis, "units")
    if not unit and crs is None:
        return values
    if not unit and np.abs(np.diff(values)).max(initial=0) >= _FINEST:
        return values * crs.axis_info[0].unit_conversion_factor
    if crs is not None and unit.startswith("rad") and (height := crs.to_cf().get("perspective_point_height")):
        return values * height  # a geostationary satellite's scanning angles
    raise LemdaError(
        f"{source.file}: the axis {axis.dims[0]} is in {unit or 'no stated unit'}. Set {kind}.length_unit=m or km."
    )
