"""The figure of what holds for the whole record."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullFormatter
from scipy.ndimage import gaussian_filter

from lemda_cli.figures.earth.canvas import Canvas, significance
from lemda_cli.figures.earth.overview import KEY, colour_bar, columns_for, heading, panels
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import GREY, title
from lemda_cli.results.store import Results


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
    known = significance(np.abs(velocity), deviation)
    # In the share of nodes nearby that an object passed.
    is_near = np.minimum(gaussian_filter((days > 0).astype(float), max(days.shape) ** 0.5 / 6) / 0.05, 1)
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
    figure.supxlabel(f"(a) {KEY}\n(c, d) Grey: no track nearby.", size=6.5, color=GREY)
    return figure
