"""The drag under which the tracks are most probable. It rests on the flow's statistics, but needs no free floes."""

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

_FEW = 150  # tracers, up to which the exact filter is quick enough
_COARSE = 0.6  # strides in ln β
_FINE = 0.1
_REACH = 7.0  # in ln β, either way from the start


def _with_drag(model: ForecastModel, log_drag: float) -> ForecastModel:
    return replace(model, drag=float(np.exp(log_drag)), drags=None)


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

    def surprise(run: Callable[[ForecastModel], Iterator[Update]], log_drag: float) -> float:
        updates = guarded(run(_with_drag(start, log_drag)))
        return -sum(update.evidence.log_likelihood for update in updates if update.evidence)

    best = float(np.log(start.drag))
    bounds = (best - _REACH, best + _REACH)
    for stride in (_COARSE, _FINE):
        run = _filter_near(tracks.without_angles(), _with_drag(start, best))
        best, curvature = descend(partial(surprise, run), best, stride, bounds)
    drag = float(np.exp(best))
    return DragEstimate(drag, drag / curvature**0.5 if curvature else np.inf)
