"""Where a variable's nodes are: on two axes, in a projection, or each with its own longitude and latitude."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from itertools import product
from typing import Any

import numpy as np

from lemda_cli.errors import LemdaError, require
from lemda_cli.readers.columns.projections import to_degrees as converter
from lemda_cli.readers.grids import projections
from lemda_cli.readers.grids.meshes import to_degrees, unit_vectors
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, attribute, take

_SAMPLE = 300  # nodes along each side of a first look at a grid
_LONGITUDE = (r"(.*_)?(lon|long|longitude)s?(_.*|\d|[a-z])?|[xtu]long?(_.)?|geolon.*|glam.", "longitude", "e(ast)?")
_LATITUDE = (r"(.*_)?(lat|latitude)s?(_.*|\d|[a-z])?|[xtu]lat(_.)?|geolat.*|gphi.", "latitude", "n(orth)?")
_X = r"n?[xi]|x[cghqtuv]|(x|xi)_.*|.*_x|xgrid|xdim|[nr]?lon.*|west_east.*|easting|col(umn)?s?"
_Y = r"n?[yj]|y[cghqtuv]|(y|eta)_.*|.*_y|ygrid|ydim|[nr]?lat.*|south_north.*|northing|rows?"
_FACE = r"(?i)(^|_|[xyij])[uvq](_|$)|(lon|lat)[uv]$|stag|face|node"  # in the name of a dimension
_OFF_CENTRE = r"(?i)(lon|lat).*_([uvc]|psi)$|^(glam|gphi)[uvf]$|^[xy]g$"  # the degrees of faces and corners

Variables = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class Nodes:
    dims: tuple[str, str]  # of the rows, and of the columns
    shape: tuple[int, int]
    kind: str
    points: Callable[[np.ndarray, np.ndarray], np.ndarray]  # from rows and columns to (row, column, 2)
    axes: tuple[np.ndarray, np.ndarray] | None = None  # x and y, if the grid is regular
    x_sign: float = 1.0  # -1 if x falls from column to column
    centres: "Nodes | None" = None  # of the cells on whose faces or corners these nodes lie
    offsets: tuple[float, float] = (0, 0)  # from the centre of the same index, in rows and in columns
    is_nominal: bool = False  # whether the axes only label a grid whose true degrees are in another file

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


def _coordinates(variables: Variables, spelling: tuple[str, str, str], source: Source, letter: str = "") -> list[Any]:
    """All longitudes or all latitudes, the likeliest to be the true ones of `source` first."""
    pattern, standard, side = spelling
    found = [
        name
        for name, variable in variables.items()
        if variable.ndim
        and variable.dtype.kind in "iuf"
        and not re.search("bnds|bounds|vert|_err|_std", str(name))
        and not re.match("grid_|projection_", attribute(variable, "standard_name"))
        and (
            attribute(variable, "standard_name") == standard
            or re.fullmatch(f"degrees?[_ ]?{side}", attribute(variable, "units"))
            or re.fullmatch(pattern, str(name).lower())
        )
    ]

    def rank(name: str) -> tuple[int, ...]:
        ndim = variables[name].ndim
        point = re.search(r"(?:_|glam|gphi)([uv])$", str(name))  # as in a grid file, which has those of every point
        return (
            not (name in source.listed and ndim > 1),
            ndim != 2,  # axes beside a map of degrees are only nominal
            name not in source.listed,
            name not in source.dataset.variables,
            2 if point is None else point[1] != letter,
            "rho" not in str(name),
        )

    return [variables[name] for name in sorted(found, key=rank)]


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


def _is_nominal(source: Source, lon: Any) -> bool:
    """Whether an axis of longitudes only labels the columns of a model's grid, as in MOM."""
    if "nominal" in attribute(lon, "long_name") or re.fullmatch("x[tu]_ocean", lon.dims[0]):
        return True
    plain = "(?i)lon(gitude)?"  # a file that was regridded or renamed may still list its former coordinates
    absent = [name for name in source.listed if name not in source.dataset.variables and not re.fullmatch(plain, name)]
    return not re.fullmatch(plain, lon.dims[0]) and any(re.fullmatch(_LONGITUDE[0], name.lower()) for name in absent)


def _is_rotated(source: Source, x: Any) -> bool:
    """Whether an axis in degrees is about a rotated pole, though it lacks the standard name that says so."""
    mapping = projections.named_mapping(source, x.dims[0])
    is_named = mapping is not None and attribute(mapping, "grid_mapping_name") == "rotated_latitude_longitude"
    return is_named and attribute(x, "standard_name") != "longitude"


def _in_degrees(source: Source, variables: Variables, fits: Callable[[Any], bool], letter: str) -> Nodes | None:
    latitudes = list(filter(fits, _coordinates(variables, _LATITUDE, source, letter)))
    for lon in filter(fits, _coordinates(variables, _LONGITUDE, source, letter)):
        for lat in latitudes:
            if lon.ndim == lat.ndim == 1 and lon.dims != lat.dims:
                axes = _regular((lat.dims[0], lon.dims[0]), lon.values.astype(float), lat.values.astype(float))
                return replace(axes, is_nominal=_is_nominal(source, lon))
            if lon.ndim > 1 and set(lon.dims) == set(lat.dims) and (nodes := _curvilinear(lon, lat, variables)):
                return nodes
    return None


