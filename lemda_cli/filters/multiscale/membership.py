"""Which tracers each cell's Lagrangian filter follows."""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.filters.core.grid import Grid
from lemda_cli.tracks.frames import Frame, Tracks

_NEAR = 1.25  # diameters; floes this close are touching or about to


def near_contact(frame: Frame, radius: float, domain: tuple[float, float]) -> Array:
    """Whether each floe has another one close by, judged from the observed positions."""
    near = np.zeros(len(frame.ids), bool)
    if radius or frame.radius is not None:
        from lemda_cli.particles.pairs import close_pairs  # it loads the compiler

        radii = np.full(len(near), radius) if frame.radius is None else frame.radius
        near[close_pairs(frame.positions, _NEAR * radii, domain)] = True
    return near


def _best(frame: Frame, grid: Grid, room: Array, radius: float, members: Array) -> tuple[Array, Array]:
    """(rows, cells) of the room[cell] best tracers in each cell: free, then members, then central."""
    cell = grid.cell_of(frame.positions)
    off_centre = np.hypot(*(frame.positions % grid.spacing - grid.spacing / 2).T) / np.hypot(*grid.spacing)
    newcomer = ~np.isin(frame.ids * len(grid) + cell, members)
    order = np.argsort(4 * cell + 2 * near_contact(frame, radius, grid.domain) + newcomer + off_centre)
    cells = cell[order]
    fits = np.arange(len(order)) - np.searchsorted(cells, cells) < room[cells]
    return order[fits], cells[fits]


def assign(tracks: Tracks, grid: Grid, per_cell: int, adaptive: bool, radius: float) -> list[list[Frame]]:
    """The frames of each cell.

    Fixed members stay for good wherever they drift; a cell that starts short of tracers, as under a
    cloud, takes them when they appear. Adaptive members leave when they cross an edge or meet a floe.
    """
    frames: list[list[Frame]] = [[] for _ in range(len(grid))]
    ids, cells, room = np.zeros(0, np.int64), np.zeros(0, np.int64), np.full(len(grid), per_cell)
    for frame in tracks:
        if adaptive:
            rows, cells = _best(frame, grid, room, radius, ids * len(grid) + cells)
            ids = frame.ids[rows]
        elif room.any():
            free = frame.subset(~np.isin(frame.ids, ids))
            rows, filled = _best(free, grid, room, radius, ids[:0])
            ids, cells = np.concatenate([ids, free.ids[rows]]), np.concatenate([cells, filled])
            room = per_cell - np.bincount(cells, minlength=len(grid))
        rows = np.flatnonzero(np.isin(frame.ids, ids))
        by_id = np.argsort(ids)
        owner = cells[by_id[np.searchsorted(ids, frame.ids[rows], sorter=by_id)]]
        for cell, own in enumerate(frames):
            own.append(frame.subset(rows[owner == cell]))
    return frames
