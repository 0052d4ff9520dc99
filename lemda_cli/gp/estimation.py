"""From legs to a posterior: cut a long record into periods, learn the prior of each, and check every leg."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lemda_cli.geo.plane import Plane
from lemda_cli.gp.default_prior import first_guess, usual_predictors
from lemda_cli.gp.field import Record
from lemda_cli.gp.fit.adam import fit
from lemda_cli.gp.fit.basin import is_basin, learn_basin
from lemda_cli.gp.fit.blocks import Block, buddy_check
from lemda_cli.gp.fit.coast import with_steering
from lemda_cli.gp.fit.coefficients import TrackWindage, regressed, with_coefficients
from lemda_cli.gp.fit.training import choose_blocks
from lemda_cli.gp.kernels.parameter import Parameter
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles import partition
from lemda_cli.gp.tiles.mean_flow import MeanFlow
from lemda_cli.gp.tiles.tiling import Period, tile_aspect
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY
from lemda_cli.util.parallel import Progress, Workers, part_of, quietly

PERIOD = 30 * DAY  # a period needs this long
_PERIOD_LEGS = 10_000  # and this many legs
_MANY_PERIODS = 4
_STARTED = 3  # times fewer rounds, for a fit that starts from another
_CHECKED_TOGETHER = 100  # legs
_SHAPED_FOR = 600  # legs. The buddy check shares the tiles' shape, and its outliers must not depend on their size


class Fitted(NamedTuple):
    flow: LocalFlow
    predictive_score: Array  # of a left-out leg in each round of the fit, as a mean over the periods
    windage: list[TrackWindage]  # of each period
    mean: MeanFlow | None  # of a basin


class _Learned(NamedTuple):
    prior: Prior
    tile_aspect: float
    history: Array
    outlier_variance: Array
    residual: Array
    windage: TrackWindage | None


def _period_starts(legs: Legs) -> list[int]:
    time = legs.time
    starts = [0]
    while True:
        end = max(int(np.searchsorted(time, time[starts[-1]] + PERIOD)), starts[-1] + _PERIOD_LEGS)
        if end + _PERIOD_LEGS > len(legs) or time[-1] - time[end] < PERIOD / 2:
            return starts
        starts.append(end)


def _buddy_checked(legs: Legs, plane: Plane, prior: Prior, aspect: float, known: Array | None = None) -> Array:
    """(outlier variance or residual, leg). Of what is `known`, only the blocks with a NaN are checked again."""
    checked = np.full((2, len(legs)), np.nan) if known is None else known.copy()
    tree = partition.cut_up(partition.coordinates(legs), np.arange(len(legs)), aspect, _CHECKED_TOGETHER, plane.axes)
    for tile in partition.leaves(tree):
        if np.isnan(checked[:, tile.rows]).any():
            checked[:, tile.rows] = buddy_check(Block.on(plane, legs[tile.rows], prior), prior)
    return checked


class _Task(NamedTuple):
    legs: Legs
    plane: Plane
    rounds: int
    like: Prior | None = None  # one that was learned nearby, to start from
    is_basin: bool = False  # then that is the whole record's, and has the right parts
    sources: int = 0


def _started_from(like: Prior, guess: Prior) -> Prior:
    """The guess, with the other's value of each parameter that both have."""
    learned = like.parameters()
    return guess.with_parameters(
        {
            key: Parameter(np.clip(learned[key], value.low, value.high), value.low, value.high)
            for key, value in guess.parameters().items()
            if key in learned
        }
    )


def _learn(task: _Task, threads: int = 1, progress: Progress = quietly) -> _Learned:
    legs, plane, rounds, like, is_basin, sources = task
    coriolis = Patch.around(plane, legs.place).coriolis
    predictors = usual_predictors(legs, coriolis, is_basin)
    if like and is_basin:
        prior = like
    else:
        prior = first_guess(legs, regressed(predictors, legs), coriolis, sources=sources)
        prior = _started_from(like, prior) if like else prior
    history = np.zeros(0)
    if rounds:
        prior, history = fit(prior, choose_blocks(legs, prior, plane), rounds, threads, progress)
    prior, windage = with_coefficients(prior, predictors, legs, plane)
    aspect = tile_aspect(legs, prior, _SHAPED_FOR)
    outlier_variance, residual = _buddy_checked(legs, plane, prior, aspect)
    return _Learned(prior, aspect, history, outlier_variance, residual, windage)