def _stated_offset(dim: str, centre: str, variables: Variables) -> float | None:
    """On which side of the centres along `centre` the nodes along `dim` lie: -0.5, 0.5, or None if nothing says."""
    axes = [variables.get(name) for name in (dim, centre)]
    if axes[0] is not None and (shift := attribute(axes[0], "c_grid_axis_shift")):  # COMODO
        return float(shift)
    for topology in variables.values():  # SGRID
        for key in {"face_dimensions", "edge1_dimensions", "edge2_dimensions"} & topology.attrs.keys():
            if padding := re.search(rf"\b{centre}: *{dim} *\(padding: *(low|high)", topology.attrs[key]):
                return 0.5 if padding[1] == "low" else -0.5
    values = [axis.values.astype(float) for axis in axes if axis is not None and axis.dtype.kind in "iuf"]
    if len(values) == 2 and values[0].ndim == values[1].ndim == 1:
        shift = (values[0][0] - values[1][0]) / (values[1][1] - values[1][0])
        if 0.25 < abs(shift) < 0.75:
            return float(np.copysign(0.5, shift))
    return -0.5 if re.fullmatch("(?i)[ij]_g|[xy]g", dim) else None  # MITgcm's names


def _on_faces(source: Source, variables: Variables, face_axis: int) -> Nodes | None:
    """A staggered component lies between the cells' centres: along `face_axis` on a C grid, along both on a B grid."""
    dims = _plane_dims(source.variable.dims, variables)
    if dims is None:
        return None
    shape = (source.variable.sizes[dims[0]], source.variable.sizes[dims[1]])
    at_centres = {name: each for name, each in variables.items() if not re.search(_OFF_CENTRE, str(name))}
    centres = _in_degrees(source, at_centres, lambda other: other.ndim > 1 and not set(dims) <= set(other.dims), "")
    if centres is None or min(centres.shape) < 2 or np.abs(np.subtract(shape, centres.shape)).max() > 1:
        return None

    def offset(axis: int) -> float:
        if extra := shape[axis] - centres.shape[axis]:
            return -extra / 2
        if dims[axis] == centres.dims[axis]:
            return 0.0
        # Where nothing says, a face follows its centre, as in ROMS and NEMO.
        is_face = axis == face_axis and (re.search(_FACE, dims[axis]) or dims[1 - axis] == centres.dims[1 - axis])
        return _stated_offset(dims[axis], centres.dims[axis], variables) or 0.5 * bool(is_face)

    offsets = offset(0), offset(1)
    if offsets[1 - face_axis] and not offsets[face_axis]:
        return None

    def points(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        sides = []
        for axis, index in enumerate((rows, columns)):
            place = index + offsets[axis]
            before = place.clip(0, centres.shape[axis] - 2).astype(int)
            share = np.expand_dims(place - before, (1 - axis, 2))
            sides.append([(before, 1 - share), (before + 1, share)] if offsets[axis] else [(index, np.ones(1))])
        vectors = [
            up * right * unit_vectors(centres.points(row, column)) for (row, up), (column, right) in product(*sides)
        ]
        return to_degrees(np.sum(vectors, axis=0))

    return Nodes(dims, shape, "curvilinear", points, centres=centres, offsets=offsets)


def _projected(kind: str, options: FieldOptions, source: Source, variables: Variables, dims: tuple[str, str]) -> Nodes:
    crs = projections.crs_of(kind, options, source, variables[dims[1]])
    y, x = (projections.axis_values(kind, options, source, variables[dim], crs) for dim in dims)
    if crs.is_geographic and not crs.is_derived:
        return _regular(dims, x, y)
    convert = converter(crs)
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
    nodes = _in_degrees(source, variables, fits, "vu"[face_axis])
    if not geographic:
        if dims is None or (nodes and nodes.axes and variables[dims[1]].values[0] == nodes.axes[0][0]):
            raise LemdaError(
                f"{source.file}: the tracks are x and y on a plane, but {source.name} has no x and y axes in metres. "
                "Place the tracks on the Earth with tracks.crs=, or give a field on their plane."
            )
        nodes = _planar(kind, options, source, variables, dims)
    elif dims and (options.crs or (nodes and nodes.axes and _is_rotated(source, variables[dims[1]]))):
        nodes = _projected(kind, options, source, variables, dims)
    if geographic and (faces := _on_faces(source, variables, face_axis)):
        is_label = nodes and nodes.axes and faces.centres and not faces.centres.axes and not options.crs
        nodes = faces if is_label or not nodes else replace(nodes, centres=faces.centres, offsets=faces.offsets)
        nodes = replace(nodes, is_nominal=False)
    if nodes is None and dims:
        nodes = _projected(kind, options, source, variables, dims)
    if nodes is None and any(map(fits, _coordinates(variables, _LONGITUDE, source))):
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
