"""The picture beside the paths of `lemda drift`."""

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure

from lemda_cli.figures.earth.chart import Chart, kilometres
from lemda_cli.figures.earth.views import Cylinder, lines_in, view_of
from lemda_cli.figures.style import BLUE, INK, RED, SKY, new_figure
from lemda_cli.geo.plane import Plane
from lemda_cli.readers.points import as_seconds
from lemda_cli.util.arrays import Array

_MOST_DRAWN = 1500


def chart_around(plane: Plane, place: Array) -> tuple[Chart, Figure]:
    """With a figure of its shape."""
    low = complex(place.real.min(), place.imag.min())
    high = complex(place.real.max(), place.imag.max())
    sides = np.array([(high - low).real, (high - low).imag])
    longest = max(sides.max(), 100.0)
    width, height = np.maximum(sides, 0.6 * longest) + 0.25 * longest
    corners = (low + high + np.array([-1, 1]) * complex(width, height)) / 2
    if isinstance(plane, Cylinder):
        reach = [180, 90] * plane.size
        corners = np.clip(corners.real, -reach[0], reach[0]) + 1j * np.clip(corners.imag, -reach[1], reach[1])
        width, height = np.ptp(corners.real), np.ptp(corners.imag)
    chart = Chart(plane, corners)
    inches = 5.5 / max(width, height)
    return chart, new_figure(inches * height + 0.6, inches * width + 0.6)


def plane_for(table: pd.DataFrame) -> tuple[Plane, Array]:
    """One that suits a table's positions, and those on it."""
    position = table[["lon", "lat"] if "lon" in table else ["x_m", "y_m"]].to_numpy()
    plane = view_of(position) if "lon" in table else Plane(None)
    return plane, plane.place(position)


def _restarts(table: pd.DataFrame) -> Array:
    """For each row but the last, whether the next begins another path."""
    steps = np.diff(as_seconds(table["time"]))
    names = table[["id", "member"]].to_numpy()
    return (np.abs(steps - steps[0]) > 0.01) | (names[1:] != names[:-1]).any(axis=1)


def draw_paths(table: pd.DataFrame, through: str) -> Figure:
    """Of the table that `drift` returns."""
    length = int(np.argmax(np.r_[_restarts(table), True])) + 1
    plane, place = plane_for(table)
    chart, figure = chart_around(plane, place)
    place = lines_in(plane, place.reshape(-1, length)).T
    member = table["member"].to_numpy()[::length]
    hours = np.diff(as_seconds(table["time"].iloc[[0, length - 1]]))[0] / 3600
    heading = f"{abs(hours):g} hours {'ahead' if hours > 0 else 'back'} through {through}"
    axes = figure.subplots()
    others = np.flatnonzero(member > 0)
    if len(others):
        paths = kilometres(place[:, others[:: 1 + len(others) // _MOST_DRAWN]].T)
        axes.add_collection(LineCollection(list(paths), colors=SKY, linewidths=0.4, alpha=0.5, label="other members"))
        axes.plot(*paths[:, -1].T, ".", color=BLUE, markersize=2, label="their ends")
    mean = kilometres(place[:, member == 0].T)
    axes.add_collection(
        LineCollection(list(mean), colors=RED, linewidths=1.1, label="member 0: the mean flow", zorder=3)
    )
    axes.plot(*mean[:, 0].T, "o", color=INK, markersize=3, label="start", zorder=6)
    chart.finish(axes)
    axes.set_title(heading)
    figure.legend(loc="outside lower center", ncols=4)
    return figure
