"""model.drag=auto, beside any choice of `model=`."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described
from lemda_cli.filters.learning.free_flight import DragEstimate, from_free_flight
from lemda_cli.filters.learning.likeliest_drag import likeliest_drag
from lemda_cli.filters.models import Fitted
from lemda_cli.tracks.frames import Tracks

_FORGOTTEN = 3.0  # β times the interval, beyond which any larger drag gives the same tracks
_VAGUE = 0.2  # an error of this share of the drag gets a warning


def _given(model: ForecastModel, found: DragEstimate) -> ForecastModel:
    return replace(model, drag=found.drag, drags=found.each)


def _reporting(fitted: Fitted, found: DragEstimate, warnings: list[str]) -> Fitted:
    chosen = {"drag": found.drag, "drag_error": found.error}
    diagnostics = {}
    if found.each and found.each_error is not None:
        chosen["drag_spread"] = float(np.log(found.each.values).std())
        diagnostics = {
            "drag_id": Described(("floe",), found.each.ids, "the floes whose drag was estimated, as in /tracks/id"),
            "drag": Described(("floe",), found.each.values, "estimated drag of each floe"),
            "drag_error": Described(("floe",), found.each_error, "its standard deviation"),
        }
    if not found.error < _VAGUE * found.drag:
        warnings = [*warnings, "These tracks say little about the drag. Give model.drag a number, or use more frames."]
    return Fitted(
        _given(fitted.model, found),
        {**fitted.chosen, **chosen},
        {**fitted.diagnostics, **diagnostics},
        (*fitted.warnings, *warnings),
    )


def fit_with_drag(fit: Callable[[ForecastModel], Fitted], first: ForecastModel, tracks: Tracks) -> Fitted:
    """`fit` finds the rest of the model, given a drag."""
    if found := from_free_flight(tracks, first):
        return _reporting(fit(_given(first, found)), found, [])
    found = likeliest_drag(tracks, first)
    fitted = fit(_given(first, found))
    if fitted.model.flow is not first.flow:  # the likelihood rests on the flow's statistics, which have changed
        found = likeliest_drag(tracks, fitted.model)
    if found.drag * np.median(np.diff(tracks.times)) > _FORGOTTEN:
        warning = "The floes follow the flow within one interval, so chosen_drag is only a lower bound."
        return _reporting(fitted, found._replace(error=np.inf), [warning])
    warning = (
        "Too few floes are seen to move freely between frames, so they get one drag, which is only as right as "
        "the model's flow statistics and position noise."
    )
    return _reporting(fitted, found, [warning])
