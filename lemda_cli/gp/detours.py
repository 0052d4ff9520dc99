"""Extra coordinates that set places far apart if land parts them, however near they are as the crow flies.

Each is the distance by sea from a landmark, over `ROUNDABOUT`. Between places in open water it adds little. Most
records need none.
"""

from typing import Any

import numpy as np
from scipy.spatial.distance import pdist

from lemda_cli.geo.boxes import degrees_around
from lemda_cli.geo.plane import RADIUS, Plane
from lemda_cli.geo.raster import DEGREE, Raster, RegularGrid
from lemda_cli.geo.shores import drawn_land
from lemda_cli.geo.sphere import unit_vectors
from lemda_cli.gp.observations import Legs
from lemda_cli.util.arrays import Array

ROUNDABOUT = 4.0  # land parts two places if the way by sea is this many times the sum of the straight one
SLACK = 100e3  # and this, in metres
_STEP = 0.25  # degrees; Panama is two of them across
_MARGIN = 10.0  # degrees around the tracks, within which a way is looked for
_SMALLEST_SEA = 60  # nodes; a smaller patch of water is a bay whose mouth the grid has closed
_UNREACHED = 40e6  # metres
_LANDMARKS = 6
_COMPARED = 2500  # nodes with tracks
_CROSSING = 0.02  # crossings for each track, beyond which a barrier is taken for a strait that the grid has closed


def _ways(sea: Array, nodes: RegularGrid) -> Any:
    """The graph of steps between neighbouring nodes at sea, with their lengths."""
    from scipy.sparse import coo_array

    number = np.arange(sea.size, dtype=np.int32).reshape(sea.shape)
    width = np.cos(np.radians(nodes.coordinates().imag))

    def shifted(values: Array, up: int, right: int) -> Array:
        padded = np.pad(values, ((0, 0), (1, 1)), "wrap" if nodes.wraps else "constant")
        return np.pad(padded, ((0, 1), (0, 0)))[up : up + sea.shape[0], 1 + right : 1 + right + sea.shape[1]]

    steps = []
    for up, right in [(0, 1), (1, 0), (1, 1), (1, -1)]:
        is_open = sea & shifted(sea, up, right) & shifted(sea, up, 0) & shifted(sea, 0, right)
        length = _STEP * DEGREE * np.hypot(up, right * width[is_open])
        steps.append((length, number[is_open], shifted(number, up, right)[is_open]))
    length, start, end = map(np.concatenate, zip(*steps))
    return coo_array((length, (start, end)), (sea.size, sea.size)).tocsr()


def detours(plane: Plane, legs: Legs) -> Raster | None:
    if not plane.centre:
        return None
    position = plane.position(legs.place)
    among = RegularGrid.of_degrees(plane, degrees_around(position, 0.0), _STEP)
    if not drawn_land(among.corner, among.step, among.shape).any():
        return None
    from scipy.ndimage import distance_transform_edt, label
    from scipy.sparse.csgraph import dijkstra

    nodes = RegularGrid.of_degrees(plane, degrees_around(position, _MARGIN), _STEP)
    waters, _ = label(~drawn_land(nodes.corner, nodes.step, nodes.shape))
    sea = (waters > 0) & (np.bincount(waters.ravel())[waters] >= _SMALLEST_SEA)
    if not sea.any():
        return None
    to_sea = np.ravel_multi_index(distance_transform_edt(~sea, return_distances=False, return_indices=True), sea.shape)
    own_nodes = nodes.nearest(legs.place)[0]
    visited = np.unique(own_nodes)
    visited = visited[:: 1 + len(visited) // _COMPARED]
    at = nodes.coordinates().ravel()[visited]
    straight = pdist(RADIUS * unit_vectors(np.c_[at.real, at.imag]))
    order = np.argsort(legs.track, kind="stable")
    goes_on = (np.diff(legs.track[order]) == 0) & (legs.start[order[1:]] == legs.end[order[:-1]])

    ways = _ways(sea, nodes)
    kept: dict[str, Array] = {}
    is_parted = np.zeros(len(straight), bool)
    from_landmarks = np.full(len(visited), np.inf)
    for _ in range(_LANDMARKS):
        landmark = to_sea.ravel()[visited[from_landmarks.argmax()]]
        by_sea = np.minimum(dijkstra(ways, directed=False, indices=landmark), _UNREACHED)[to_sea] / ROUNDABOUT
        from_landmarks = np.minimum(from_landmarks, by_sea.ravel()[visited])
        parts = pdist(by_sea.ravel()[visited, None]) > straight + SLACK
        crossings = np.sum(goes_on & (np.abs(np.diff(by_sea.ravel()[own_nodes[order]])) > 2 * SLACK))
        if (parts & ~is_parted).any() and crossings <= _CROSSING * (legs.track.max() + 1):
            kept[f"detour_{len(kept)}"] = by_sea.astype(np.float32)
            is_parted |= parts
    return Raster(nodes, kept, is_smooth=False) if kept else None
