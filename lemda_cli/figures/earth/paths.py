"""The pictures of `lemda drift` and `lemda locate`: paths, and search areas."""

from typing import Any

import numpy as np
import pandas as pd
import shapely
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from lemda_cli.earth.search.areas import CHANCES
from lemda_cli.earth.search.forecast import Cloud
from lemda_cli.figures.earth.chance import ASHORE, draw_chance, outlines_km
from lemda_cli.figures.earth.chart import HALO, Chart, frame_around, kilometres, lines_in, view_of
from lemda_cli.figures.style import BLUE, INK, ORANGE, RED, SKY, new_figure
from lemda_cli.geo.coast import WORLD
from lemda_cli.geo.plane import Plane
from lemda_cli.readers.cleaning.selection import numbers_of
from lemda_cli.readers.fixes import Fixes
from lemda_cli.readers.points import as_seconds
from lemda_cli.readers.table import cells_of, texts
from lemda_cli.results.search import Search, attached_search
from lemda_cli.util.arrays import Array, as_numbers, as_points
from lemda_cli.util.constants import DAY

_MOST_DRAWN = 1500  # paths of drawn members
_MOST_STARTS = 400  # more would hide each other


def chart_around(plane: Plane, place: Array, table: pd.DataFrame) -> tuple[Chart, Figure]:
    """With the coast of a table's search, and a figure of its shape."""
    search = attached_search(table)
    chart = Chart(plane, frame_around(plane, place), search.land.coast if search else WORLD)
    inches = 5.5 / max(chart.width, chart.height)
    return chart, new_figure(inches * chart.height + 0.6, inches * chart.width + 0.6)


def _lone_cloud(table: pd.DataFrame) -> Search | None:
    """The table's search, if that is of one object's members on a flat map."""
    search = attached_search(table)
    if search and len(search.forecasts) == 1 and isinstance(search.forecasts[0], Cloud):
        return None if search.land.plane.is_wide else search
    return None


def _positions(table: pd.DataFrame) -> Array:
    return table[["lon", "lat"] if "lon" in table else ["x_m", "y_m"]].to_numpy()


def plane_for(table: pd.DataFrame) -> tuple[Plane, Array]:
    """One that suits a table's positions, and those on it."""
    position = _positions(table)
    plane = view_of(position) if "lon" in table else Plane(None)
    return plane, plane.place(position)


def _restarts(table: pd.DataFrame) -> Array:
    """For each row but the last, whether the next begins another path."""
    steps = np.diff(as_seconds(table["time"]))
    names = table[["id", "member"]].to_numpy()
    return (np.abs(steps - steps[0]) > 0.01) | (names[1:] != names[:-1]).any(axis=1)


def _some_of(paths: Array, most: int) -> Array:
    """At random, since every nth of a grid of starts would lie on a few lines."""
    return np.sort(np.random.default_rng(0).permutation(paths)[:most])


