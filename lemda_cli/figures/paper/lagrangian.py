"""The paper's figures of the Lagrangian filters."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import GREEN, GREY, bands, new_figure, title
from lemda_cli.results.runs import NamedRuns, mode_skill, mode_variance
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Spread


def draw_lagrangian(runs: NamedRuns) -> Figure:
    """Figure 4.1: Lagrangian skill against the number of tracers and the drag."""
    skill = runs["skill"]
    figure = new_figure(7.0)
    top, middle, bottom = bands(figure, 2.2, 3, 1.8)
    for axes, letter, score in zip(top.subplots(1, 3), "abc", ("rmse", "corr", "relative_entropy")):
        for series, (drag, group) in enumerate(skill.by("particles.drag").items()):
            panels.curve(axes, group, "particles.count", score, series, f"β = {drag:g}")
        panels.log_ticks(axes, skill.values("particles.count"))
        title(axes, letter, panels.LABELS[score])
    top.legend(*axes.get_legend_handles_labels(), loc="outside upper center", ncols=5)

    counts = skill.values("particles.count")
    cases = {
        f"L = {count}, β = {drag:g}": skill.where("particles.count", count).near("particles.drag", drag).first
        for count in (counts[0], counts[-1])
        for drag in (0.1, 1)
    }
    for n, (axes, (name, results)) in enumerate(
        zip(middle.subplots(2, 2, sharex=True, sharey=True).flat, cases.items())
    ):
        panels.mode_series(axes, results, (-4, -4), legend=n == 0)
        title(axes, "d" * (n == 0), f"{panels.mode_name(results, (-4, -4))}, {name}")
        axes.label_outer()

    snapshots = {name: each["snapshots/velocity"][-1] for name, each in cases.items()}
    snapshots[f"truth, t = {results['snapshots/at'][-1]:g}"] = results["snapshots/true_velocity"][-1]
    row = bottom.subplots(1, len(snapshots))
    top_speed = fields.top_speed(*snapshots.values())
    for n, (axes, (name, velocity)) in enumerate(zip(row, snapshots.items())):
        picture = fields.flow(axes, velocity, results.modes.domain, top_speed)
        title(axes, "e" * (n == 0), name)
        axes.label_outer()
    bottom.colorbar(picture, ax=row, label="speed", shrink=0.7, pad=0.01)
    return figure


_MODE = (-4, -4)


def _predetermined_band(axes: Axes, results: Results) -> None:
    if "diagnostics/predetermined_variance" in results:  # not so in a figure redrawn with another filter
        n = results.modes.find(_MODE)
        width = 2 * np.sqrt(results["diagnostics/predetermined_variance"][:, n] / 2)
        edges = results.mean[:, n, None].real + np.outer(width, [-1, 1])
        axes.plot(results.time, edges, color=GREEN, linewidth=0.4)[0].set_label("± 2σ, predetermined")


def draw_reduced(runs: NamedRuns) -> Figure:
    """Figure 4.2: the reduced-order filter beside the full one."""
    figure = new_figure(8.0)
    counts = runs["full"].values("particles.count")
    top, middle, bottom = bands(figure, 2.1, 2.9, 3)
    skill, variance = top.subplots(1, 2)
    for series, (name, line) in enumerate([("full", "-"), ("reduced", "--")]):
        groups = runs[name].by("particles.count").values()
        for n, score in enumerate(("RMSE", "Corr")):
            spreads = [Spread.of(mode_skill(each, _MODE)[n] for each in group) for group in groups]
            panels.points(
                skill,
                counts,
                spreads,
                series,
                f"{score}, {name}",
                linestyle=line,
                marker="so"[n],
                fillstyle=("none", "full")[n],
            )
        spreads = [Spread.of(1e4 * mode_variance(each, _MODE) for each in group) for group in groups]
        panels.points(variance, counts, spreads, series, ("full", "reduced, achieved")[series], linestyle=line)
    planned = [Spread.of(1e4 * mode_variance(each, _MODE, predetermined=True) for each in group) for group in groups]
    panels.points(variance, counts, planned, 2, "reduced, predetermined", linestyle=":")
    mode = panels.mode_name(runs["full"].first, _MODE)
    for axes, letter, name, label in [
        (skill, "a", "skill", "skill"),
        (variance, "b", "posterior variance", "variance × 10⁴"),
    ]:
        panels.log_ticks(axes, counts)
        axes.set(xlabel=panels.LABELS["particles.count"], ylabel=label, ylim=(0, None))
        panels.legend_above(axes, 2, 0.25)
        title(axes, letter, f"{name} of {mode}")

    few = {name: runs[name].near("particles.count", 20).first for name in ("full", "reduced")}
    kept = [each["diagnostics/covariance"] for each in few.values() if "diagnostics/of_tracers" in each]
    for axes, letter, (name, results) in zip(middle.subplots(1, 2), "cd", few.items()):
        panels.covariance(axes, results, max((matrix.max() for matrix in kept), default=None))
        title(axes, letter, f"last covariance, {name} filter, L = 20" + ": predetermined" * (name == "reduced"))
    for axes, letter, count in zip(bottom.subplots(2, 1, sharex=True), "ef", (20, 80)):
        full, reduced = (runs[name].near("particles.count", count).first for name in ("full", "reduced"))
        panels.mode_series(axes, {"full ± 2σ": full, "reduced ± 2σ, achieved": reduced}, _MODE, legend=False)
        _predetermined_band(axes, reduced)
        panels.legend_above(axes)
        share = mode_variance(reduced, _MODE, predetermined=True) / mode_variance(reduced, _MODE)
        title(axes, letter, f"{mode}, L = {count}: the predetermined variance is {share:.2f} of the achieved one")
        axes.label_outer()
    return figure


def draw_lagrangian_collisions(runs: NamedRuns) -> Figure:
    """Figure 5.3: the Lagrangian filter among colliding floes."""
    figure = new_figure(5.6)
    inflation = runs["inflation"]
    grid = figure.subplots(3, 2)
    for row, letters, noise in zip(grid, ("ab", "cd"), (0, 0.1)):
        results = inflation.near("da.velocity_noise", noise).first
        for axes, letter, shown in zip(row, letters, [(1, 1), (4, 4)]):
            panels.mode_series(axes, results, shown)
            title(axes, letter, f"{panels.mode_name(results, shown)}, σᵥ = {noise:g}, seed {results.config['seed']}")
    chosen = runs["auto"].spread("chosen_velocity_noise").mean
    for axes, letter, score in zip(grid[2], "ef", ("rmse", "corr")):
        panels.curve(axes, inflation, "da.velocity_noise", score, 0, "given")
        each = np.array([[run.config["da.velocity_noise"], run.summary[score]] for run in inflation])
        axes.plot(*each.T, ".", color=GREY, markersize=2.5, label="each seed")
        panels.points(
            axes, [chosen], [runs["auto"].spread(score)], 1, "chosen by likelihood", linestyle="none", markersize=4
        )
        panels.legend_above(axes)
        title(axes, letter, f"{panels.LABELS[score]} against the inflation")
    return figure
