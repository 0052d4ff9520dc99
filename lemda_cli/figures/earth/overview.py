"""The figure of a run on real tracks, and the layers of its map at any time."""

from functools import cached_property

import cftime
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colorbar import Colorbar
from matplotlib.colors import Normalize
from matplotlib.figure import Figure

from lemda_cli.figures.earth.canvas import Canvas, significance
from lemda_cli.figures.earth.chart import Chart, Cylinder, kilometres
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import BLUE, GREY, RED, WIDTH, new_figure, title
from lemda_cli.results.earth import record_of
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, as_complex


def date(results: Results, seconds: float) -> str:
    moment = cftime.num2date(round(seconds), "seconds since 1970-01-01", results.attributes["calendar"])
    return moment.strftime("%Y-%m-%d %H:%M")


class Layers(Canvas):
    """`flow`, `uncertainty` and `vorticity` each draw one time, and return what they drew."""

    def __init__(self, results: Results) -> None:
        super().__init__(results)
        self.results = results
        self.seconds = results["map/seconds"]
        self.velocity = results["map/u"] + 1j * results["map/v"]
        self.deviation = np.sqrt((results["map/u_std"] ** 2 + results["map/v_std"] ** 2) / 2)
        self.spin = results["map/vorticity"] if "map/vorticity" in results else None

    @cached_property
    def _spin_deviation(self) -> Array:
        return self.results["map/vorticity_std"]

    @cached_property
    def best(self) -> int:
        """The time at which the error bars are smallest."""
        return int(self.deviation[:, self.sea].mean(axis=1).argmin())

    def scales(self, times: Array) -> list[ScalarMappable]:
        """Of the layers, to suit these times."""
        scales = [ScalarMappable(Normalize(0, 1.1 * self.top(self.velocity[times])), pale_speed_map())]
        scales.append(ScalarMappable(Normalize(0, self.top(self.deviation[times])), colour_map("matter")))
        if self.spin is not None:
            top = 1e6 * self.top(self.spin[times])
            scales.append(ScalarMappable(Normalize(-top, top), colour_map("balance")))
        return scales

    def flow(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        speed = np.abs(self.velocity[n])
        known = significance(speed, self.deviation[n])
        return [self.paint(axes, speed, scale, known), self.arrows(axes, self.velocity[n], known, scale.get_clim()[1])]

    def uncertainty(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        step = np.quantile(np.diff(self.seconds), 0.75) if len(self.seconds) > 1 else np.inf
        reach = max(1.1 * step, record_of(self.results).length / 100)
        return [
            self.paint(axes, self.deviation[n], scale),
            self.tracks(axes, self.seconds[n] - reach, self.seconds[n] + reach),
        ]

    def vorticity(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        assert self.spin is not None
        known = significance(np.abs(self.spin[n]), self._spin_deviation[n])
        return [self.paint(axes, 1e6 * self.spin[n], scale, known)]


LABELS = ("speed (m/s)", "standard deviation (m/s)", "vorticity (10⁻⁶/s)")
KEY = "Grey: within one standard deviation of 0. Full colour: beyond two. Arrows grow as the root of the speed."
_MOST_PATHS = 120


def panels(chart: Chart, count: int, columns: int) -> tuple[Figure, Array]:
    rows = -(-count // columns)
    width = (WIDTH - 0.3) / columns - 0.95
    figure = new_figure(rows * (min(width * chart.height / chart.width, 4.2) + 0.42) + 0.45)
    figure.set_layout_engine("compressed")
    grid = figure.subplots(rows, columns, squeeze=False).ravel()
    for spare in grid[count:]:
        spare.remove()
    return figure, grid[:count]


def colour_bar(axes: Axes, scale: ScalarMappable, label: str) -> Colorbar:
    return axes.figure.colorbar(
        scale, axes.inset_axes((1.02, 0.05, 0.11 / axes.bbox.width * axes.figure.dpi, 0.9)), label=label
    )


def _held_out(axes: Axes, layers: Layers) -> None:
    results = layers.results
    has_instruments = layers.instruments(axes)
    if "holdout/observed" not in results:
        layers.tracks(axes, width=0.4)
        if has_instruments:
            axes.legend(loc="best", frameon=True, edgecolor="none", markerscale=2).set_zorder(8)
        title(
            axes, "d" if layers.spin is not None else "c", "where it was measured" if has_instruments else "all tracks"
        )
        return
    layers.tracks(axes, colour="#dcdcdc", width=0.4)
    for name, colour, label in [("observed", BLUE, "held out"), ("predicted", RED, "predicted")]:
        paths = kilometres(layers.in_view(as_complex(results[f"holdout/{name}"])[..., 0]))
        paths = paths[:: 1 + len(paths) // _MOST_PATHS]
        axes.add_collection(LineCollection(list(paths), colors=colour, linewidths=0.6, label=label), autolim=False)
    axes.plot(*paths[:, 0].T, ".", color=BLUE, markersize=1.5)
    axes.legend(loc="best", frameon=True, edgecolor="none", handlelength=1.2).set_zorder(8)
    title(axes, "d", "held-out tracks beside their predictions")


def heading(results: Results) -> str:
    record = record_of(results)
    first, last = (date(results, record.origin + seconds)[:10] for seconds in (0, record.length))
    return f"{results.attributes['source']}, {first} to {last}"


def columns_for(chart: Chart) -> int:
    return 1 if chart.width > 2 * chart.height and isinstance(chart.plane, Cylinder) else 2


def draw_map(results: Results, row: int | None = None) -> Figure:
    """One of the map's times, or else the best-observed one, and the check on held-out tracks."""
    layers = Layers(results)
    n = layers.best if row is None else row
    scales = layers.scales(np.array([n]))
    figure, grid = panels(layers.chart, len(scales) + 1, columns_for(layers.chart))
    names = [f"flow at {date(results, layers.seconds[n])} UTC", "its uncertainty"]
    names[1] += ", with the tracks then" * bool(len(layers.track_seconds))
    names.append(f"its vorticity over {results.attributes.get('deformation_scale_m', 0) / 1e3:.3g} km")
    for n_panel, (axes, draw, scale) in enumerate(
        zip(grid, (layers.flow, layers.uncertainty, layers.vorticity), scales)
    ):
        draw(axes, n, scale)
        colour_bar(axes, scale, LABELS[n_panel])
        title(axes, "abc"[n_panel], names[n_panel])
    _held_out(grid[-1], layers)
    for axes in grid:
        layers.chart.finish(axes)
    figure.suptitle(heading(results))
    figure.supxlabel(KEY, size=6.5, color=GREY)
    return figure
