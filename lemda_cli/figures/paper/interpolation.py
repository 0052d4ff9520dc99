"""Figure 8.1: thin-plate splines for empty cells."""

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields
from lemda_cli.figures.style import new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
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
