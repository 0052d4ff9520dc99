"""The scores and arrays of each field beside the current: the wind, and those that drag nothing."""

from typing import NamedTuple

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.results.layout import Data, parts, posterior_data, snapshot_data
from lemda_cli.results.scores import summarise, time_series
from lemda_cli.util.arrays import Array

_OF_MODES = (
    "wavenumber",
    "branch",
    "eigenvector",
    "posterior/mean",
    "posterior/variance",
    "posterior/draws",
    "truth/amplitude",
)
_SNAPSHOTS = ("snapshots/velocity", "snapshots/velocity_std", "snapshots/true_velocity")


class FieldResults(NamedTuple):
    scores: dict[str, float]
    data: Data


def _of_field(name: str, array: Described) -> Described:
    axes = tuple(f"{name}_mode" if axis == "mode" else axis for axis in array.axes)
    about = "the wind's free drift" if name == "wind" else f"the field {name}"
    return Described(axes, array.values, f"of {about}: {array.description}")


def _results(
    name: str, field: Posterior, prior: StochasticFlow, truth: Array | None, scored: Array, reach: tuple[int, int]
) -> FieldResults:
    """`reach` is the current's, whose grid the snapshots share."""
    arrays = posterior_data(field, ForecastModel(prior, 1.0, 0.0), {}) | snapshot_data(field, truth, reach)
    data = {f"{name}/{path.rpartition('/')[2]}": _of_field(name, arrays[path]) for path in _OF_MODES if path in arrays}
    data |= {path.replace("/", f"/{name}_"): _of_field(name, arrays[path]) for path in _SNAPSHOTS if path in arrays}
    if truth is None:
        return FieldResults({}, data)
    series = time_series(field, prior, truth)
    means = summarise(series, field, truth, scored)
    data |= {f"scores/{score}_{name}": _of_field(name, series[score]) for score in ("rmse", "corr", "crps")}
    kept = ("rmse", "corr", "error_ratio", "crps", *["rmse_no_data"] * (name != "wind"))
    return FieldResults({f"{score}_{name}": means[score] for score in kept}, data)


def field_results(name: str, posterior: Posterior, prior: StochasticFlow, truth: Array, scored: Array) -> FieldResults:
    """Of one of the posterior's `fields`. `prior` is its climate, and `truth` its amplitudes (time, mode)."""
    return _results(name, posterior.fields[name], prior, truth, scored, posterior.modes.reach)


def wind_results(posterior: Posterior, model: ForecastModel, truth: Array | None, scored: Array) -> FieldResults:
    """Empty if the filter estimated no wind."""
    if posterior.wind is None or model.wind is None:
        return FieldResults({}, {})
    scores, data = _results("wind", posterior.wind, model.wind.flow, truth, scored, posterior.modes.reach)
    if model.wind.times is not None and model.wind.analysis is not None:
        data["wind/analysis_time"] = Described(("analysis_time",), model.wind.times, "time of each weather analysis")
        analysis = Described(("analysis_time", "mode", "part"), parts(model.wind.analysis), "analysed amplitude")
        data["wind/analysis"] = _of_field("wind", analysis)
    return FieldResults(scores, data)
