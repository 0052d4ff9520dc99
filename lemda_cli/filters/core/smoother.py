"""The backward pass of the Gaussian core, in bounded memory.

It carries the adjoint (r, N) of the later observations: the smoothed law is m + P r and P − P N P.
Unlike the Rauch-Tung-Striebel form this never inverts P, which is nearly singular when tracers
outnumber modes. It is the modified Bryson-Frazier smoother.

To draw sample paths, each drawn flow enters the adjoint as an observation without error, so the paths have the exact
joint law over all times.
"""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.gaussian import Belief, Evidence, Gaussian, Update, symmetric, turn, whiten
from lemda_cli.util.arrays import Array, Stream, diagonal, ratio

_SHORTEST_WINDOW = 8
_ROUNDING = 1e-12  # of the largest variance


class StateEstimate(NamedTuple):
    """What is known of the flow at one time."""

    time: float
    size: int  # of the flow's real state
    filtered: Belief
    evidence: Evidence | None
    adjoint: Gaussian | None = None  # (r, N); None without smoothing
    draws: Array | None = None  # (draw, size): this time of each sample path

    @property
    def mean(self) -> Array:
        mean = self.filtered.mean[..., : self.size]
        if self.adjoint:
            mean = mean + (self.filtered.rows(self.size) @ self.adjoint.mean[..., None])[..., 0]
        return mean.flatten()

    def covariance(self) -> Array:
        """A matrix, or its diagonal where the filter treats modes as independent."""
        covariance = self.filtered.flow_covariance(self.size)
        if self.adjoint:
            rows = self.filtered.rows(self.size)
            covariance = symmetric(rows[..., : self.size] - rows @ self.adjoint.covariance @ rows.mT)
        return diagonal(covariance).flatten() if covariance.ndim == 3 else covariance

    def variance(self) -> Array:
        """The diagonal alone, at half the cost."""
        rows = self.filtered.rows(self.size)
        variance = diagonal(rows[..., : self.size])
        if self.adjoint:
            variance = variance - np.einsum("...ij,...ij->...i", rows @ self.adjoint.covariance, rows)
        return variance.flatten()

    def covariance_along(self, directions: Array) -> Array:
        """D C Dᵀ for a few directions D (direction, size), without forming the smoothed C."""
        rows = directions @ self.filtered.rows(self.size)
        covariance = rows[:, : self.size] @ directions.T
        return covariance - rows @ self.adjoint.covariance @ rows.T if self.adjoint else covariance


class _FlowRows(NamedTuple):
    """The part of a filtered state that the backward pass reads."""

    mean: Array
    kept: Array

    def flow_covariance(self, size: int) -> Array:
        return self.kept[..., :size]

    def rows(self, size: int) -> Array:
        return self.kept


class _Link(NamedTuple):
    """A step in dense form: x′ = (decay û, rest x) and factor⁻¹ y = seen x, apart from noise."""

    decay: Array
    rest: Array
    seen: Array
    evidence: Evidence

    def difference_back(self, rows: Array) -> Array:
        """rows F."""
        size = 2 * self.decay.shape[-1]
        out = rows[..., size:] @ self.rest
        out[..., :size] += turn(rows[..., :size], self.decay.conj())
        return out

    def earlier(self, adjoint: Gaussian) -> Gaussian:
        """r ← Lᵀ r + Hᵀ S⁻¹ ν and N ← Lᵀ N L + Hᵀ S⁻¹ H, where L = F − K H. Each row of the mean is an r."""
        gain = self.evidence.gain
        r = adjoint.mean
        r = self.difference_back(r) + (self.evidence.innovation[..., None, :] - r @ gain.mT) @ self.seen
        half = self.difference_back(adjoint.covariance) - (adjoint.covariance @ gain.mT) @ self.seen
        curvature = self.difference_back(half.mT) + (self.seen - gain @ half).mT @ self.seen
        return Gaussian(r, symmetric(curvature))


