"""A field that drags nothing, for a filter that does not estimate it: by regression on the field that does.

What the regression leaves is an Ornstein-Uhlenbeck process, which a Kalman filter of its own finds from the field's
readings. That is exact if the two fields are independent. Otherwise those readings tell nothing of the surface.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from lemda_cli.filters.core.gaussian import Transition, Update, condition, predict
from lemda_cli.filters.core.model import ForecastModel, HiddenField
from lemda_cli.filters.core.posterior import Posterior, Request, gather
from lemda_cli.filters.core.readings import also_given, stacked
from lemda_cli.tracks.frames import Reading, Tracks
from lemda_cli.util.arrays import Array, as_real, twice


def _residual_updates(model: ForecastModel, explained: Posterior, readings: list[list[Reading]]) -> Iterator[Update]:
    flow = model.flow
    update = Update(explained.time[0], model.equilibrium())
    nothing = np.zeros(0)
    for n, time in enumerate(explained.time):
        if n:
            decay, drift, noise = flow.transition(time - update.time)
            drift = drift + flow.forced(update.time, time - update.time)
            unseen = np.zeros((0, model.size)), np.zeros((0, 0))
            step = Transition(decay[None], lambda rows: rows[:, :0], as_real(drift), nothing, noise, *unseen)
            state, evidence = condition(predict(update.gaussian, step), nothing)
            update = Update(time, state, step, evidence)
        if readings[n]:
            design, observed, variance = stacked(readings[n], flow.modes)
            of_surface = design**2 @ twice(explained.variance[n]) / 2
            update = also_given(update, design, observed - design @ as_real(explained.mean[n]), variance + of_surface)
        yield update


def _regressed(field: HiddenField, surface: Posterior, readings: list[list[Reading]], request: Request) -> Posterior:
    flow = field.residual
    mean: Array = field.slope * surface.mean[:, field.source]
    variance = np.abs(field.slope) ** 2 * surface.variance[:, field.source]
    explained = Posterior(flow.modes, surface.time, mean, variance)
    if not any(readings):
        whole = replace(explained, mean=mean + flow.expected(surface.time), variance=variance + flow.variance)
        return whole.with_independent_spread(request.snapshots)
    model = ForecastModel(flow, 1.0, 0.0)  # no particle enters
    residual = gather(_residual_updates(model, explained, readings), surface.time, model, request)
    uniform = explained.with_independent_spread(request.snapshots).spread
    spread = {n: table + uniform[n] for n, table in residual.spread.items()}
    return Posterior(flow.modes, surface.time, mean + residual.mean, variance + residual.variance, spread=spread)


def with_hidden_fields(posterior: Posterior, tracks: Tracks, model: ForecastModel, request: Request) -> Posterior:
    """The posterior, with each of the model's fields that it lacks."""
    missing = [name for name in model.hidden if name not in posterior.fields]
    if not missing:
        return posterior
    at = {frame.time: frame.readings for frame in tracks} if tracks.has_readings else {}
    quiet = Request(request.smooth, request.smooth_memory, request.snapshots)
    fields = dict(posterior.fields)
    for name in missing:
        readings = [[each for each in at.get(time, ()) if each.field == name] for time in posterior.time]
        fields[name] = _regressed(model.hidden[name], posterior, readings, quiet)
    return replace(posterior, fields=fields)
