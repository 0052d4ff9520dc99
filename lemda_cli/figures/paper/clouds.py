"""Error and uncertainty under drifting clouds."""

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import GREY, INK, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
    results = runs["run"].first
    figure = new_figure(6.4)
    top, bottom = bands(figure, 4.3, 2.1)
    deviation = fields.speed(results["snapshots/velocity_std"])
    error = fields.speed(results["snapshots/velocity"] - results["snapshots/true_velocity"])
    grid = top.subplots(2, len(error), squeeze=False)
    for row, letter, name, values in zip(grid, "ab", ("uncertainty", "actual error"), (deviation, error)):
        for axes, time, field, seen in zip(row, results["snapshots/at"], values, results["snapshots/particles"]):
            picture = fields.image(axes, field, results.modes.domain, "matter", *np.quantile(values, [0, 0.998]))
            axes.plot(*seen.T, ".", color=INK, markersize=1.3, markeredgewidth=0)
            title(axes, letter * (axes is row[0]), f"{name}, t = {time:g}")
            axes.label_outer()
        top.colorbar(picture, ax=row, label="speed (dots: floes in view)", shrink=0.9, pad=0.02)
    for axes, letter, score in zip(bottom.subplots(1, 3), "cde", ("rmse", "corr", "error_ratio")):
        for series, name in enumerate(("gridless", "eulerian")):
            panels.curve(axes, runs["cover"].where("da.name", name), "observe.cloud_cover", score, series, name)
        axes.set_ylim(0, None)
        axes.legend(loc="lower left", ncols=2)
        title(axes, letter, "error bars (1 is honest)" if score == "error_ratio" else panels.LABELS[score])
    axes.axhline(1, color=GREY, linewidth=0.6)
    return figure
