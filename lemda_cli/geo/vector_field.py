"""A wind or a current, linear between the nodes and times of its grid. It needs no file and no xarray."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from lemda_cli.geo.coast import Coast
from lemda_cli.geo.meshes import Axes, Curved, Mesh, bilinear_weights, cell_of
from lemda_cli.geo.sphere import unit_vectors
from lemda_cli.util.constants import DAY, EARTH_RADIUS

_POLAR = 70.0  # degrees of latitude, beyond which north differs enough between a cell's corners to matter
_LEAST_WEIGHT = 0.01  # of the valid corners; with less, the point is on a missing node
_HOLE = 3.5  # usual intervals
_BATCH = 16_384  # points at a time, so that the work stays in the processor's cache


@dataclass(frozen=True, eq=False)
class CellCorners:
    """The corners of the cell around each of n points."""

    nodes: np.ndarray  # (4, n) flat indices
    weights: np.ndarray  # (4, n), NaN outside the grid
    turned: np.ndarray  # the weights, times the turn from each corner's north to the point's

    @classmethod
    def around(cls, mesh: Mesh, position: np.ndarray, turn: bool = True) -> "CellCorners":
        row, column = mesh.locate(position)
        outside = np.isnan(row + column)
        row[outside] = 0
        column[outside] = 0
        nodes, up, right = cell_of(row, column, mesh.shape)
        up[outside] = np.nan
        weights = bilinear_weights(up, right)
        polar = np.abs(position[:, 1]) > _POLAR
        if not (turn and mesh.geographic and polar.any()):
            return cls(nodes, weights, weights)
        apart = mesh.longitude(nodes) - position[:, 0]
        apart -= 360 * np.round(apart / 360)
        angle = (apart * np.radians(polar * np.sin(np.radians(position[:, 1])))).astype(np.float32)
        return cls(nodes, weights, weights * (np.cos(angle) + 1j * np.sin(angle)))

    def blend(self, values: np.ndarray, index: np.ndarray | int) -> np.ndarray:
        """From the valid corners in the maps `values[index]`."""
        corners = values.reshape(-1)[self.nodes + index * values[0].size]
        blended = (self.turned * corners).sum(axis=0)
        partial = np.flatnonzero(np.isnan(blended))
        valid = ~np.isnan(corners[:, partial])
        weight = (self.weights[:, partial] * valid).sum(axis=0)
        total = np.where(valid, self.turned[:, partial] * corners[:, partial], 0).sum(axis=0)
        blended[partial] = total * (1 / np.where(weight > _LEAST_WEIGHT, weight, np.nan))
        return blended


def usual_spacing(mesh: Mesh) -> float:
    """Metres along the longer side of a usual cell. The shorter tells of crowded meridians, not of detail."""
    if isinstance(mesh, Axes):
        width = np.median(np.diff(mesh.x))
        height = np.median(np.diff(mesh.y))
        if not mesh.geographic:
            return float(max(width, height))
        return float(EARTH_RADIUS * np.radians(max(width * np.cos(np.radians(np.median(mesh.y))), height)))
    vectors = unit_vectors(mesh.points)
    sides = [np.nanmedian(np.linalg.norm(np.diff(vectors, axis=axis), axis=-1)) for axis in (0, 1)]
    return float(EARTH_RADIUS * max(sides))


def holes(time: np.ndarray, interval: float) -> np.ndarray:
    """(n - 1,) which gaps in `time` (n,) are too long to bridge, given the usual `interval`. Both are in seconds.

    The longer, even steps late in a forecast are not.
    """
    gaps = np.diff(time)
    repeats = np.isclose(gaps[1:], gaps[:-1])
    is_even = np.append(repeats, False) | np.append(False, repeats)
    return (gaps > _HOLE * interval) & ~(is_even & (gaps <= DAY / 2))


@dataclass(frozen=True, eq=False)
class VectorField:
    """A wind or a current. Positions are longitude and latitude, or metres on a plane; times are seconds since 1970."""

    mesh: Mesh
    values: np.ndarray  # (time, row, column) complex64 east + i north in m/s, NaN where missing
    time: np.ndarray  # seconds since 1970; empty or one if steady
    interval: float  # the usual seconds between times; inf if steady
    spacing: float  # the usual metres between nodes
    description: str
    coast: Coast | None = None  # of a fine model, as it is read; a run stores its coast apart

    def at(self, position: np.ndarray, time: np.ndarray) -> np.ndarray:
        """(n,) east + i north in m/s at the positions (n, 2) and times (n,); NaN where missing."""
        position = np.asarray(position, float)
        time = np.broadcast_to(np.asarray(time, float), len(position))
        velocity = np.empty(len(position), complex)
        for start in range(0, len(position), _BATCH):
            batch = slice(start, start + _BATCH)
            stencil = CellCorners.around(self.mesh, position[batch])
            before, after, share = self._bracket(time[batch])
            earlier = stencil.blend(self.values, before)
            later = earlier if np.array_equal(before, after) else stencil.blend(self.values, after)
            velocity[batch] = earlier + share * (later - earlier)
        return velocity

    def on_grid(self, position: np.ndarray, times: np.ndarray) -> np.ndarray:
        """(m, n) complex64 at each of the times (m,) and each of the positions (n, 2)."""
        stencil = CellCorners.around(self.mesh, np.asarray(position, float))
        blended = lru_cache(2)(lambda index: stencil.blend(self.values, index))
        velocity = np.empty((len(times), len(position)), np.complex64)
        for step, (before, after, share) in enumerate(zip(*self._bracket(np.asarray(times, float)))):
            earlier = blended(before)
            velocity[step] = earlier + share * (blended(after) - earlier)
        return velocity

    def replaces(self, other: "VectorField") -> bool:
        """Whether it has a value at each node and time at which the other has one."""
        if not np.isin(other.time, self.time).all() or np.isinf(other.interval) != np.isinf(self.interval):
            return False
        own = self.on_grid(other.mesh.points.reshape(-1, 2), other.time if len(other.time) else np.zeros(1))
        return bool((np.isfinite(own.ravel()) | np.isnan(other.values.ravel())).all())

    @cached_property
    def _holes(self) -> np.ndarray:
        return np.append(holes(self.time, self.interval), False)

    def _bracket(self, time: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The maps before and after, and the share of the later one, which is NaN where there is no value.

        At a map's own time both are that map, so that what its neighbour lacks does not count.
        """
        if np.isinf(self.interval):
            first = np.zeros(len(time), np.intp)
            return first, first, np.zeros(len(time))
        index = np.interp(time, self.time, np.arange(len(self.time)), left=np.nan, right=np.nan)
        before = np.nan_to_num(index).astype(np.intp)
        share = index - before
        between = share > 0
        share[between & self._holes[before]] = np.nan
        return before, before + between, share

    def arrays(self) -> dict[str, np.ndarray]:
        """Plain real arrays, from which `from_arrays` makes the same field."""
        mesh = self.mesh
        nodes = {"x": mesh.x, "y": mesh.y} if isinstance(mesh, Axes) else {"points": mesh.points}
        return {
            **nodes,
            "geographic": np.array([mesh.geographic], np.uint8),
            "east": self.values.real,
            "north": self.values.imag,
            "time": self.time,
            "interval": np.array([self.interval]),
            "spacing": np.array([self.spacing]),
            "description": np.frombuffer(self.description.encode(errors="replace"), np.uint8),
        }

    @classmethod
    def from_arrays(cls, arrays: Mapping[str, np.ndarray]) -> "VectorField":
        mesh: Mesh
        if "points" in arrays:
            mesh = Curved(np.asarray(arrays["points"]))
        else:
            mesh = Axes(np.asarray(arrays["x"]), np.asarray(arrays["y"]), bool(arrays["geographic"][0]))
        values = np.array(arrays["east"], np.complex64, order="C")
        values.imag = arrays["north"]
        return cls(
            mesh=mesh,
            values=values,
            time=np.asarray(arrays["time"]),
            interval=float(arrays["interval"][0]),
            spacing=float(arrays["spacing"][0]),
            description=np.asarray(arrays["description"]).tobytes().decode(),
        )
