"""A film of a run on the Earth: one map, on which the drifters move."""

from collections.abc import Iterator

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures.earth.overview import LABELS, Layers, colour_bar, date, one_map
from lemda_cli.figures.style import PICTURES, title
from lemda_cli.results.store import Results

_DPI = 160
_TAIL = 0.06  # of the film's period


def map_pictures(results: Results, variable: str, deformation_km: float | None) -> Iterator[Figure]:
    """Between the map's times, its values are interpolated."""
    rows = np.unique(np.linspace(0, len(results["map/seconds"]) - 1, 2 * PICTURES).astype(int))
    layers = Layers(results, rows, deformation_km)
    figure, axes = one_map(layers.chart)
    figure.set_dpi(_DPI)
    colours = layers.colours(variable)
    colour_bar(axes, colours, LABELS[variable])
    figure.suptitle(results.attributes["source"])
    layers.instruments(axes)
    for n in np.linspace(0, len(rows) - 1, min(4 * len(rows) - 3, 2 * PICTURES)):
        seconds = float(np.interp(n, np.arange(len(rows)), layers.seconds))
        drawn = layers.draw(axes, variable, colours, n) + layers.tails(axes, seconds, _TAIL * np.ptp(layers.seconds))
        if n == 0:
            layers.chart.finish(axes)
        title(axes, "", f"{layers.name(variable)} at {date(results, seconds)} UTC")
        yield figure
        for artist in drawn:
            artist.remove()
