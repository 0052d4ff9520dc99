"""Figure 5.3: the Lagrangian filter among colliding floes."""

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.style import COLOURS, GREY, new_figure, title
from lemda_cli.results.runs import NamedRuns


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(8.6)
    inflation = runs["inflation"]
    grid = figure.subplots(5, 2)
    none = inflation.near("da.velocity_noise", 0)
    worst = max(none, key=lambda each: each.summary["rmse"])
    k = tuple(worst.modes.index[np.mean((worst.mean - worst["truth/amplitude"] @ [1, 1j]).real ** 2, axis=0).argmax()])
    for row, letters, noise in zip(grid, ("ab", "cd"), (0, 0.1)):
        results = inflation.near("da.velocity_noise", noise).where("seed", worst.config["seed"]).first
        for axes, letter, shown in zip(row, letters, [(1, 1), (4, 4)]):
            panels.mode_series(axes, results, shown)
            title(axes, letter, f"{panels.mode_name(results, shown)}, σv = {noise:g}, seed {worst.config['seed']}")
    for (in_time, mode), letters, noise in zip(grid[3:], ("gh", "ij"), (0, 0.1)):
        seeds = inflation.near("da.velocity_noise", noise).by("seed")
        for (seed, group), colour in zip(seeds.items(), COLOURS):
            in_time.plot(group.first.time[1:], group.first["scores/rmse"][1:], color=colour, label=f"seed {seed}")
        in_time.axhline(1, color=GREY, linewidth=0.6)
        in_time.set(xlabel="time", ylabel="RMSE", ylim=(0, None))
        panels.legend_above(in_time)
        title(in_time, letters[0], f"every seed, σv = {noise:g}; above 1 is worse than no data")
        results = seeds[worst.config["seed"]].first
        panels.mode_series(mode, results, k)
        title(mode, letters[1], f"{panels.mode_name(results, k)}, σv = {noise:g}; the worst mode and seed of (g)")
    chosen = runs["auto"].spread("chosen_velocity_noise").mean
    for axes, letter, score in zip(grid[2], "ef", ("rmse", "corr")):
        panels.curve(axes, inflation, "da.velocity_noise", score, 0, "given")
        panels.points(
            axes, [chosen], [runs["auto"].spread(score)], 1, "chosen by likelihood", linestyle="none", markersize=4
        )
        panels.legend_above(axes)
        title(axes, letter, f"{panels.LABELS[score]} against the inflation")
    return figure
