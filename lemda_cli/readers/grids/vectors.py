"""The directions of a grid's axes on the Earth, and the vector at a pole."""

import numpy as np

from lemda_cli.geo.meshes import Axes, Curved, Mesh
from lemda_cli.geo.sphere import east_and_north, unit_vectors
from lemda_cli.readers.grids.window import reaches_pole
from lemda_cli.util.constants import EARTH_RADIUS


def _steps(mesh: Curved) -> tuple[np.ndarray, np.ndarray]:
    """(row, column) east + i north, in radians of arc, of the step to the next row and of that to the next column."""
    vectors = unit_vectors(mesh.points)
    frame = east_and_north(mesh.points)
    along_y, along_x = (
        (np.gradient(vectors, axis=axis, edge_order=2 if mesh.shape[axis] > 2 else 1) * frame).sum(axis=-1)
        for axis in (0, 1)
    )
    return along_y, along_x


def from_map_plane(mesh: Curved, x: np.ndarray, y: np.ndarray, values: np.ndarray) -> None:
    """Turn and scale `values` (time, row, column) in place, from x + i y in a map's plane to true east + i north.

    `x` (column,) and `y` (row,) are the nodes' metres in that plane, which differ from true ones by the map's scale.
    """
    per_row, per_column = _steps(mesh)
    per_x = EARTH_RADIUS * per_column / np.gradient(x)
    per_y = EARTH_RADIUS * per_row / np.gradient(y)[:, None]
    for one_map in values:
        one_map[...] = one_map.real * per_x + one_map.imag * per_y


def x_direction(mesh: Curved) -> np.ndarray:
    """(row, column) east + i north of the unit vector toward the next column.

    Where rows and columns do not cross at right angles, as in an equal-area grid, both share the difference.
    """
    along_y, along_x = map(_unit, _steps(mesh))
    handedness = np.sign((along_x.conj() * along_y).imag)
    return _unit(along_x - 1j * handedness * along_y)


def _unit(vector: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", divide="ignore"):
        return vector / np.abs(vector)


def _pole_row(mesh: Axes, row: np.ndarray, hemisphere: int) -> np.ndarray:
    """The mean vector of the nearest row (time, column), as seen along each meridian."""
    turn = np.exp(1j * hemisphere * np.radians(mesh.x))
    valid = ~np.isnan(row[:, :-1])
    total = np.where(valid, (row * turn)[:, :-1], 0).sum(axis=1)
    mean = total * (1 / np.where(valid.mean(axis=1) > 0.5, valid.sum(axis=1), np.nan))
    return (mean[:, None] / turn)[:, None].astype(np.complex64)


def with_poles(mesh: Mesh, values: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """Close the hole that a global grid leaves if its rows stop just short of a pole."""
    if not isinstance(mesh, Axes) or not mesh.is_closed:
        return mesh, values
    y = mesh.y
    rows = [values]
    if mesh.y[-1] < 90 and reaches_pole(mesh.y):
        y = np.append(y, 90)
        rows.append(_pole_row(mesh, values[:, -1], 1))
    if mesh.y[0] > -90 and reaches_pole(-mesh.y[::-1]):
        y = np.append(-90, y)
        rows.insert(0, _pole_row(mesh, values[:, 0], -1))
    return Axes(mesh.x, y, True), np.concatenate(rows, axis=1) if len(rows) > 1 else values
