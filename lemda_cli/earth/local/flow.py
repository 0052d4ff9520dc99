"""The local estimate as one smooth field: each tile is solved when it is asked for, and neighbours are blended."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Errors, Moments, OwnMotion, Progress, Question, Record, StoredField, Survey, quietly
from lemda_cli.earth.given import missing
from lemda_cli.earth.legs import Legs, Spans
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.solving import tiles
from lemda_cli.earth.local.solving.calibration import Calibration
from lemda_cli.earth.local.solving.draws import PriorDraws, TileErrors
from lemda_cli.earth.local.solving.tiles import Tile
from lemda_cli.earth.local.solving.tiling import Period, Tiling
from lemda_cli.earth.parallel import in_order

INSTANT = 0.05  # of the usual step: a shorter mean is lost in the rounding of the time integrals
_MOST_PIECES = 200  # of a long mean
_KEPT_DRAWS = 1e9  # bytes
_FOR_A_THREAD = 250  # points
_STRONG = 0.1  # an oscillation's share of the variance
_PER_PERIOD = 6  # times of a map


class _Pieces(NamedTuple):
    """Spans, with each long one cut up so that every tile that it passes has its say."""

    wholes: Spans
    spans: Spans
    row: Array  # (piece,) its whole
    share: Array  # (piece,) of its whole


@dataclass(frozen=True, eq=False)
class LocalFlow(StoredField):
    record: Record
    legs: Legs
    miss: Array  # (leg,) see learning.wild
    periods: Sequence[Period]
    tile_legs: int
    threads: int = 1

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling(self.record, self.legs, self.periods, self.tile_legs)

    @cached_property
    def calibration(self) -> Calibration:
        speed = float(np.median([period.speed for period in self.periods]))
        return Calibration(self.legs, self.miss, speed, self.threads)

    def prior_at(self, time: float) -> Prior:
        leg = np.searchsorted(self.legs.time, time)
        return [period.prior for period in self.periods if period.first <= leg][-1]

    @property
    def longest_interval(self) -> float:
        """Where the legs can show an oscillation that is strong."""
        coriolis = self.record.plane.coriolis(self.legs.place.mean())
        periods = [each for period in self.periods for each in period.prior.oscillations(coriolis, _STRONG)]
        return min([period / _PER_PERIOD for period in periods if self.record.step < period / 1.9], default=np.inf)

    def _lasting(self, spans: Spans) -> Spans:
        return Spans.around(spans.place, spans.time, np.maximum(spans.duration, INSTANT * self.record.step))

    def _pieces(self, spans: Spans) -> _Pieces:
        wholes = self._lasting(spans)
        counts = np.clip(np.ceil(wholes.duration / self.tiling.longest_mean), 1, _MOST_PIECES).astype(int)
        pieces, row = wholes.split(counts)
        return _Pieces(wholes, pieces, row, 1 / counts[row])

    def survey(self, place: Array, time: Array, questions: Sequence[Question], progress: Progress = quietly) -> Survey:
        given = self.record.given
        pieces = [self._pieces(question.spans) for question in questions]
        on_grid = {tile: (where, when) for tile, where, when in tiles.blend_grid(self.tiling.root, place, time)}
        asked: dict[Tile, list[tuple[int, Array, Array]]] = defaultdict(list)
        for n, question in enumerate(questions):
            for tile, (rows, weights) in tiles.blend_points(self.tiling.root, pieces[n].spans, question.rough):
                is_cut = pieces[n].share[rows] < 1
                asked[tile] += [(n, rows[some], weights[some]) for some in (is_cut, ~is_cut) if some.any()]

        def answer(tile: Tile) -> tuple[dict[str, Array], list[Moments]]:
            solved, factor = self.tiling.factorised(tile)
            means = {}
            if tile in on_grid:
                where, when = on_grid[tile]
                means = solved.on_grid(place[where[0]], time[when[0]], INSTANT * self.record.step)
            moments = []
            for n, rows, _ in asked.get(tile, []):
                stencil = questions[n].stencil
                wholes, spans, row, share = pieces[n]
                around_wholes = given.over(stencil.around(wholes[row[rows]])) if share[rows[0]] < 1 else None
                moments.append(solved.moments(given.over(stencil.around(spans[rows])), stencil, factor, around_wholes))
            return means, moments

        grids: dict[str, Array] = defaultdict(lambda: np.zeros((len(time), len(place)), complex))
        sizes = [(len(question.spans), len(question.stencil.weights)) for question in questions]
        answers = [Moments(np.zeros((count, size)), np.zeros((count, size, size))) for count, size in sizes]
        levels = [self.calibration(each.spans) for each in pieces]
        needed = [tile for tile in self.tiling.priors if tile in on_grid or tile in asked]
        for tile, (means, moments) in zip(needed, in_order(answer, needed, self.threads, progress)):
            for factor, mean in means.items():
                where, when = on_grid[tile]
                grids[factor][np.ix_(when[0], where[0])] += mean * np.outer(when[1], where[1])
            for (n, rows, weights), (mean, covariance) in zip(asked.get(tile, []), moments):
                weights = weights * pieces[n].share[rows]
                scale = weights * levels[n][rows] ** 2 / 2
                np.add.at(answers[n].mean, pieces[n].row[rows], weights[:, None] * mean)
                np.add.at(
                    answers[n].covariance, pieces[n].row[rows], scale[:, None, None] * (covariance + covariance.mT)
                )
        factors = given.on_grid(place, time) if len(place) else {}
        driven = {
            kind: sum(factors[name] * grids[name] for name in (kind, missing(kind)))
            for kind in given.fields
            if kind in factors
        }
        return Survey(sum(driven.values(), grids[""]), answers, driven)  # type: ignore[arg-type]

    def _blended(self, spans: Spans, of_tile: Callable[[Tile], Callable[[Spans, Array], Array]]) -> Array:
        """`of_tile` gives a function of some pieces and of the rows of `spans` that they belong to."""
        _, pieces, row, share = self._pieces(spans)
        pieces = self.record.given.over(pieces)
        blend = list(tiles.blend_points(self.tiling.root, pieces))
        functions = in_order(of_tile, [tile for tile, _ in blend], self.threads, quietly)
        jobs = [
            (function, rows[part], weights[part])
            for function, (_, (rows, weights)) in zip(functions, blend)
            for part in np.array_split(np.arange(len(rows)), min(self.threads, 1 + len(rows) // _FOR_A_THREAD))
        ]

        def answer(job: tuple[Any, Array, Array]) -> Array:
            function, rows, weights = job
            return weights * share[rows] * function(pieces[rows], row[rows])

        out = np.zeros(len(spans), complex)
        for (_, rows, _), values in zip(jobs, in_order(answer, jobs, self.threads, quietly)):
            np.add.at(out, row[rows], values)
        return out

    def velocity(self, spans: Spans) -> Array:
        def of_tile(tile: Tile) -> Callable[[Spans, Array], Array]:
            solved = self.tiling.solved(tile)
            return lambda pieces, _: solved.velocity(pieces)

        return self._blended(spans, of_tile)

    def errors(self, members: int, rng: np.random.Generator) -> Errors:
        draws = {period.prior: PriorDraws(period.prior, members, rng) for period in self.periods}
        seeds = dict(zip(self.tiling.priors, rng.integers(2**62, size=len(self.tiling.priors))))
        kept: dict[Tile, TileErrors] = {}

        def error(spans: Spans, member: Array) -> Array:
            def of_tile(tile: Tile) -> Callable[[Spans, Array], Array]:
                if tile not in kept:
                    solved, factor = self.tiling.factorised(tile)
                    kept[tile] = TileErrors(solved, factor, draws[solved.prior], np.random.default_rng(seeds[tile]))
                return lambda pieces, rows: kept[tile](pieces, member[rows])

            while len(kept) * members * self.tile_legs * 32 > _KEPT_DRAWS:
                del kept[next(iter(kept))]
            return self._blended(spans, of_tile) * self.calibration(spans)

        return error

    def object_variance(self, spans: Spans) -> Array:
        duration = np.where(spans.duration > 0, spans.duration, self.record.step)
        lasting = self.record.given.over(Spans.around(spans.place, spans.time, duration))
        stated = float(np.median(self.legs.start_error))
        out = np.zeros(len(spans))
        for tile, (rows, weights) in tiles.blend_points(self.tiling.root, spans):
            prior = self.tiling.priors[tile]
            own_motion = prior.own_variances(lasting[rows], self.tiling.coriolis(tile)).sum(axis=0)
            out[rows] += weights * (own_motion + prior.noise.variance(duration[rows], stated))
        return out * self.calibration(spans) ** 2

    def own_motion(self, spans: Spans) -> OwnMotion:
        spans = self.record.given.over(self._lasting(spans))
        terms = {term.name: term for period in self.periods for term in period.prior.object_terms}
        variance = np.zeros((len(terms), len(spans)))
        rate = np.zeros(variance.shape, complex)
        for tile, (rows, weights) in tiles.blend_points(self.tiling.root, spans):
            prior = self.tiling.priors[tile]
            coriolis = self.tiling.coriolis(tile)
            for term, of_term in zip(prior.object_terms, prior.own_variances(spans[rows], coriolis)):
                n = list(terms).index(term.name)
                variance[n, rows] += weights * of_term
                rate[n, rows] += weights * term.time.exponential().rate(coriolis)
        direction = np.exp(1j * np.angle([spans.factor(term.factor) for term in terms.values()]))
        return OwnMotion(np.sqrt(variance) * direction * self.calibration(spans), rate)
