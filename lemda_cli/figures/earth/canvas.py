"""A run's nodes and tracks in the projection that suits them, and ways to paint values on them."""

from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import to_rgb

from lemda_cli.figures.earth.chart import Chart, Cylinder, kilometres, lines_in, view_of
from lemda_cli.figures.style import BLUE, INK
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.plane import Plane
from lemda_cli.results.earth import coast_of, is_in_degrees, map_places, plane_of
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, as_complex, ratio

UNKNOWN = 0.9  # the grey of what is within its error bars
_ARROWS = 24  # along the longer side
_FEW_INSTRUMENTS = 20  # of a source: each of these is drawn along its way, as a ship has one
_MOST_DOTS = 2000
_TAIL_POINTS = 30
_FADING = (1.0, 2.0)  # standard deviations, between which a value comes out of the grey


def significance(size: Array, deviation: Array) -> Array:
    """From 0 for a value within its error bar to 1 for one beyond twice that, or without one."""
    return np.nan_to_num(np.interp(ratio(size, deviation, np.inf), _FADING, (0, 1)), nan=1)


class Sheet:
    """The (row, column) places of some nodes, in the projection that they are drawn in."""

    def __init__(self, view: Plane, place: Array, coast: Coast, is_sea: Array) -> None:
        self._view = view
        self.place = place
        self.chart = Chart(view, place, coast)
        self.sea = is_sea if is_sea.any() else np.ones(place.shape, bool)

    def top(self, values: Array) -> float:
        """For a colour scale of (..., row, column) values."""
        return float(np.quantile(np.abs(values[..., self.sea]), 0.995)) or 1e-9

    def paint(
        self,
        axes: Axes,
        values: Array,
        scale: ScalarMappable,
        known: Array | float = 1.0,
        has_value: Array | bool = True,
    ) -> Artist:
        colours = UNKNOWN + np.asarray(known)[..., None] * (scale.to_rgba(values)[..., :3] - UNKNOWN)
        colours = np.where(np.asarray(has_value)[..., None], colours, 1.0)
        if np.ptp(self.place[0].imag) > 1e-6 * self.chart.height:  # a turned or a curved grid
            x, y = kilometres(self.place).transpose(2, 0, 1)
            return axes.pcolormesh(x, y, colours, shading="gouraud", rasterized=True)
        half = (self.place[1, 1] - self.place[0, 0]) / 2
        (left, bottom), (right, top) = kilometres(np.array([self.place[0, 0] - half, self.place[-1, -1] + half]))
        return axes.imshow(colours, origin="lower", extent=(left, right, bottom, top), interpolation="bilinear")

    def arrows(self, axes: Axes, velocity: Array, known: Array, fastest: float) -> Artist:
        """Their length grows as the root of the speed, so that slow ice still shows beside a fast current."""
        step = max(self.chart.width, self.chart.height) / _ARROWS / (1.7 if isinstance(self._view, Cylinder) else 1)
        cell = np.rint((self.place - self.chart.low).ravel() / step - 0.5 - 0.5j)
        off_centre = np.abs((self.place - self.chart.low).ravel() / step - 0.5 - 0.5j - cell)
        order = np.argsort(off_centre)
        nodes = order[np.unique(cell[order], return_index=True)[1]]
        nodes = nodes[(known.ravel()[nodes] > 0) & self.sea.ravel()[nodes]]
        place = self.place.ravel()[nodes]
        shown = velocity.ravel()[nodes] * self._view.east(place)
        shown = shown / np.sqrt(np.abs(shown) * fastest + 1e-300) * 1.4 * step / 1e3
        colours = np.c_[np.tile(to_rgb(INK), (len(nodes), 1)), known.ravel()[nodes]]
        style: dict[str, Any] = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": 1,
            "width": step / self.chart.width / 12,
            "zorder": 3,
        }
        return axes.quiver(*kilometres(place).T, shown.real, shown.imag, color=colours, **style)


class Canvas(Sheet):
    """With a run's tracks and instruments."""

    def __init__(self, results: Results) -> None:
        self._plane = plane = plane_of(results)
        view = plane
        place = map_places(results)
        self.track_seconds = results["map/track_seconds"]
        self._piece = results["map/track_piece"]
        tracks = as_complex(results["map/track_position"])[:, 0]
        if plane.centre:
            position = np.c_[results["map/lon"].ravel(), results["map/lat"].ravel()]
            view = view_of(position if is_in_degrees(results) or not len(tracks) else plane.position(tracks), plane)
            if view != plane:
                place = view.place(position).reshape(place.shape)
        super().__init__(view, place, coast_of(results), results["map/land"] == 0)
        self._tracks = self.in_view(tracks)
        self._results = results

    def in_view(self, place: Array) -> Array:
        """Lines along the last axis, from the run's plane."""
        if self._view == self._plane:
            return place
        return lines_in(self._view, self._view.place(self._plane.position(place.ravel())).reshape(place.shape))

    def tracks(
        self, axes: Axes, start: float = -np.inf, end: float = np.inf, colour: str = BLUE, width: float = 0.8
    ) -> Artist:
        inside = (self.track_seconds >= start) & (self.track_seconds <= end)
        lines = np.split(kilometres(self._tracks[inside]), np.flatnonzero(np.diff(self._piece[inside])) + 1)
        width *= 0.5 if isinstance(self._view, Cylinder) else 1
        drawn = LineCollection(
            lines, colors=colour, linewidths=width, capstyle="round", rasterized=bool(inside.sum() > 5000)
        )
        return axes.add_collection(drawn, autolim=False)

    def instruments(self, axes: Axes) -> list[Artist]:
        """A dot for each mooring and each cell of a radar, in the colour of its source."""
        if "sources/source" not in self._results:
            return []
        place = as_complex(self._results["estimate/place"])[:, 0]
        source, track = self._results["estimate/source"], self._results["estimate/track"]
        drawn: list[Artist] = []
        for number, name in enumerate(self._results.texts_or_numbers("sources/source"), 1):
            rows = np.flatnonzero(source == number)
            cells = rows[np.unique(track[rows], return_index=True)[1]]
            rows = cells if len(cells) > _FEW_INSTRUMENTS else rows[:: 1 + len(rows) // _MOST_DOTS]
            style: dict[str, Any] = {"markersize": 1.2 if len(cells) > _FEW_INSTRUMENTS else 4, "markeredgewidth": 0}
            points = self.in_view(place[rows, None]).ravel()
            drawn += axes.plot(*kilometres(points).T, "o", color=f"C{number}", label=name, zorder=5, **style)
        return drawn

    def tails(self, axes: Axes, seconds: float, length: float) -> list[Artist]:
        """Each object as a dot, with its way of the last `length` seconds."""
        ways = np.split(np.arange(len(self._piece)), np.flatnonzero(np.diff(self._piece)) + 1)
        times = np.linspace(seconds - length, seconds, _TAIL_POINTS)
        lines = [
            kilometres(np.interp(times, self.track_seconds[rows], self._tracks[rows]))
            for rows in ways
            if len(rows) and self.track_seconds[rows[0]] <= seconds <= self.track_seconds[rows[-1]]
        ]
        tails = axes.add_collection(LineCollection(lines, colors=INK, linewidths=0.8, zorder=5), autolim=False)
        heads = np.reshape([line[-1] for line in lines], (-1, 2))
        return [tails, *axes.plot(*heads.T, "o", color=INK, markeredgecolor="white", markeredgewidth=0.4, zorder=6)]
