"""Staggered grids: where the faces lie, and their components' means at the cells' centres."""

import re
from itertools import product

import numpy as np

from lemda_cli.geo.meshes import Axes, Curved, Mesh
from lemda_cli.geo.sphere import to_degrees, unit_vectors
from lemda_cli.geo.vector_field import CellCorners
from lemda_cli.readers.grids.nodes import FileGrid, Variables, in_degrees, plane_dims
from lemda_cli.readers.grids.sources import FieldSource, attribute

_FACE = r"(?i)(^|_|[xyij])[uvq](_|$)|(lon|lat)[uv]$|stag|face|node"  # in the name of a dimension
_OFF_CENTRE = r"(?i)(lon|lat).*_([uvc]|psi)$|^(glam|gphi)[uvf]$|^[xy]g$"  # the degrees of faces and corners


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


def on_faces(source: FieldSource, variables: Variables, face_axis: int) -> FileGrid | None:
    """A staggered component lies between the cells' centres: along `face_axis` on a C grid, along both on a B grid."""
    dims = plane_dims(source.variable.dims, variables)
    if dims is None:
        return None
    shape = (source.variable.sizes[dims[0]], source.variable.sizes[dims[1]])
    at_centres = {name: each for name, each in variables.items() if not re.search(_OFF_CENTRE, str(name))}
    centres = in_degrees(source, at_centres, lambda other: other.ndim > 1 and not set(dims) <= set(other.dims), "")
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

    return FileGrid(dims, shape, "curvilinear", points, centres=centres, offsets=offsets)


def _centres(faces: Mesh) -> Mesh:
    """The cells' centres lie midway between the nodes of u along a row."""
    if isinstance(faces, Axes):
        x = (faces.x[1:] + faces.x[:-1]) / 2
        return Axes(np.append(x, x[0] + 360) if faces.is_closed else x, faces.y, faces.geographic)
    vectors = unit_vectors(faces.points)
    points = to_degrees(vectors[:, 1:] + vectors[:, :-1])
    return Curved(np.concatenate([points, points[:, :1]], axis=1) if faces.is_closed else points)


def _always_missing(stencil: CellCorners, maps: np.ndarray) -> np.ndarray:
    """Which points inside the grid have no valid corner at any time."""
    any_value = np.fmax.reduce(maps, keepdims=True)
    return np.isnan(stencil.blend(any_value, 0)) & ~np.isnan(stencil.weights[0])


def unstagger(u_mesh: Mesh, u: np.ndarray, v_mesh: Mesh, v: np.ndarray) -> tuple[Mesh, np.ndarray]:
    """The mesh of the cells' centres, and u + i v (time, row, column) there, from the faces that are wet.

    `u` and `v` are (time, row, column) in m/s, each on its own mesh, and NaN where missing.
    """
    mesh = _centres(u_mesh) if u_mesh.shape[1] > 2 else u_mesh
    points = mesh.points.reshape(-1, 2)
    u_stencil = CellCorners.around(u_mesh, points, turn=False)
    v_stencil = CellCorners.around(v_mesh, points, turn=False)
    u_is_dry = _always_missing(u_stencil, u)
    v_is_dry = _always_missing(v_stencil, v)
    values = np.empty((len(u), len(points)), np.complex64)
    for index in range(len(u)):
        # In a channel one cell wide, both faces across it are dry, and nothing flows that way.
        along_x = np.where(u_is_dry & ~v_is_dry, 0, u_stencil.blend(u, index))
        along_y = np.where(v_is_dry & ~u_is_dry, 0, v_stencil.blend(v, index))
        values[index] = along_x + 1j * along_y
    return mesh, values.reshape(len(u), *mesh.shape)
