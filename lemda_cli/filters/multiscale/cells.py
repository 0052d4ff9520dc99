"""The Lagrangian filter of one cell, and its share of the stitched small scales."""

from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Request, estimates, nearest
from lemda_cli.filters.lagrangian import lagrangian_updates
from lemda_cli.flow.modes import Modes
from lemda_cli.tracks.frames import Frame, Leg, Tracks
from lemda_cli.util.arrays import Array, twice

_FAINT = 1e-3  # patterns with less of their energy inside a cell do not count towards its uncertainty


class CellShare(NamedTuple):
    """One cell's part of the stitched small scales."""

    mean: Array  # (time, 2 mode)
    explained: Array  # (time, 2 mode): the share of each prior variance that the cell removes
    at_snapshots: Array  # (snapshot, 2 mode, 2 mode): the same, as a matrix


def window_root(gram: Array, modes: Modes) -> tuple[Array, Array]:
    """(U, U √w) of the window's patterns U and their shares w inside the cell, for modes of unit variance."""
    energy = 2 * twice(modes.weight)
    inside, patterns = np.linalg.eigh(gram / np.sqrt(np.outer(energy, energy)))
    kept = inside > _FAINT * inside[-1]
    return patterns[:, kept], patterns[:, kept] * np.sqrt(inside[kept])


def large_scales_at(leg: Leg, times: Array, modes: Modes, mean: Array) -> Array:
    """(tracer, 2): their estimate in the middle of a leg."""
    n = np.searchsorted(times, leg.start)
    return (modes.phases(leg.midpoint) @ ((mean[n] + mean[n + 1])[:, None] * modes.eigenvector).conj()).real


def _run_cell(
    tracks: Tracks, gram: Array, model: ForecastModel, noise: float, large: tuple[Modes, Array], request: Request
) -> CellShare:
    """Filter one cell. Its `gram` gives the window W: a field cut off outside the cell has the modes W û.

    The windows sum to the identity. Neighbours' errors are correlated in ways that no cell knows, so the
    stitched covariance is Σ W^½ P W^½: it keeps each cell's error energy, and is the prior without data.
    """
    times = tracks.times
    wanted = nearest(tracks.times, request.snapshots)
    energy = 2 * twice(model.flow.modes.weight)
    patterns, root = window_root(gram, model.flow.modes)
    directions = patterns.T / np.sqrt(model.equilibrium().covariance.diagonal())

    def known(leg: Leg) -> Array:
        return large_scales_at(leg, times, *large)

    mean, explained = np.empty((2, len(times), model.size))
    at_snapshots = np.empty((len(wanted), model.size, model.size))
    for estimate in estimates(lagrangian_updates(tracks, model, noise, known), model.size, request):
        n = int(np.searchsorted(times, estimate.time))
        removed = root @ (np.eye(len(directions)) - estimate.covariance_along(directions))
        mean[n] = estimate.mean
        explained[n] = np.einsum("ij,ij->i", removed, root)
        if n in wanted:
            at_snapshots[wanted.index(n)] = removed @ root.T
    return CellShare(mean @ gram / energy, explained, at_snapshots)


def run_packed(packed: tuple[Array, ...], times: Array, *arguments: object) -> CellShare:
    """A cell's frames travel to its process as four arrays, which is far quicker than as objects."""
    counts, *columns = packed
    pieces = (np.split(column, np.cumsum(counts)[:-1]) for column in columns)
    frames = [Frame(*row) for row in zip(times, *pieces)]
    with threadpool_limits(1):
        return _run_cell(Tracks(lambda: frames, times, counts.max()), *arguments)  # type: ignore[arg-type]


def pack(frames: list[Frame]) -> tuple[Array, ...]:
    errors = [np.full(len(frame.ids), frame.error) for frame in frames]
    ids = [frame.ids for frame in frames]
    positions = [frame.positions for frame in frames]
    return (np.array([len(each) for each in ids]), np.concatenate(ids), np.vstack(positions), np.concatenate(errors))
