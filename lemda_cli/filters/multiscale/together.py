"""All cell filters in one pass, on the few combinations of modes that each cell's tracers can see.

Where all modes fade alike, any combination of them fades alike too, so nothing is lost by leaving out the rest.
"""

from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np

from lemda_cli.filters.core.gaussian import Gaussian
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Request, broken, nearest
from lemda_cli.filters.core.steady import steady_step
from lemda_cli.filters.core.tracer_step import Roster, TracerStep
from lemda_cli.filters.multiscale.cells import CellShare, window_root
from lemda_cli.filters.multiscale.membership import Followed
from lemda_cli.tracks.frames import Leg, match
from lemda_cli.util.arrays import Array, as_real, diagonal, twice

_UNSEEN = 1e-5  # of the best-seen combination's power at the tracers
_SAMPLED = 250  # of a cell's fixes, at which that power is measured


def suits(followed: Sequence[Followed], model: ForecastModel, request: Request) -> bool:
    """Whether all modes fade alike about a mean of 0, and there are fixes of plain tracers, without errors."""
    flow = model.flow
    alike = np.ptp(flow.damping) == 0 and not (flow.phase.any() or flow.forcing.any() or flow.varying)
    exact = not any(np.any(model.fix_variance(each.frame.error)) for each in followed)
    plain = model.is_plain and not model.force
    return bool(alike and plain and exact and any(len(each.cell) for each in followed) and not request.smooth)


def _patterns(followed: Sequence[Followed], cells: int, model: ForecastModel) -> Array:
    """(cell, 2 mode, pattern), of modes scaled to unit variance."""
    cell = np.concatenate([each.cell for each in followed])
    positions = np.vstack([each.frame.positions for each in followed])
    deviation = np.sqrt(twice(model.flow.variance) / 2)
    found = []
    for n in range(cells):
        rows = np.flatnonzero(cell == n)
        rows = rows[np.linspace(0, len(rows) - 1, min(len(rows), _SAMPLED)).astype(int)]
        seen = model.flow.modes.design(positions[rows]) * deviation
        found.append(np.linalg.eigh(seen.T @ seen))
    rank = max(int(np.sum(power > _UNSEEN * power[-1])) for power, _ in found)
    return np.array([vectors[:, -rank:] for _, vectors in found])


class _Cells:
    """A cell's state is its patterns, then the velocity along x of each slot, then that along y."""

    def __init__(self, patterns: Array, each: int, model: ForecastModel, noise: float) -> None:
        self.model = model
        self.noise = noise
        self.cells, _, self.size = patterns.shape
        self.slots = Slots(self.cells, each)
        self.amplitudes = np.sqrt(twice(model.flow.variance) / 2)[:, None] * patterns
        by_mode = self.amplitudes[:, None, 0::2] + 1j * self.amplitudes[:, None, 1::2]
        by_component = 2 * model.flow.modes.eigenvector.T[:, :, None] * by_mode
        self._from_phases = np.ascontiguousarray(as_real(by_component.mT).mT)  # (cell, component, 2 mode, pattern)
        self.state = Gaussian(
            np.zeros((self.cells, self.size + 2 * each)), np.zeros((self.cells, *[self.size + 2 * each] * 2))
        )
        diagonal(self.state.covariance)[:, : self.size] = 1

    def _grouped(self, values: Array) -> Array:
        """(..., cell, row) from (..., row) ordered by component, then by cell, then by slot."""
        by_cell = values.reshape(*values.shape[:-1], 2, self.cells, -1).swapaxes(-2, -3)
        return by_cell.reshape(*values.shape[:-1], self.cells, -1)

    def _reseat(self, tracers: TracerStep, design: Array, known: Array) -> None:
        """A new tracer's velocity is in equilibrium with the flow, as in `TracerStep`. An empty slot's is 0."""
        model = self.model
        size = self.size
        cells = np.flatnonzero(self.slots.changed.any(axis=1))
        changed, taken = (np.tile(flags[cells], 2) for flags in (self.slots.changed, self.slots.taken))
        new = design[cells] * changed[..., None]
        known = known[cells]
        onto = np.tile(np.eye(self.state.mean.shape[1]), (len(cells), 1, 1))
        diagonal(onto)[:, size:] = ~changed
        onto[:, size:, :size] = model.lag.gain[0].real * new
        mean = (onto @ self.state.mean[cells, :, None])[..., 0]
        covariance = onto @ self.state.covariance[cells] @ onto.mT
        mean[:, size:] += model.follows * known * changed
        covariance[:, size:, size:] += model.lag.slip_variance[0] / model.flow.variance[0] * new @ new.mT
        usual = np.sum(known**2, axis=1, keepdims=True) / np.maximum(taken.sum(axis=1, keepdims=True), 1)
        alone = self._grouped(tracers.own_slip())[cells] + model.follows * (1 - model.follows) * usual
        diagonal(covariance)[:, size:] += alone * (changed & taken)
        self.state.mean[cells] = mean
        self.state.covariance[cells] = covariance

    def step(self, leg: Leg, known: Array) -> None:
        """`known` (slot, 2) is the flow of the large scales."""
        model = self.model
        size = self.size
        taken = self.slots.taken
        tracers = TracerStep(model, leg, Roster(leg.ids), self.noise)
        phases = as_real(model.flow.modes.phases(leg.midpoint)).reshape(self.cells, 1, -1, model.size)
        design = ((phases @ self._from_phases) * taken[:, None, :, None]).reshape(self.cells, -1, size)
        known = self._grouped((known * taken.reshape(-1, 1)).T.ravel())
        if self.slots.changed.any():
            self._reseat(tracers, design, known)

        response = tracers.response
        factors = tracers.factors
        flow, velocity = np.hsplit(self.state.mean, [size])
        gain = response.gain[:, 0].real
        at_slots = (design @ flow[..., None])[..., 0]
        ahead = np.hstack(
            [
                gain[0] * flow,
                gain[1] * at_slots + response.keep * velocity + (1 - response.keep) * known,
                gain[2] * at_slots + response.coast * velocity + (leg.duration - response.coast) * known,
            ]
        )
        unit = [[2 * np.ravel(each)[0].real / model.flow.variance[0] for each in row] for row in factors.noise]
        own_noise = self._grouped(tracers.steady_noise)
        observed = self._grouped(leg.displacement.T.ravel())
        own_noise[2] += ~np.tile(taken, 2)  # so that an empty slot's factor exists even without position noise
        self.state = steady_step(
            self.state.covariance, ahead, design, own_noise, factors._replace(noise=unit), observed
        )[0]


