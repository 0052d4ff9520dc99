"""Panels that show a field over the periodic domain."""

from collections.abc import Mapping, Sequence
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import EllipseCollection
from matplotlib.colors import Colormap, ListedColormap
from matplotlib.figure import Figure, SubFigure
from matplotlib.image import AxesImage

from lemda_cli.figures.style import INK, title
from lemda_cli.flow.modes import grid_points
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, as_real

_ARROWS = 13  # along a side


@cache
def colour_map(name: str) -> Colormap:
    """One of cmocean's maps. Importing cmocean builds them all, and pyplot too, which takes far longer."""
    package = find_spec("cmocean")
    table = Path(package.origin or "").parent / "rgb" / f"{name}-rgb.txt" if package else None
    if table and table.is_file():
        return ListedColormap(np.loadtxt(table), name)
    import cmocean

    return cmocean.cm.cmap_d[name]


def pale_speed_map() -> Colormap:
    """It stops short of black, to keep arrows visible."""
    return ListedColormap(colour_map("speed")(np.linspace(0, 0.8, 256)))


def velocity_field(results: Results, amplitude: Array, points: int = 48) -> Array:
    """(x, y, 2) of any amplitudes on the run's modes."""
    rows = np.array_split(grid_points(results.modes.domain, (points, points)), points)
    return np.array([(results.modes.design(row) @ as_real(amplitude)).reshape(2, -1).T for row in rows])


def speed(velocity: Array) -> Array:
    return np.hypot(velocity[..., 0], velocity[..., 1])


def top_speed(*fields: Array) -> float:
    return max(float(np.quantile(speed(field), 0.998)) for field in fields) or 1.0


def image(
    axes: Axes, values: Array, domain: Sequence[float], colours: str, low: float, high: float, smooth: bool = True
) -> AxesImage:
    """`values` is (x, y)."""
    ticks = [0, np.pi, 2 * np.pi]
    labels = ["0", "π", "2π"]
    axes.set_xticks(ticks, labels)
    axes.set_yticks(ticks, labels)
    axes.spines[:].set_visible(True)
    axes.set(xlabel="x", ylabel="y", xlim=(0, domain[0]), ylim=(0, domain[1]))
    extent = (0, domain[0], 0, domain[1])
    how = "bilinear" if smooth else "nearest"
    return axes.imshow(
        values.T, colour_map(colours), vmin=low, vmax=high, origin="lower", extent=extent, interpolation=how
    )


def arrows(
    axes: Axes, velocity: Array, domain: Sequence[float], top: float, colour: str = INK, count: int = _ARROWS
) -> None:
    every = max(1, round(len(velocity) / count))
    part = (slice(every // 2, None, every),) * 2
    x, y = grid_points((domain[0], domain[1]), velocity.shape[:2]).reshape(velocity.shape)[part].T
    axes.quiver(x, y, *velocity[part].T, color=colour, scale=top * x.shape[1] / 1.5, width=0.006, pivot="middle")


def flow(axes: Axes, velocity: Array, domain: Sequence[float], top: float) -> AxesImage:
    """Speed as colour and direction as arrows."""
    picture = image(axes, speed(velocity), domain, "speed", 0, top)
    picture.set_cmap(pale_speed_map())
    arrows(axes, velocity, domain, top)
    return picture


def flow_rows(
    figure: Figure | SubFigure,
    results: Results,
    rows: Mapping[str, Array],
    letter: str,
    margins: dict[str, float] | None = None,
) -> Array:
    """A row of snapshots for each named (snapshot, x, y, 2) array, all on one colour scale."""
    times = results["snapshots/at"]
    top = top_speed(*rows.values())
    grid = figure.subplots(len(rows), len(times), squeeze=False, gridspec_kw=margins)
    for row, (name, fields) in zip(grid, rows.items()):
        for axes, time, velocity in zip(row, times, fields):
            picture = flow(axes, velocity, results.modes.domain, top)
            title(axes, letter if axes is grid[0, 0] else "", f"{name}, t = {time:g}")
            axes.label_outer()
    figure.colorbar(picture, ax=grid, label="speed", shrink=0.7, aspect=30, pad=0.02)
    return grid


def scale_rows(figure: Figure | SubFigure, results: Results, rows: Mapping[str, Array], letter: str) -> None:
    """As `flow_rows`, for fields of fine and of unequal scales: no arrows, and a colour bar for each row.

    The last row is an estimate of the first, and shares its range.
    """
    times = results["snapshots/at"]
    grid = figure.subplots(len(rows), len(times), squeeze=False)
    tops = [top_speed(each) for each in rows.values()]
    for row, (name, snapshots), top in zip(grid, rows.items(), [*tops[:-1], tops[0]]):
        for axes, time, velocity in zip(row, times, snapshots):
            picture = image(axes, speed(velocity), results.modes.domain, "speed", 0, top)
            title(axes, letter if axes is grid[0, 0] else "", f"{name}, t = {time:g}")
            axes.label_outer()
        figure.colorbar(picture, ax=row, label="speed", shrink=0.8, aspect=14, pad=0.02)


def floe_radius(results: Results) -> float:
    """Of equal floes in a simulated run, and 0 for tracers."""
    area = results.summary.get("concentration", 0) * np.prod(results.modes.domain)
    return float(np.sqrt(area / np.pi / results.config["particles.count"]))


def floes(axes: Axes, positions: Array, radii: Array | float) -> EllipseCollection:
    """At their true sizes."""
    widths = 2 * np.broadcast_to(radii, len(positions))
    discs = EllipseCollection(widths, widths, 0, units="xy", offsets=positions, offset_transform=axes.transData)
    discs.set(facecolor=(1, 1, 1, 0.55), edgecolor=INK, linewidth=0.2)
    axes.add_collection(discs, autolim=False)
    return discs


def last_floes(axes: Axes, results: Results) -> AxesImage:
    """The observed floes over the true flow, at the last snapshot."""
    truth = speed(results["snapshots/true_velocity"][-1])
    seen = results["snapshots/particles"][-1]
    picture = image(axes, truth, results.modes.domain, "speed", 0, truth.max())
    floes(axes, seen, results["snapshots/radius"][-1] if "snapshots/radius" in results else floe_radius(results))
    return picture
