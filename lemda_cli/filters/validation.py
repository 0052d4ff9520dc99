"""Skill without a truth: how well a posterior predicts the motion of tracks that it never saw."""

import math
from collections.abc import Iterator

import numpy as np

from lemda_cli.filters.carried import carried_velocities, times_within
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior
from lemda_cli.filters.passive import velocity_variance
from lemda_cli.tracks.frames import Leg, Tracks, legs, match
from lemda_cli.tracks.held_out import guesses, velocity_scores
from lemda_cli.util.arrays import Array


def _flow_variance(posterior: Posterior, n: int, positions: Array) -> Array:
    """(point, 2). The errors of current and wind largely cancel, so the current's map is scaled to their sum's."""
    variance = np.einsum("pcc->pc", posterior.velocity_covariance(n, positions))
    if of_sum := posterior.diagnostics.get("variance_of_sum"):
        return variance * of_sum.values[n] / (posterior.variance[n] @ posterior.modes.weight)
    return variance


def _predictions(held: Tracks, posterior: Posterior, model: ForecastModel) -> Iterator[tuple[Leg, Array, Array]]:
    """Each leg with the mean and variance of its velocities. The flow's error persists over the drag time."""
    ids = np.zeros(0, int)
    earlier = np.zeros((0, 2))
    for leg, velocity in zip(legs(held), carried_velocities(held, model, posterior.time, *posterior.with_wind())):
        variance = np.mean([_flow_variance(posterior, n, leg.midpoint) for n in times_within(leg, posterior.time)], 0)
        deviation = np.sqrt(np.maximum(variance, 0))
        if math.isfinite(model.drag):
            response = model.response(leg.duration)
            old, new = match(ids, leg.ids)
            start = np.sqrt(variance + model.joint.flow.component_variance.sum())  # a new track's history is unknown
            start[new] = earlier[old]
            ids = leg.ids
            earlier = deviation + response.keep * (start - deviation)
            deviation = deviation + response.coast / leg.duration * (start - deviation)
        yield leg, velocity, deviation**2 + velocity_variance(model, leg)[:, None]


def holdout_scores(training: Tracks, held: Tracks, posterior: Posterior, model: ForecastModel) -> dict[str, float]:
    """Those of `velocity_scores`, or none if no held-out track moves."""
    parts = []
    for known, (leg, predicted, variance) in zip(legs(training), _predictions(held, posterior, model)):
        if len(leg.ids):
            baselines = guesses(known.midpoint, known.displacement / leg.duration, leg.midpoint)
            parts.append(np.array([leg.displacement / leg.duration, predicted, variance, *baselines]))
    if not parts:
        return {}
    true, estimate, variance, *of_baselines = np.concatenate(parts, axis=1)
    return velocity_scores(true, estimate, variance, np.array(of_baselines))
