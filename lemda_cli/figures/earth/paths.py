"""The picture beside the paths of `lemda drift`."""

import numpy as np
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from lemda_cli.arrays import Array
from lemda_cli.earth.projection import Plane
from lemda_cli.figures.earth.chart import Chart, kilometres
from lemda_cli.figures.style import BLUE, INK, RED, SKY, new_figure

_MOST_DRAWN = 1500


def draw_paths(plane: Plane, place: Array, member: Array, heading: str) -> Figure:
    """`place` is (step, path)."""
    low, high = complex(place.real.min(), place.imag.min()), complex(place.real.max(), place.imag.max())
    longest = max((high - low).real, (high - low).imag, 100.0)
    sides = complex(max((high - low).real, 0.6 * longest), max((high - low).imag, 0.6 * longest)) + 0.25 * longest * (
        1 + 1j
    )
    chart = Chart(plane, (low + high + np.array([-sides, sides])) / 2)
    figure = new_figure(
        5.5 * sides.imag / max(sides.real, sides.imag) + 0.6, 5.5 * sides.real / max(sides.real, sides.imag) + 0.6
    )
    axes, others = figure.subplots(), np.flatnonzero(member > 0)
    if len(others):
        paths = kilometres(place[:, others[:: 1 + len(others) // _MOST_DRAWN]].T)
        axes.add_collection(LineCollection(list(paths), colors=SKY, linewidths=0.4, alpha=0.5, label="other members"))
        axes.plot(*paths[:, -1].T, ".", color=BLUE, markersize=2, label="their ends")
    mean = kilometres(place[:, member == 0].T)
    axes.add_collection(
        LineCollection(list(mean), colors=RED, linewidths=1.1, label="member 0: the mean flow", zorder=3)
    )
    axes.plot(*mean[:, 0].T, "o", color=INK, markersize=3, label="start", zorder=6)
    chart.finish(axes)
    axes.set_title(heading)
    figure.legend(loc="outside lower center", ncols=4)
    return figure
