"""The drag under which the tracks are most probable. It rests on the flow's statistics, but needs no free floes.

The likelihood is that of `lagrangian` up to 150 tracers, and of `gridless` beyond. If up to 150 tracers contradict
those statistics, the flow's energy, decorrelation time and spectral slope and σx are fitted with the drag, in up to 80
more passes.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from lemda_cli.filters.core.gaussian import Update
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import guarded
from lemda_cli.filters.core.search import descend
from lemda_cli.filters.gridless.filter import diagonal_holds, gridless_updates
from lemda_cli.filters.lagrangian import lagrangian_updates, likeliest_velocity_noise
from lemda_cli.filters.learning.free_flight import DragEstimate
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.arrays import Array

_FEW = 150  # tracers, up to which the exact filter is quick enough
_COARSE = 0.6  # strides in ln β
_FINE = 0.1
_REACH = 7.0  # in ln β, either way from the start
_NUDGE = 0.01  # of a logarithm, for the likelihood's slopes
_MISFIT = 20.0  # a χ² with four degrees of freedom, from which the model's statistics are not believed
_ROUNDS = 12


def _with_drag(model: ForecastModel, log_drag: float) -> ForecastModel:
    return replace(model, drag=float(np.exp(log_drag)), drags=None)


def _rescaled(model: ForecastModel, logs: Array) -> ForecastModel:
    """By the logarithms of factors on β, on β σ, which the tracks show best, on d, on σx and on the spectrum's tilt."""
    drag, push, damping, walk, tilt = np.exp(logs)
    flow = model.flow
    size = np.log(np.maximum(flow.modes.magnitude, flow.modes.magnitude.max() * 0.1))
    noise = flow.noise * push / drag * tilt ** (size - size.mean())
    flow = replace(flow, noise=noise, damping=flow.damping * damping)
    return replace(model, flow=flow, drag=model.drag * drag, position_noise=model.position_noise * walk)


def _with_free_statistics(
    run: Callable[[ForecastModel], Iterator[Update]], start: ForecastModel
) -> DragEstimate | None:
    """Where the tracks contradict the model's statistics, which would bias the drag, those are fitted with it.

    The steps are Newton's, with the curvature from the scatter of each frame's slopes.
    """

    def by_frame(logs: Array) -> Array:
        updates = guarded(run(_rescaled(start, logs)))
        return np.array([update.evidence.log_likelihood for update in updates if update.evidence])

    logs = np.zeros(5)
    here = by_frame(logs)
    for done in range(_ROUNDS):
        slopes = np.array([by_frame(logs + _NUDGE * unit) - here for unit in np.eye(len(logs))]) / _NUDGE
        curvature = np.cov(slopes) * len(here) + np.eye(len(logs))  # a prior of a factor e keeps it definite
        step = np.linalg.solve(curvature, slopes.sum(axis=1))
        gain = step @ slopes.sum(axis=1)
        if not done and gain < _MISFIT:
            return None
        step /= max(np.abs(step).max(), 1.0)
        while (there := by_frame(logs + step)).sum() < here.sum() and np.abs(step).max() > _NUDGE:
            step /= 2
        logs = logs + step
        if there.sum() - here.sum() < 0.5:
            break
        here = there
    drag = start.drag * float(np.exp(logs[0]))
    return DragEstimate(drag, drag * float(np.linalg.inv(curvature)[0, 0]) ** 0.5)


def _filter_near(tracks: Tracks, guess: ForecastModel) -> Callable[[ForecastModel], Iterator[Update]]:
    """The filter whose likelihood is taken, set up for drags near this model's."""
    if tracks.most > _FEW:
        is_diagonal = diagonal_holds(tracks, guess)
        return lambda model: gridless_updates(tracks, model, is_diagonal, True, {})
    if not guess.mean_fix_variance(tracks.first.error):  # exact fixes this close add next to nothing
        tracks = tracks.thinned(min(guess.flow.memory / 30, 0.2 / guess.drag, np.ptp(tracks.times) / 100))
    noise = 0.0
    if guess.radius or tracks.first.radius is not None:
        noise = likeliest_velocity_noise(lambda sample, trial: lagrangian_updates(sample, guess, trial), tracks, guess)
    return lambda model: lagrangian_updates(tracks, model, noise)


def likeliest_drag(tracks: Tracks, start: ForecastModel) -> DragEstimate:
    """Its error is from the likelihood's curvature, and infinite if that has no peak."""

    def negative_log_likelihood(run: Callable[[ForecastModel], Iterator[Update]], log_drag: float) -> float:
        updates = guarded(run(_with_drag(start, log_drag)))
        return -sum(update.evidence.log_likelihood for update in updates if update.evidence)

    best = float(np.log(start.drag))
    bounds = (best - _REACH, best + _REACH)
    for stride in (_COARSE, _FINE):
        run = _filter_near(tracks.without_angles(), _with_drag(start, best))
        best, curvature = descend(partial(negative_log_likelihood, run), best, stride, bounds)
    if tracks.most <= _FEW and curvature and (found := _with_free_statistics(run, _with_drag(start, best))):
        return found
    drag = float(np.exp(best))
    return DragEstimate(drag, drag / curvature**0.5 if curvature else np.inf)
