"""The paper's figures of the Eulerian filter."""

import math

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.run import draw_run
from lemda_cli.figures.style import GREY, new_figure, title
from lemda_cli.results.runs import NamedRuns
from lemda_cli.util.arrays import Array


def draw_eulerian(runs: NamedRuns) -> Figure:
    """Figure 5.1: Eulerian DA without collisions."""
    return draw_run(runs["run"].first)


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


def draw_eulerian_sweeps(runs: NamedRuns) -> Figure:
    """Figure 5.2: Eulerian skill against the number of particles and the grid."""
    figure = new_figure(4.6)
    count_and_grid(figure.subplots(2, 2), runs)
    return figure


def draw_eulerian_collisions(runs: NamedRuns) -> Figure:
    """Figure 5.4: Eulerian DA of colliding floes."""
    return draw_run(runs["run"].first)


def draw_collision_sweeps(runs: NamedRuns) -> Figure:
    """Figure 5.5: Eulerian skill with collisions, with the gridless filter beside it in packed ice."""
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


def draw_interpolation(runs: NamedRuns) -> Figure:
    """Figure 8.1: thin-plate splines for empty cells."""
    few = runs["few"].first
    figure = new_figure(4.6)
    many = {
        cells: group.first["diagnostics/momentum_filled"][-1, 0] for cells, group in runs["many"].by("da.grid").items()
    }
    filled = few["diagnostics/momentum_filled"][-1, 0]
    count = runs["many"].first.config["particles.count"]
    shown = {f"L = {count}, {cells} x {cells} cells": momentum for cells, momentum in many.items()}
    shown[f"L = {few.config['particles.count']}; empty cells grey"] = few["diagnostics/momentum"][-1, 0]
    shown |= {"after interpolation": filled, "difference of (e) and (c)": filled - many[max(many)]}
    top = float(np.quantile(np.abs(filled), 0.98))
    velocity = few["snapshots/true_velocity"][-1]
    grid = figure.subplots(2, 3)
    for axes, letter, (name, momentum) in zip(grid.flat, "abcdef", shown.items()):
        axes.set_facecolor("0.7")
        picture = fields.image(axes, momentum, few.modes.domain, "balance", -top, top, smooth=False)
        if letter != "f":
            fields.arrows(axes, velocity, few.modes.domain, fields.top_speed(velocity), count=10)
        title(axes, letter, name)
        axes.label_outer()
    label = f"zonal momentum at t = {few['snapshots/at'][-1]:g} (arrows: the flow)"
    figure.colorbar(picture, ax=grid, label=label, shrink=0.8, aspect=30, pad=0.02, extend="both")
    return figure
