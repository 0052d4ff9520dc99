"""A network of drifters: the true and the recovered currents, and maps of the error."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from lemda_cli.figures import panels
from lemda_cli.figures.earth.chart import Chart, kilometres
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import BLUE, INK, RED, bands, new_figure, title
from lemda_cli.results.earth import AFLOAT, coast_of, map_places, plane_of
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array

_ARROWS = 18  # along the longer side
_UNSCORED = "#ececec"
KEY = "circles: releases, white if later; crosses: lost"


class NetworkMap:
    """Each method draws a whole panel."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.place = map_places(results)
        self.plane = plane_of(results)
        self.chart = Chart(self.plane, self.place, coast_of(results))

    def _on_map(self, position: Array) -> Array:
        known = np.isfinite(position[..., 0])
        place = np.full(known.shape, complex(np.nan, np.nan))
        place[known] = self.plane.place(position[known])
        return kilometres(place)

    def _paint(self, axes: Axes, values: Array, colours: Any, top: float) -> ScalarMappable:
        axes.set_facecolor(_UNSCORED)
        x, y = kilometres(self.place).transpose(2, 0, 1)
        return axes.pcolormesh(x, y, values, cmap=colours, vmin=0, vmax=top, shading="nearest", rasterized=True)

    def flow(self, axes: Axes, velocity: Array, top: float) -> ScalarMappable:
        picture = self._paint(axes, np.abs(velocity), pale_speed_map(), top)
        every = max(1, round(max(self.place.shape) / _ARROWS))
        part = (slice(every // 2, None, every),) * 2
        place = self.place[part]
        on_map = velocity[part] * self.plane.east(place)
        length = 1.5 * every * abs(self.place[0, 1] - self.place[0, 0]) / 1e3
        style: dict[str, Any] = {"angles": "xy", "scale_units": "xy", "scale": top / length, "width": 0.004}
        axes.quiver(place.real / 1e3, place.imag / 1e3, on_map.real, on_map.imag, color=INK, **style)
        self.chart.finish(axes)
        return picture

    def error(self, axes: Axes, name: str, top: float) -> ScalarMappable:
        """One of the maps under scores/, with the tracks."""
        results = self.results
        picture = self._paint(axes, results[f"scores/{name}"], colour_map("matter"), top)
        axes.add_collection(
            LineCollection(list(self._on_map(results["drifters/observed"])), colors=INK, linewidths=0.5)
        )
        released = results["drifters/release_seconds"]
        faces = np.where(released > released.min(), "white", INK)
        x, y = self._on_map(results["drifters/release"]).T
        axes.scatter(x, y, s=8, c=faces, edgecolors=INK, linewidths=0.5, zorder=6)
        is_lost = results.texts_or_numbers("drifters/fate") != AFLOAT
        axes.plot(*self._on_map(results["drifters/last"])[is_lost].T, "x", color=BLUE, markersize=4, zorder=6)
        self.chart.finish(axes)
        return picture


def top_of(*maps: Array) -> float:
    """Of a colour scale."""
    return max(float(np.nanquantile(np.abs(values), 0.99)) for values in maps) or 1e-9


def draw_network(results: Results) -> Figure:
    maps = NetworkMap(results)
    days = results["scores/days"]
    scored = np.flatnonzero(
        np.isfinite(results["truth/u"]).any(axis=(1, 2)) & (days >= results.attributes["scored_from"])
    )
    shown = scored[len(scored) // 2]
    truth = results["truth/u"][shown] + 1j * results["truth/v"][shown]
    estimate = np.where(np.isnan(truth), np.nan, results["map/u"][shown] + 1j * results["map/v"][shown])
    row = float(np.clip(2.9 * maps.chart.height / maps.chart.width, 1.2, 3.4)) + 0.45
    figure = new_figure(2 * row + 1.6)
    top, middle, bottom = bands(figure, row, row, 1.6)

    pair = top.subplots(1, 2)
    for axes, letter, name, velocity in zip(pair, "ab", ("truth", "recovered"), (truth, estimate)):
        picture = maps.flow(axes, velocity, top_of(truth))
        title(axes, letter, f"{name}, day {days[shown]:.3g}")
    top.colorbar(picture, ax=pair, label="speed (m/s)", shrink=0.85, pad=0.02)
    pair = middle.subplots(1, 2)
    names = {"error_map": "error over the scored days", "std_map": "stated error bar"}
    most = top_of(*(results[f"scores/{name}"] for name in names))
    for axes, letter, (name, text) in zip(pair, "cd", names.items()):
        picture = maps.error(axes, name, most)
        title(axes, letter, text)
    pair[0].set_xlabel(KEY, size=6.5)
    middle.colorbar(picture, ax=pair, label="RMS of u and v (m/s)", shrink=0.85, pad=0.02)

    axes = bottom.subplots()
    axes.plot(days, results["scores/rmse"], color=RED, label="RMSE")
    axes.plot(days, results["scores/corr"], color=BLUE, label="Corr", linestyle="--")
    axes.set(xlabel="days", ylabel="skill", xlim=(0, results.config["time.end"]))
    axes.set_ylim(min(axes.get_ylim()[0], 0), max(axes.get_ylim()[1], 1))
    panels.legend_above(axes, room=0.2)
    summary = results.summary
    means = f"mean RMSE {summary['rmse']:.2f}, Corr {summary['corr']:.2f}"
    title(axes, "e", f"{summary['drifters']:,} {results.attributes['source']}: {means}")
    return figure
