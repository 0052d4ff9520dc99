"""The figure of what holds for the whole record."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.spatial import KDTree

from lemda_cli.figures.earth.canvas import Canvas, significance
from lemda_cli.figures.earth.overview import KEY, colour_bar, columns_for, heading, panels
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import GREY, title
from lemda_cli.results.earth import map_places, plane_of
from lemda_cli.results.store import Results

_MEAN_FADES = (300e3, 600e3)  # metres from a track: the mean of ice is so smooth that it would cross to other seas


def _logarithmic(values: np.ndarray, colours: str) -> ScalarMappable:
    positive = values[values > 0] if (values > 0).any() else np.ones(1)
    low, high = np.quantile(positive, [0.01, 0.998])
    return ScalarMappable(LogNorm(min(low, high / 4), high, clip=True), colour_map(colours))


def draw_climate(results: Results) -> Figure:
    canvas = Canvas(results)
    velocity = results["map/u_mean"] + 1j * results["map/v_mean"]
    deviation = results["map/u_mean_std"]
    energy = results["map/eke"]
    days = results["map/drifter_days"]
    points = plane_of(results).points(map_places(results))
    spacing = np.linalg.norm(points[1, 0] - points[0, 0])
    from_tracks = np.maximum(KDTree(points[days > 0]).query(points)[0] - spacing / 2, 0)
    known = significance(np.abs(velocity), deviation) * np.interp(from_tracks, _MEAN_FADES, (1, 0))
    reach = spacing * max(days.shape) ** 0.5 / 5  # a few nodes, and more on a finer grid
    is_near = np.interp(from_tracks, (reach, 2 * reach), (1, 0))
    speeds = ScalarMappable(Normalize(0, 1.1 * canvas.top(velocity * (known > 0))), pale_speed_map())
    deviations = ScalarMappable(Normalize(0, canvas.top(deviation)), colour_map("matter"))
    shown = [
        ("mean flow", "speed (m/s)", np.abs(velocity), speeds, known),
        ("its uncertainty", "standard deviation (m/s)", deviation, deviations, np.ones(days.shape)),
        ("eddy kinetic energy, near the tracks", "m²/s²", energy, _logarithmic(energy[days > 0], "thermal"), is_near),
        ("time that objects spent in each cell", "days", days, _logarithmic(days, "deep"), days > 0),
    ]
    figure, grid = panels(canvas.chart, len(shown), columns_for(canvas.chart))
    canvas.arrows(grid[0], velocity, known, speeds.get_clim()[1])
    for letter, axes, (name, unit, values, scale, opacity) in zip("abcd", grid, shown):
        canvas.paint(axes, values + 1e-30, scale, opacity)
        bar = colour_bar(axes, scale, unit)
        if isinstance(scale.norm, LogNorm):
            is_wide = scale.get_clim()[1] > 300 * scale.get_clim()[0]
            bar.set_ticks(LogLocator(subs=(1,) if is_wide else (1, 2, 5)))
            bar.ax.yaxis.set(major_formatter="{x:g}", minor_formatter=NullFormatter())
        title(axes, letter, name)
        canvas.chart.finish(axes)
    figure.suptitle(heading(results))
    faded = "a, c, d" if from_tracks.max() > _MEAN_FADES[0] else "c, d"
    figure.supxlabel(f"(a) {KEY}\n({faded}) Grey: no track nearby.", size=6.5, color=GREY)
    return figure
