"""Panels of curves and matrices that several figures share."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import AsinhNorm
from matplotlib.ticker import NullLocator

from lemda_cli.figures.fields import colour_map
from lemda_cli.figures.style import BLUE, COLOURS, GREEN, INK, MARKERS, RED, title
from lemda_cli.results.runs import Runs
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Spread

LABELS = {
    "rmse": "RMSE",
    "corr": "Corr",
    "separation": "distance from the truth",
    "relative_entropy": "relative entropy",
    "error_ratio": "error² / variance",
    "particles.count": "particles L",
    "observe.count": "observed particles L",
    "particles.concentration": "concentration",
    "observe.angle_error": "error of an angle (radians)",
    "da.grid": "cells along a side",
    "da.velocity_noise": "noise inflation σᵥ",
    "wind.drift": "speed of the wind's drift",
    "rmse_wind": "RMSE",
    "observe.cloud_cover": "cloud cover",
}


def legend_above(axes: Axes, columns: int = 4, room: float = 0.18) -> None:
    """Make room over the curves, so that the legend never covers one."""
    low, high = axes.get_ylim()
    axes.set_ylim(low, high + room * (high - low))
    axes.legend(loc="upper center", ncols=columns)


def mode_name(results: Results, k: tuple[int, int]) -> str:
    """The nearest mode that the run has, with the sign that was asked for."""
    index = results.modes.index[results.modes.find(k)]
    first, second = index if index @ k >= 0 else -index
    return f"mode ({first}, {second})".replace("-", "−")


def estimate(axes: Axes, results: Results, k: tuple[int, int], label: str, colour: str, band: bool = True) -> None:
    n = results.modes.find(k)
    mean = results.mean[:, n].real
    deviation = np.sqrt(results.variance[:, n] / 2)
    if band:
        axes.fill_between(
            results.time, mean - 2 * deviation, mean + 2 * deviation, color=colour, alpha=0.22, linewidth=0
        )
    axes.plot(results.time, mean, color=colour, label=label, linewidth=0.9)


def mode_series(
    axes: Axes, runs: Results | Mapping[str, Results], k: tuple[int, int], band: bool = True, legend: bool = True
) -> None:
    """The real part of one mode: the truth, and each run's mean with ±2σ."""
    named = {"mean ± 2σ": runs} if isinstance(runs, Results) else runs
    first = next(iter(named.values()))
    if first.truth is not None:
        axes.plot(
            first.time, first.truth[:, first.modes.find(k)].real, color=INK, label="truth", linewidth=0.7, zorder=3
        )
    for (label, results), colour in zip(named.items(), COLOURS):
        estimate(axes, results, k, label, colour, band)
    axes.set(xlabel="time", ylabel="Re û", xlim=(first.time[0], first.time[-1]))
    if legend:
        legend_above(axes)


