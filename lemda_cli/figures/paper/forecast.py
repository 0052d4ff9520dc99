"""Forecasts against their lead time, and error bars from posterior sample paths."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.style import BLUE, INK, ORANGE, new_figure, title
from lemda_cli.results.runs import NamedRuns
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array


def _enstrophy(results: Results, amplitude: Array) -> Array:
    """Half the mean square of the vorticity, for amplitudes (..., time, mode)."""
    return 4 * np.abs(amplitude) ** 2 @ results.modes.turning.weight


def _transport(results: Results, amplitude: Array) -> Array:
    """The area that has crossed x = 0 in the lower half of the domain, since the start."""
    half = results.modes.domain[1] / 2
    k2 = results.modes.wavenumber[:, 1]
    along_section = half * np.exp(0.5j * k2 * half) * np.sinc(k2 * half / (2 * np.pi))
    flux = 2 * (amplitude @ (results.modes.eigenvector[:, 0] * along_section)).real
    return np.cumsum(flux * np.gradient(results.time), axis=-1)


def _with_error_bars(axes: Axes, time: Array, truth: Array, mean: Array, draws: Array) -> None:
    axes.fill_between(
        time, *np.quantile(draws, [0.025, 0.975], axis=0), color=BLUE, alpha=0.25, linewidth=0, label="95% of draws"
    )
    axes.plot(time, mean, color=ORANGE, label="of the mean flow")
    axes.plot(time, truth, color=INK, linewidth=0.7, label="truth")
    axes.set(xlabel="time", xlim=(time[0], time[-1]))
    panels.legend_above(axes)


def draw(runs: NamedRuns) -> Figure:
    figure = new_figure(4.8)
    ahead, drawn = figure.subplots(2, 2)
    panels.forecasts(ahead, runs["ahead"].by("da.name"), "ab")
    results = runs["draws"].first
    assert results.truth is not None
    flows = (results.truth, results.mean, results["posterior/draws"] @ [1, 1j])
    statistics = [(_enstrophy, "enstrophy", "eddies"), (_transport, "area", "transport through half a section")]
    for axes, letter, (statistic, label, about) in zip(drawn, "cd", statistics):
        _with_error_bars(axes, results.time, *(statistic(results, flow) for flow in flows))
        axes.set_ylabel(label)
        title(axes, letter, f"{about}, from {results.config['particles.count']} tracers")
    return figure
