"""The tracks' statistics beside those of the learned model."""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import NullLocator

from lemda_cli.figures.style import BLUE, GREY, INK, RED, new_figure, title
from lemda_cli.results.earth import plane_of
from lemda_cli.results.earth_tables import stored_table
from lemda_cli.results.store import Results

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
