"""The figure of a run with da=lemda."""

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import new_figure, title
from lemda_cli.results.runs import Runs
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array


def scale_fields(results: Results, chosen: Array) -> Array:
    """The recovered field of the chosen modes at each snapshot."""
    shown = np.searchsorted(results.time, results["snapshots/at"])
    return np.array([fields.velocity_field(results, results.mean[n] * chosen) for n in shown])


def draw_scales(results: Results) -> Figure:
    large = results["diagnostics/large_scale"] == 1
    figure = new_figure(6.6, 9.2)
    halves = figure.add_gridspec(1, 2, width_ratios=[1.2, 1])
    left = figure.add_subfigure(halves[0])
    right = figure.add_subfigure(halves[1])
    rows = {
        "truth": results["snapshots/true_velocity"],
        "large scales": scale_fields(results, large),
        "small scales": scale_fields(results, ~large),
        "their sum": results["snapshots/velocity"],
    }
    fields.flow_rows(left, results, rows, "a")
    modes, spectral, physical, *ahead = right.subplots(3 + ("forecast/lead" in results), 2)
    if ahead:
        panels.forecasts(ahead[0], {"forecast": Runs((results,))}, ["e", ""])
    for axes, letter, k in zip(modes, ["b", ""], [(1, -1), (6, 8)]):
        panels.mode_series(axes, results, k)
        title(axes, letter, panels.mode_name(results, k))
    for axes, letter, name in zip(spectral, ["c", ""], ["large", "small"]):
        panels.skill_in_time(axes, results, f"_{name}")
        title(axes, letter, f"{name}-scale modes")
    for axes, letter, suffix, name in zip(physical, ["d", ""], ["_large_only", ""], ["Eulerian DA", "LEMDA"]):
        panels.skill_in_time(axes, results, suffix)
        title(axes, letter, f"whole field: {name}")
    return figure
