"""Where a variable's nodes are: on two axes, in a projection, or each with its own longitude and latitude."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lemda_cli.readers.grids import projections
from lemda_cli.readers.grids.meshes import to_degrees, unit_vectors
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute, take
from lemda_cli.util.errors import LemdaError, require

_SAMPLE = 300  # nodes along each side of a first look at a grid
_LONGITUDE = (r"(.*_)?(lon|long|longitude)s?(_.*|\d|[a-z])?|[xtu]long?(_.)?|geolon.*|glam.", "longitude", "e(ast)?")
_LATITUDE = (r"(.*_)?(lat|latitude)s?(_.*|\d|[a-z])?|[xtu]lat(_.)?|geolat.*|gphi.", "latitude", "n(orth)?")
_X = r"n?[xi]|x[cghqtuv]|(x|xi)_.*|.*_x|xgrid|xdim|[nr]?lon.*|west_east.*|easting|col(umn)?s?"
_Y = r"n?[yj]|y[cghqtuv]|(y|eta)_.*|.*_y|ygrid|ydim|[nr]?lat.*|south_north.*|northing|rows?"

Variables = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Nodes:
    dims: tuple[str, str]  # of the rows, and of the columns
    shape: tuple[int, int]
    kind: str
    points: Callable[[np.ndarray, np.ndarray], np.ndarray]  # from rows and columns to (row, column, 2)
    axes: tuple[np.ndarray, np.ndarray] | None = None  # x and y, if the grid is regular
    x_sign: float = 1.0  # -1 if x falls from column to column
    centres: "Nodes | None" = None  # of the cells on whose faces these nodes lie

    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns that span the grid."""
        rows, columns = (np.union1d(np.arange(0, size, size // _SAMPLE + 1), size - 1) for size in self.shape)
        return rows, columns

    def is_same(self, other: "Nodes") -> bool:
        if self.shape != other.shape:
            return False
        here = self.points(*self.sample())
        return np.allclose(here, other.points(*self.sample()), rtol=2e-7, atol=1e-5, equal_nan=True)


def _regular(dims: tuple[str, str], x: np.ndarray, y: np.ndarray, kind: str = "regular") -> Nodes:
    def points(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.stack(np.meshgrid(x[columns], y[rows]), axis=-1)

    return Nodes(dims, (len(y), len(x)), kind, points, axes=(x, y))


def _coordinates(variables: Variables, spelling: tuple[str, str, str], listed: list[str]) -> list[Any]:
    """All longitudes or all latitudes, first those that the velocity claims, then those of ROMS's centres."""
    pattern, standard, side = spelling
    found = [
        name
        for name, variable in variables.items()
        if variable.ndim
        and variable.dtype.kind in "iuf"
        and not re.search("bnds|bounds|vert", str(name))
        and not re.match("grid_|projection_", attribute(variable, "standard_name"))
        and (
            attribute(variable, "standard_name") == standard
            or re.fullmatch(f"degrees?[_ ]?{side}", attribute(variable, "units"))
            or re.fullmatch(pattern, str(name).lower())
        )
    ]
    return [variables[name] for name in sorted(found, key=lambda name: (name not in listed, "rho" not in str(name)))]


def _is_axis(dim: str, variables: Variables, letter: str) -> bool:
    if (axis := variables.get(dim)) is not None:
        standard = {"x": "projection_x_|grid_longitude", "y": "projection_y_|grid_latitude"}[letter]
        if attribute(axis, "axis") == letter or re.match(standard, attribute(axis, "standard_name")):
            return True
    return bool(re.fullmatch(_X if letter == "x" else _Y, str(dim).lower()))


def _plane_dims(dims: tuple[str, ...], variables: Variables) -> tuple[str, str] | None:
    """Those of y and x, if their names or attributes tell."""
    rows = [dim for dim in dims if _is_axis(dim, variables, "y")]
    columns = [dim for dim in dims if _is_axis(dim, variables, "x")]
    return (rows[-1], columns[-1]) if rows and columns else None


def _curvilinear(lon: Any, lat: Any, variables: Variables) -> Nodes | None:
    """None if the coordinates are blank."""
    dims = _plane_dims(lon.dims, variables) or lon.dims[-2:]
    blanks: list[int] = []  # what models write where they computed nothing

    def points(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        degrees = np.stack([take(part, dict(zip(dims, (rows, columns)))) for part in (lon, lat)], axis=-1)
        for blank in blanks:
            degrees[(degrees == blank).all(axis=-1)] = np.nan
        degrees[~(np.abs(degrees) <= [720, 90.001]).all(axis=-1)] = np.nan
        return degrees

    x = variables.get(dims[1])
    falls = x is not None and x.ndim == 1 and x.dtype.kind in "iuf" and x.values[-1] < x.values[0]
    nodes = Nodes(dims, (lon.sizes[dims[0]], lon.sizes[dims[1]]), "curvilinear", points, x_sign=-1 if falls else 1)
    sample = points(*nodes.sample())
    blanks += [blank for blank in (0, -1) if (sample == blank).all(axis=-1).sum() > 2]
    if (np.isnan(sample) | np.isin(sample, blanks)).all():
        return None
    if np.ptp(sample[..., 0], axis=0).max() < 1e-5 and np.ptp(sample[..., 1], axis=1).max() < 1e-5:
        longitudes = take(lon, {dims[1]: np.arange(nodes.shape[1])})
        return _regular(dims, longitudes, take(lat, {dims[0]: np.arange(nodes.shape[0])}))
    return nodes


def _in_degrees(source: Source, variables: Variables, fits: Callable[[Any], bool]) -> Nodes | None:
    latitudes = list(filter(fits, _coordinates(variables, _LATITUDE, source.listed)))
    for lon in filter(fits, _coordinates(variables, _LONGITUDE, source.listed)):
        for lat in latitudes:
            if lon.ndim == lat.ndim == 1 and lon.dims != lat.dims:
                return _regular((lat.dims[0], lon.dims[0]), lon.values.astype(float), lat.values.astype(float))
            if lon.ndim > 1 and set(lon.dims) == set(lat.dims) and (nodes := _curvilinear(lon, lat, variables)):
                return nodes
    return None


def _on_faces(source: Source, variables: Variables, axis: int) -> Nodes | None:
    """A staggered component lies between the cells' centres along `axis`."""
    dims = _plane_dims(source.variable.dims, variables)
    centres = _in_degrees(source, variables, lambda other: other.ndim > 1 and not set(dims or ()) <= set(other.dims))
    if dims is None or centres is None:
        return None
    shape = (source.variable.sizes[dims[0]], source.variable.sizes[dims[1]])
    extra = shape[axis] - centres.shape[axis]
    if abs(extra) > 1 or shape[1 - axis] != centres.shape[1 - axis] or dims[axis] == centres.dims[axis]:
        return None

    def points(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        indices = [rows, columns]
        place = indices[axis] + (-0.5 if extra == 1 else 0.5)
        indices[axis] = place.clip(0, centres.shape[axis] - 2).astype(int)
        share = np.expand_dims(place - indices[axis], (1 - axis, 2))
        before = unit_vectors(centres.points(*indices))
        indices[axis] = indices[axis] + 1
        return to_degrees(before + share * (unit_vectors(centres.points(*indices)) - before))

    return Nodes(dims, shape, "curvilinear", points, centres=centres)


def _projected(kind: str, options: FieldOptions, source: Source, variables: Variables, dims: tuple[str, str]) -> Nodes:
    crs = projections.crs_of(kind, options, source)
    y, x = (projections.axis_values(kind, options, source, variables[dim], crs) for dim in dims)
    if crs.is_geographic and not crs.is_derived:
        return _regular(dims, x, y)
    convert = projections.converter(crs)
    plane = _regular(dims, x, y)
    name = "projected" if crs.is_projected else "rotated"
    return Nodes(dims, plane.shape, name, lambda *part: convert(plane.points(*part)), x_sign=np.sign(x[-1] - x[0]))


def _planar(kind: str, options: FieldOptions, source: Source, variables: Variables, dims: tuple[str, str]) -> Nodes:
    y, x = (projections.axis_values(kind, options, source, variables[dim], None) for dim in dims)
    return _regular(dims, x, y, "planar")


def find_nodes(
    kind: str, options: FieldOptions, source: Source, variables: Variables, geographic: bool, face_axis: int
) -> Nodes:
    """`face_axis` is 1 for the first component and 0 for the second."""

    def fits(variable: Any) -> bool:
        return all(source.variable.sizes.get(dim) == size for dim, size in variable.sizes.items())

    dims = _plane_dims(source.variable.dims, variables)
    if dims and not all(dim in variables and variables[dim].ndim == 1 for dim in dims):
        dims = None
    nodes = _in_degrees(source, variables, fits)
    if not geographic:
        if dims is None or (nodes and nodes.axes and variables[dims[1]].values[0] == nodes.axes[0][0]):
            raise LemdaError(
                f"{source.file}: the tracks are x and y on a plane, but {source.name} has no x and y axes in metres. "
                "Place the tracks on the Earth with tracks.crs=, or give a field on their plane."
            )
        nodes = _planar(kind, options, source, variables, dims)
    elif dims and options.crs:
        nodes = _projected(kind, options, source, variables, dims)
    if geographic and (faces := _on_faces(source, variables, face_axis)):
        nodes = replace(nodes or faces, centres=faces.centres)
    if nodes is None and dims:
        nodes = _projected(kind, options, source, variables, dims)
    if nodes is None and any(map(fits, _coordinates(variables, _LONGITUDE, []))):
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
