"""Skill against lead time, of the flow and of the particles' positions."""

from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior
from lemda_cli.filters.forecast import Start, forecast, forecast_variance, starts
from lemda_cli.results.layout import Data
from lemda_cli.results.scores import field_skill
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.arrays import Array, as_numbers, ratio

_STARTS = 20
_LEADS = 20
_ABOUT = {
    "lead": "time since the start of a forecast",
    "rmse": "RMSE of the current",
    "corr": "pattern correlation of the current",
    "error_ratio": "squared error of the current over the forecast's variance",
    "rmse_persistence": "RMSE of the estimate at the start, held still",
    "separation": "root-mean-square distance of the particles from their forecast",
    "separation_persistence": "the same from straight lines at their estimated velocities",
}


class Actual(NamedTuple):
    """The truth at each frame."""

    amplitude: Array  # (frame, mode)
    positions: Iterable[Array]  # each (particle, 2 or more), by id


class ForecastSkill(NamedTuple):
    scores: dict[str, float]  # at the longest lead
    data: Data


def _schedule(times: Array, scored_from: float, lead: float) -> Array:
    """(start, lead): indices of times. All starts have the same leads, even where frames are uneven."""
    slack = 1e-9 * times[-1]
    first = int(np.clip(np.searchsorted(times, scored_from - slack), 1, len(times) - 1))
    ahead = int(np.searchsorted(times, times[first] + lead + slack)) - 1 - first
    offsets = np.unique(np.linspace(0, ahead, _LEADS + 1).round().astype(int))
    rows = np.arange(first, len(times) - ahead)[:, None] + offsets
    leads = times[rows] - times[rows[:, :1]]
    rows = rows[(np.abs(leads - leads[0]) <= slack).all(axis=1)]
    return rows[np.unique(np.linspace(0, len(rows) - 1, _STARTS).round().astype(int))]


def _separations(forecasts: list[list[Start]], frames: Array, positions: Iterable[Array]) -> Array:
    """(forecast or straight line, lead). The true positions pass by once, in order."""
    due = defaultdict(list)
    for (row, column), frame in np.ndenumerate(frames):
        due[frame].append((forecasts[row][0], forecasts[row][column], column))
    squares = np.zeros((2, frames.shape[1]))
    for frame, true in zip(range(frames.max() + 1), positions):
        for start, ahead, column in due.get(frame, ()):
            straight = start.place + (ahead.time - start.time) * start.velocity
            squares[:, column] += np.sum(np.abs([ahead.place, straight] - as_numbers(true[start.ids])) ** 2, axis=1)
    return np.sqrt(ratio(squares, np.array(sum(len(each[0].ids) for each in forecasts))))


def forecast_skill(
    tracks: Tracks, model: ForecastModel, filtered: Posterior, actual: Actual, scored_from: float, lead: float
) -> ForecastSkill:
    """Means over starts that are spread through the scored period. `filtered` must not be smoothed."""
    modes = filtered.modes
    schedule = _schedule(filtered.time, scored_from, lead)
    leads = filtered.time[schedule[0]] - filtered.time[schedule[0, 0]]
    frames = np.searchsorted(tracks.times, filtered.time[schedule])
    forecasts = [list(forecast(model, start, leads)) for start in starts(tracks, model, filtered, schedule[:, 0])]
    means = np.array([[each.amplitude[: len(modes)] for each in row] for row in forecasts])
    truths = actual.amplitude[frames]
    rmse, corr = np.mean([field_skill(modes, mean, truth) for mean, truth in zip(means, truths)], axis=0)
    held = [field_skill(modes, mean[[0] * len(leads)], truth).rmse for mean, truth in zip(means, truths)]
    variance = forecast_variance(model, filtered.variance[schedule[:, 0]].mean(axis=0), leads) @ modes.weight
    separation, straight = _separations(forecasts, frames, actual.positions)
    curves = {
        "lead": leads,
        "rmse": rmse,
        "corr": corr,
        "error_ratio": np.mean(np.abs(means - truths) ** 2 @ modes.weight, axis=0) / variance,
        "rmse_persistence": np.mean(held, axis=0),
        "separation": separation,
        "separation_persistence": straight,
    }
    scores = {f"{name}_forecast": curves[name][-1] for name in ("rmse", "corr", "error_ratio", "separation")}
    data = {f"forecast/{name}": Described(("lead",), values, _ABOUT[name]) for name, values in curves.items()}
    return ForecastSkill(scores | {"separation_persistence": straight[-1]}, data)
