"""Which tracers each cell's Lagrangian filter follows."""

from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.selection import choose, tracer_noise
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.frames import Frame, Tracks
from lemda_cli.util.arrays import Array, twice

_NEAR = 1.25  # diameters; floes this close are touching or about to


class Followed(NamedTuple):
    frame: Frame
    cell: Array  # (fix,) the cell whose filter follows it


def near_contact(frame: Frame, radius: float, domain: tuple[float, float]) -> Array:
    """Whether each floe has another one close by, judged from the observed positions."""
    near = np.zeros(len(frame.ids), bool)
    if radius or frame.radius is not None:
        from lemda_cli.tracks.pairs import close_pairs  # it loads the compiler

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


def _most_informative(
    frame: Frame, grid: Grid, per_cell: int, model: ForecastModel, noise: float
) -> tuple[Array, Array]:
    """(rows, cells) of the tracers that say most about the flow in their own cell. Floes in contact come last."""
    cell = grid.cell_of(frame.positions)
    free = ~near_contact(frame, model.radius, grid.domain)
    sums = FourierSums(model.flow.modes)
    prior = twice(model.flow.variance) / 2
    rows = []
    for n, centre in enumerate(grid.centres):
        candidates = np.flatnonzero((cell == n) & free)
        candidates = candidates if len(candidates) >= per_cell else np.flatnonzero(cell == n)
        metric = sums.box_gram(centre, grid.spacing)
        rows.append(candidates[choose(model, prior, frame.positions[candidates], per_cell, noise, metric)[0]])
    return np.concatenate(rows), cell[np.concatenate(rows)]


def follow(
    tracks: Tracks, grid: Grid, per_cell: int, membership: str, model: ForecastModel, noise: float
) -> list[Followed]:
    """For each frame, the tracers that are followed. `noise` is the cell filters' σv.

    Fixed members stay for good wherever they drift; a cell that starts short of tracers, as under a
    cloud, takes them when they appear. Adaptive members leave when they cross an edge or meet a floe.
    Informative members are chosen anew each time that the flow has forgotten its past.
    """
    followed = []
    chosen_at = -np.inf
    ids = np.zeros(0, np.int64)
    cells = np.zeros(0, np.int64)
    room = np.full(len(grid), per_cell)
    for frame in tracks:
        if membership == "adaptive":
            rows, cells = _best(frame, grid, room, model.radius, ids * len(grid) + cells)
            ids = frame.ids[rows]
        elif membership == "informative" and frame.time - chosen_at >= model.flow.memory * (1 - 1e-9):
            worth = tracer_noise(model, per_cell * len(grid), noise)
            rows, cells = _most_informative(frame, grid, per_cell, model, worth)
            ids = frame.ids[rows]
            chosen_at = frame.time
            room = per_cell - np.bincount(cells, minlength=len(grid))
        elif room.any():
            free = frame.subset(~np.isin(frame.ids, ids))
            rows, filled = _best(free, grid, room, model.radius, ids[:0])
            ids = np.concatenate([ids, free.ids[rows]])
            cells = np.concatenate([cells, filled])
            room = per_cell - np.bincount(cells, minlength=len(grid))
        seen = frame.subset(np.isin(frame.ids, ids))
        by_id = np.argsort(ids)
        followed.append(Followed(Frame(*seen), cells[by_id[np.searchsorted(ids, seen.ids, sorter=by_id)]]))
    return followed