def run_together(
    followed: Sequence[Followed],
    grams: Sequence[Array],
    model: ForecastModel,
    noise: float,
    known: Callable[[Leg], Array],
    request: Request,
) -> CellShare:
    """The sum of the cells' shares."""
    times = np.array([each.frame.time for each in followed])
    patterns = _patterns(followed, len(grams), model)
    cells = _Cells(patterns, max(np.bincount(each.cell, minlength=1).max() for each in followed), model, noise)
    energy = 2 * twice(model.flow.modes.weight)
    wanted = nearest(times, request.snapshots)
    to_mean = np.hstack([gram @ amplitudes for gram, amplitudes in zip(grams, cells.amplitudes)]) / energy[:, None]
    windows = [window_root(gram, model.flow.modes) for gram in grams]
    kept = max(window.shape[1] for window, _ in windows)
    window, root = (
        np.array([np.pad(rows, ((0, 0), (kept - rows.shape[1], 0))) for rows in part], np.float32)
        for part in zip(*windows)
    )
    to_window = (window.mT @ patterns).astype(np.float32)

    mean, explained = np.zeros((2, len(times), model.size))
    out = CellShare(mean, explained, np.zeros((len(wanted), model.size, model.size)))
    for n, frames in enumerate(pairwise(followed), 1):
        leg = cells.slots.leg(*frames)
        try:
            cells.step(leg, known(leg))
        except np.linalg.LinAlgError:
            raise broken(leg.start) from None
        flow = slice(cells.size)
        learned = (np.eye(cells.size) - cells.state.covariance[:, flow, flow]).astype(np.float32)
        removed = root @ (to_window @ learned @ to_window.mT)
        out.mean[n] = to_mean @ cells.state.mean[:, flow].ravel()
        out.explained[n] = np.einsum("cij,cij->i", removed, root)
        if n in wanted:
            out.at_snapshots[wanted.index(n)] = np.tensordot(removed, root, ([0, 2], [0, 2]))
        request.progress(n / (len(times) - 1))
    return out


_EMPTY = -1


class Slots:
    def __init__(self, cells: int, each: int) -> None:
        self.ids = np.full((cells, each), _EMPTY)
        self.changed = np.zeros((cells, each), bool)  # whether a tracer came or went, at the latest leg
        self._members = np.zeros((2, 0), int)

    def leg(self, before: Followed, after: Followed) -> Leg:
        """With a row for every slot, cell after cell. Nothing moves in an empty one."""
        old, new = (
            np.arange(len(followed.cell))[rows]
            for followed, rows in zip((before, after), match(before.frame.ids, after.frame.ids))
        )
        stays = before.cell[old] == after.cell[new]
        old = old[stays]
        new = new[stays]
        ids = self._slot(after.frame.ids[new], after.cell[new]).ravel()
        taken = ids != _EMPTY
        origin, end = np.zeros((2, len(ids), 2))
        rows = np.searchsorted(after.frame.ids[new], ids[taken])
        origin[taken] = before.frame.positions[old[rows]]
        end[taken] = after.frame.positions[new[rows]]
        return Leg(before.frame.time, after.frame.time, np.arange(len(ids)), origin, end - origin, 0.0, 0.0, True)

    @property
    def taken(self) -> Array:
        return self.ids != _EMPTY

    def _slot(self, ids: Array, cell: Array) -> Array:
        """Those who stay keep their slots, and the others fill each cell's free ones in order."""
        cells = len(self.ids)
        last = self._members
        self._members = np.array([ids, cell])
        if np.array_equal(last, self._members):
            self.changed[:] = False
            return self.ids
        slotted = self.ids * cells + np.arange(cells)[:, None]
        wanted = ids * cells + cell
        kept = np.isin(slotted, wanted)
        comes = np.flatnonzero(~np.isin(wanted, slotted))
        comes = comes[np.argsort(cell[comes], kind="stable")]
        filled = ~kept & (np.cumsum(~kept, axis=1) <= np.bincount(cell[comes], minlength=cells)[:, None])
        self.changed = filled | (self.taken & ~kept)
        self.ids = np.where(kept, self.ids, _EMPTY)
        self.ids[filled] = ids[comes]
        return self.ids
