"""Tracers chosen by information, beside random ones."""

from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import INK, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(5.6)
    top, bottom = bands(figure, 3.2, 2.4)
    shown = {name: runs["count"].where("observe.select", name) for name in ("random", "informative")}
    pictured = {name: group.near("observe.count", 40).first for name, group in shown.items()}
    deviations = {
        name: fields.speed(pictured_run["snapshots/velocity_std"][-1]) for name, pictured_run in pictured.items()
    }
    grid = top.subplots(1, 2)
    most = max(deviation.max() for deviation in deviations.values())
    for axes, letter, (name, results) in zip(grid, "ab", pictured.items()):
        picture = fields.image(axes, deviations[name], results.modes.domain, "matter", 0, most)
        axes.plot(*results["snapshots/particles"][-1].T, "o", color=INK, markersize=2)
        title(axes, letter, f"{name} choice, t = {results['snapshots/at'][-1]:g}")
    top.colorbar(picture, ax=grid, label="uncertainty of the velocity", shrink=0.9)
    count, cells = bottom.subplots(1, 2)
    for series, (name, group) in enumerate(shown.items()):
        panels.curve(count, group, "observe.count", "rmse", series, name)
    panels.log_ticks(count, runs["count"].values("observe.count"))
    title(count, "c", "Lagrangian filter")
    for series, (name, group) in enumerate(runs["cells"].by("da.membership").items()):
        panels.curve(cells, group, "da.tracers_per_cell", "rmse_small", series, "central" if name == "fixed" else name)
    cells.set(xlabel="tracers in each cell", ylabel="RMSE", xticks=runs["cells"].values("da.tracers_per_cell"))
    title(cells, "d", "small scales of the multiscale filter")
    for axes in (count, cells):
        axes.set_ylim(0, None)
        axes.legend(loc="lower left")
    return figure
