"""The posterior as one smooth field: each tile is solved when it is asked for, and neighbours are blended."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property
from threading import Lock
from typing import Any, NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.gp.calibration import Calibration
from lemda_cli.gp.covariates import KINDS
from lemda_cli.gp.field import VELOCITY, Errors, Evaluated, Moments, OwnMotion, Query, Record, StoredField
from lemda_cli.gp.observations import STEERING, Legs, Spans
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.steering import unsteered_share
from lemda_cli.gp.tiles import partition
from lemda_cli.gp.tiles import queries as tile_queries
from lemda_cli.gp.tiles.draws import PriorDraws, TileErrors
from lemda_cli.gp.tiles.partition import Tile
from lemda_cli.gp.tiles.tiling import LENGTHENING, Period, Tiling
from lemda_cli.util.arrays import Array
from lemda_cli.util.parallel import ONE_THREAD, Progress, Workers, in_order, quietly

INSTANT = 0.05  # of the usual step: a shorter mean is lost in the rounding of the time integrals
_MOST_PIECES = 200  # of a long mean
_KEPT_DRAWS = 1e9  # bytes
_FOR_A_THREAD = 250  # points
_THINNED = 8  # times, for their residuals
_FEWEST_RESIDUALS = 500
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
    """The posterior of `da=local`. It keeps the legs and the priors, and `evaluate`, `at` and `errors` answer from
    them.
    """

    record: Record
    legs: Legs
    residual: Array  # (leg,) standardised, with its track left out; see gp.fit.blocks.buddy_check
    periods: Sequence[Period]
    tile_legs: int
    workers: Workers = ONE_THREAD

    @cached_property
    def tiling(self) -> Tiling:
        return Tiling(self.record, self.legs, self.periods, self.tile_legs)

    @cached_property
    def calibration(self) -> Calibration:
        aspect = float(np.median([period.aspect for period in self.periods]))
        if not self.record.is_basin:
            return Calibration(self.legs, self.residual, aspect, self.workers.threads)
        # Among drifters far apart, the nearest legs are all of one track, whose residuals are chance.
        every = int(np.clip(len(self.legs) // _FEWEST_RESIDUALS, 1, _THINNED))
        rows = np.random.default_rng(0).integers(every, size=len(self.legs)) == 0
        return Calibration(self.legs[rows], self.residual[rows], aspect, self.workers.threads)

    def error_scale(self, spans: Spans) -> Array:
        return self.calibration(self.record.covariates.with_points(spans))

    def rough_variances(self, place: Array, time: Array, scale: float) -> Array | None:
        nodes = self.record.covariates.with_static_factors(Spans.around(place, 0.0, 0.0))
        if self.record.covariates.steering:
            kept = np.sum(np.abs(nodes.factors[STEERING]) ** 2, axis=1) + 1e-4
            return np.broadcast_to(np.array([kept, np.ones(len(kept))], np.float32)[:, None], (2, len(time), len(kept)))
        if not self.record.is_basin:
            return None
        aspect = LENGTHENING * self.calibration.stretch[-1]
        tree = KDTree(np.c_[self.legs.points, aspect * self.legs.time], balanced_tree=False, compact_nodes=False)

        def at(now: float) -> Array:
            return tile_queries.rough_variances(tree, aspect, self.prior_at(now), nodes, now, scale).astype(np.float32)

        return np.stack(list(in_order(at, list(time), self.workers.threads, quietly)), axis=1)

    def prior_at(self, time: float) -> Prior:
        leg = np.searchsorted(self.legs.time, time)
        return [period.prior for period in self.periods if period.first <= leg][-1]

    @property
    def longest_interval(self) -> float:
        """Where the legs can show an oscillation that is strong. A basin's map is too coarse for any."""
        if self.record.is_basin:
            return np.inf
        coriolis = Patch.around(self.record.plane, self.legs.place).coriolis
        periods = [each for period in self.periods for each in period.prior.oscillations(coriolis, _STRONG)]
        return min([period / _PER_PERIOD for period in periods if self.record.step < period / 1.9], default=np.inf)

    def _lasting(self, spans: Spans) -> Spans:
        return Spans.around(spans.place, spans.time, np.maximum(spans.duration, INSTANT * self.record.step))

    def _pieces(self, spans: Spans, with_factors: Callable[[Spans], Spans]) -> _Pieces:
        wholes = self._lasting(spans)
        counts = np.clip(np.ceil(wholes.duration / self.tiling.longest_mean), 1, _MOST_PIECES).astype(int)
        pieces, row = wholes.split(counts)
        return _Pieces(wholes, with_factors(pieces), row, 1 / counts[row])

    def evaluate(self, place: Array, time: Array, queries: Sequence[Query], progress: Progress = quietly) -> Evaluated:
        record = self.record
        tiling = self.tiling
        pieces = [self._pieces(query.spans, record.covariates.with_points) for query in queries]
        nodes = record.covariates.with_static_factors(Spans.around(place, 0.0, 0.0))
        on_grid = {tile: (where, when) for tile, where, when in partition.blend_grid(tiling.root, nodes.points, time)}
        asked: dict[Tile, list[tuple[int, Array, Array]]] = defaultdict(list)
        for n, query in enumerate(queries):
            for tile, (rows, weights) in partition.blend_points(tiling.root, pieces[n].spans, query.rough):
                is_cut = pieces[n].share[rows] < 1
                asked[tile] += [(n, rows[some], weights[some]) for some in (is_cut, ~is_cut) if some.any()]

        def task(tile: Tile) -> tile_queries.Task:
            patch = tiling.patch(tile)
            grid = None
            if tile in on_grid:
                where, when = on_grid[tile]
                grid = tile_queries.GridQuery(nodes[where[0]], time[when[0]], INSTANT * record.step, patch)
            of_tile = []
            for n, rows, _ in asked.get(tile, []):
                wholes, spans, row, share = pieces[n]
                longer = wholes[row[rows]] if share[rows[0]] < 1 else None
                posed = tile_queries.TileQuery.of(record, patch, spans[rows], queries[n].stencil, longer)
                of_tile.append(posed._replace(rough=queries[n].rough))
            return tile_queries.Task(tiling.posed(tile), grid, of_tile)

        of_fields = record.covariates.on_grid(place, time) if len(place) else {}
        driven = {kind: np.zeros((len(time), len(place)), complex) for kind in KINDS if kind in of_fields}
        velocity = np.zeros((len(time), len(place)), complex)
        sizes = [(len(query.spans), len(query.stencil.weights)) for query in queries]
        answers = [Moments(np.zeros((count, size)), np.zeros((count, size, size))) for count, size in sizes]
        amplitudes = [self.calibration(each.spans) for each in pieces]
        needed = [tile for tile in tiling.priors if tile in on_grid or tile in asked]
        for tile, (means, moments) in zip(needed, self.workers.map(tile_queries.answer, task, needed, progress)):
            for name, mean in means.items():
                where, when = on_grid[tile]
                block = np.ix_(when[0], where[0])
                factor = of_fields[name][block] if name in of_fields else nodes.factor(name)[where[0]]
                part = factor * mean * np.outer(when[1], where[1])
                velocity[block] += part
                if name in of_fields:
                    driven[name.rpartition("_")[2]][block] += part
            for (n, rows, weights), (mean, covariance) in zip(asked.get(tile, []), moments):
                weights = weights * pieces[n].share[rows]
                scale = (weights * amplitudes[n][rows] ** 2 / 2)[:, None, None]
                np.add.at(answers[n].mean, pieces[n].row[rows], weights[:, None] * mean)
                np.add.at(answers[n].covariance, pieces[n].row[rows], scale * (covariance + covariance.mT))
        for query, (mean, covariance) in zip(queries, answers):
            if record.covariates.steering and query.stencil is VELOCITY:
                square = np.sum(mean**2, axis=1) + np.einsum("pii->p", covariance)
                share = unsteered_share(record.covariates.with_static_factors(query.spans).factors[STEERING])
                covariance += (share * square)[:, None, None] * np.eye(2)
        return Evaluated(velocity, answers, driven)

    def _blended(self, spans: Spans, of_tile: Callable[[Tile], Callable[[Spans, Array], Array]], *shape: int) -> Array:
        """(*shape, span). `of_tile` gives a function of some pieces on its patch, and of their rows in `spans`."""
        _, pieces, row, share = self._pieces(spans, self.record.covariates.with_means_over)
        blend = list(partition.blend_points(self.tiling.root, pieces))
        self.tiling.make_room(len(blend))
        functions = in_order(of_tile, [tile for tile, _ in blend], self.workers.threads, quietly)
        threads = min(self.workers.threads, 1 + len(pieces) // _FOR_A_THREAD)
        jobs = [
            (function, self.tiling.patch(tile), rows[part], weights[part])
            for function, (tile, (rows, weights)) in zip(functions, blend)
            for part in np.array_split(np.arange(len(rows)), min(threads, 1 + len(rows) // _FOR_A_THREAD))
        ]

        def answer(job: tuple[Any, Patch, Array, Array]) -> Array:
            function, patch, rows, weights = job
            some = pieces[rows]
            return weights * share[rows] * function(patch.of(some), row[rows]) / patch.turn(some.place)

        out = np.zeros((len(spans), *shape), complex)
        for (*_, rows, _), values in zip(jobs, in_order(answer, jobs, threads, quietly)):
            np.add.at(out, row[rows], values.T)
        return out.T

    def velocity(self, spans: Spans) -> Array:
        def of_tile(tile: Tile) -> Callable[[Spans, Array], Array]:
            solved = self.tiling.solved(tile)
            return lambda pieces, _: solved.velocity(pieces)

        return self._blended(spans, of_tile)

    def errors(self, members: int, rng: np.random.Generator) -> Errors:
        draws: dict[Prior, PriorDraws] = {}
        draw_seeds = dict(zip((period.prior for period in self.periods), rng.integers(2**62, size=len(self.periods))))
        lock = Lock()
        seeds = dict(zip(self.tiling.priors, rng.integers(2**62, size=len(self.tiling.priors))))
        kept: dict[Tile, TileErrors] = {}

        def error(spans: Spans, member: Array | None) -> Array:
            def of_tile(tile: Tile) -> Callable[[Spans, Array], Array]:
                if tile not in kept:
                    solved = self.tiling.posed(tile)
                    prior = solved.prior
                    with lock:
                        if prior not in draws:
                            of_prior = np.random.default_rng(draw_seeds[prior])
                            draws[prior] = PriorDraws(prior, members, of_prior, self.legs)
                    kept[tile] = TileErrors(solved, solved.solve(), draws[prior], np.random.default_rng(seeds[tile]))
                return lambda pieces, rows: kept[tile](pieces, None if member is None else member[rows])

            while len(kept) * members * self.tile_legs * 32 > _KEPT_DRAWS:
                del kept[next(iter(kept))]
            return self._blended(spans, of_tile, *[members] * (member is None)) * self.error_scale(spans)

        return error

    def object_variance(self, spans: Spans) -> Array:
        """Without tracks, it is that of the main source's readings."""
        duration = np.where(spans.duration > 0, spans.duration, self.record.step)
        lasting = self.record.covariates.with_means_over(Spans.around(spans.place, spans.time, duration))
        stated = float(np.median(self.legs.start_error))
        source = 0 if self.legs.is_track.any() else np.bincount(self.legs.source).argmax()
        out = np.zeros(len(spans))
        for tile, (rows, weights) in partition.blend_points(self.tiling.root, lasting):
            prior = self.tiling.priors[tile]
            own_motion = prior.own_variances(lasting[rows], self.tiling.patch(tile).coriolis).sum(axis=0)
            of_objects = own_motion + prior.noise.variance(duration[rows], stated)
            out[rows] += weights * (prior.instruments[source - 1].variance if source else of_objects)
        return out * self.calibration(lasting) ** 2

    def own_motion(self, spans: Spans) -> OwnMotion:
        spans = self.record.covariates.with_means_over(self._lasting(spans))
        terms = {term.name: term for period in self.periods for term in period.prior.object_terms}
        variance = np.zeros((len(terms), len(spans)))
        rate = np.zeros(variance.shape, complex)
        for tile, (rows, weights) in partition.blend_points(self.tiling.root, spans):
            prior = self.tiling.priors[tile]
            coriolis = self.tiling.patch(tile).coriolis
            for term, of_term in zip(prior.object_terms, prior.own_variances(spans[rows], coriolis)):
                n = list(terms).index(term.name)
                variance[n, rows] += weights * of_term
                rate[n, rows] += weights * term.time.exponential().rate(coriolis)
        direction = np.exp(1j * np.angle([spans.factor(term.factor) for term in terms.values()]))
        return OwnMotion(np.sqrt(variance) * direction * self.calibration(spans), rate)
