"""The figures of what holds for the whole record: the mean flow, and the tracks' statistics beside the model's."""

import numpy as np
from matplotlib.cm import ScalarMappable
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import LogLocator, NullFormatter, NullLocator
from scipy.spatial import KDTree

from lemda_cli.figures.earth.canvas import Canvas, significance
from lemda_cli.figures.earth.overview import KEY, colour_bar, columns_for, heading, panels
from lemda_cli.figures.fields import colour_map, pale_speed_map
from lemda_cli.figures.style import BLUE, GREY, INK, RED, new_figure, title
from lemda_cli.results.earth import map_places, plane_of
from lemda_cli.results.earth_tables import stored_table
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import as_complex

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
    seen = points[days > 0]
    if "sources/source" in results:
        seen = np.r_[seen, plane_of(results).points(np.unique(as_complex(results["estimate/place"])))]
    from_data = np.maximum(KDTree(seen).query(points)[0] - spacing / 2, 0)
    known = significance(np.abs(velocity), deviation) * np.interp(from_data, _MEAN_FADES, (1, 0))
    reach = spacing * max(days.shape) ** 0.5 / 5  # a few nodes, and more on a finer grid
    is_near = np.interp(from_data, (reach, 2 * reach), (1, 0))
    speeds = ScalarMappable(
        Normalize(0, 1.1 * canvas.top(velocity * (known > 0) if known.any() else velocity)), pale_speed_map()
    )
    deviations = ScalarMappable(Normalize(0, canvas.top(deviation)), colour_map("matter"))
    shown = [
        ("mean flow", "speed (m/s)", np.abs(velocity), speeds, known),
        ("its uncertainty", "standard deviation (m/s)", deviation, deviations, np.ones(days.shape)),
        (
            "eddy kinetic energy, near the data",
            "m²/s²",
            energy,
            _logarithmic(energy[from_data <= spacing], "thermal"),
            is_near,
        ),
        ("time that objects spent in each cell", "days", days, _logarithmic(days, "deep"), days > 0),
    ][: 4 if days.any() else 3]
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
    faded = ", ".join(["a"] * bool(from_data.max() > _MEAN_FADES[0]) + ["c"] + ["d"] * bool(days.any()))
    figure.supxlabel(f"(a) {KEY}\n({faded}) Grey: no data nearby.", size=6.5, color=GREY)
    return figure


_PANELS = {
    "spectrum": ("rotary spectrum", "frequency (cycles a day)", "m²/s² for a cycle a day"),
    "structure": ("structure functions", "separation (km)", "mean square velocity difference (m²/s²)"),
    "dispersion": ("dispersion of nearest pairs", "time (hours)", "mean square change of separation (km²)"),
}
_OPAQUE = {"frameon": True, "framealpha": 1, "edgecolor": "none"}
_MARGINS = {"left": 0.085, "right": 0.99, "bottom": 0.16, "top": 0.84, "wspace": 0.32}


def draw_statistics(results: Results) -> Figure:
    table = stored_table(results, "statistics")
    inertial = abs(plane_of(results).coriolis(0j)) * 86400 / (2 * np.pi)
    figure = new_figure(2.7, laid_out=True)
    for axes, letter, (kind, labels) in zip(figure.subplots(1, 3, gridspec_kw=_MARGINS), "abc", _PANELS.items()):
        title(axes, letter, labels[0])
        rows = table[table.statistic.str.endswith(kind) & (table.tracks > 0)]
        if rows.empty:
            axes.text(0.5, 0.5, "too few tracks, or too short", ha="center", color=GREY)
            axes.set_axis_off()
            continue
        for colour, (name, curve) in zip((BLUE, RED), rows.groupby("statistic", sort=False)):
            axes.loglog(curve["at"], curve.model, color=colour, label=name.partition("_")[0])
            axes.loglog(curve["at"], curve.tracks, "o", color=colour, markersize=2)
        if kind == "spectrum" and rows["at"].min() < inertial < rows["at"].max():
            axes.axvline(inertial, color=GREY, linewidth=0.5, linestyle=":", label="inertial")
        if kind != "dispersion":
            axes.legend(loc="lower left" if kind == "spectrum" else "lower right", **_OPAQUE)
        axes.set(xlabel=labels[1], ylabel=labels[2])
        for axis in (axes.xaxis, axes.yaxis):
            axis.set_major_formatter("{x:g}")
            axis.set_minor_locator(NullLocator())
    marks = [Line2D([], [], color=INK, marker="o", markersize=2, linestyle=""), Line2D([], [], color=INK)]
    figure.legend(marks, ["the tracks", "the learned model"], loc="upper right", ncols=2)
    figure.suptitle(results.attributes["source"], x=_MARGINS["left"], ha="left")
    return figure
