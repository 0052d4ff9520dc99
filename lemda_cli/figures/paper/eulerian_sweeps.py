"""Figure 5.2: Eulerian skill against the number of particles and the grid."""

from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.style import new_figure, title
from lemda_cli.results.runs import NamedRuns
from lemda_cli.util.arrays import Array


def count_and_grid(grid: Array, runs: NamedRuns) -> None:
    """Panels (a) to (d), on the first two rows."""
    for axes, letter, score in zip(grid[0], "ab", ("rmse", "corr")):
        panels.score_in_time(axes, runs["count"], "particles.count", score)
        title(axes, letter, f"{panels.LABELS[score]} against time")
    panels.skill_curves(grid[1, 0], runs["count"], "particles.count", log=True)
    title(grid[1, 0], "c", "mean skill on the 9 x 9 grid")
    panels.curve(grid[1, 1], runs["grid"], "da.grid", "corr_centres", 2, "Corr at the cell centres", linestyle=":")
    panels.skill_curves(grid[1, 1], runs["grid"], "da.grid")
    title(grid[1, 1], "d", f"mean skill with L = {runs['grid'].first.config['particles.count']}")


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(4.6)
    count_and_grid(figure.subplots(2, 2), runs)
    return figure
