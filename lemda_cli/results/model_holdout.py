"""Skill without a truth: how well a posterior predicts the motion of tracks that it never saw."""

import math
from collections.abc import Iterator

import numpy as np

from lemda_cli.arrays import Array, as_real
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior
from lemda_cli.filters.passive import velocity_variance
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.baselines import BASELINES, guesses
from lemda_cli.tracks.frames import Leg, Tracks, legs, match


def _predictions(held: Tracks, posterior: Posterior, model: ForecastModel) -> Iterator[tuple[Leg, Array, Array]]:
    """Each leg with the mean and variance of its velocities. Drag is integrated along the observed track,
    and the flow's error is taken to persist over the drag time."""
    sums = FourierSums(posterior.modes)
    ids = np.zeros(0, int)
    earlier = np.zeros((2, 0, 2))
    for leg in legs(held):
        ends = range(np.searchsorted(posterior.time, leg.start), np.searchsorted(posterior.time, leg.end, "right"))
        flow = sums.velocity(as_real(posterior.mean[ends].mean(axis=0)), leg.midpoint)
        variance = np.mean([np.einsum("pcc->pc", posterior.velocity_covariance(n, leg.midpoint)) for n in ends], axis=0)
        here = np.array([flow, np.sqrt(np.maximum(variance, 0))])
        if math.isfinite(model.drag):
            response = model.response(leg.duration)
            old, new = match(ids, leg.ids)
            start = here.copy()
            start[1] = np.sqrt(variance + model.flow.component_variance.sum())  # a new track's own history is unknown
            start[:, new] = earlier[:, old]
            ids = leg.ids
            earlier = here + response.keep * (start - here)
            here = here + response.coast / leg.duration * (start - here)
        yield leg, here[0], here[1] ** 2 + velocity_variance(model, leg)[:, None]


def holdout_scores(training: Tracks, held: Tracks, posterior: Posterior, model: ForecastModel) -> dict[str, float]:
    """RMS vector errors of the held-out velocities, and the share of components within two deviations."""
    squares = dict.fromkeys(("error", *BASELINES), 0.0)
    steps = 0
    covered = 0
    for known, (leg, predicted, variance) in zip(legs(training), _predictions(held, posterior, model)):
        if not len(leg.ids):
            continue
        baselines = guesses(known.midpoint, known.displacement / leg.duration, leg.midpoint)
        velocity = leg.displacement / leg.duration
        for name, guess in zip(squares, (predicted, *baselines)):
            squares[name] += np.sum((velocity - guess) ** 2)
        steps += len(leg.ids)
        covered += int(np.sum((velocity - predicted) ** 2 <= 4 * variance))
    if not steps:
        return {}
    return {name: math.sqrt(total / steps) for name, total in squares.items()} | {
        "coverage": covered / (2 * steps),
        "steps": steps,
    }
