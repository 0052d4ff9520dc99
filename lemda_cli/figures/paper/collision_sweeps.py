"""Figure 5.5: Eulerian skill with collisions, with the gridless filter beside it in packed ice."""

import math

from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.paper.eulerian_sweeps import count_and_grid
from lemda_cli.figures.style import GREY, new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(6.9)
    grid = figure.subplots(3, 2)
    count_and_grid(grid, runs)
    for axes, letter, name, text in zip(grid[2], "ef", ("by_radius", "by_count"), ("the radius", "the count")):
        gridless = runs[name].where("da.name", "gridless")
        for series, score in [(3, "rmse"), (0, "corr")]:
            label = f"{panels.LABELS[score]}, gridless"
            panels.curve(axes, gridless, "concentration", score, series, label, linestyle=":", fillstyle="none")
        panels.skill_curves(axes, runs[name].where("da.name", "eulerian"), "concentration")
        axes.axvline(math.pi / 4, color=GREY, linewidth=0.6)
        axes.text(math.pi / 4 + 0.01, 0.03, "π/4", color=GREY)
        title(axes, letter, f"concentration raised through {text}")
    return figure
