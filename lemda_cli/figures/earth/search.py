"""The picture beside the table of `lemda locate`."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from lemda_cli.figures.earth.chart import HALO, kilometres
from lemda_cli.figures.earth.paths import chart_around, plane_for
from lemda_cli.figures.earth.views import lines_in
from lemda_cli.figures.style import BLUE, INK, ORANGE, RED
from lemda_cli.readers.cleaning.chosen import numbers_of
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.points import as_seconds
from lemda_cli.readers.table import cells_of, texts
from lemda_cli.results.search_areas import CHANCES, outlines
from lemda_cli.util.constants import DAY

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
