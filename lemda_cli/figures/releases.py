"""The map of `lemda launch`."""

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures import fields
from lemda_cli.figures.style import INK, new_figure
from lemda_cli.results.releases import Plan
from lemda_cli.results.store import Results


def draw_releases(results: Results, plan: Plan) -> Figure:
    figure = new_figure(5.0, 5.6)
    axes = figure.subplots()
    points = np.c_[plan.place.real, plan.place.imag]
    if "map/u" in results:
        from lemda_cli.figures.earth.overview import Layers, date

        layers = Layers(results, -1)
        points = points / 1e3
        picture = layers.colours("uncertainty")
        layers.draw(axes, "uncertainty", picture)
        layers.tracks_then(axes)
        layers.chart.finish(axes)
        when = f"{date(results, layers.seconds[0])} UTC"
        label = "standard deviation of u and v (m/s)"
    else:
        deviation = fields.speed(results["snapshots/velocity_std"][-1]) / np.sqrt(2)
        picture = fields.image(axes, deviation, results.modes.domain, "matter", 0, deviation.max())
        if "snapshots/particles" in results:
            axes.plot(*results["snapshots/particles"][-1].T, ".", color=INK, markersize=2.5, markeredgewidth=0)
        when = f"t = {results.time[-1]:g}"
        label = f"standard deviation of u and v at t = {results['snapshots/at'][-1]:g} (dots: tracers)"
    axes.plot(
        *points.T, "o", color="white", markeredgecolor=INK, markeredgewidth=0.6, markersize=10, zorder=8, clip_on=False
    )
    for rank, point in enumerate(points, 1):
        axes.annotate(str(rank), tuple(point), ha="center", va="center", size=6, zorder=9)
    axes.set_title(f"Releases at {when}: together they remove {plan.gain.sum():.0%} of the variance")
    figure.colorbar(picture, ax=axes, label=label, shrink=0.8)
    return figure
