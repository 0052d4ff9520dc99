"""A chart: its projection, its frame, and the land on it."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.ticker import MaxNLocator

from lemda_cli.figures.style import GREY, INK
from lemda_cli.geo.boxes import degrees_around, windows_of
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.land import on_plane, windows_around
from lemda_cli.geo.plane import POLAR_CENTRES, Plane
from lemda_cli.geo.raster import DEGREE
from lemda_cli.util.arrays import Array, as_real

_POLAR = 30.0  # degrees: a wide map that stays beyond this latitude, and goes round a pole, is drawn about that pole


@dataclass(frozen=True)
class Cylinder(Plane):
    """Longitude and latitude as they are, true to scale at the centre's latitude."""

    @property
    def size(self) -> Array:
        """Of a degree of longitude and of latitude."""
        assert self.centre
        return DEGREE * np.array([np.cos(np.radians(self.centre[1])), 1])

    def metres(self, positions: Array) -> Array:
        assert self.centre
        lon = positions[:, 0] - self.centre[0]
        return np.c_[np.where(np.abs(lon) > 180.001, (lon + 180) % 360 - 180, lon), positions[:, 1]] * self.size

    def source(self, metres: Array) -> Array:
        assert self.centre
        return metres / self.size + [self.centre[0], 0]

    def east(self, place: Array) -> Array:
        return np.ones(np.shape(place), complex)

    def is_jump(self, place: Array) -> Array:
        """For each step along the last axis, whether it crosses the map's edge."""
        return np.abs(np.diff(place.real)) > 180 * self.size[0]


def view_of(position: Array, plane: Plane | None = None) -> Plane:
    """One that suits these longitudes and latitudes; `plane` is that of their run."""
    around = Plane.around(position)
    if around.centre in POLAR_CENTRES:
        return around
    if not around.is_wide:
        return plane if plane and not plane.is_wide else around
    west, east, south, north = degrees_around(position, 0.0)
    if east - west > 180 and (south > _POLAR or north < -_POLAR):
        return Plane(POLAR_CENTRES[int(north < 0)])
    return Cylinder(((west + east) / 2, 0.0 if east - west > 180 else (south + north) / 2))


def lines_in(view: Plane, place: Array) -> Array:
    """With NaN where a line along the last axis would cross the whole map."""
    if not isinstance(view, Cylinder):
        return place
    return np.where(np.insert(view.is_jump(place), 0, False, axis=-1), np.nan, place)


_LAND = "#d9d4c7"
_COAST = "#5a5648"
_FINEST = 600  # islands less than the width over this are left out
_LABEL_ROOM = 0.17  # of the frame's longer side, between two labels along the bottom
HALO = [withStroke(linewidth=1.8, foreground="white")]
_BAR_HALO = [withStroke(linewidth=3, foreground="white")]


def kilometres(place: Array) -> Array:
    """(..., 2), as the axes take them."""
    return as_real(place[..., None]) / 1e3


def _degrees(angle: float, sides: str) -> str:
    angle = round(angle, 6)
    return f"{abs(angle):g}°" + ("" if angle % 180 == 0 else sides[int(angle < 0)])


def frame_around(plane: Plane, place: Array) -> Array:
    """Two corners, with room around the places."""
    low = complex(place.real.min(), place.imag.min())
    high = complex(place.real.max(), place.imag.max())
    sides = np.array([(high - low).real, (high - low).imag])
    longest = max(sides.max(), 100.0)
    width, height = np.maximum(sides, 0.6 * longest) + 0.25 * longest
    corners = (low + high + np.array([-1, 1]) * complex(width, height)) / 2
    if isinstance(plane, Cylinder):
        reach = [180, 90] * plane.size
        corners = np.clip(corners.real, -reach[0], reach[0]) + 1j * np.clip(corners.imag, -reach[1], reach[1])
    return corners


