"""Learn the forecast model from the tracks: smooth, re-estimate, and repeat until the likelihood settles.

Each parameter is scaled by the ratio of a power that the smoother found to the power that the model
expected. The fixed points are those of expectation-maximisation, which is far slower at short intervals.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.filters.core.gaussian import Evidence, Gaussian, whiten
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Request, estimates
from lemda_cli.filters.core.smoother import StateEstimate
from lemda_cli.filters.gridless.filter import diagonal_holds, gridless_updates
from lemda_cli.filters.learning.track_noise import estimate_noise
from lemda_cli.filters.passive import MOST_TRACERS, midpoints, passive_updates, velocity_variance
from lemda_cli.flow.modes import Modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.tracks.frames import Leg, Tracks, legs
from lemda_cli.util.arrays import Array, as_complex, diagonal
from lemda_cli.util.errors import require

TIES = ("spectrum", "none")
_MOST_CHANGE = math.log(5.0)  # of a variance in one round
_SETTLED = 0.5  # gain in log likelihood
_SETTLED_EACH = 2e-4  # or its gain for each displacement of real tracks, which no model fits exactly


def _pairs(values: Array) -> Array:
    return values.reshape(-1, 2).sum(axis=1)


class _Sums:
    """Time integrals over one smoothing pass. A `found` and its `expected` are equal under the right model."""

    def __init__(self, model: ForecastModel) -> None:
        self.model = model
        self.duration = 0.0
        self.log_likelihood = 0.0
        self.energy, self.kicks = np.zeros((2, 2, len(model.flow.modes)))  # (found or expected, mode)
        self.mean, self.turning = np.zeros((2, len(model.flow.modes)), complex)
        self.residuals = 0
        self.noise = np.zeros((2, 2))  # (found or expected, σx or fix error)

    def add(self, estimate: StateEstimate, adjoint: Gaussian, weight: float) -> None:
        flow = self.model.flow
        size = estimate.size
        anomaly = as_complex(estimate.mean) - flow.mean
        push = as_complex(adjoint.mean[..., :size].flatten())
        filtered = as_complex(estimate.filtered.mean[..., :size].flatten()) - flow.mean
        self.duration += weight
        self.mean += weight * anomaly
        self.energy += weight * np.array([np.abs(anomaly) ** 2, flow.variance - _pairs(estimate.variance())])
        self.kicks += weight * np.array([np.abs(push) ** 2, _pairs(diagonal(adjoint.covariance)[..., :size])])
        self.turning += weight * push * filtered.conj()

    def add_residuals(self, leg: Leg, evidence: Evidence, adjoint: Gaussian) -> None:
        """The smoothed residual of each displacement, shared out between the two kinds of noise."""
        unwhiten = whiten(evidence.factor, np.eye(len(evidence.factor))).T
        gain = unwhiten @ evidence.gain
        found = (unwhiten @ evidence.innovation - gain @ adjoint.mean) ** 2
        expected = np.sum(unwhiten**2, axis=1) + np.sum(gain @ adjoint.covariance * gain, axis=1)
        parts = [self.model.position_noise**2 / leg.duration, 2 * (self.model.position_error / leg.duration) ** 2]
        shares = np.outer(np.tile(1 / velocity_variance(self.model, leg), 2), parts)
        self.noise += np.array([found, expected]) @ shares
        self.residuals += len(found)


def _smooth(tracks: Tracks, model: ForecastModel, memory: float) -> _Sums:
    sums = _Sums(model)
    size = model.size
    own_legs = []
    if math.isinf(model.drag):
        times = midpoints(tracks)
        updates = passive_updates(tracks, model)
        own_legs = list(legs(tracks))
    else:
        is_diagonal = diagonal_holds(tracks, model)
        size = 2 if is_diagonal else size
        times = tracks.times
        updates = gridless_updates(tracks, model, is_diagonal, False, {})
    gaps = np.diff(times) if len(times) > 1 else np.ones(1)
    gaps = np.minimum(gaps, 2 * np.quantile(gaps, 0.75))  # a long gap holds no data
    weights = np.convolve(gaps, [0.5, 0.5])
    for estimate in estimates(updates, size, Request(smooth=True, smooth_memory=memory)):
        n = int(np.searchsorted(times, estimate.time))
        assert estimate.adjoint is not None
        sums.add(estimate, estimate.adjoint, weights[n])
        if estimate.evidence:
            sums.log_likelihood += estimate.evidence.log_likelihood
            if own_legs and 0 < len(own_legs[n].ids) <= MOST_TRACERS:
                sums.add_residuals(own_legs[n], estimate.evidence, estimate.adjoint)
                sums.log_likelihood -= np.log(velocity_variance(model, own_legs[n])).sum()  # rows were scaled
    return sums


def _spectrum_terms(modes: Modes) -> Array:
    """A power law in |k|, with a level of its own for the background and for the gravity waves."""
    moving = modes.magnitude > 0
    log_k = np.log(np.where(moving, modes.magnitude, 1.0))
    return np.stack([moving, moving * (log_k - log_k[moving].mean()), ~moving, modes.branch != 0], axis=1)


def _log_ratio(found: Array, expected: Array) -> Array:
    ratio = (np.maximum(found, 0) + 1e-300) / (np.maximum(expected, 0) + 1e-300)
    return np.clip(np.log(ratio), -_MOST_CHANGE, _MOST_CHANGE)


def _factor(powers: Array, terms: Array | None) -> Array:
    """found / expected for each mode, or the smooth spectrum that balances them as a whole."""
    found, expected = powers
    if terms is None:
        return np.exp(_log_ratio(found, expected))
    weights = np.zeros(terms.shape[1])
    ridge = 1e-3 * np.abs(expected).mean() + 1e-300
    for _ in range(30):
        scaled = found * np.exp(-terms @ weights)
        slope = terms.T @ (scaled - expected) - ridge * weights
        curvature = (terms.T * scaled) @ terms + ridge * np.eye(len(weights))
        weights += np.clip(np.linalg.solve(curvature, slope), -0.5, 0.5)
    change = terms @ weights
    return np.exp(change * min(1.0, _MOST_CHANGE / (np.abs(change).max() + 1e-300)))


def _re_estimate(sums: _Sums, tie: str, shortest: float) -> ForecastModel:
    model = sums.model
    flow = sums.model.flow
    terms = _spectrum_terms(flow.modes) if tie == "spectrum" else None
    variance = flow.variance * _factor(sums.energy / flow.variance, terms)
    kicks = flow.noise**2 * _factor(sums.kicks * flow.noise**2, terms)
    # A memory much longer than the record or shorter than its step cannot be told from the tracks.
    damping = np.clip(kicks / (2 * variance), 0.1 / sums.duration, 2 / shortest)
    phase = flow.phase
    mean = flow.mean
    if terms is None:
        phase = phase + flow.damping * sums.turning.imag / sums.duration
        mean = mean + sums.mean / sums.duration
    flow = StochasticFlow(flow.modes, damping, np.sqrt(2 * damping * variance), phase, (damping - 1j * phase) * mean)
    walk, fix = np.exp(_log_ratio(*sums.noise) / 2)
    return replace(
        model, flow=flow, position_noise=model.position_noise * walk, position_error=model.position_error * fix
    )


@dataclass(frozen=True)
class LearnedModel:
    model: ForecastModel
    log_likelihood: tuple[float, ...]  # of each round
    settled: bool


def learn(
    tracks: Tracks,
    start: ForecastModel,
    tie: str = "spectrum",
    rounds: int = 20,
    memory: float = 1e9,
    progress: Callable[[float], None] = lambda share: None,
) -> LearnedModel:
    """Fit a forecast model to the tracks. If the likelihood does not settle, the likeliest model met is returned.

    Args:
        tracks: The observed positions.
        start: The first guess. Its drag is taken as known.
        tie: "spectrum" for power laws of energy and decorrelation time, or "none" for d, ω, f and σ of every mode.
        rounds: The most passes of the gridless smoother.
        memory: The bytes that the smoother may hold.
        progress: Takes the share that is done.
    """
    require(tie in TIES and rounds > 0, f"tie must be {' or '.join(TIES)}, and rounds 1 or more.")
    model = start
    if math.isfinite(start.drag) and (noise := estimate_noise(tracks, start)):
        walk, total_error = noise
        unstated = total_error**2 - replace(start, position_error=0).mean_fix_variance(next(iter(tracks)).error)
        step = float(np.median(np.diff(tracks.times)))
        # An error that is small beside the walk is within the estimate's own scatter, and doubles the cost.
        error = math.sqrt(unstated) if unstated > 0.05 * walk**2 * step else 0.0
        model = replace(start, position_noise=walk, position_error=error)
    met: list[ForecastModel] = []
    likelihoods: list[float] = []
    settled = False
    while len(met) < rounds and not settled:
        sums = _smooth(tracks, model, memory)
        enough = max(_SETTLED, _SETTLED_EACH * sums.residuals)
        settled = bool(met) and abs(sums.log_likelihood - likelihoods[-1]) < enough
        met.append(model)
        likelihoods.append(sums.log_likelihood)
        model = _re_estimate(sums, tie, float(np.quantile(np.diff(tracks.times), 0.75)))
        progress(len(met) / rounds)
    best = met[-1] if settled else met[likelihoods.index(max(likelihoods))]
    return LearnedModel(best, tuple(likelihoods), settled)
