"""From a file's numbers to east and north in m/s, in place, as the maps may be large."""

from functools import cache

import numpy as np

from lemda_cli.geo.meshes import Axes, Curved, Mesh
from lemda_cli.geo.sphere import east_and_north, unit_vectors
from lemda_cli.readers.columns.units import metres_in_unit, metres_per_second
from lemda_cli.readers.grids import names
from lemda_cli.readers.grids.nodes import FileGrid
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.pairs import NOUNS
from lemda_cli.readers.grids.placing import map_axes
from lemda_cli.readers.grids.records import TimeRecord
from lemda_cli.readers.grids.sources import FieldSource, attribute
from lemda_cli.readers.grids.window import Part, reaches_pole
from lemda_cli.util.constants import EARTH_RADIUS
from lemda_cli.util.errors import LemdaError, require

_FASTEST = {"wind": 150.0, "background": 15.0}  # m/s; more is a fill value
_USUAL = {"wind": 40.0, "background": 3.0}  # m/s; if a tenth of a field is faster, its unit is in doubt
_ALIGNED = np.radians(1.0)  # a grid that is turned by less has east and north for its axes


def _speed_unit(
    kind: str, options: FieldOptions, source: FieldSource, partner: FieldSource, duration: float
) -> tuple[float, str]:
    """The factor to m/s and the unit's name, which is "" if nothing states it.

    A length is a displacement within `duration` seconds, which is 0 if the file does not tell.
    """
    unit = options.units or names.stated_unit(source) or names.stated_unit(partner)
    if metres := metres_in_unit(unit):
        require(
            duration > 0,
            f"{source.file}: {source.name} is a displacement in {unit}, and no time bounds say how long it took. "
            f"State that, as in {kind}.units={unit}/48h.",
        )
        return metres / duration, f"{unit} per {duration / 3600:g} h"
    factor = metres_per_second(unit or "m/s")
    if factor is None and options.units:
        raise LemdaError(f"{kind}.units={unit} is not a speed. Give one like m/s, cm/s or knots.")
    if factor is None:
        raise LemdaError(
            f"{source.file}: {source.name} is in {unit}, which is not a speed. Name a velocity with {kind}.u= and "
            f"{kind}.v=, or give its true unit with {kind}.units=."
        )
    return factor, unit


def to_metres_per_second(
    kind: str, options: FieldOptions, maps: np.ndarray, records: list[TimeRecord], partner: FieldSource
) -> str:
    """Convert in place, drop undeclared fill values, and return the unit's name."""
    unit_of = cache(lambda source, duration: _speed_unit(kind, options, source, partner, duration))
    units = [unit_of(record.source, record.duration) for record in records]
    source = records[0].source
    fast = 0
    valid = 0
    for one_map, (factor, _) in zip(maps, units):
        one_map *= factor
        fast += int(np.count_nonzero(np.abs(one_map) > _USUAL[kind]))
        valid += int(np.count_nonzero(~np.isnan(one_map)))
        one_map[np.abs(one_map) > _FASTEST[kind]] = np.nan
    unit = units[0][1]
    require(
        options.units or fast <= (0.5 if unit else 0.1) * valid,
        f"{source.file}: {source.name} is too fast for a {NOUNS[kind]} in {unit or 'm/s, and states no unit'}. "
        f"Set {kind}.units=, as in cm/s or knots.",
    )
    return unit or "m/s (assumed)"


def from_speed_and_direction(kind: str, options: FieldOptions, values: np.ndarray, direction: FieldSource) -> str:
    """Convert speed + i direction in place, and say how."""
    sense = options.direction_is or names.stated_sense(direction)
    require(
        sense,
        f"{direction.file}: {direction.name} does not say whether it is where the {NOUNS[kind]} comes from or goes to. "
        f"Set {kind}.direction_is=from or to.",
    )
    to_radians = 1.0 if attribute(direction.variable, "units").startswith("rad") else np.pi / 180
    for one_map in values:
        one_map[...] = (-1j if sense == "from" else 1j) * one_map.real * np.exp(-1j * to_radians * one_map.imag)
    return f"direction {sense}"


def turn_to_east_and_north(
    kind: str,
    options: FieldOptions,
    source: FieldSource,
    nodes: FileGrid,
    part: Part,
    mesh: Mesh,
    values: np.ndarray,
    is_staggered: bool,
) -> str:
    """Turn components along the grid to east and north in place, and say so."""
    if not isinstance(mesh, Curved):
        return ""
    along = options.along or names.stated_axes(source, is_staggered)
    if along == "east_north":
        return ""
    if along and names.is_displacement(source) and not is_staggered and (axes := map_axes(options, source, nodes.dims)):
        from_map_plane(mesh, axes[1][part.columns], axes[0][part.rows], values)
        return "turned and scaled to east and north"
    direction = nodes.x_sign * x_direction(mesh)
    angle = np.nanmax(np.abs(np.angle(direction)))
    require(
        along or angle < _ALIGNED,
        f"{source.file}: the grid is turned by up to {np.degrees(angle):.0f}°, and {source.name} does not say what it "
        f"points along. Set {kind}.along=east_north or {kind}.along=grid.",
    )
    values *= direction.astype(np.complex64)
    return "turned to east and north"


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
