"""Figure 5.3: the Lagrangian filter among colliding floes."""

from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.style import new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
    figure, inflation = new_figure(5.8), runs["inflation"]
    grid = figure.subplots(3, 2)
    for row, letters, noise in zip(grid, ("ab", "cd"), (0, 0.1)):
        results = inflation.near("da.velocity_noise", noise).first
        for axes, letter, k in zip(row, letters, [(1, 1), (4, 4)]):
            panels.mode_series(axes, results, k)
            title(axes, letter, f"{panels.mode_name(results, k)}, σv = {noise:g}")
    chosen = runs["auto"].spread("chosen_velocity_noise").mean
    for axes, letter, score in zip(grid[2], "ef", ("rmse", "corr")):
        panels.curve(axes, inflation, "da.velocity_noise", score, 0, "given")
        panels.points(
            axes, [chosen], [runs["auto"].spread(score)], 1, "chosen by likelihood", linestyle="none", markersize=4
        )
        panels.legend_above(axes)
        title(axes, letter, f"{panels.LABELS[score]} against the inflation")
    return figure
