"""The figure of a single run."""

import io
from itertools import cycle, islice
from string import ascii_lowercase

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields, layers, panels
from lemda_cli.figures.style import bands, new_figure, styled, title
from lemda_cli.results.runs import Runs
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array

_CURVES = {"left": 0.085, "right": 0.985, "bottom": 0.21, "top": 0.89, "wspace": 0.2}
_FIELDS = {"left": 0.055, "right": 1.03, "bottom": 0.075, "top": 0.96, "wspace": 0.06, "hspace": 0.12}


def draw_recovery(results: Results) -> Figure:
    """Two modes, the true and the recovered field, skill against time, and how honest the error bars are."""
    heights = [1.6, 4.2, 1.6] + [1.6] * (results.truth is not None) + [1.6] * ("forecast/lead" in results)
    figure = new_figure(sum(heights), laid_out=True)
    top, middle, bottom, *more = bands(figure, *heights)
    letters = "fghi" if "diagnostics/of_tracers" in results else "efgh"
    if results.truth is not None:
        layers.error_bars(more[0].subplots(1, 2, gridspec_kw=_CURVES), results, letters)
    if "forecast/lead" in results:
        panels.forecasts(more[-1].subplots(1, 2, gridspec_kw=_CURVES), {"forecast": Runs((results,))}, letters[2:])
    for axes, letter, k in zip(top.subplots(1, 2, gridspec_kw=_CURVES), "ab", [(1, 1), (4, 4)]):
        panels.mode_series(axes, results, k)
        title(axes, letter, panels.mode_name(results, k))

    rows = {"recovered": results["snapshots/velocity"]}
    if results.truth is None:
        fields.flow_rows(middle, results, rows, "c", _FIELDS)
        axes = bottom.subplots(gridspec_kw=_CURVES)
        axes.plot(results.time, results["scores/variance"] ** 0.5)
        axes.set(xlabel="time", ylabel="standard deviation", ylim=(0, None))
        title(axes, "d", "uncertainty of a velocity component")
        return figure
    fields.flow_rows(middle, results, {"truth": results["snapshots/true_velocity"], **rows}, "c", _FIELDS)
    if "diagnostics/of_tracers" in results:
        axes, matrix = bottom.subplots(
            1, 2, width_ratios=[2.6, 1], gridspec_kw=_CURVES | {"right": 0.94, "wspace": 0.08}
        )
        panels.covariance(matrix, results)
        title(matrix, "e", "last covariance")
    else:
        axes = bottom.subplots(gridspec_kw=_CURVES)
    panels.skill_in_time(axes, results)
    title(
        axes,
        "d",
        f"skill over the whole field: mean RMSE {results.summary['rmse']:.2f}, Corr {results.summary['corr']:.2f}",
    )
    return figure


def draw_layers(results: Results) -> Figure:
    """Each field with its errors, then skill against time, and how honest each field's error bars are."""
    names = ["", *results.fields]
    has_forecast = "forecast/lead" in results
    heights = [1.55 * len(names), 1.6, 1.6 * (len(names) + has_forecast)]
    figure = new_figure(sum(heights))
    maps, middle, bottom = bands(figure, *heights)
    letters = cycle(ascii_lowercase)
    layers.layer_maps(maps, results, names, list(islice(letters, len(names))))
    axes = middle.subplots()
    layers.skill_of_fields(axes, results)
    title(axes, next(letters), "skill over each whole field")
    rows = bottom.subplots(len(names) + has_forecast, 2)
    for pair, name in zip(rows, names):
        layers.error_bars(pair, results, list(islice(letters, 2)), name)
    if has_forecast:
        panels.forecasts(rows[-1], {"forecast": Runs((results,))}, list(islice(letters, 2)))
    return figure


def draw_run(results: Results) -> Figure:
    if "truth/u" in results:
        from lemda_cli.figures.network import draw_network

        return draw_network(results)
    if "map/u" in results:
        from lemda_cli.figures.earth.overview import draw_map

        return draw_map(results)
    if results.fields:
        return draw_layers(results)
    if "diagnostics/large_scale" in results and results.truth is not None:
        return draw_scales(results)
    return draw_recovery(results)


def warm_up() -> None:
    """Load all that drawing loads on first use: fonts, backends and colour maps."""
    with styled():
        figure = new_figure(1, 1, laid_out=True)
        fields.flow(figure.subplots(), np.ones((2, 2, 2)), (1, 1), 1)
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind)


def scale_fields(results: Results, chosen: Array) -> Array:
    """The recovered field of the chosen modes at each snapshot."""
    shown = np.searchsorted(results.time, results["snapshots/at"])
    return np.array([fields.velocity_field(results, results.mean[n] * chosen) for n in shown])


def draw_scales(results: Results) -> Figure:
    large = results["diagnostics/large_scale"] == 1
    figure = new_figure(6.6, 9.2)
    halves = figure.add_gridspec(1, 2, width_ratios=[1.2, 1])
    left = figure.add_subfigure(halves[0])
    right = figure.add_subfigure(halves[1])
    rows = {
        "truth": results["snapshots/true_velocity"],
        "large scales": scale_fields(results, large),
        "small scales": scale_fields(results, ~large),
        "their sum": results["snapshots/velocity"],
    }
    fields.scale_rows(left, results, rows, "a")
    modes, spectral, physical, honesty, *ahead = right.subplots(4 + ("forecast/lead" in results), 2)
    layers.error_bars(honesty, results, ["e", ""])
    if ahead:
        panels.forecasts(ahead[0], {"forecast": Runs((results,))}, ["f", ""])
    for axes, letter, k in zip(modes, ["b", ""], [(1, -1), (6, 8)]):
        panels.mode_series(axes, results, k)
        title(axes, letter, panels.mode_name(results, k))
    for axes, letter, name in zip(spectral, ["c", ""], ["large", "small"]):
        panels.skill_in_time(axes, results, f"_{name}")
        title(axes, letter, f"{name}-scale modes")
    for axes, letter, suffix, name in zip(physical, ["d", ""], ["_large_only", ""], ["Eulerian DA", "LEMDA"]):
        panels.skill_in_time(axes, results, suffix)
        title(axes, letter, f"whole field: {name}")
    return figure