def skill_in_time(axes: Axes, results: Results, suffix: str = "") -> None:
    time = results.time
    rmse = results[f"scores/rmse{suffix}"]
    axes.plot(time, rmse, color=RED, label="RMSE")
    axes.plot(time, results[f"scores/corr{suffix}"], color=BLUE, label="Corr", linestyle="--")
    top = np.max(rmse[len(rmse) // 10 :], initial=1.0, where=np.isfinite(rmse[len(rmse) // 10 :]))
    axes.set(xlabel="time", ylabel="skill", xlim=(time[0], time[-1]), ylim=(0, top))
    legend_above(axes, room=0.2)


def score_in_time(axes: Axes, runs: Runs, key: str, score: str) -> None:
    """A curve for each value of the key: the mean over seeds, and a band of one standard deviation."""
    for (value, group), colour in zip(runs.by(key).items(), COLOURS):
        series = np.array([each[f"scores/{score}"][1:] for each in group])
        time = group.first.time[1:]
        mean = series.mean(axis=0)
        deviation = series.std(axis=0)
        axes.fill_between(time, mean - deviation, mean + deviation, color=colour, alpha=0.2, linewidth=0)
        axes.plot(time, mean, color=colour, label=f"L = {value}")
    axes.set(xlabel="time", ylabel=LABELS[score], xlim=(0, time[-1]), ylim=(0, 1.1))
    axes.legend(loc="lower right", ncols=3)


def points(axes: Axes, x: Sequence[Any], spreads: Sequence[Spread], series: int, label: str = "", **style: Any) -> None:
    """Means over seeds, with bars of one standard deviation."""
    means, deviations = np.array(spreads).T
    style = {"color": COLOURS[series % len(COLOURS)], "marker": MARKERS[series % len(MARKERS)]} | style
    axes.errorbar(x, means, np.nan_to_num(deviations), label=label, capsize=1.5, elinewidth=0.7, **style)


def curve(axes: Axes, runs: Runs, key: str, score: str, series: int = 0, label: str = "", **style: Any) -> None:
    groups = runs.by(key)
    points(axes, list(groups), [group.spread(score) for group in groups.values()], series, label, **style)
    axes.set(xlabel=LABELS.get(key, key), ylabel=LABELS.get(score, score))


def log_ticks(axes: Axes, values: Sequence[float]) -> None:
    axes.set_xscale("log")
    axes.set_xticks(values, [f"{value:g}" for value in values])
    axes.xaxis.set_minor_locator(NullLocator())


def skill_curves(axes: Axes, runs: Runs, key: str, log: bool = False) -> None:
    curve(axes, runs, key, "rmse", 3, "RMSE")
    curve(axes, runs, key, "corr", 0, "Corr")
    axes.set(ylabel="skill", ylim=(0, max(axes.get_ylim()[1], 1.02)))
    if log:
        log_ticks(axes, runs.values(key))
    elif key == "da.grid":
        axes.set_xticks(runs.values(key))
    axes.legend(loc="lower left", ncols=2)


def covariance(axes: Axes, results: Results, top: float | None = None) -> None:
    """The last one, on a colour scale that ends at `top` or at its largest variance."""
    if "diagnostics/of_tracers" not in results:  # a figure redrawn with another filter
        axes.text(0.5, 0.5, f"da={results.config['da.name']} keeps none here", ha="center")
        axes.set(xticks=[], yticks=[])
        return
    matrix = results["diagnostics/covariance"]
    flow = int(np.sum(results["diagnostics/of_tracers"] == 0))
    top = top or matrix.diagonal().max()
    shades = AsinhNorm(top / 20, -top, top)
    picture = axes.imshow(matrix, colour_map("balance"), shades, interpolation="nearest")
    for line in (axes.axhline, axes.axvline):
        line(flow - 0.5, color=GREEN, linewidth=0.7)
    middles = [flow / 2, (flow + len(matrix)) / 2]
    names = ["flow modes", "velocities"]
    axes.set_xticks(middles, names)
    axes.set_yticks(middles, names, rotation=90, va="center")
    axes.tick_params(length=0)
    axes.spines[:].set_visible(True)
    power = int(np.floor(np.log10(top)))
    marks = np.array([-1, -0.1, 0, 0.1, 1])
    bar = axes.figure.colorbar(
        picture, ax=axes, label=f"covariance / 1e{power}".replace("-", "−"), shrink=0.85, pad=0.03
    )
    bar.set_ticks(list(marks * 10.0**power), labels=[f"{mark:g}".replace("-", "−") for mark in marks])
    bar.minorticks_off()


def against_lead(axes: Axes, runs: Runs, score: str, series: int = 0, label: str = "forecast") -> None:
    """The mean over seeds of a forecast's `score`, and dashed that of persistence."""
    lead = runs.first["forecast/lead"]
    colour = COLOURS[series % len(COLOURS)]
    forecast, held = (np.array([each[f"forecast/{name}"] for each in runs]) for name in (score, f"{score}_persistence"))
    mean = forecast.mean(axis=0)
    deviation = forecast.std(axis=0)
    axes.fill_between(lead, mean - deviation, mean + deviation, color=colour, alpha=0.2, linewidth=0)
    axes.plot(lead, mean, color=colour, label=label)
    axes.plot(lead, held.mean(axis=0), "--", color=colour, linewidth=0.7)
    axes.set(xlabel="lead time", ylabel=LABELS[score], xlim=(0, lead[-1] or None))


def forecasts(pair: Sequence[Axes], named: Mapping[str, Runs], letters: Sequence[str]) -> None:
    """Skill against lead time, of the flow and of the particles."""
    kinds = [("rmse", "the flow", "flow held still"), ("separation", "the positions", "straight lines")]
    for axes, letter, (score, about, baseline) in zip(pair, letters, kinds):
        for series, (label, runs) in enumerate(named.items()):
            against_lead(axes, runs, score, series, label)
        axes.plot([], [], "--", color=INK, linewidth=0.7, label=baseline)
        axes.set_ylim(0, None)
        axes.legend(loc="lower right" if score == "rmse" else "upper left")
        title(axes, letter, f"forecast of {about}")
