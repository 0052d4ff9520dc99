"""Skill against cost of the ensemble filter, beside the closed-form ones."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator

from lemda_cli.figures import panels
from lemda_cli.figures.style import new_figure, title
from lemda_cli.results.runs import NamedRuns, Runs


def _seconds(runs: Runs) -> float:
    return float(np.median([each.attributes["filter_seconds"] for each in runs]))


def draw(runs: NamedRuns) -> Figure:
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
