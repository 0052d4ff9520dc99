"""All cell filters in one pass, on the few combinations of modes that each cell's tracers can see.

Where all modes fade alike, any combination of them fades alike too, so nothing is lost by leaving out the rest.
"""

from collections.abc import Callable, Sequence
from itertools import product

import numpy as np

from lemda_cli.arrays import Array, twice
from lemda_cli.filters.core.gaussian import Gaussian, Transition, condition, diagonal, predict
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Request, broken, nearest
from lemda_cli.filters.core.tracer_step import Members, TracerStep
from lemda_cli.filters.multiscale.cells import CellShare, window_root
from lemda_cli.filters.multiscale.membership import Followed
from lemda_cli.tracks.frames import Frame, Leg, Tracks, legs

_UNSEEN = 1e-5  # of the best-seen combination's power at the tracers
_SAMPLED = 25  # frames in which that power is measured


def suits(followed: Sequence[Followed], cells: int, model: ForecastModel, request: Request) -> bool:
    """Whether all modes fade alike about a mean of 0, and all cells keep as many tracers, without errors, for good."""
    flow, first = model.flow, followed[0]
    alike = np.ptp(flow.damping) == 0 and not (flow.phase.any() or flow.forcing.any() or flow.varying)
    steady = all(
        np.array_equal(own.frame.ids, first.frame.ids) and np.array_equal(own.cell, first.cell) for own in followed
    )
    exact = not any(np.any(model.fix_variance(own.frame.error)) for own in followed)
    even = len(first.cell) and np.ptp(np.bincount(first.cell, minlength=cells)) == 0
    return bool(alike and steady and exact and even and not request.smooth)


def _by_cell(rows: Array, cells: int) -> Array:
    """(cell, row, ...) from rows ordered by block or component, then by cell, then by tracer."""
    blocks = rows.reshape(-1, cells, rows.shape[-2], rows.shape[-1]).swapaxes(0, 1)
    return blocks.reshape(cells, -1, rows.shape[-1])


class _Cells:
    def __init__(self, paths: Array, model: ForecastModel, noise: float, known: Callable[[Leg], Array]) -> None:
        """`paths` is (time, cell, tracer, 2)."""
        self.model, self.noise, self.known = model, noise, known
        self.cells, self.each = paths.shape[1:3]
        self.deviation, found = np.sqrt(twice(model.flow.variance) / 2), []
        for own in paths[:: 1 + len(paths) // _SAMPLED].swapaxes(0, 1):
            seen = model.flow.modes.design(own.reshape(-1, 2)) * self.deviation
            found.append(np.linalg.eigh(seen.T @ seen))
        rank = max(int(np.sum(power > _UNSEEN * power[-1])) for power, _ in found)
        self.size = rank + rank % 2  # the core takes them in pairs
        self.patterns = np.array([vectors[:, -self.size :] for _, vectors in found])
        self.amplitudes = self.deviation[:, None] * self.patterns

    def first(self, leg: Leg) -> Gaussian:
        """New tracers take the general step, and its outcome is put on the patterns."""
        states = []
        for rows, patterns in zip(np.arange(len(leg.ids)).reshape(self.cells, -1), self.patterns):
            own = leg._replace(ids=leg.ids[rows], origin=leg.origin[rows], displacement=leg.displacement[rows])
            step = TracerStep(self.model, own, Members(rows[:0]), self.noise, self.known(own)).transition()
            mean, covariance = condition(predict(self.model.equilibrium(), step), step.observed)[0]
            onto = np.zeros((self.size + 2 * self.each, len(mean)))
            onto[: self.size, : len(patterns)] = patterns.T / self.deviation
            onto[self.size :, len(patterns) :] = np.eye(2 * self.each)
            states.append((onto @ mean, onto @ covariance @ onto.T))
        return Gaussian(*map(np.array, zip(*states)))

    def _grouped(self, values: Array) -> Array:
        return _by_cell(values.reshape(-1, self.each, 1), self.cells)[..., 0]

    def step(self, leg: Leg) -> Transition:
        tracers, size, count = (
            TracerStep(self.model, leg, Members(leg.ids), self.noise, self.known(leg)),
            self.size,
            2 * self.each,
        )
        design = _by_cell(tracers.design.reshape(-1, self.each, self.model.size), self.cells) @ self.amplitudes
        response, blocks = tracers.response, (slice(0, count), slice(count, None))
        gain, noise = response.gain[:, 0].real, response.noise[..., 0].real / self.model.flow.variance[0]

        def rest(rows: Array) -> Array:
            flow, velocity = rows[..., :size] @ design.mT, rows[..., size:]
            return np.concatenate(
                [gain[1] * flow + response.keep * velocity, gain[2] * flow + response.coast * velocity], axis=-1
            )

        own, square = np.empty((self.cells, 2 * count, 2 * count)), design @ design.mT
        for (a, b), (*_, variance) in zip(product((0, 1), repeat=2), tracers.own_noises(), strict=True):
            np.multiply(square, noise[a + 1, b + 1], out=own[:, blocks[a], blocks[b]])
            diagonal(own[:, blocks[a], blocks[b]])[:] += self._grouped(variance)
        offset = np.c_[np.zeros((self.cells, size)), self._grouped(tracers.offset()[self.model.size :])]
        cross = np.concatenate([noise[1, 0] * design, noise[2, 0] * design], axis=1)
        decay, kicks = np.full((1, size // 2), gain[0] + 0j), np.full(size // 2, 2 * noise[0, 0])
        return Transition(decay, rest, offset, kicks, cross, own, self._grouped(leg.displacement.T))


def run_together(
    followed: Sequence[Followed],
    grams: Sequence[Array],
    model: ForecastModel,
    noise: float,
    known: Callable[[Leg], Array],
    request: Request,
) -> CellShare:
    """The sum of the cells' shares."""
    order, times = np.argsort(followed[0].cell, kind="stable"), np.array([own.frame.time for own in followed])
    paths = np.array([own.frame.positions[order] for own in followed])
    tracks = Tracks.from_frames(Frame(time, np.arange(len(order)), own) for time, own in zip(times, paths))
    cells, wanted = (
        _Cells(paths.reshape(len(times), len(grams), -1, 2), model, noise, known),
        nearest(times, request.snapshots),
    )
    to_mean = (
        np.hstack([gram @ own for gram, own in zip(grams, cells.amplitudes)])
        / (2 * twice(model.flow.modes.weight))[:, None]
    )
    roots = (window_root(gram, model.flow.modes) for gram in grams)
    to_share = np.array([root @ (window.T @ own) for (window, root), own in zip(roots, cells.patterns)], np.float32)

    out = CellShare(
        np.zeros((len(times), model.size)),
        np.zeros((len(times), model.size)),
        np.zeros((len(wanted), model.size, model.size)),
    )
    state, size = None, cells.size
    for n, leg in enumerate(legs(tracks), 1):
        try:
            state = condition(predict(state, step := cells.step(leg)), step.observed)[0] if state else cells.first(leg)
        except np.linalg.LinAlgError:
            raise broken(leg.start) from None
        removed = to_share @ (np.eye(size) - state.covariance[:, :size, :size]).astype(np.float32)
        out.mean[n], out.explained[n] = (
            to_mean @ state.mean[:, :size].ravel(),
            np.einsum("cij,cij->i", removed, to_share),
        )
        if n in wanted:
            out.at_snapshots[wanted.index(n)] = np.tensordot(removed, to_share, ([0, 2], [0, 2]))
        request.progress(n / (len(times) - 1))
    return out
