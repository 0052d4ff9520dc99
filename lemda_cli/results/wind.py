"""The wind's scores and arrays, which stand beside those of the current."""

from typing import NamedTuple

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior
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
_FIELDS = ("snapshots/velocity", "snapshots/velocity_std", "snapshots/true_velocity")


class WindResults(NamedTuple):
    scores: dict[str, float]
    data: Data


def _of_wind(array: Described) -> Described:
    axes = tuple("wind_mode" if axis == "mode" else axis for axis in array.axes)
    return Described(axes, array.values, f"of the wind's free drift: {array.description}")


def wind_results(posterior: Posterior, model: ForecastModel, truth: Array | None, scored: Array) -> WindResults:
    """Empty if the filter estimated no wind."""
    wind = posterior.wind
    if wind is None or model.wind is None:
        return WindResults({}, {})
    of_wind = ForecastModel(model.wind.flow, model.drag, model.position_noise)
    arrays = posterior_data(wind, of_wind, {}) | snapshot_data(wind, truth, posterior.modes.reach)
    data = {f"wind/{name.rpartition('/')[2]}": _of_wind(arrays[name]) for name in _OF_MODES if name in arrays}
    data |= {name.replace("/", "/wind_"): _of_wind(arrays[name]) for name in _FIELDS if name in arrays}
    if model.wind.times is not None and model.wind.analysis is not None:
        data["wind/analysis_time"] = Described(("analysis_time",), model.wind.times, "time of each weather analysis")
        analysis = Described(("analysis_time", "mode", "part"), parts(model.wind.analysis), "analysed amplitude")
        data["wind/analysis"] = _of_wind(analysis)
    if truth is None:
        return WindResults({}, data)
    series = time_series(wind, of_wind.flow, truth)
    means = summarise(series, wind, truth, scored)
    data |= {f"scores/{name}_wind": _of_wind(series[name]) for name in ("rmse", "corr")}
    return WindResults({f"{name}_wind": means[name] for name in ("rmse", "corr", "error_ratio")}, data)
