"""The rows and columns of a grid that lie near the tracks."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.geo.boxes import widest_gap
from lemda_cli.geo.meshes import Axes, Curved, Mesh
from lemda_cli.geo.sphere import unit_vectors
from lemda_cli.readers.grids.nodes import FileGrid
from lemda_cli.util.constants import EARTH_RADIUS
from lemda_cli.util.errors import LemdaError

_NUDGE = 1e-6  # degrees or metres


@dataclass(frozen=True, eq=False)
class FieldWindow:
    """Where and when a field is needed."""

    position: np.ndarray  # (n, 2) longitude and latitude, or metres on a plane
    geographic: bool
    margin: float  # metres around each position
    start: float  # seconds since 1970 in `calendar`
    end: float
    calendar: str = "standard"

    @property
    def known_positions(self) -> np.ndarray:
        position = np.asarray(self.position, float)
        return position[np.isfinite(position).all(axis=1)]


@dataclass(frozen=True, eq=False)
class Part:
    rows: np.ndarray  # the file's indices, in the order of the mesh
    columns: np.ndarray
    mesh: Mesh
    blank_rows: Sequence[int] = ()  # these fence off a stretch that was skipped, and must be made missing
    blank_columns: Sequence[int] = ()


def _eastward(longitudes: np.ndarray) -> tuple[np.ndarray, np.ndarray, bool]:
    """The distinct longitudes from west to east, their indices, and whether they go round the Earth."""
    order = np.unique(np.round(longitudes, 4) % 360, return_index=True)[1]
    order = order[np.isfinite(longitudes[order])]
    widest, gaps = widest_gap(np.round(longitudes[order], 4))
    is_cyclic = len(order) > 2 and gaps[widest] < 1.5 * max(gaps[widest - 1], gaps[(widest + 1) % len(gaps)])
    order = np.roll(order, -widest - 1)
    west = (longitudes[order[0]] + 180) % 360 - 180
    return west + (longitudes[order] - longitudes[order[0]]) % 360, order, bool(is_cyclic)


def _cells(edges: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """Which cells between the edges meet any of the ranges."""
    meets = (high >= edges[0]) & (low <= edges[-1])
    count = len(edges) - 1
    first = (np.searchsorted(edges, low[meets]) - 1).clip(0, count - 1)
    last = (np.searchsorted(edges, high[meets], side="right") - 1).clip(0, count - 1)
    return np.cumsum(np.bincount(first, minlength=count + 1) - np.bincount(last + 1, minlength=count + 1))[:-1] > 0


def _span(cells: np.ndarray, is_cyclic: bool, spare: int) -> np.ndarray:
    """The shortest run of nodes around the wanted cells. In a cyclic grid it may count on past the last."""
    wanted = np.flatnonzero(cells)
    if not is_cyclic:
        return np.arange(max(wanted[0] - spare, 0), min(wanted[-1] + 1 + spare, len(cells)) + 1)
    gaps = np.diff(wanted, append=wanted[0] + len(cells))
    widest = int(gaps.argmax())
    length = min(len(cells) - gaps[widest] + 1 + 2 * spare, len(cells))
    return wanted[(widest + 1) % len(wanted)] - spare + np.arange(length + 1)


def _skip_far(span: np.ndarray, cells: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The span without its long stretches between distant tracks, and which way to nudge each node.

    The nodes at both ends of such a stretch come twice. The copy, nudged into the stretch, is a blank.
    """
    near = np.flatnonzero(cells[span[:-1] % len(cells)])
    nudges = np.zeros(len(span))
    for gap in np.flatnonzero(np.diff(near) > max(len(span) / 5, 20))[::-1]:
        last = near[gap] + 3
        first = near[gap + 1] - 2
        span = np.concatenate([span[: last + 1], span[[last, first]], span[first:]])
        nudges = np.concatenate([nudges[: last + 1], [_NUDGE, -_NUDGE], nudges[first:]])
    return span, nudges


def reaches_pole(latitudes: np.ndarray) -> bool:
    """Whether the last of some rising latitudes is within about a row of 90°."""
    return bool(90 - latitudes[-1] <= 1.5 * (latitudes[-1] - latitudes[-2]))


def _half_widths(latitude: np.ndarray, reach: float) -> np.ndarray:
    """The degrees of longitude that a circle of `reach` degrees spans to each side."""
    ratio = np.sin(np.radians(reach)) / np.cos(np.radians(latitude))
    return np.where(np.abs(latitude) + reach < 90, np.degrees(np.arcsin(ratio.clip(-1, 1))), 180)