def draw_paths(table: pd.DataFrame, through: str) -> Figure:
    """Of the table that `drift` returns."""
    length = int(np.argmax(np.r_[_restarts(table), True])) + 1
    hours = np.diff(as_seconds(table["time"].iloc[[0, length - 1]]))[0] / 3600
    heading = f"{abs(hours):g} hours {'ahead' if hours > 0 else 'back'} through {through}"
    if search := _lone_cloud(table):
        return draw_chance(search, search.land.plane.place(_positions(table.iloc[:1])), heading)
    member = table["member"].to_numpy()[::length]
    starts = np.flatnonzero(member == 0)
    if len(starts) > _MOST_STARTS:
        heading += f": {_MOST_STARTS} of {len(starts):,} starts"
    shown = np.r_[_some_of(starts, _MOST_STARTS), _some_of(np.flatnonzero(member > 0), _MOST_DRAWN)]
    ends = table.iloc[length - 1 :: length]
    stranded = ends[ends["status"] == "stranded"] if "status" in ends else ends[:0]  # of all paths, drawn or not
    table, member = table.iloc[(length * shown[:, None] + np.arange(length)).ravel()], member[shown]
    plane, place = plane_for(table)
    ashore = plane.place(_positions(stranded))
    chart, figure = chart_around(plane, np.r_[place, ashore], table)
    place = lines_in(plane, place.reshape(-1, length)).T
    axes = figure.subplots()
    if member.any():
        paths = kilometres(place[:, member > 0].T)
        axes.add_collection(LineCollection(list(paths), colors=SKY, linewidths=0.4, alpha=0.5, label="other members"))
        axes.plot(*paths[:, -1].T, ".", color=BLUE, markersize=2, label="their ends")
    mean = kilometres(place[:, member == 0].T)
    axes.add_collection(
        LineCollection(list(mean), colors=RED, linewidths=1.1, label="member 0: the mean flow", zorder=3)
    )
    axes.plot(*mean[:, 0].T, "o", color=INK, markersize=3, label="start", zorder=6)
    if len(ashore):
        axes.plot(*kilometres(ashore).T, "x", color=ASHORE, markersize=3, label="stranded", zorder=6)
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


def _area(table: pd.DataFrame, row: int, seconds: float, chance: float, plane: Plane) -> shapely.Geometry:
    """On this plane: a row's own area if its search is at hand, and else its ellipse."""
    search = attached_search(table)
    for forecast in search.forecasts if search else ():
        if forecast.id == table["id"].iloc[row] and (lag := np.abs(forecast.time - seconds)).min() < 0.01:
            shape = shapely.transform(forecast.area(int(lag.argmin()), chance), forecast.land.plane.source)
            if not shape.is_empty:
                return shapely.transform(shape, plane.metres)
    east, north = 1e3 * np.sqrt(-2 * np.log(1 - chance)) * table.filter(like="_std_km").iloc[row]
    angle = np.linspace(0, 2 * np.pi, 37)
    offsets = east * np.cos(angle) + 1j * north * np.cos(angle - np.arccos(table["correlation"].iloc[row]))
    middle = plane.place(_positions(table.iloc[[row]]))
    return shapely.Polygon(as_points(middle + offsets * plane.east(middle) * plane.scale(middle)))


def draw_search(table: pd.DataFrame, fixes: Fixes, source: str) -> Figure:
    table = table.dropna(subset="correlation")
    objects = fixes.objects[numbers_of(texts(cells_of(table["id"])), list(fixes.names))]
    seconds = as_seconds(table["time"])
    if search := _lone_cloud(table):
        own = fixes[fixes.objects[fixes.track] == objects[0]]
        recent = own[np.abs(own.time - own.time[np.abs(own.time - seconds[0]).argmin()]) <= _SHORTEST_TAIL]
        track = search.land.plane.place(recent.position)[:: -1 if search.is_back else 1]
        return draw_chance(search, track, f"{source}: {fixes.object_names[objects[0]]}")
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
        widest = int(table.filter(like="_std_km").iloc[rows, 0].argmax())
        shown += list(rows[np.unique(np.linspace(widest, 0, each, endpoint=widest < each).astype(int))])
    areas = [[_area(table, row, seconds[row], chance, plane) for row in shown] for chance in CHANCES]
    rims = [as_numbers(shapely.get_coordinates(shape)) for shape in areas[-1]]

    chart, figure = chart_around(plane, np.concatenate([*tracks, place, *rims]), table)
    axes = figure.subplots()
    for chance, shapes, fill, width in zip(CHANCES[::-1], areas[::-1], _FILLS, (0.5, 0.25)):
        rings = [ring for shape in shapes for ring in outlines_km(shape)]
        axes.add_collection(PolyCollection(rings, label=f"{chance:.0%} area", facecolors=fill, edgecolors="none"))
        axes.add_collection(LineCollection(rings, colors=ORANGE, linewidths=width))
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
        for row, ring in zip(shown, rims):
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
