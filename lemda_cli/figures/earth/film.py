"""A film of a run on real tracks."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from lemda_cli.figures.earth.overview import LABELS, Layers, colour_bar, date, panels
from lemda_cli.figures.style import PICTURES, save_film
from lemda_cli.results.store import Results


def _pictures(results: Results) -> Iterator[Figure]:
    layers = Layers(results)
    times = np.unique(np.linspace(0, len(layers.seconds) - 1, PICTURES).astype(int))
    scales = layers.scales(times)
    figure, grid = panels(layers.chart, len(scales), len(scales))
    figure.set_size_inches(1.5 * figure.get_size_inches())
    for axes, scale, label in zip(grid, scales, LABELS):
        colour_bar(axes, scale, label)
    for n in times:
        draws = zip(grid, (layers.flow, layers.uncertainty, layers.vorticity), scales)
        drawn = [artist for axes, draw, scale in draws for artist in draw(axes, n, scale)]
        if n == times[0]:
            for axes in grid:
                layers.chart.finish(axes)
        figure.suptitle(f"{results.attributes['source']}, {date(results, float(layers.seconds[n]))} UTC")
        yield figure
        for artist in drawn:
            artist.remove()


def write_map_film(results: Results, path: Path) -> None:
    save_film(_pictures(results), path)
