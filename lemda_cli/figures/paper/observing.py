"""Beyond the paper: how skill depends on what is observed."""

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.network import KEY, NetworkMap, top_of
from lemda_cli.figures.style import COLOURS, GREY, INK, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw_clouds(runs: NamedRuns) -> Figure:
    """Error and uncertainty under drifting clouds."""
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


def draw_selection(runs: NamedRuns) -> Figure:
    """Tracers chosen by information, beside random ones."""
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


_ANGLE_ERROR = "observe.angle_error"


def draw_spin(runs: NamedRuns) -> Figure:
    """What the floes' angles add, against their error."""
    figure = new_figure(2.7)
    picture, *grid = figure.subplots(1, 3)
    fields.last_floes(picture, runs["colliding"].first)
    title(picture, "a", "the floes observed in (c)")
    for axes, letter, name, about in zip(grid, "bc", ("alone", "colliding"), ("small floes", "floes among 2000")):
        groups = runs[name].by(_ANGLE_ERROR)
        without = runs[f"{name}_without"].spread("rmse")
        panels.points(
            axes,
            [f"{error:g}" for error in groups],
            [group.spread("rmse") for group in groups.values()],
            0,
            "with angles",
        )
        axes.axhline(without.mean, color=COLOURS[1], linestyle="--", label="positions alone")
        axes.set(xlabel=panels.LABELS[_ANGLE_ERROR], ylabel="RMSE", ylim=(0, 1.25 * without.mean))
        axes.legend(loc="lower right")
        title(axes, letter, f"40 {about}")
    return figure


_NAMES = {"auto": "contacts predicted", "ignore": "contacts ignored"}


def draw_packed_ice(runs: NamedRuns) -> Figure:
    """Skill against concentration, with and without the contact model."""
    figure = new_figure(5.9)
    key = "particles.concentration"
    top, bottom = bands(figure, 3.4, 2.5)
    shown = {"equal floes": runs["equal"].near(key, 0.78).first, "mixed sizes": runs["mixed"].first}
    for axes, letter, (name, results) in zip(top.subplots(1, 2), "ab", shown.items()):
        top.colorbar(fields.last_floes(axes, results), ax=axes, label="true speed", shrink=0.8)
        title(axes, letter, f"{name} at concentration {results.summary['concentration']:.2f}")
    for axes, letter, score in zip(bottom.subplots(1, 3), "cde", ("rmse", "corr", "error_ratio")):
        for series, (contacts, name) in enumerate(_NAMES.items()):
            panels.curve(axes, runs["equal"].where("da.contacts", contacts), key, score, series, name)
            mixed = runs["mixed"].where("da.contacts", contacts)
            label = f"{name}, mixed sizes"
            panels.points(
                axes,
                mixed.values(key),
                [mixed.spread(score)],
                series,
                label,
                fillstyle="none",
                markersize=7,
                linestyle="none",
            )
        axes.set_ylim(0, None)
        title(axes, letter, "error bars (1 is honest)" if score == "error_ratio" else panels.LABELS[score])
    axes.axhline(1, color=GREY, linewidth=0.6)
    bottom.legend(*axes.get_legend_handles_labels(), loc="outside lower center", ncols=4)
    return figure


_COUNT = "particles.count"


def draw_network(runs: NamedRuns) -> Figure:
    """How many drifters, and where: networks in made-up currents."""
    seeded = runs["seeded"].by("particles.release")
    rules = {"random": seeded["random"], "lattice": runs["lattice"], "advised": seeded["advised"]}
    counts = runs["seeded"].values(_COUNT)
    pictured = {rule: group.near(_COUNT, counts[len(counts) // 2]).first for rule, group in rules.items()}
    figure = new_figure(4.5)
    top, bottom = bands(figure, 2.3, 2.2)
    row = top.subplots(1, len(pictured), squeeze=False)[0]
    most = top_of(*(results["scores/error_map"] for results in pictured.values()))
    for axes, letter, (rule, results) in zip(row, "abc", pictured.items()):
        picture = NetworkMap(results).error(axes, "error_map", most)
        title(axes, letter, f"{results.summary['drifters']} drifters, {rule}")
        axes.tick_params(labelleft=axes is row[0])
    row[len(row) // 2].set_xlabel(KEY, size=6.5)
    top.colorbar(picture, ax=row, label="RMS error (m/s)", shrink=0.75, pad=0.02)
    for axes, letter, score in zip(bottom.subplots(1, 3), "def", ("rmse", "corr", "error_ratio")):
        for series, (rule, group) in enumerate(rules.items()):
            panels.curve(axes, group, _COUNT, score, series, rule)
        panels.log_ticks(axes, counts)
        axes.set(xlabel="drifters", ylim=(0, None))
        title(axes, letter, "error bars (1 is honest)" if score == "error_ratio" else panels.LABELS[score])
    axes.axhline(1, color=GREY, linewidth=0.6)
    bottom.axes[1].set_ylim(0, 1.05)
    bottom.axes[0].legend(loc="lower left")
    return figure
