"""The paper's figures of the whole scheme."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.figure import Figure

from lemda_cli.figures import fields, panels
from lemda_cli.figures.run import draw_run, scale_fields
from lemda_cli.figures.style import BLUE, GREY, INK, RED, new_figure, title
from lemda_cli.flow.stochastic import StochasticFlow, sample_path
from lemda_cli.results.runs import NamedRuns
from lemda_cli.results.store import Results


def _speed(axes: Axes, results: Results, velocity: np.ndarray) -> None:
    picture = fields.image(
        axes, fields.speed(velocity), results.modes.domain, "speed", 0, 1.3 * fields.top_speed(velocity)
    )
    axes.figure.colorbar(picture, ax=axes, label="speed", shrink=0.7, pad=0.03)


def _cell_edges(axes: Axes, results: Results) -> None:
    for edge in np.linspace(0, 2 * np.pi, results["diagnostics/momentum"].shape[-1] + 1):
        axes.axhline(edge, color=GREY, linewidth=0.4)
        axes.axvline(edge, color=GREY, linewidth=0.4)


def _tracks(axes: Axes, results: Results) -> None:
    _speed(axes, results, results["snapshots/true_velocity"][-1])
    paths = np.array([frame.positions for frame in results.tracks() if frame.time <= results["snapshots/at"][-1]])
    paths -= paths[-1] - paths[-1] % results.modes.domain
    axes.plot(paths[..., 0], paths[..., 1], color=INK, linewidth=0.7)
    axes.plot(*paths[-1].T, "o", color=RED, markersize=2)


def _moments(axes: Axes, results: Results) -> None:
    momentum = np.moveaxis(results["diagnostics/momentum_filled"][-1], 0, -1)
    top = float(np.abs(momentum[..., 0]).max())
    picture = fields.image(axes, momentum[..., 0], results.modes.domain, "balance", -1.3 * top, 1.3 * top, smooth=False)
    axes.figure.colorbar(picture, ax=axes, label="zonal momentum", shrink=0.7, pad=0.03)
    axes.plot(*results["snapshots/particles"][-1].T, ".", color=GREY, markersize=0.8, markeredgewidth=0, zorder=0.5)
    fields.arrows(axes, momentum, results.modes.domain, fields.top_speed(momentum))


def _floes(axes: Axes, results: Results) -> None:
    _speed(axes, results, results["snapshots/velocity"][-1])
    positions = results["snapshots/particles"][-1]
    diameter = 2 * results.config["particles.radius"]
    touching = np.sum(np.linalg.norm(positions[:, None] - positions, axis=-1) < diameter, axis=1) > 1
    style = {"facecolors": np.where(touching, RED, "white"), "edgecolors": INK, "linewidths": 0.2}
    axes.add_collection(
        EllipseCollection(
            diameter, diameter, 0, units="xy", offsets=positions, offset_transform=axes.transData, **style
        )
    )
    axes.set(xlim=(0, np.pi), ylim=(0, np.pi))


def _surrogate(axes: Axes, results: Results) -> None:
    n = results.modes.find((3, 3))
    fitted = StochasticFlow(results.modes, results["model/damping"], results["model/noise"], results["model/phase"])
    # The sample starts at rest, so its beginning is left out.
    count = len(results.time)
    step = results.time[1]
    sample = sample_path(fitted, step, 5 * count, np.random.default_rng(0), np.array([n]))[-count:, 0]
    axes.plot(results.time, results["truth/amplitude"][:, n, 0], color=INK, label="turbulence")
    axes.plot(results.time, sample.real, color=BLUE, label="a sample of its fit", linewidth=0.7)
    axes.set(xlabel="time", ylabel=f"Re û, {panels.mode_name(results, (3, 3))}", box_aspect=1)
    panels.legend_above(axes, 1, 0.3)


def draw_overview(runs: NamedRuns) -> Figure:
    """Figure 2.1: the framework's six parts."""
    figure = new_figure(4.9, 8.6)
    lemda = runs["lemda"].first
    a, b, c, d, e, f = figure.subplots(2, 3).flat
    _tracks(a, runs["lagrangian"].first)
    title(a, "a", "Lagrangian: tracks over the flow")
    _moments(b, runs["eulerian"].first)
    title(b, "b", "Eulerian: momentum of each cell")
    _floes(c, runs["floes"].first)
    title(c, "c", "floes (red: in contact), recovered flow")
    _speed(d, lemda, scale_fields(lemda, lemda["diagnostics/large_scale"] == 0)[-1])
    _cell_edges(d, lemda)
    title(d, "d", "small scales, from a filter in each cell")
    _surrogate(e, runs["surrogate"].first)
    title(e, "e", "a linear stochastic forecast model")
    panels.covariance(f, runs["reduced"].first)
    title(f, "f", "reduced order: a diagonal flow block")
    return figure


def draw_lemda(runs: NamedRuns) -> Figure:
    """Figure 6.1: multiscale LEMDA."""
    return draw_run(runs["run"].first)
