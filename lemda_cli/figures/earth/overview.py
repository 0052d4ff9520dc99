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

from lemda_cli.earth.maps import deformation
from lemda_cli.figures.earth.canvas import Canvas, significance
from lemda_cli.figures.earth.chart import Chart, Cylinder, kilometres
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import BLUE, GREY, RED, WIDTH, new_figure, title
from lemda_cli.results.earth import deformation_scale, record_of
from lemda_cli.results.store import Results
from lemda_cli.results.stored_flow import rates_over
from lemda_cli.util.arrays import Array, as_complex
from lemda_cli.util.errors import require


def date(results: Results, seconds: float) -> str:
    moment = cftime.num2date(round(seconds), "seconds since 1970-01-01", results.attributes["calendar"])
    return moment.strftime("%Y-%m-%d %H:%M")


LABELS = {"speed": "speed (m/s)", "uncertainty": "standard deviation (m/s)"}
LABELS |= {name: f"{name} (10⁻⁶/s)" for name in deformation.NAMES}
KEY = "Grey: within one standard deviation of 0. Full colour: beyond two. Arrows grow as the root of the speed."
_MOST_PATHS = 120


def check_variable(variable: str) -> None:
    require(variable in LABELS, f"There is no variable={variable}. Use one of {', '.join(LABELS)}.")


class Layers(Canvas):
    """The map's variables at some of its times. A time's number counts among those, and may have a fraction."""

    def __init__(self, results: Results, rows: Array | int | None = None, deformation_km: float | None = None) -> None:
        """Without `rows`, it has the one time at which the error bars are smallest."""
        super().__init__(results)
        self.results = results
        deviation = np.sqrt((results["map/u_std"] ** 2 + results["map/v_std"] ** 2) / 2)
        self._rows = np.atleast_1d(deviation[:, self.sea].mean(axis=1).argmin() if rows is None else rows)
        self._deviation = deviation[self._rows]
        self._velocity = (results["map/u"] + 1j * results["map/v"])[self._rows]
        self.seconds = results["map/seconds"][self._rows]
        self.scale = deformation_scale(results, deformation_km)
        self._is_stored = "map/vorticity" in results and self.scale == deformation_scale(results)
        self.has_rates = self._is_stored or deformation_km is not None

    @cached_property
    def _rates(self) -> dict[str, Array]:
        names = [name + ending for name in deformation.NAMES for ending in ("", "_std")]
        if self._is_stored:
            return {name: 1e6 * self.results[f"map/{name}"][self._rows] for name in names}
        found = rates_over(self.results, self.scale, self._rows)
        return {name: 1e6 * found[name].values for name in names}

    def colours(self, variable: str) -> ScalarMappable:
        if variable == "speed":
            return ScalarMappable(Normalize(0, 1.1 * self.top(self._velocity)), pale_speed_map())
        if variable == "uncertainty":
            return ScalarMappable(Normalize(0, self.top(self._deviation)), colour_map("matter"))
        top = self.top(self._rates[variable])
        if variable == "shear":
            return ScalarMappable(Normalize(0, top), colour_map("amp"))
        return ScalarMappable(Normalize(-top, top), colour_map("balance"))

    def name(self, variable: str) -> str:
        return variable + f" over {self.scale / 1e3:.3g} km" * (variable in deformation.NAMES)

    def draw(self, axes: Axes, variable: str, colours: ScalarMappable, n: float = 0) -> list[Artist]:
        def now(values: Array) -> Array:
            return values[int(n)] + n % 1 * (values[int(np.ceil(n))] - values[int(n)])

        if variable == "uncertainty":
            return [self.paint(axes, now(self._deviation), colours)]
        if variable == "speed":
            velocity = now(self._velocity)
            known = significance(np.abs(velocity), now(self._deviation))
            arrows = self.arrows(axes, velocity, known, colours.get_clim()[1])
            return [self.paint(axes, np.abs(velocity), colours, known), arrows]
        rate = now(self._rates[variable])
        return [self.paint(axes, rate, colours, significance(np.abs(rate), now(self._rates[f"{variable}_std"])))]

    def tracks_then(self, axes: Axes) -> None:
        seconds = self.results["map/seconds"]
        step = np.quantile(np.diff(seconds), 0.75) if len(seconds) > 1 else np.inf
        reach = max(1.1 * step, record_of(self.results).length / 100)
        self.tracks(axes, self.seconds[0] - reach, self.seconds[0] + reach)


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
        title(axes, "d" if layers.has_rates else "c", "where it was measured" if has_instruments else "all tracks")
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


def one_map(chart: Chart, width: float = 5.0) -> tuple[Figure, Axes]:
    """`width` is the most inches of the map's longer side."""
    inches = width / max(chart.width, chart.height)
    figure = new_figure(inches * chart.height + 0.75, max(inches * chart.width + 1.3, 4.2))
    figure.set_layout_engine("compressed")
    return figure, figure.subplots()


def draw_panel(
    results: Results, variable: str, row: int | None, deformation_km: float | None, axes: Axes | None = None
) -> Figure:
    """One variable at one time, in a figure of its own or in the user's axes."""
    check_variable(variable)
    layers = Layers(results, row, deformation_km)
    axes = axes or one_map(layers.chart)[1]
    colours = layers.colours(variable)
    layers.draw(axes, variable, colours)
    layers.tracks_then(axes)
    colour_bar(axes, colours, LABELS[variable])
    title(axes, "", f"{layers.name(variable)} at {date(results, layers.seconds[0])} UTC")
    layers.chart.finish(axes)
    return axes.figure.figure


def draw_map(results: Results, row: int | None = None, deformation_km: float | None = None) -> Figure:
    """One of the map's times, or else the best-observed one, and the check on held-out tracks."""
    layers = Layers(results, row, deformation_km)
    names = {"speed": f"flow at {date(results, layers.seconds[0])} UTC"}
    names["uncertainty"] = "its uncertainty" + ", with the tracks then" * bool(len(layers.track_seconds))
    names |= {"vorticity": f"its {layers.name('vorticity')}"} if layers.has_rates else {}
    figure, grid = panels(layers.chart, len(names) + 1, columns_for(layers.chart))
    for axes, letter, (variable, name) in zip(grid, "abc", names.items()):
        colours = layers.colours(variable)
        layers.draw(axes, variable, colours)
        colour_bar(axes, colours, LABELS[variable])
        title(axes, letter, name)
    layers.tracks_then(grid[1])
    _held_out(grid[-1], layers)
    for axes in grid:
        layers.chart.finish(axes)
    figure.suptitle(heading(results))
    figure.supxlabel(KEY, size=6.5, color=GREY)
    return figure
