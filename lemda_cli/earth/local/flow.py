"""The local estimate as one smooth field: each tile is solved when it is asked for, and neighbours are blended."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Errors, Moments, Progress, Question, Record, StoredField, quietly
from lemda_cli.earth.legs import Legs, Spans
from lemda_cli.earth.local import draws, tiles
from lemda_cli.earth.local.calibration import Calibration
from lemda_cli.earth.local.solved import Solved
from lemda_cli.earth.local.statistics import PARTS, Statistics
from lemda_cli.earth.local.tiles import TIME, Cut, Tile
from lemda_cli.earth.parallel import in_order

_INSTANT = 0.05  # of the usual step: a shorter mean is lost in the rounding of the time integrals
_CANDIDATES = 20_000  # legs nearest in time, among which a tile chooses its own
_KEPT_DRAWS = 1e9  # bytes


class Period(NamedTuple):
    """A stretch of the record with statistics of its own."""

    first: int  # leg
    statistics: Statistics
    speed: float  # the ratio of a tile's width to its length in time


@dataclass(frozen=True, eq=False)
class LocalFlow(StoredField):
    record: Record
    legs: Legs
    wild: Array  # (leg,) see earth.local.wild
    miss: Array
    periods: Sequence[Period]
    tile_legs: int
    threads: int = 1

    @cached_property
    def _tiling(self) -> tuple[Cut | Tile, dict[Tile, Statistics]]:
        """The tree of tiles, and each tile's statistics."""
        points, about, root = tiles.coordinates(self.legs), dict[Tile, Statistics](), None
        for period, end in zip(self.periods, [*(each.first for each in self.periods[1:]), len(self.legs)]):
            rows = np.arange(period.first, end)
            own = tiles.cut_up(
                points, rows, period.speed, len(rows) if len(rows) <= self.tile_legs else self.tile_legs // 3
            )
            about |= dict.fromkeys(tiles.leaves(own), period.statistics)
            between = points[TIME, period.first - 1 : period.first + 1].mean() if root else 0.0
            root = tiles.join(root, own, TIME, between, points.min(axis=1), points.max(axis=1)) if root else own
        assert root
        return root, about

    @cached_property
    def _calibration(self) -> Calibration:
        speed = float(np.median([period.speed for period in self.periods]))
        return Calibration(self.legs, self.miss, speed, self.threads)

    @cached_property
    def _solved(self) -> dict[Tile, Solved]:
        return {}

    @cached_property
    def _time(self) -> Array:
        return self.legs.time

    @cached_property
    def _isolation(self) -> Array:
        return tiles.isolation(self.legs, self.record.step)

    def _solve(self, tile: Tile) -> tuple[Solved, Array]:
        """With the factor of its covariance."""
        if (solved := self._solved.get(tile)) is None:
            statistics = self._tiling[1][tile]
            first = max(min(tile.rows.min() - _CANDIDATES // 2, len(self.legs) - _CANDIDATES), 0)
            window = slice(first, max(tile.rows.max() + _CANDIDATES // 2, _CANDIDATES))
            time, distance = self._time[window], tiles.outside(self.legs.place[window], tile.low, tile.high)
            relevance = statistics.correlation(distance, np.abs(time - np.clip(time, tile.low[TIME], tile.high[TIME])))
            rows = first + tiles.most_telling(relevance, self._isolation[window], self.tile_legs)
            coriolis = self.record.plane.coriolis(self.legs.place[tile.rows].mean())
            solved = Solved(self.legs[rows], self.wild[rows], statistics, coriolis)
        factor = solved.factorise()
        self._solved[tile] = solved
        return solved, factor

    def _lasting(self, spans: Spans) -> Spans:
        return Spans.around(spans.place, spans.time, np.maximum(spans.duration, _INSTANT * self.record.step))

    def survey(
        self, place: Array, time: Array, questions: Sequence[Question], progress: Progress = quietly
    ) -> tuple[Array, list[Moments]]:
        root, about = self._tiling
        spans = [self._lasting(question.spans) for question in questions]
        on_grid = {tile: (where, when) for tile, where, when in tiles.blend_grid(root, place, time)}
        asked = defaultdict(list)
        for n, question in enumerate(questions):
            for tile, shares in tiles.blend_points(root, spans[n], question.rough):
                asked[tile].append((n, *shares))

        def answer(tile: Tile) -> tuple[Any, list[Moments]]:
            solved, factor = self._solve(tile)
            where, when = on_grid.get(tile, (None, None))
            mean = where and when and solved.on_grid(place[where[0]], time[when[0]], _INSTANT * self.record.step)
            return mean, [
                solved.moments(spans[n][rows], questions[n].stencil, factor) for n, rows, _ in asked.get(tile, [])
            ]

        grid = np.zeros((len(time), len(place)), complex)
        sizes = [(len(question.spans), len(question.stencil.weights)) for question in questions]
        answers = [Moments(np.zeros((count, size)), np.zeros((count, size, size))) for count, size in sizes]
        needed = [tile for tile in about if tile in on_grid or tile in asked]
        for tile, (mean, moments) in zip(needed, in_order(answer, needed, self.threads, progress)):
            if mean is not None:
                where, when = on_grid[tile]
                grid[np.ix_(when[0], where[0])] += mean * np.outer(when[1], where[1])
            for (n, rows, weights), own in zip(asked.get(tile, []), moments):
                answers[n].mean[rows] += weights[:, None] * own.mean
                answers[n].covariance[rows] += weights[:, None, None] * own.covariance
        for where_asked, answered in zip(spans, answers):
            answered.covariance[:] *= self._calibration(where_asked)[:, None, None] ** 2
        return grid, answers

    def velocity(self, spans: Spans) -> Array:
        spans, out = self._lasting(spans), np.zeros(len(spans), complex)
        parts = list(tiles.blend_points(self._tiling[0], spans))

        def answer(part: tuple[Tile, Any]) -> Array:
            tile, (rows, weights) = part
            return weights * (self._solved.get(tile) or self._solve(tile)[0]).velocity(spans[rows])

        for (_, (rows, _)), share in zip(parts, in_order(answer, parts, self.threads, quietly)):
            out[rows] += share
        return out

    def object_variance(self, spans: Spans) -> Array:
        (root, about), out = self._tiling, np.zeros(len(spans))
        duration = np.where(spans.duration > 0, spans.duration, self.record.step)
        stated = float(np.median(self.legs.start_error))
        for tile, (rows, weights) in tiles.blend_points(root, spans):
            statistics = about[tile]
            out[rows] += weights * statistics.object_variance(duration[rows], stated)
        return out * self._calibration(spans) ** 2

    def own_motion(self, spans: Spans) -> tuple[Array, Array]:
        (root, about), (variance, memory) = self._tiling, np.zeros((2, len(spans)))
        duration = self._lasting(spans).duration
        for tile, (rows, weights) in tiles.blend_points(root, spans):
            statistics = about[tile]
            variance[rows] += weights * statistics.own_variance(duration[rows])
            memory[rows] += weights * statistics.memory[PARTS.index("own")]
        return np.sqrt(variance) * self._calibration(spans), memory

    def errors(self, members: int, rng: np.random.Generator) -> Errors:
        (root, about), coriolis = self._tiling, self.record.plane.coriolis(0j)
        waves = {own.statistics: draws.prior_waves(own.statistics, coriolis, members, rng) for own in self.periods}
        seeds, kept = dict(zip(about, rng.integers(2**62, size=len(about)))), dict[Tile, Array]()

        def weights_of(tile: Tile) -> Array:
            if tile not in kept:
                while kept and (len(kept) + 1) * members * self.tile_legs * 16 > _KEPT_DRAWS:
                    del kept[next(iter(kept))]
                solved, factor = self._solve(tile)
                kept[tile] = draws.weights_of_draws(
                    solved, factor, waves[solved.statistics], np.random.default_rng(seeds[tile])
                )
            return kept[tile]

        def error(spans: Spans, member: Array) -> Array:
            spans, out, priors = self._lasting(spans), np.zeros(len(spans), complex), {}
            for tile, (rows, shares) in tiles.blend_points(root, spans):
                statistics, weights = about[tile], weights_of(tile)
                if statistics not in priors:
                    priors[statistics] = waves[statistics].of_each(spans, member)
                estimate = self._solved[tile].velocity(spans[rows], weights, member[rows])
                out[rows] += shares * (priors[statistics][rows] - estimate)
            return out * self._calibration(spans)

        return error

    def arrays(self) -> dict[str, Array]:
        """All that `from_arrays` needs."""
        of_legs = {field.name: getattr(self.legs, field.name) for field in fields(Legs)}
        learned = {
            own.name: np.array([getattr(each.statistics, own.name) for each in self.periods])
            for own in fields(Statistics)
        }
        periods = {"first_leg": [own.first for own in self.periods], "tile_speed": [own.speed for own in self.periods]}
        periods["tile_legs"] = [self.tile_legs] * len(self.periods)
        return (
            of_legs
            | {"wild": self.wild, "miss": self.miss}
            | learned
            | {name: np.array(own) for name, own in periods.items()}
        )

    @classmethod
    def from_arrays(cls, record: Record, arrays: dict[str, Array], threads: int = 1) -> "LocalFlow":
        legs = Legs(*(arrays[field.name] for field in fields(Legs)))
        periods = [
            Period(int(first), Statistics(*(arrays[field.name][n] for field in fields(Statistics))), float(speed))
            for n, (first, speed) in enumerate(zip(arrays["first_leg"], arrays["tile_speed"]))
        ]
        return cls(record, legs, arrays["wild"], arrays["miss"], periods, int(arrays["tile_legs"][0]), threads)
