"""The current, the wind and the ice's motion, each true and recovered, and skill against the wind's strength."""

from itertools import islice

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import Normalize
from matplotlib.figure import Figure, SubFigure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.style import GREY, INK, bands, new_figure, title
from lemda_cli.filters.carried import carried_velocities
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.results.runs import NamedRuns
from lemda_cli.results.store import Results
from lemda_cli.tracks.frames import legs
from lemda_cli.util.arrays import Array, as_complex

_WIND_DRIFT = "wind.drift"
_ARROWS = 170  # floes that get one


def _ice_motion(results: Results, time: float) -> tuple[Array, Array, Array]:
    """The floes' places, their velocities, and those that the recovered current and wind would give them."""
    config = results.config
    flow = StochasticFlow(results.modes, results["model/damping"], results["model/noise"])
    model = ForecastModel(flow, config["particles.drag"], 0.0, coriolis=config["particles.coriolis"])
    modes = results.modes.under(results.modes_in("wind/"))
    amplitude = np.hstack([results.mean, as_complex(results["wind/mean"])[..., 0]])
    tracks = results.tracks()
    each_leg = zip(legs(tracks), carried_velocities(tracks, model, results.time, modes, amplitude))
    leg, recovered = next(islice(each_leg, int(np.searchsorted(results.time, time)) - 1, None))
    return leg.midpoint % modes.domain, leg.displacement / leg.duration, recovered


def _moving_floes(axes: Axes, results: Results, places: Array, velocity: Array, colours: ScalarMappable) -> None:
    top = colours.get_clim()[1]
    fields.image(axes, np.full((2, 2), np.nan), results.modes.domain, "speed", 0, top)
    discs = fields.floes(axes, places, 2 * fields.floe_radius(results))
    discs.set(facecolor=colours.to_rgba(fields.speed(velocity)), linewidth=0)
    axes.quiver(*places[:_ARROWS].T, *velocity[:_ARROWS].T, color=INK, scale=9 * top, width=0.005, pivot="middle")


def _maps(figure: SubFigure, results: Results) -> None:
    time = results["snapshots/at"][-1]
    grid = figure.subplots(2, 3)
    places, *ice = _ice_motion(results, time)
    columns = {
        "current": [results[f"snapshots/{name}"][-1] for name in ("true_velocity", "velocity")],
        "wind's drift": [results[f"snapshots/wind_{name}"][-1] for name in ("true_velocity", "velocity")],
        "ice's motion": ice,
    }
    for column, letter, (name, pair) in zip(grid.T, "abc", columns.items()):
        top = fields.top_speed(*pair)
        colours = ScalarMappable(Normalize(0, top), fields.pale_speed_map())
        for axes, velocity in zip(column, pair):
            if pair is ice:
                _moving_floes(axes, results, places, velocity, colours)
            else:
                fields.flow(axes, velocity, results.modes.domain, top)
            axes.label_outer()
        title(column[0], letter, f"{name}: truth, t = {time:g}")
        title(column[1], "", "recovered" if pair is not ice else "from the recovered current and wind")
        figure.colorbar(colours, ax=column, label="speed", location="bottom", shrink=0.8, pad=0.02)


def draw_wind(runs: NamedRuns) -> Figure:
    """The current, the wind and the ice's motion, each true and recovered, and skill against the wind's strength."""
    figure = new_figure(7.6)
    top, bottom = bands(figure, 5.4, 2.2)
    _maps(top, runs["run"].first)
    series = {
        "exact wind": runs["exact"],
        "analysis": runs["analysed"].where("observe.wind_error", 0.3),
        "no analysis": runs["analysed"].where("observe.wind_error", None),
        "wind ignored": runs["ignored"],
    }
    titles = {"rmse": "the current", "rmse_wind": "the wind", "error_ratio": "error bars of (d); 1 is honest"}
    grid = bottom.subplots(1, 3)
    for axes, letter, (score, about) in zip(grid, "def", titles.items()):
        for number, (label, group) in enumerate(series.items()):
            if score in group.first.summary:
                panels.curve(axes, group, _WIND_DRIFT, score, number, label)
        panels.log_ticks(axes, runs["exact"].values(_WIND_DRIFT))
        axes.set_ylim(0, None)
        title(axes, letter, about)
    panels.legend_above(grid[0], columns=2, room=0.25)
    grid[2].axhline(1, color=GREY, linewidth=0.6)
    return figure
