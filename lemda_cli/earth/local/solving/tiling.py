"""A record's tiles, each with its prior and the legs that it is solved from."""

from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Record
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.solving import tiles
from lemda_cli.earth.local.solving.solved import Solved
from lemda_cli.earth.local.solving.tiles import TIME, Cut, Tile

_CANDIDATES = 20_000  # legs nearest in time, among which a tile chooses its own


class Period(NamedTuple):
    """A stretch of the record with a prior of its own."""

    first: int  # leg
    prior: Prior
    speed: float  # the ratio of a tile's width to its length in time


class Tiling:
    root: Cut | Tile

    def __init__(self, record: Record, legs: Legs, periods: Sequence[Period], tile_legs: int) -> None:
        self._record = record
        self._legs = legs
        self._time = legs.time
        self._tile_legs = tile_legs
        self._solved: dict[Tile, Solved] = {}
        self._coriolis: dict[Tile, float] = {}
        self.priors: dict[Tile, Prior] = {}
        points = tiles.coordinates(legs)
        for period, end in zip(periods, [*(each.first for each in periods[1:]), len(legs)]):
            rows = np.arange(period.first, end)
            tree = tiles.cut_up(points, rows, period.speed, len(rows) if len(rows) <= tile_legs else tile_legs // 3)
            self.priors |= dict.fromkeys(tiles.leaves(tree), period.prior)
            if period.first:
                between = points[TIME, period.first - 1 : period.first + 1].mean()
                tree = tiles.join(self.root, tree, TIME, between, points.min(axis=1), points.max(axis=1))
            self.root = tree

    @cached_property
    def longest_mean(self) -> float:
        """The duration that one tile answers for."""
        lengths = [tile.high[TIME] - tile.low[TIME] for tile in self.priors]
        return max(float(np.median(lengths)), 4 * self._record.step) if len(lengths) > 1 else np.inf

    @cached_property
    def _isolation(self) -> Array:
        return tiles.isolation(self._legs, self._record.step)

    def coriolis(self, tile: Tile) -> float:
        if tile not in self._coriolis:
            self._coriolis[tile] = self._record.plane.coriolis(self._legs.place[tile.rows].mean())
        return self._coriolis[tile]

    def _chosen_legs(self, tile: Tile) -> Legs:
        first = max(min(tile.rows.min() - _CANDIDATES // 2, len(self._legs) - _CANDIDATES), 0)
        window = slice(first, max(tile.rows.max() + _CANDIDATES // 2, _CANDIDATES))
        time = self._time[window]
        distance = tiles.outside(self._legs.place[window], tile.low, tile.high)
        lag = np.abs(time - np.clip(time, tile.low[TIME], tile.high[TIME]))
        relevance = self.priors[tile].correlation(distance, lag)
        return self._legs[first + tiles.most_telling(relevance, self._isolation[window], self._tile_legs)]

    def factorised(self, tile: Tile) -> tuple[Solved, Array]:
        """With the factor of its covariance."""
        solved = self._solved.get(tile) or Solved(self._chosen_legs(tile), self.priors[tile], self.coriolis(tile))
        factor = solved.factorise()
        self._solved[tile] = solved
        return solved, factor

    def solved(self, tile: Tile) -> Solved:
        return self._solved.get(tile) or self.factorised(tile)[0]