def _of_periods(parts: list[Legs], task: _Task, workers: Workers, progress: Progress) -> list[_Learned]:
    """`task` is that of the whole record. Of many periods, the middle one is learned first, and starts the others."""
    if len(parts) == 1:
        return [_learn(task, workers.threads, progress)]
    if task.like or len(parts) < _MANY_PERIODS:
        return list(workers.map(_learn, lambda legs: task._replace(legs=legs), parts, progress))
    middle = len(parts) // 2
    first = _learn(task._replace(legs=parts[middle]), workers.threads, part_of(progress, 0, 0.25))
    others = task._replace(like=first.prior, rounds=-(-task.rounds // _STARTED))
    learned = _of_periods(parts[:middle] + parts[middle + 1 :], others, workers, part_of(progress, 0.25, 1))
    return [*learned[:middle], first, *learned[middle:]]


def with_same_prior(flow: LocalFlow, legs: Legs, record: Record) -> LocalFlow:
    """The estimate from other legs, under what was learned. The given fields are those of the `record`."""
    covariates = replace(flow.record.covariates, fields=record.covariates.fields)
    record = replace(record, covariates=covariates, is_basin=flow.record.is_basin)
    legs = covariates.with_static_factors(legs)
    firsts = np.searchsorted(legs.time, [-np.inf, *(flow.legs.time[period.first] for period in flow.periods[1:])])
    ends = [*firsts[1:], len(legs)]
    parts = [
        (each._replace(first=int(first)), slice(first, end))
        for each, first, end in zip(flow.periods, firsts, ends)
        if end > first
    ]
    known = np.c_[[flow.legs.outlier_variance, flow.residual], [np.nan, np.nan]][:, legs.rows_in(flow.legs)]
    outlier_variance, residual = np.hstack(
        [_buddy_checked(legs[rows], record.plane, each.prior, each.aspect, known[:, rows]) for each, rows in parts]
    )
    legs = replace(legs, outlier_variance=outlier_variance)
    return replace(flow, record=record, legs=legs, residual=residual, periods=[each for each, _ in parts])


def estimate(
    legs: Legs,
    record: Record,
    tile_legs: int,
    rounds: int,
    workers: Workers,
    progress: Progress = quietly,
    like: Prior | None = None,
) -> Fitted:
    """Learn the prior from the legs, and return the posterior, whose tiles are solved as they are asked for.

    Args:
        legs: Mean velocities in m/s, in order of time, with the covariates along them.
        record: Where and when they lie.
        tile_legs: The count of legs that each tile is solved from.
        rounds: The steps of learning.
        workers: Threads, or a cluster.
        progress: Takes the share that is done.
        like: A prior of the same tracks at an earlier time, from which learning takes fewer rounds.
    """
    record = replace(record, is_basin=record.is_basin and is_basin(legs))  # these may be a part of its legs
    starts = _period_starts(legs)
    basin = None
    if record.is_basin:
        basin = learn_basin(legs, record, rounds, workers, part_of(progress, 0, 0.7))
        record = basin.record
        like = basin.prior
        legs = record.covariates.with_static_factors(legs)
        progress = part_of(progress, 0.7, 1)
        # The seasons of a region call for more learning. Those of the globe cancel.
        rounds *= len(starts) > 1 and not record.plane.is_wide
    else:
        record = with_steering(record, legs, rounds, workers.threads)
        legs = record.covariates.with_static_factors(legs)
    task = _Task(legs, record.plane, -(-rounds // _STARTED) if like else rounds, like, record.is_basin, record.sources)
    parts = [legs[first:end] for first, end in pairwise([*starts, len(legs)])]
    learned = _of_periods(parts, task, workers, progress)
    periods = [Period(first, each.prior, each.tile_aspect) for first, each in zip(starts, learned)]
    legs = replace(legs, outlier_variance=np.concatenate([each.outlier_variance for each in learned]))
    flow = LocalFlow(record, legs, np.concatenate([each.residual for each in learned]), periods, tile_legs, workers)
    shortest = min(len(each.history) for each in learned)
    history = np.mean([each.history[:shortest] for each in learned], axis=0)
    return Fitted(flow, history, [each.windage for each in learned if each.windage], basin.mean if basin else None)
