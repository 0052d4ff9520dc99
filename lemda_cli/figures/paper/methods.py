"""Beyond the paper: filters and forecast models side by side."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import BLUE, GREY, INK, ORANGE, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns, Runs
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Spread
from lemda_cli.util.arrays import Array

_OBSERVED = "observe.count"


def draw_methods(runs: NamedRuns) -> Figure:
    """Skill and cost of all five filters against the number of observed particles."""
    everything = Runs(tuple(each for group in runs.values() for each in group))
    figure = new_figure(5.0)
    grid = figure.subplots(2, 2, sharex=True, sharey="row")
    counts = everything.values(_OBSERVED)
    for (skill, cost), letters, particles, text in zip(grid.T, ("ac", "bd"), ("tracers", "floes"), ("without", "with")):
        of_kind = everything.where("particles.name", particles)
        limit = [of_kind.where(_OBSERVED, count).spread("rmse_limit").mean for count in counts]
        skill.plot(counts, limit, color=GREY, linewidth=3, alpha=0.5, label="information limit")
        for series, name in enumerate(("lagrangian", "reduced", "eulerian", "lemda", "gridless")):
            mode = of_kind.where("da.name", name)
            panels.curve(skill, mode, _OBSERVED, "rmse", series, name)
            seconds = [
                Spread.of(each.attributes["filter_seconds"] for each in group) for group in mode.by(_OBSERVED).values()
            ]
            panels.points(cost, mode.values(_OBSERVED), seconds, series)
        cost.set(xlabel=panels.LABELS[_OBSERVED], ylabel="seconds on one core", yscale="log")
        cost.yaxis.set_major_formatter("{x:g}")
        cost.yaxis.set_minor_formatter("")
        panels.log_ticks(cost, counts)
        title(skill, letters[0], f"skill {text} collisions")
        title(cost, letters[1], f"cost {text} collisions" + (", σᵥ search included" if particles == "floes" else ""))
    skill.set_ylim(0, None)
    for axes in grid.flat:
        axes.label_outer()
    figure.legend(*skill.get_legend_handles_labels(), loc="outside upper center", ncols=6)
    return figure


def _seconds(runs: Runs) -> float:
    return float(np.median([each.attributes["filter_seconds"] for each in runs]))


def draw_ensemble(runs: NamedRuns) -> Figure:
    """Skill against cost of the ensemble filter, beside the closed-form ones."""
    figure = new_figure(3.0)
    cases = [
        ("linear", "rmse", "linear flow, 40 tracers"),
        ("turbulent", "rmse_all", "turbulence, 200 tracers, all scales"),
    ]
    for axes, letter, (name, score, about) in zip(figure.subplots(1, 2), "ab", cases):
        sizes = runs[name].by("da.members")
        seconds = [_seconds(group) for group in sizes.values()]
        spreads = [group.spread(score) for group in sizes.values()]
        panels.points(axes, seconds, spreads, 0, "ensemble, by its members", linestyle="none")
        for members, time, spread in zip(sizes, seconds, spreads):
            axes.annotate(str(members), (time, spread.mean), (0, -14), textcoords="offset points", ha="center", size=6)
        for series, (method, group) in enumerate(runs[f"{name}_closed"].by("da.name").items(), 1):
            panels.points(axes, [_seconds(group)], [group.spread(score)], series, method, linestyle="none")
        axes.set(xscale="log", xlabel="seconds of filtering", ylabel="RMSE", ylim=(0, None))
        axes.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axes.xaxis.set_major_formatter("{x:g}")
        axes.xaxis.set_minor_formatter("")
        axes.legend(loc="lower left")
        title(axes, letter, about)
    return figure


_MODELS = ("uncalibrated", "calibrated", "learned")


def draw_model_error(runs: NamedRuns) -> Figure:
    """Linear forecast models of a turbulent flow."""
    models = runs["models"]
    figure = new_figure(7.8)
    top, middle, bottom = bands(figure, 4.1, 1.7, 2.0)
    quadratic = {
        name: models.where("model.name", name).where("particles.drag_law", "quadratic").first for name in _MODELS
    }
    shown = quadratic["calibrated"]
    fields.flow_rows(
        top, shown, {"resolved truth": shown["snapshots/true_velocity"], "calibrated": shown["snapshots/velocity"]}, "a"
    )
    for axes, letter, k in zip(middle.subplots(1, 2), "bc", [(1, 1), (4, 4)]):
        panels.mode_series(axes, quadratic, k, band=False)
        title(axes, letter, f"{panels.mode_name(shown, k)}, quadratic drag")
    for axes, letter, score in zip(bottom.subplots(1, 3), "def", ("rmse", "corr", "error_ratio")):
        for series, (law, group) in enumerate(models.by("particles.drag_law").items()):
            spreads = [group.where("model.name", name).spread(score) for name in _MODELS]
            panels.points(
                axes, list(np.arange(3) + 0.16 * series - 0.08), spreads, series + 3, f"{law} drag", linestyle="none"
            )
        axes.set_xticks(range(3), _MODELS)
        axes.set(xlabel="forecast model", ylabel=panels.LABELS[score], xlim=(-0.5, 2.5))
        title(
            axes,
            letter,
            "error bars (1 is honest)" if score == "error_ratio" else f"{panels.LABELS[score]}, resolved modes",
        )
    axes.axhline(1, color=GREY, linewidth=0.6)
    bottom.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=2)
    return figure


def _enstrophy(results: Results, amplitude: Array) -> Array:
    """Half the mean square of the vorticity, for amplitudes (..., time, mode)."""
    return 4 * np.abs(amplitude) ** 2 @ results.modes.turning.weight


def _transport(results: Results, amplitude: Array) -> Array:
    """The area that has crossed x = 0 in the lower half of the domain, since the start."""
    half = results.modes.domain[1] / 2
    k2 = results.modes.wavenumber[:, 1]
    along_section = half * np.exp(0.5j * k2 * half) * np.sinc(k2 * half / (2 * np.pi))
    flux = 2 * (amplitude @ (results.modes.eigenvector[:, 0] * along_section)).real
    return np.cumsum(flux * np.gradient(results.time), axis=-1)


def _with_error_bars(axes: Axes, time: Array, truth: Array, mean: Array, draws: Array) -> None:
    axes.fill_between(
        time, *np.quantile(draws, [0.025, 0.975], axis=0), color=BLUE, alpha=0.25, linewidth=0, label="95% of draws"
    )
    axes.plot(time, mean, color=ORANGE, label="of the mean flow")
    axes.plot(time, truth, color=INK, linewidth=0.7, label="truth")
    axes.set(xlabel="time", xlim=(time[0], time[-1]))
    panels.legend_above(axes)


def draw_forecast(runs: NamedRuns) -> Figure:
    """Forecasts against their lead time, and error bars from posterior sample paths."""
    figure = new_figure(4.8)
    ahead, drawn = figure.subplots(2, 2)
    panels.forecasts(ahead, runs["ahead"].by("da.name"), "ab")
    results = runs["draws"].first
    assert results.truth is not None
    flows = (results.truth, results.mean, results["posterior/draws"] @ [1, 1j])
    statistics = [(_enstrophy, "enstrophy", "eddies"), (_transport, "area", "transport through half a section")]
    for axes, letter, (statistic, label, about) in zip(drawn, "cd", statistics):
        _with_error_bars(axes, results.time, *(statistic(results, flow) for flow in flows))
        axes.set_ylabel(label)
        title(axes, letter, f"{about}, from {results.config['particles.count']} tracers")
    return figure
