"""The pictures of `lemda drift` and `lemda locate`: paths, and search areas."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from lemda_cli.figures.earth.chart import HALO, Chart, Cylinder, kilometres, lines_in, view_of
from lemda_cli.figures.style import BLUE, INK, ORANGE, RED, SKY, new_figure
from lemda_cli.geo.plane import Plane
from lemda_cli.readers.cleaning.selection import numbers_of
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.points import as_seconds
from lemda_cli.readers.table import cells_of, texts
from lemda_cli.results.search_areas import CHANCES, outlines
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY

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


_MOST_AREAS = 150
_OF_EACH = 4  # areas of one object
_MOST_NAMED = 12
_MOST_TIMED = 2  # objects, whose areas are labelled with their times
_LABEL: dict[str, Any] = {"size": 6, "color": INK, "path_effects": HALO, "zorder": 7}
_FILLS = ("#fdf0d5", "#f6cf7d")
_SHORTEST_TAIL = DAY  # of track around the times


def draw_search(table: pd.DataFrame, fixes: Fixes, source: str) -> Figure:
    table = table.dropna(subset="correlation")
    objects = fixes.objects[numbers_of(texts(cells_of(table["id"])), list(fixes.names))]
    seconds = as_seconds(table["time"])
    plane, place = plane_for(table)
    numbers = np.unique(objects)
    each = int(np.clip(_MOST_AREAS // len(numbers), 1, _OF_EACH))
    tracks, estimates, shown = [], [], []
    for number in numbers:
        rows = np.flatnonzero(objects == number)
        rows = rows[np.argsort(seconds[rows])]
        own_fixes = fixes[fixes.objects[fixes.track] == number]
        away = np.abs(own_fixes.time - np.clip(own_fixes.time, *seconds[rows[[0, -1]]]))
        near = own_fixes[away <= away.min() + max(_SHORTEST_TAIL, np.ptp(seconds[rows]))]
        tracks.append(plane.place(near.position))
        after = plane.place(near.position[-1:])[: int(near.time[-1] < seconds[rows[0]])]
        estimates.append(np.r_[after, place[rows]])
        widest = int(table.iloc[rows, -3].argmax())
        shown += list(rows[np.unique(np.linspace(widest, 0, each, endpoint=widest < each).astype(int))])
    rings = [outlines(table.iloc[shown], chance) for chance in CHANCES]
    areas = [plane.place(ring.reshape(-1, 2)).reshape(len(shown), -1) for ring in rings]

    chart, figure = chart_around(plane, np.concatenate([*tracks, place, areas[-1].ravel()]))
    axes = figure.subplots()
    for chance, area, fill in zip(CHANCES[::-1], areas[::-1], _FILLS):
        colours = {"facecolors": fill, "edgecolors": "none"}
        axes.add_collection(PolyCollection(list(kilometres(area)), label=f"{chance:.0%} area", **colours))  # type: ignore[arg-type]
    for area, width in zip(areas, (0.25, 0.5)):
        axes.add_collection(LineCollection(list(kilometres(area)), colors=ORANGE, linewidths=width))
    axes.add_collection(
        LineCollection(
            [kilometres(lines_in(plane, line)) for line in estimates], colors=RED, label="estimate", zorder=3
        )
    )
    axes.plot(*kilometres(place[shown]).T, "+", color=RED, markersize=3, zorder=6)
    axes.plot(*kilometres(np.concatenate(tracks)).T, ".", color=BLUE, markersize=1.8, label="fixes", zorder=6)
    for number, line in zip(numbers, estimates) if len(numbers) <= _MOST_NAMED else ():
        name = fixes.object_names[number]
        axes.annotate(name, tuple(kilometres(line[-1])), (3, 3), textcoords="offset points", **_LABEL)
    if len(numbers) <= _MOST_TIMED:
        for row, ring in zip(shown, areas[-1]):
            top = tuple(kilometres(ring[ring.imag.argmax()]))
            when = table["time"].iloc[row].strftime("%m-%d %H:%M")
            axes.annotate(when, top, (0, 2), textcoords="offset points", ha="center", **_LABEL)
    chart.finish(axes)
    first, last = (
        moment.strftime("%Y-%m-%d %H:%M") for moment in table["time"].iloc[[seconds.argmin(), seconds.argmax()]]
    )
    axes.set_title(f"{source}: {first}" + f" to {last}" * (first != last))
    figure.legend(loc="outside lower center", ncols=4)
    return figure
