"""A record's tiles, each with its prior and the legs that it is solved from."""

from collections.abc import Sequence
from functools import cached_property
from threading import Lock
from typing import NamedTuple

import numpy as np

from lemda_cli.gp.field import Record
from lemda_cli.gp.observations import POINTS, Legs
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles import partition
from lemda_cli.gp.tiles.exact import TilePosterior
from lemda_cli.gp.tiles.partition import TIME, Cut, Tile
from lemda_cli.gp.tiles.superobservations import Pyramid
from lemda_cli.util.arrays import Array

_NEAREST_TILES = 100  # among whose legs a tile chooses its own
LENGTHENING = 2.0  # of tiles in time: a small eddy lasts longer than its share of the correlation suggests
_KEPT_LEGS = 600_000  # in the solved tiles that are remembered, unless paths need more


class Period(NamedTuple):
    """A stretch of the record with a prior of its own."""

    first: int  # leg
    prior: Prior
    aspect: float  # the metres of distance that lower the correlation as much as a second of lag does


def tile_aspect(legs: Legs, prior: Prior, tile_legs: int) -> float:
    """The distance divided by the lag, in m/s, at each of which the correlation falls to that of a tile's last leg."""
    time = legs.time
    points = legs.points
    last = min(tile_legs, len(legs) - 1)
    levels = []
    for centre in np.linspace(0, len(legs) - 1, 12).astype(int)[1:-1]:
        correlation = prior.correlation(np.linalg.norm(points - points[centre], axis=1), np.abs(time - time[centre]))
        levels.append(-np.partition(-correlation, last)[last])
    distance = np.geomspace(legs.spacing / 10, 1e7, 200)
    lag = np.geomspace(legs.step / 10, 4 * max(np.ptp(time), legs.step), 200)
    width = distance[np.abs(prior.correlation(distance, 0 * distance) - np.median(levels)).argmin()]
    length = lag[np.abs(prior.correlation(0 * lag, lag) - np.median(levels)).argmin()]
    return float(width / length / LENGTHENING)


class Tiling:
    root: Cut | Tile

    def __init__(self, record: Record, legs: Legs, periods: Sequence[Period], tile_legs: int) -> None:
        self._record = record
        self._legs = legs
        self._points = points = partition.coordinates(legs)
        self._tile_legs = tile_legs
        self._posed: dict[Tile, TilePosterior] = {}
        self._room = _KEPT_LEGS // tile_legs
        self._patches: dict[Tile, Patch] = {}
        self._lock = Lock()
        self.priors: dict[Tile, Prior] = {}
        for period, end in zip(periods, [*(each.first for each in periods[1:]), len(legs)]):
            rows = np.arange(period.first, end)
            most = len(rows) if len(rows) <= tile_legs else tile_legs // 3
            tree = partition.cut_up(points, rows, period.aspect, most, record.plane.axes)
            self.priors |= dict.fromkeys(partition.leaves(tree), period.prior)
            if period.first:
                between = points[TIME, period.first - 1 : period.first + 1].mean()
                tree = partition.join(self.root, tree, TIME, between, points.min(axis=1), points.max(axis=1))
            self.root = tree

    @cached_property
    def longest_mean(self) -> float:
        """The duration that one tile answers for."""
        lengths = [tile.high[TIME] - tile.low[TIME] for tile in self.priors]
        return max(float(np.median(lengths)), 4 * self._record.step) if len(lengths) > 1 else np.inf

    @cached_property
    def _pyramid(self) -> Pyramid:
        """Under the prior of the record's middle."""
        priors = list(self.priors.values())
        return Pyramid(
            self._legs, priors[len(priors) // 2], Patch.around(self._record.plane, self._legs.place).coriolis
        )

    @cached_property
    def _bounds(self) -> tuple[list[Tile], Array, Array]:
        """Every tile, and the (tile, axis) bounds of its own legs."""
        found = [self._points[:, tile.rows] for tile in self.priors]
        low = np.array([points.min(axis=1) for points in found])
        high = np.array([points.max(axis=1) for points in found])
        return list(self.priors), low, high

    def patch(self, tile: Tile) -> Patch:
        if tile not in self._patches:
            self._patches[tile] = Patch.around(self._record.plane, self._legs.place[tile.rows])
        return self._patches[tile]

    def _candidates(self, tile: Tile) -> Array:
        """Rows, in order."""
        every, low, high = self._bounds
        apart = np.maximum(np.maximum(low - tile.high, tile.low - high), 0)
        relevance = self.priors[tile].correlation(np.linalg.norm(apart[:, :TIME], axis=1), apart[:, TIME])
        nearest = partition.largest(relevance, _NEAREST_TILES)
        rows = np.sort(np.concatenate([each.rows for each in {tile, *(every[n] for n in nearest)}]))
        straight = self._record.plane.axes
        if POINTS not in self._legs.factors:
            return rows
        own_points = self._points[:, tile.rows]
        apart = partition.gaps(self._points[:TIME, rows].T, own_points.min(axis=1), own_points.max(axis=1))
        return rows[partition.is_within_reach(apart, straight)]

    def _chosen_legs(self, tile: Tile) -> Legs:
        rows = self._candidates(tile)
        if len(rows) <= self._tile_legs:
            return self._legs[rows]
        return self._pyramid.for_tile(tile, rows, self._tile_legs)

    def make_room(self, tiles: int) -> None:
        """Paths ask for much the same tiles at every step. With less room, each step would solve them all anew."""
        self._room = max(self._room, 2 * tiles)

    def posed(self, tile: Tile) -> TilePosterior:
        """On its patch. It is remembered, and with it the weights of whoever factorises it."""
        if solved := self._posed.get(tile):
            return solved
        patch = self.patch(tile)
        solved = TilePosterior(patch.of(self._chosen_legs(tile)), self.priors[tile], patch.coriolis)
        with self._lock:
            self._posed[tile] = solved
            if len(self._posed) > self._room:
                del self._posed[next(iter(self._posed))]
        return solved

    def solved(self, tile: Tile) -> TilePosterior:
        solved = self.posed(tile)
        if not hasattr(solved, "mean"):
            solved.solve()
        return solved