def _link(update: Update, earlier: Belief) -> _Link | None:
    if update.step is None or update.evidence is None:
        return None
    size = earlier.mean.shape[-1]
    dense = update.step.rest(np.broadcast_to(np.eye(size), (*earlier.mean.shape, size))).mT
    split = dense.shape[-2] - update.step.observed.shape[-1]
    seen = whiten(update.evidence.factor, dense[..., split:, :])
    return _Link(update.step.decay, dense[..., :split, :].copy(), seen, update.evidence)


def _drawn(estimate: StateEstimate, pinned: Gaussian, rng: np.random.Generator) -> tuple[Array, Gaussian]:
    """Draws of the flow, given the data and the later part of each sample path; and `pinned`, given them too.

    `pinned` is an adjoint with a row r for each sample path. A drawn flow enters it as an observation without error.
    """
    size = estimate.size
    rows = estimate.filtered.rows(size)
    lever = -rows @ pinned.covariance
    diagonal(lever[..., :size])[:] += 1
    variance, axes = np.linalg.eigh(symmetric(lever @ rows.mT))
    free = variance > _ROUNDING * variance[..., -1:]
    deviation = np.sqrt(np.where(free, variance, 0))[..., None]
    white = rng.standard_normal((*pinned.mean.shape[:-1], size))
    flows = estimate.filtered.mean[..., None, :size] + pinned.mean @ rows.mT + white @ (deviation * axes.mT)
    seen = ratio(axes.mT, deviation, 0.0) @ lever
    by_draw = np.moveaxis(flows, -2, 0).reshape(flows.shape[-2], -1)
    return by_draw, Gaussian(pinned.mean + white @ seen, pinned.covariance + seen.mT @ seen)


def _backward(
    window: list[tuple[StateEstimate, _Link | None]], count: int, draws: int = 0, seed: int = 0
) -> Iterator[StateEstimate]:
    """The first `count` estimates of the window, given all of it, the latest first."""
    *batch, size = window[-1][0].filtered.mean.shape
    adjoint = Gaussian(np.zeros((*batch, 1, size)), np.zeros((*batch, size, size)))
    pinned = adjoint._replace(mean=np.zeros((*batch, draws, size)))
    rng = Stream.SAMPLE_PATHS.generator(seed)
    for n in reversed(range(len(window))):
        estimate, link = window[n]
        flows = None
        if draws:
            flows, pinned = _drawn(estimate, pinned, rng)
        if n < count:
            yield estimate._replace(adjoint=adjoint._replace(mean=adjoint.mean[..., 0, :]), draws=flows)
        if link and n:
            adjoint = link.earlier(adjoint)
            pinned = link.earlier(pinned) if draws else pinned


def bytes_per_step(flow: int, state: int, observed: int) -> int:
    """What the backward pass keeps of one step, from the sizes of the flow, the state and y."""
    return 8 * (state * max(state, flow) + observed * (2 * state + observed))


def smooth(
    updates: Iterable[Update], size: int, memory: float, draws: int = 0, seed: int = 0
) -> Iterator[StateEstimate]:
    """Each time's estimate given later observations too, in no fixed order.

    If the run fits in `memory` bytes the result is exact. Otherwise, whenever the memory is full, the
    older half is smoothed and let go: every estimate then sees at least half a window ahead. A sample path
    is one piece, so `draws` hold the whole run.
    """
    window: list[tuple[StateEstimate, _Link | None]] = []
    costs: list[int] = []
    held = 0
    for update in updates:
        if held > memory and not draws and len(window) >= _SHORTEST_WINDOW:
            half = len(window) // 2
            yield from _backward(window, half)
            del window[:half], costs[:half]
            held = sum(costs)
        link = _link(update, window[-1][0].filtered) if window else None
        kept = _FlowRows(update.state.mean, update.state.rows(size).copy())
        window.append((StateEstimate(update.time, size, kept, update.evidence), link))
        arrays = [kept.kept, *((link.rest, link.seen, *link.evidence) if link else ())]
        costs.append(sum(array.nbytes for array in arrays))
        held += costs[-1]
    yield from _backward(window, len(window), draws, seed)
