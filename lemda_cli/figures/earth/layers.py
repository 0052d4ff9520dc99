"""The layers of a run's map, at any of its times."""

from functools import cached_property

import cftime
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize

from lemda_cli.arrays import Array
from lemda_cli.figures.earth.chart import Chart, kilometres
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import BLUE, INK
from lemda_cli.results.earth import map_places, plane_of
from lemda_cli.results.store import Results

_ARROWS = 20  # along the longer side


def date(results: Results, seconds: float) -> str:
    moment = cftime.num2date(round(seconds), "seconds since 1970-01-01", results.attributes["calendar"])
    return moment.strftime("%Y-%m-%d %H:%M")


class Layers:
    """`flow`, `uncertainty` and `vorticity` each draw one time, and return what they drew."""

    def __init__(self, results: Results) -> None:
        self.results = results
        self.place = map_places(results)
        self.seconds = results["map/seconds"]
        self.chart = Chart(plane_of(results), self.place)
        self.velocity = results["map/u"] + 1j * results["map/v"]
        self.deviation = np.sqrt((results["map/u_std"] ** 2 + results["map/v_std"] ** 2) / 2)
        self.spin = results["map/vorticity"] if "map/vorticity" in results else None
        self.track_seconds = results["map/track_seconds"]
        self.piece = results["map/track_piece"]
        self.track_position = results["map/track_position"] / 1e3
        self.sea = (
            results["map/land"] == 0
            if "map/land" in results and not results["map/land"].all()
            else self.place == self.place
        )

    @cached_property
    def best(self) -> int:
        """The time at which the error bars are smallest."""
        return int(self.deviation[:, self.sea].mean(axis=1).argmin())

    def confidence(self, n: int) -> Array:
        """From 1 where the flow is known far better than it varies, to 0 where the tracks say little."""
        least = np.quantile(self.deviation[self.best], 0.02)
        most = self.deviation[self.best].max()
        signal = np.sqrt(np.mean(np.abs(self.velocity[self.best]) ** 2) / 2)
        return np.clip(1 - (np.maximum(self.deviation[n] - least, 0) / (max(most, signal) - least + 1e-12)) ** 2, 0, 1)

    def scales(self, times: Array) -> list[ScalarMappable]:
        """Of the layers, to suit these times."""

        def top(values: Array) -> float:
            return float(np.quantile(np.abs(values[times][:, self.sea]), 0.995)) or 1e-9

        scales = [ScalarMappable(Normalize(0, 1.1 * top(self.velocity)), pale_speed_map())]
        scales.append(ScalarMappable(Normalize(0, top(self.deviation)), colour_map("matter")))
        if self.spin is not None:
            scales.append(ScalarMappable(Normalize(-1e6 * top(self.spin), 1e6 * top(self.spin)), colour_map("balance")))
        return scales

    def _paint(self, axes: Axes, colours: Array) -> Artist:
        if np.ptp(self.place[0].imag) > 0:  # a turned grid
            return axes.pcolormesh(
                *kilometres(self.place).transpose(2, 0, 1), colours, shading="gouraud", rasterized=True
            )
        half = (self.place[1, 1] - self.place[0, 0]) / 2
        (left, bottom), (right, top) = kilometres(np.array([self.place[0, 0] - half, self.place[-1, -1] + half]))
        return axes.imshow(colours, origin="lower", extent=(left, right, bottom, top), interpolation="bilinear")

    def flow(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        """Both colour and arrows fade with the confidence."""
        confidence = self.confidence(n)
        picture = self._paint(axes, 1 - confidence[..., None] * (1 - scale.to_rgba(np.abs(self.velocity[n]))[..., :3]))
        every = max(1, round(max(self.place.shape) / _ARROWS))
        part = (slice(every // 2, None, every),) * 2
        on_map = self.velocity[n][part] * self.chart.plane.east(self.place[part])
        length = 1.5 * every * abs(self.place[0, 1] - self.place[0, 0]) / 1e3
        style = {
            "angles": "xy",
            "scale_units": "xy",
            "scale": scale.get_clim()[1] / length,
            "width": 0.004,
            "zorder": 3,
        }
        x, y = kilometres(self.place[part]).transpose(2, 0, 1)
        arrows = axes.quiver(
            x, y, on_map.real, on_map.imag, color=INK, alpha=0.15 + 0.85 * confidence[part].ravel(), **style
        )
        return [picture, arrows]

    def uncertainty(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        step = np.quantile(np.diff(self.seconds), 0.75) if len(self.seconds) > 1 else np.inf
        reach = max(1.1 * step, np.ptp(self.track_seconds) / 100)
        return [
            self._paint(axes, scale.to_rgba(self.deviation[n])),
            self.tracks(axes, self.seconds[n] - reach, self.seconds[n] + reach),
        ]

    def vorticity(self, axes: Axes, n: int, scale: ScalarMappable) -> list[Artist]:
        assert self.spin is not None
        return [self._paint(axes, scale.to_rgba(1e6 * self.spin[n]))]

    def tracks(
        self, axes: Axes, start: float = -np.inf, end: float = np.inf, colour: str = BLUE, width: float = 0.8
    ) -> Artist:
        inside = (self.track_seconds >= start) & (self.track_seconds <= end)
        lines = np.split(self.track_position[inside], np.flatnonzero(np.diff(self.piece[inside])) + 1)
        drawn = LineCollection(
            lines, colors=colour, linewidths=width, capstyle="round", rasterized=bool(inside.sum() > 5000)
        )
        return axes.add_collection(drawn, autolim=False)
