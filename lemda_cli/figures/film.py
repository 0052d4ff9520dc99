"""A short film of a run: the particles over the true and the recovered flow."""

from collections.abc import Iterator

import numpy as np
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from lemda_cli.figures import fields
from lemda_cli.figures.style import INK, PICTURES, new_figure
from lemda_cli.results.store import Results
from lemda_cli.tracks.frames import Tracks, pick

_MOST_PARTICLES = 4000


def pictures(results: Results, tracks: Tracks) -> Iterator[Figure]:
    series = (
        {"recovered": results.mean} if results.truth is None else {"truth": results.truth, "recovered": results.mean}
    )
    chosen = np.linspace(0, len(results.time) - 1, PICTURES).astype(int)
    shown = dict(zip(tracks.times[np.searchsorted(tracks.times, results.time[chosen])], chosen))  # by a frame's time
    top = fields.top_speed(results["snapshots/velocity" if results.truth is None else "snapshots/true_velocity"])
    domain = results.modes.domain
    figure = new_figure(3.3, 3.3 * len(series) + 0.5)
    row = figure.subplots(1, len(series), squeeze=False)[0]
    images = [fields.image(axes, np.zeros((2, 2)), domain, "speed", 0, 1.25 * top) for axes in row]
    radius = fields.floe_radius(results)
    drawn: list[Artist] = []
    figure.colorbar(images[0], ax=row, label="speed", shrink=0.8)
    for frame in tracks:
        if (n := shown.get(frame.time)) is None:
            continue
        while drawn:
            drawn.pop().remove()
        seen = frame.positions[:_MOST_PARTICLES] % domain
        radii = pick(frame.radius, slice(_MOST_PARTICLES))
        for axes, image, (name, amplitude) in zip(row, images, series.items()):
            image.set_data(fields.speed(fields.velocity_field(results, amplitude[n])).T)
            if radius or radii is not None:
                drawn.append(fields.floes(axes, seen, radius if radii is None else radii))
            else:
                drawn += axes.plot(*seen.T, ".", color=INK, markersize=1.5 if tracks.most > 300 else 4)
            axes.set_title(f"{name}, t = {results.time[n]:.2f}")
        yield figure
