"""A grid's nodes, and the longitudes and latitudes that a file gives them."""

import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lemda_cli.readers.grids.sources import FieldSource, attribute, take

_SAMPLE = 300  # nodes along each side of a first look at a grid
_LONGITUDE = (r"(.*_)?(lon|long|longitude)s?(_.*|\d|[a-z])?|[xtu]long?(_.)?|geolon.*|glam.", "longitude", "e(ast)?")
_LATITUDE = (r"(.*_)?(lat|latitude)s?(_.*|\d|[a-z])?|[xtu]lat(_.)?|geolat.*|gphi.", "latitude", "n(orth)?")
_X = r"n?[xi]|x[cghqtuv]|(x|xi)_.*|.*_x|xgrid|xdim|[nr]?lon.*|west_east.*|easting|col(umn)?s?"
_Y = r"n?[yj]|y[cghqtuv]|(y|eta)_.*|.*_y|ygrid|ydim|[nr]?lat.*|south_north.*|northing|rows?"

Variables = Mapping[str, Any]


@dataclass(frozen=True, eq=False)
class FileGrid:
    """The whole grid of a variable, in its file's order. Its nodes' positions are read only when asked for."""

    dims: tuple[str, str]  # of the rows, and of the columns
    shape: tuple[int, int]
    kind: str
    points: Callable[[np.ndarray, np.ndarray], np.ndarray]  # from rows and columns to (row, column, 2)
    axes: tuple[np.ndarray, np.ndarray] | None = None  # x and y, if the grid is regular
    x_sign: float = 1.0  # -1 if x falls from column to column
    centres: "FileGrid | None" = None  # of the cells on whose faces or corners these nodes lie
    offsets: tuple[float, float] = (0, 0)  # from the centre of the same index, in rows and in columns
    is_nominal: bool = False  # whether the axes only label a grid whose true degrees are in another file

    def sample(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns that span the grid."""
        rows, columns = (np.union1d(np.arange(0, size, size // _SAMPLE + 1), size - 1) for size in self.shape)
        return rows, columns

    def is_same(self, other: "FileGrid") -> bool:
        if self.shape != other.shape:
            return False
        here = self.points(*self.sample())
        return np.allclose(here, other.points(*self.sample()), rtol=2e-7, atol=1e-5, equal_nan=True)


def regular_grid(dims: tuple[str, str], x: np.ndarray, y: np.ndarray, kind: str = "regular") -> FileGrid:
    """From the axes `x` (column,) and `y` (row,), in degrees or metres. `dims` are those of y and x."""

    def points(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        return np.stack(np.meshgrid(x[columns], y[rows]), axis=-1)

    return FileGrid(dims, (len(y), len(x)), kind, points, axes=(x, y))


def _coordinates(
    variables: Variables, spelling: tuple[str, str, str], source: FieldSource, letter: str = ""
) -> list[Any]:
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


def plane_dims(dims: tuple[str, ...], variables: Variables) -> tuple[str, str] | None:
    """Those of y and x, if their names or attributes tell."""
    rows = [dim for dim in dims if _is_axis(dim, variables, "y")]
    columns = [dim for dim in dims if _is_axis(dim, variables, "x")]
    return (rows[-1], columns[-1]) if rows and columns else None


def _curvilinear(lon: Any, lat: Any, variables: Variables) -> FileGrid | None:
    """None if the coordinates are blank."""
    dims = plane_dims(lon.dims, variables) or lon.dims[-2:]
    blanks: list[int] = []  # what models write where they computed nothing

    def points(rows: np.ndarray, columns: np.ndarray) -> np.ndarray:
        degrees = np.stack([take(part, dict(zip(dims, (rows, columns)))) for part in (lon, lat)], axis=-1)
        for blank in blanks:
            degrees[(degrees == blank).all(axis=-1)] = np.nan
        degrees[~(np.abs(degrees) <= [720, 90.001]).all(axis=-1)] = np.nan
        return degrees

    x = variables.get(dims[1])
    falls = x is not None and x.ndim == 1 and x.dtype.kind in "iuf" and x.values[-1] < x.values[0]
    nodes = FileGrid(dims, (lon.sizes[dims[0]], lon.sizes[dims[1]]), "curvilinear", points, x_sign=-1 if falls else 1)
    sample = points(*nodes.sample())
    blanks += [blank for blank in (0, -1) if (sample == blank).all(axis=-1).sum() > 2]
    if (np.isnan(sample) | np.isin(sample, blanks)).all():
        return None
    if np.ptp(sample[..., 0], axis=0).max() < 1e-5 and np.ptp(sample[..., 1], axis=1).max() < 1e-5:
        longitudes = take(lon, {dims[1]: np.arange(nodes.shape[1])})
        return regular_grid(dims, longitudes, take(lat, {dims[0]: np.arange(nodes.shape[0])}))
    return nodes


def _is_nominal(source: FieldSource, lon: Any) -> bool:
    """Whether an axis of longitudes only labels the columns of a model's grid, as in MOM."""
    if "nominal" in attribute(lon, "long_name") or re.fullmatch("x[tu]_ocean", lon.dims[0]):
        return True
    plain = "(?i)lon(gitude)?"  # a file that was regridded or renamed may still list its former coordinates
    absent = [name for name in source.listed if name not in source.dataset.variables and not re.fullmatch(plain, name)]
    return not re.fullmatch(plain, lon.dims[0]) and any(re.fullmatch(_LONGITUDE[0], name.lower()) for name in absent)


def in_degrees(source: FieldSource, variables: Variables, fits: Callable[[Any], bool], letter: str) -> FileGrid | None:
    """The grid of the likeliest longitudes and latitudes that `fits` accepts. `letter` is u, v, or "" for centres."""
    latitudes = list(filter(fits, _coordinates(variables, _LATITUDE, source, letter)))
    for lon in filter(fits, _coordinates(variables, _LONGITUDE, source, letter)):
        for lat in latitudes:
            if lon.ndim == lat.ndim == 1 and lon.dims != lat.dims:
                axes = regular_grid((lat.dims[0], lon.dims[0]), lon.values.astype(float), lat.values.astype(float))
                return replace(axes, is_nominal=_is_nominal(source, lon))
            if lon.ndim > 1 and set(lon.dims) == set(lat.dims) and (nodes := _curvilinear(lon, lat, variables)):
                return nodes
    return None


def has_longitudes(source: FieldSource, variables: Variables, fits: Callable[[Any], bool]) -> bool:
    """Whether any longitudes fit, though they may form no grid."""
    return any(map(fits, _coordinates(variables, _LONGITUDE, source)))