class Chart:
    def __init__(self, plane: Plane, place: Array, coast: Coast) -> None:
        """The frame holds these places."""
        self._coast = coast
        self.plane = plane
        self.low = complex(place.real.min(), place.imag.min())
        self.high = complex(place.real.max(), place.imag.max())
        self.width = (self.high - self.low).real
        self.height = (self.high - self.low).imag

    @cached_property
    def _land(self) -> Path | None:
        """In kilometres. Land and the water within it wind opposite ways, so one path fills the land alone."""
        if isinstance(self.plane, Cylinder):
            (west, south), (east, north) = self.plane.position(np.array([self.low, self.high]))
            windows = windows_of(west + 1e-6, east - 1e-6, south - 1, north + 1)
        else:
            margin = (0.02 * self.width + 3e3) * (1 + 1j)
            windows = windows_around(self.plane, self.low - margin, self.high + margin)
        smallest = self.width / _FINEST / (DEGREE if self.plane.centre else 1)
        rings = self._coast.rings(windows, bool(self.plane.centre), smallest)
        lines = shapely.simplify(shapely.multilinestrings(rings[:, None]), smallest / 4, preserve_topology=False)
        lines = lines[shapely.length(lines) > 0]  # a sliver may have shrunk to a point
        outlines = [Path(shapely.get_coordinates(line) / 1e3, closed=True) for line in on_plane(self.plane, lines)]
        return Path.make_compound_path(*outlines) if outlines else None

    def holds(self, place: Array) -> Array:
        x = (place - self.low).real
        y = (place - self.low).imag
        return (x >= 0) & (x <= self.width) & (y >= 0) & (y <= self.height)

    @cached_property
    def _graticule(self) -> tuple[dict[str, Array], dict[str, Array]]:
        """Meridians and parallels, by their labels."""
        share = np.linspace(0, 1, 41)
        lon, lat = self.plane.position(self.low + share * self.width + 1j * share[:, None] * self.height).T
        lon = (lon - lon[20, 20] + 180) % 360 - 180 + lon[20, 20]
        polar = np.ptp(lon) > 180
        south = max(lat.min() - np.ptp(lat) / 10, -90)
        north = min(lat.max() + np.ptp(lat) / 10, 90)
        steps = [1, 2, 3, 5, 10] if np.ptp(lon) > 50 else [1, 2, 5, 10]
        meridians = (
            np.arange(-180, 180, 60 if np.ptp(lat) > 90 else 30)
            if polar
            else MaxNLocator(6, steps=steps).tick_values(lon.min(), lon.max())
        )
        parallels = MaxNLocator(
            5 + (np.ptp(lat) > 90), steps=[1, 2, 3, 5, 10] if np.ptp(lat) > 50 else [1, 2, 5, 10]
        ).tick_values(lat.min(), lat.max())
        along = np.linspace(-180, 180, 1441) if polar else np.linspace(lon.min() - 1, lon.max() + 1, 1441)
        if isinstance(self.plane, Cylinder):
            along = self.plane.position(np.linspace(self.low - 1, self.high + 1, 1441))[:, 0]
        up = np.linspace(south, north, 1441)
        return (
            {
                _degrees(float(angle + 180) % 360 - 180, "EW"): self.plane.place(np.c_[0 * up + angle, up])
                for angle in meridians
            },
            {
                _degrees(angle, "NS"): self.plane.place(np.c_[along, 0 * along + angle])
                for angle in parallels
                if abs(angle) < 90
            },
        )

    def _crossings(self, lines: dict[str, Array], left: bool) -> Iterator[tuple[float, str]]:
        """Where lines cross the left or the lower edge, in kilometres, leaving out those too near the last."""
        found = []
        length = self.height if left else self.width
        last = -np.inf
        for name, line in lines.items():
            x = (line - self.low).real
            y = (line - self.low).imag
            across, along = (x, y) if left else (y, x)
            for n in np.flatnonzero((across[1:] < 0) != (across[:-1] < 0)):
                found.append((along[n] + (along[n + 1] - along[n]) * across[n] / (across[n] - across[n + 1]), name))
        for at, name in sorted(found):
            if 0 <= at <= length and at - last > _LABEL_ROOM * max(self.width, self.height) / (3 if left else 1):
                last = at
                yield (at + (self.low.imag if left else self.low.real)) / 1e3, name

    def _draw_graticule(self, axes: Axes) -> None:
        meridians, parallels = self._graticule
        lines = [kilometres(line[::8]) for line in (*meridians.values(), *parallels.values())]
        axes.add_collection(LineCollection(lines, colors=GREY, linewidths=0.3, alpha=0.8, zorder=5))
        below = list(self._crossings(meridians, left=False))
        beside = list(self._crossings(parallels, left=True))
        for axis, ticks in [(axes.xaxis, below), (axes.yaxis, beside)]:
            axis.set_ticks([at for at, _ in ticks], [name for _, name in ticks])
        for name, line in parallels.items():  # around a pole some never reach the edge
            if (
                name not in [label for _, label in beside]
                and self.holds(line).mean() > 0.5
                and abs(line[0] - line[-1]) < 1
            ):
                x, y = kilometres(line[self.holds(line)][np.argmin(line[self.holds(line)].real)])
                axes.text(x, y, name, size=5.5, color=GREY, ha="center", va="center", path_effects=HALO, zorder=6)

    def _draw_scale_bar(self, axes: Axes) -> None:
        decade = 10 ** np.floor(np.log10(self.width / 4))
        length = decade * max(each for each in (1, 2, 5) if each * decade <= self.width / 4)
        start = self.low + 0.04 * max(self.width, self.height) * (1 + 1j)
        ends = kilometres(start + np.array([0, length * self.plane.scale(np.array(start))]))
        axes.plot(*ends.T, color=INK, linewidth=1.6, solid_capstyle="butt", zorder=7, path_effects=_BAR_HALO)
        label = f"{length / 1e3:g} km" if length >= 1e3 else f"{length:g} m"
        style: dict[str, Any] = {"ha": "center", "size": 6, "path_effects": HALO, "zorder": 7}
        axes.annotate(label, tuple(ends.mean(axis=0)), (0, 4), textcoords="offset points", **style)

    def finish(self, axes: Axes) -> None:
        """Call it last: the land covers what was drawn."""
        if self._land:
            # The fill hides the inner half of the line, and so the cuts between pieces of one landmass.
            axes.add_artist(
                PathPatch(self._land, fill=False, edgecolor=_COAST, linewidth=0.8, joinstyle="round", zorder=4)
            )
            axes.add_artist(PathPatch(self._land, facecolor=_LAND, linewidth=0, zorder=4))
        if self.plane.centre:
            self._draw_graticule(axes)
        else:
            axes.set(xlabel="x (km)", ylabel="y (km)")
        if not isinstance(self.plane, Cylinder):
            self._draw_scale_bar(axes)
        axes.spines[:].set_visible(True)
        axes.set(
            aspect="equal",
            xlim=(self.low.real / 1e3, self.high.real / 1e3),
            ylim=(self.low.imag / 1e3, self.high.imag / 1e3),
        )