def _part_of_axes(file_x: np.ndarray, file_y: np.ndarray, window: FieldWindow, spare: int) -> Part | None:
    east, north = window.known_positions.T
    y, row_order = np.unique(file_y, return_index=True)
    y = y[np.isfinite(y)]
    y_edges = y.copy()
    if window.geographic:
        x, column_order, is_cyclic = _eastward(file_x)
        reach = np.degrees(window.margin / EARTH_RADIUS)
        width = _half_widths(north, reach)
        east = x[0] + (east - x[0]) % 360
        if is_cyclic and reaches_pole(y):  # the cap is filled from the whole of the last row
            y_edges[-1] = 90
            width[north + reach > y[-1]] = 180
        if is_cyclic and reaches_pole(-y[::-1]):
            y_edges[0] = -90
            width[north - reach < y[0]] = 180
        east = np.concatenate([east - 360, east, east + 360])
        north = np.tile(north, 3)
        width = np.tile(width, 3)
    else:
        x, column_order = np.unique(file_x, return_index=True)
        is_cyclic = False
        reach = window.margin
        width = np.full(len(east), reach)
    x_edges = np.append(x, x[0] + 360) if is_cyclic else x
    near = (east + width >= x_edges[0]) & (east - width <= x_edges[-1])
    near &= (north + reach >= y_edges[0]) & (north - reach <= y_edges[-1])
    if not near.any():
        return None
    row_cells = _cells(y_edges, north[near] - reach, north[near] + reach)
    column_cells = _cells(x_edges, (east - width)[near], (east + width)[near])
    # Staggered components are blended with their neighbours, so nothing is skipped in them.
    rows, y_nudges = _skip_far(_span(row_cells, False, spare), row_cells | bool(spare))
    columns, x_nudges = _skip_far(_span(column_cells, is_cyclic, spare), column_cells | bool(spare))
    laps, columns = np.divmod(columns, len(x))
    mesh = Axes(x[columns] + 360 * laps + x_nudges, y[rows] + y_nudges, window.geographic)
    blank_rows = np.flatnonzero(y_nudges).tolist()
    blank_columns = np.flatnonzero(x_nudges).tolist()
    return Part(row_order[rows], column_order[columns], mesh, blank_rows, blank_columns)


def _period(nodes: FileGrid) -> int | None:
    """After how many columns a grid that circles the Earth comes back to its first. Some repeat a few."""
    count = nodes.shape[1]
    if count < 8:
        return None
    vectors = unit_vectors(nodes.points(nodes.sample()[0], np.array([0, 1, count - 3, count - 2, count - 1])))
    distances = np.linalg.norm(vectors[:, 1:] - vectors[:, :1], axis=-1)
    distances = distances[np.isfinite(distances).all(axis=1)]
    if not len(distances):
        return None
    step, *to_last = np.median(distances, axis=0)
    if min(to_last) < 0.1 * step:
        return count - 3 + int(np.argmin(to_last))
    return count if to_last[-1] < 1.5 * step else None


def _part_of_curved(nodes: FileGrid, window: FieldWindow, spare: int) -> Part | None:
    """Judged on a sample of the nodes, so that a huge grid's coordinates are never held whole."""
    rows, columns = nodes.sample()
    period = _period(nodes)
    if period:
        columns = np.append(columns[columns < period], period)
    count = period or nodes.shape[1]
    vectors = unit_vectors(nodes.points(rows, columns % count))
    corners = np.array([vectors[:-1, :-1], vectors[:-1, 1:], vectors[1:, :-1], vectors[1:, 1:]])
    known = np.isfinite(corners[..., 0]).sum(axis=0)
    middle = np.nansum(corners, axis=0) / np.maximum(known, 1)[..., None]
    radius = np.nan_to_num(np.linalg.norm(corners - middle, axis=-1)).max(axis=0)
    reach = 1.01 * radius + window.margin / EARTH_RADIUS
    tracks = KDTree(np.unique(unit_vectors(window.known_positions).round(6), axis=0))
    near = (known > 0) & (tracks.query(middle, distance_upper_bound=reach.max())[0] <= reach)
    if not near.any():
        return None
    rows = _span(np.repeat(near.any(axis=1), np.diff(rows)), False, spare)
    columns = _span(np.repeat(near.any(axis=0), np.diff(columns)), bool(period), spare) % count
    return Part(rows, columns, Curved(nodes.points(rows, columns)))


def _extent(points: np.ndarray, geographic: bool) -> str:
    x, y = points[np.isfinite(points).all(axis=-1)].T
    if not geographic:
        return f"x {x.min():.0f} to {x.max():.0f} m, y {y.min():.0f} to {y.max():.0f} m"
    longitudes, _, is_cyclic = _eastward(x)
    west = longitudes[0]
    east = (longitudes[-1] + 180) % 360 - 180
    across = "all longitudes" if is_cyclic and len(longitudes) > 8 else f"longitudes {west:.2f} to {east:.2f}"
    return f"{across}, latitudes {y.min():.2f} to {y.max():.2f}"


def part_near(kind: str, label: str, nodes: FileGrid, window: FieldWindow, spare: int) -> Part:
    """The smallest box of the grid that holds all within the margin, and `spare` more nodes on each side."""
    part = _part_of_axes(*nodes.axes, window, spare) if nodes.axes else _part_of_curved(nodes, window, spare + 1)
    if part is None:
        raise LemdaError(
            f"{label} covers {_extent(nodes.points(*nodes.sample()), window.geographic)}, but the tracks cover "
            f"{_extent(window.known_positions, window.geographic)}. Give a {kind}.file= for their area."
        )
    return part
