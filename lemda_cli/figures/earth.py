"""The map of a run on real tracks."""

import cftime
import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection
from matplotlib.colors import Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from lemda_cli.arrays import Array
from lemda_cli.earth.projection import Plane
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import BLUE, GREY, INK, new_figure, title
from lemda_cli.results.store import Results

_ARROWS = 22  # along the longer side


def _degrees(angle: float, sides: str) -> str:
    return f"{abs(angle):g}°{sides[int(angle < 0)]}"


class _Chart:
    """The map's grid in kilometres, north up at its centre."""

    def __init__(self, results: Results) -> None:
        self.results, about = results, results.attributes
        self.x, self.y = results["map/plane_x"] / 1e3, results["map/plane_y"] / 1e3
        self.plane = Plane((about["centre_lon"], about["centre_lat"]) if "centre_lon" in about else None)
        self.seconds, self.piece = results["map/track_seconds"], results["map/track_piece"]

    def date(self, seconds: float) -> str:
        return cftime.num2date(
            round(seconds), "seconds since 1970-01-01", self.results.attributes["calendar"]
        ).strftime("%Y-%m-%d %H:%M")

    def frame(self, axes: Axes) -> None:
        axes.set(aspect="equal", xlabel="x (km)", ylabel="y (km)")
        if not self.plane.centre:
            return
        middle = self.plane.centre[0]
        turned = (self.results["map/lon"] - middle + 180) % 360 - 180
        lon = np.ma.masked_where(np.abs(turned) > 160, turned + middle)  # leave out the seam behind a pole
        names = [lambda v: _degrees((v + 180) % 360 - 180, "EW"), lambda v: _degrees(v, "NS")]
        for values, name in zip([lon, self.results["map/lat"]], names):
            levels = MaxNLocator(4).tick_values(values.min(), values.max())
            lines = axes.contour(self.x, self.y, values, levels, colors=GREY, linewidths=0.4, linestyles="solid")
            axes.clabel(lines, fmt=name, fontsize=5.5)

    def flow(self, axes: Axes, velocity: Array, confidence: Array, top: float) -> ScalarMappable:
        """`velocity` is (2, row, column), east and north. Both colour and arrows fade with the confidence."""
        scale = ScalarMappable(Normalize(0, 1.2 * top), pale_speed_map())
        faded = 1 - confidence[..., None] * (1 - scale.to_rgba(np.hypot(*velocity))[..., :3])  # alpha would show seams
        axes.pcolormesh(self.x, self.y, faded, rasterized=True)
        every = max(1, round(max(self.x.shape) / _ARROWS))
        part = (slice(every // 2, None, every),) * 2
        x, y = self.x[part].ravel(), self.y[part].ravel()
        to_ground = self.plane.to_east_north(1e3 * np.stack([x, y], axis=1))
        east_north = np.stack([each[part].ravel() for each in velocity], axis=1)
        u, v = np.linalg.solve(to_ground, east_north[..., None])[..., 0].T
        spacing = every * np.hypot(self.x[0, 1] - self.x[0, 0], self.y[0, 1] - self.y[0, 0])
        style = {"angles": "xy", "scale_units": "xy", "scale": top / spacing / 1.5, "width": 0.004, "zorder": 3}
        axes.quiver(x, y, u, v, color=INK, alpha=confidence[part].ravel(), **style)
        return scale

    def tracks(self, axes: Axes, start: float, end: float, width: float, alpha: float) -> None:
        positions = self.results["map/track_position"] / 1e3
        inside = (self.seconds >= start) & (self.seconds <= end)
        lines = np.split(positions[inside], np.flatnonzero(np.diff(self.piece[inside])) + 1)
        axes.add_collection(LineCollection(lines, colors=BLUE, linewidths=width, alpha=alpha, rasterized=True))


def draw_map(results: Results) -> Figure:
    """The best-observed time with its uncertainty, and the mean of the whole period."""
    chart, seconds = _Chart(results), results["map/seconds"]
    velocity = np.stack([results["map/u"], results["map/v"]], axis=1)
    deviation = np.sqrt((results["map/u_std"] ** 2 + results["map/v_std"] ** 2) / 2)
    explained = np.clip(1 - (deviation / results.attributes["prior_std"]) ** 2, 0, 1)
    # The mean drift is known everywhere, so fade relative to the least and the best observed places.
    least, most = np.quantile(explained, 0.05, axis=(1, 2), keepdims=True), explained.max()
    confidence = np.clip((explained - least) / (most - least + 1e-9), 0, 1) ** 2
    best, weights = int(explained.mean(axis=(1, 2)).argmax()), confidence.sum(axis=0)
    mean = np.sum(velocity * confidence[:, None], axis=0) / (weights + 1e-9)
    top = float(np.quantile(np.hypot(*velocity[best]), 0.99))

    shape = np.ptp(chart.y) / np.ptp(chart.x)
    figure = new_figure(*((1.5 + 2.7 * min(shape, 2), 9.2) if shape > 0.6 else (2 + 15 * max(shape, 0.3), 7.2)))
    now, doubt, whole = figure.subplots(*((1, 3) if shape > 0.6 else (3, 1)), sharex=True, sharey=True)
    reach = max(1.6 * np.quantile(np.diff(seconds), 0.75) if len(seconds) > 1 else np.inf, np.ptp(chart.seconds) / 40)
    speeds = chart.flow(now, velocity[best], confidence[best], top)
    chart.tracks(now, seconds[best] - reach, seconds[best] + reach, 0.6, 0.9)
    title(now, "a", f"flow at {chart.date(seconds[best])} UTC, with tracks")
    spread = doubt.pcolormesh(chart.x, chart.y, deviation[best], cmap=colour_map("matter"), vmin=0, rasterized=True)
    title(doubt, "b", "its uncertainty")
    chart.flow(whole, mean, np.clip(weights / (np.quantile(weights, 0.9) + 1e-9), 0, 1), top)
    chart.tracks(whole, -np.inf, np.inf, 0.4, min(0.9, 0.3 + 30 / len(np.unique(chart.piece)) ** 0.7))
    title(whole, "c", "mean over the observed times, with all tracks")
    side = "bottom" if shape > 0.6 else "right"
    for axes, colours, label in [
        (now, speeds, "speed (m/s)"),
        (doubt, spread, "standard deviation of u and v (m/s)"),
        (whole, speeds, "speed (m/s)"),
    ]:
        chart.frame(axes)
        axes.label_outer()
        figure.colorbar(colours, ax=axes, label=label, location=side, shrink=0.8, pad=0.02)
    period = f"{chart.date(chart.seconds.min())} to {chart.date(chart.seconds.max())}"
    figure.suptitle(f"{results.attributes['source']}, {period}. Faded where the tracks say little.")
    return figure
