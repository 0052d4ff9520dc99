"""Where a variable lies: by its degrees, by its cells' centres, or by x and y in a projection or on a plane."""

import re
from dataclasses import replace
from typing import Any

import numpy as np

from lemda_cli.readers.columns.projections import crs_of_attributes, crs_of_code, to_degrees
from lemda_cli.readers.columns.units import metres_in_unit
from lemda_cli.readers.grids.nodes import FileGrid, Variables, has_longitudes, in_degrees, plane_dims, regular_grid
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import FieldSource, attribute
from lemda_cli.readers.grids.staggering import on_faces
from lemda_cli.util.errors import LemdaError, require

_FINEST = 200.0  # a smaller step between nodes with no unit could as well be in km


def _axis_unit(options: FieldOptions, axis: Any) -> float | None:
    """Metres in the unit of an axis, which may be a multiple such as 100 km; None if it states no length."""
    match = re.fullmatch(r"(\d+)? *(.*)", options.length_unit or attribute(axis, "units"))
    metres = metres_in_unit(match[2]) if match else None
    return metres * float(match[1] or 1) if match and metres else None


def map_axes(options: FieldOptions, source: FieldSource, dims: tuple[str, str]) -> list[np.ndarray]:
    """The metres of a variable's y and x in the map's plane, or nothing if its axes are not lengths."""
    axes = [source.dataset.variables.get(dim) for dim in dims]
    units = [axis is not None and _axis_unit(options, axis) for axis in axes]
    return [axis.values.astype(float) * unit for axis, unit in zip(axes, units)] if all(units) else []


def _named_mapping(source: FieldSource, axis: str) -> Any:
    """The grid mapping that a variable names for an axis, or None. It may name several: "osgb: x y wgs84: lat lon"."""
    named = attribute(source.variable, "grid_mapping", lower=False)
    for name, axes in re.findall(r"(\S+):((?:\s+[^\s:]+(?!\S))+)", named):
        if axis in axes.split():
            return source.dataset.variables.get(name)
    return source.dataset.variables.get(named.partition(":")[0])


def _crs_of(kind: str, options: FieldOptions, source: FieldSource, x: Any) -> Any:
    """The pyproj CRS of a variable whose x axis is `x`."""
    if options.crs:
        if crs := crs_of_code(options.crs):
            return crs
        raise LemdaError(f"{kind}.crs={options.crs} is unknown. Give one like EPSG:3413, or a PROJ string.")
    named = _named_mapping(source, x.dims[0])
    others = [each for each in source.dataset.variables.values() if not each.ndim or "grid_mapping_name" in each.attrs]
    for holder in (*(others if named is None else [named]), source.variable, source.dataset):
        if crs := crs_of_attributes(holder.attrs, _axis_unit(options, x) or 1.0):
            return crs
    raise LemdaError(
        f"{source.file}: {source.name} lies on x and y in no known projection. Name it, as in {kind}.crs=EPSG:3413."
    )


def _axis_values(kind: str, options: FieldOptions, source: FieldSource, axis: Any, crs: Any) -> np.ndarray:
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


def _is_rotated(source: FieldSource, x: Any) -> bool:
    """Whether an axis in degrees is about a rotated pole, though it lacks the standard name that says so."""
    mapping = _named_mapping(source, x.dims[0])
    is_named = mapping is not None and attribute(mapping, "grid_mapping_name") == "rotated_latitude_longitude"
    return is_named and attribute(x, "standard_name") != "longitude"


def _projected(
    kind: str, options: FieldOptions, source: FieldSource, variables: Variables, dims: tuple[str, str]
) -> FileGrid:
    crs = _crs_of(kind, options, source, variables[dims[1]])
    y, x = (_axis_values(kind, options, source, variables[dim], crs) for dim in dims)
    if crs.is_geographic and not crs.is_derived:
        return regular_grid(dims, x, y)
    convert = to_degrees(crs)
    plane = regular_grid(dims, x, y)
    name = "projected" if crs.is_projected else "rotated"
    return FileGrid(dims, plane.shape, name, lambda *part: convert(plane.points(*part)), x_sign=np.sign(x[-1] - x[0]))


def _planar(
    kind: str, options: FieldOptions, source: FieldSource, variables: Variables, dims: tuple[str, str]
) -> FileGrid:
    y, x = (_axis_values(kind, options, source, variables[dim], None) for dim in dims)
    return regular_grid(dims, x, y, "planar")


def find_nodes(
    kind: str, options: FieldOptions, source: FieldSource, variables: Variables, geographic: bool, face_axis: int
) -> FileGrid:
    """The grid of one component.

    Args:
        variables: those of its own file, and of the model's grid file.
        geographic: False if it is wanted on a plane, in metres.
        face_axis: along which a C grid would shift it: 1 (columns) for u, and 0 (rows) for v.
    """

    def fits(variable: Any) -> bool:
        return all(source.variable.sizes.get(dim) == size for dim, size in variable.sizes.items())

    dims = plane_dims(source.variable.dims, variables)
    if dims and not all(dim in variables and variables[dim].ndim == 1 for dim in dims):
        dims = None
    nodes = in_degrees(source, variables, fits, "vu"[face_axis])
    if not geographic:
        if dims is None or (nodes and nodes.axes and variables[dims[1]].values[0] == nodes.axes[0][0]):
            raise LemdaError(
                f"{source.file}: the tracks are x and y on a plane, but {source.name} has no x and y axes in metres. "
                "Place the tracks on the Earth with tracks.crs=, or give a field on their plane."
            )
        nodes = _planar(kind, options, source, variables, dims)
    elif dims and (options.crs or (nodes and nodes.axes and _is_rotated(source, variables[dims[1]]))):
        nodes = _projected(kind, options, source, variables, dims)
    if geographic and (faces := on_faces(source, variables, face_axis)):
        has_nominal_axes = nodes and nodes.axes and faces.centres and not faces.centres.axes and not options.crs
        nodes = faces if has_nominal_axes or not nodes else replace(nodes, centres=faces.centres, offsets=faces.offsets)
        nodes = replace(nodes, is_nominal=False)
    if nodes is None and dims:
        nodes = _projected(kind, options, source, variables, dims)
    if nodes is None and has_longitudes(source, variables, fits):
        raise LemdaError(
            f"{source.file}: {source.name} lies on a list of points, not on rows and columns. Regrid it, as with "
            "cdo remapdis, or download it on a regular grid."
        )
    if nodes is None:
        raise LemdaError(
            f"{source.file}: {source.name} has no longitude and latitude. Add the model's grid file to {kind}.file=."
        )
    require(min(nodes.shape) > 1, f"{source.file}: {source.name} is only one node wide. Download a larger area.")
    return nodes
