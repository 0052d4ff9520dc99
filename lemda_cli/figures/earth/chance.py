"""The picture of a search for one object: its chance as a map, at a few times."""

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from lemda_cli.earth.search.areas import CHANCES
from lemda_cli.earth.search.forecast import Cloud
from lemda_cli.figures.earth.chart import Chart, frame_around, kilometres
from lemda_cli.figures.style import BLUE, INK, new_figure
from lemda_cli.results.search import Search
from lemda_cli.util.arrays import Array

_PANELS = 4
_PIXELS = 300
ASHORE = "#c2007a"
_OUTLINES = {0.5: {"linewidth": 0.9, "linestyle": "-"}, 0.9: {"linewidth": 0.7, "linestyle": "--"}}


def outlines_km(shape: shapely.Geometry) -> list[Array]:
    return [shapely.get_coordinates(ring) / 1e3 for ring in shapely.get_rings(shapely.get_parts(shape))]


def _panel(axes: Axes, chart: Chart, cloud: Cloud, row: int, track: Array) -> object:
    x, y = np.linspace([chart.low.real, chart.low.imag], [chart.high.real, chart.high.imag], 2 * _PIXELS + 1).T
    density = cloud.density(row).at(x[1::2] + 1j * y[1::2, None])
    shown = np.ma.masked_less(density / max(density.max(), 1e-300), 0.003)
    extent = (x[0] / 1e3, x[-1] / 1e3, y[0] / 1e3, y[-1] / 1e3)
    image = axes.imshow(shown, "YlOrBr", PowerNorm(0.5, 0, 1.15), origin="lower", extent=extent, interpolation="none")
    for chance in CHANCES:
        axes.add_collection(
            LineCollection(outlines_km(cloud.area(row, chance)), colors=INK, zorder=3, **_OUTLINES[chance])
        )  # type: ignore[arg-type]
    axes.plot(*kilometres(track).T, ".-", color=BLUE, markersize=2, linewidth=0.5, zorder=3)
    axes.plot(*kilometres(track[-1:]).T, "o", color=BLUE, markersize=4, zorder=6)
    ashore = cloud.place[row, cloud.is_stranded(row)]
    axes.plot(*kilometres(ashore).T, ".", color=ASHORE, markersize=2.5, markeredgewidth=0, zorder=6)
    axes.plot(*kilometres(np.array([cloud.likeliest(row)])).T, "+", color=INK, markersize=7, zorder=7)
    chart.finish(axes)
    return image


def draw_chance(search: Search, track: Array, title: str) -> Figure:
    """Of a search with one `Cloud`. `track` holds places on its plane that end at the last known one."""
    (cloud,) = search.forecasts
    assert isinstance(cloud, Cloud)
    rows = search.rows(cloud, _PANELS)
    chart = Chart(
        search.land.plane,
        frame_around(search.land.plane, np.r_[track[-1], cloud.place[rows].ravel()]),
        search.land.coast,
    )
    shape = (2, 2) if len(rows) == _PANELS else (1, len(rows))
    width = 7.0 if len(rows) > 1 else 5.5
    height = (width - 0.7) / shape[1] * min(chart.height / chart.width, 1.25)
    figure = new_figure(shape[0] * (height + 0.25) + 0.7, width)
    panels = np.ravel(figure.subplots(*shape))  # type: ignore[call-overload]
    ashore = "stranded" if cloud.is_ahead else "from the shore"
    for axes, row, time in zip(panels, rows, search.dates(cloud.time[rows])):
        image = _panel(axes, chart, cloud, row, track)
        zone = getattr(time, "tzinfo", None) or "UTC"
        axes.set_title(f"{time.strftime('%Y-%m-%d %H:%M')} {zone}: {cloud.stranded(row):.0%} {ashore}", size=9)
    bar = figure.colorbar(image, ax=list(panels), shrink=0.5, label="chance for each km², over the highest")  # type: ignore[arg-type]
    bar.ax.set_ylim(0, 1)
    marks = {f"{chance:.0%} area": {"color": INK, **_OUTLINES[chance]} for chance in CHANCES} | {
        "likeliest": {"color": INK, "marker": "+", "linestyle": ""},
        ashore: {"color": ASHORE, "marker": ".", "linestyle": ""},
        "known position": {"color": BLUE, "marker": "o", "markersize": 4, "linestyle": ""},
    }
    handles = [Line2D([], [], label=label, **style) for label, style in marks.items()]  # type: ignore[arg-type]
    figure.legend(handles=handles, loc="outside lower center", ncols=len(handles))
    figure.suptitle(title)
    return figure
