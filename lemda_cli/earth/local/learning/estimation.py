"""From legs to the local estimate: cut a long record into periods, learn each one's prior, and judge every leg."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.basins import is_basin
from lemda_cli.earth.field import Progress, Record, part_of, quietly
from lemda_cli.earth.geometry.patches import Patch
from lemda_cli.earth.geometry.plane import Plane
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local.flow import LocalFlow
from lemda_cli.earth.local.learning.basin import learn_basin
from lemda_cli.earth.local.learning.blocks import Block
from lemda_cli.earth.local.learning.coefficients import Windage, regressed, with_coefficients
from lemda_cli.earth.local.learning.fit import fit
from lemda_cli.earth.local.learning.training import choose_blocks
from lemda_cli.earth.local.learning.wild import judge
from lemda_cli.earth.local.prior.parts import first_guess, usual_predictors
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.solving import tiles
from lemda_cli.earth.local.solving.mean_flow import MeanFlow
from lemda_cli.earth.local.solving.tiling import Period, tile_speed
from lemda_cli.earth.parallel import Workers

PERIOD = 30 * 86400.0  # a period needs this long
_PERIOD_LEGS = 10_000  # and this many legs
_JUDGED_TOGETHER = 100  # legs


class Estimated(NamedTuple):
    flow: LocalFlow
    log_likelihood: Array  # of a left-out leg in each round of the fit, as a mean over the periods
    windage: list[Windage]  # of each period
    mean: MeanFlow | None  # of a basin


class _Learned(NamedTuple):
    prior: Prior
    tile_speed: float
    history: Array
    wild: Array
    miss: Array
    windage: Windage | None


def _period_starts(legs: Legs) -> list[int]:
    time = legs.time
    starts = [0]
    while True:
        end = max(int(np.searchsorted(time, time[starts[-1]] + PERIOD)), starts[-1] + _PERIOD_LEGS)
        if end + _PERIOD_LEGS > len(legs) or time[-1] - time[end] < PERIOD / 2:
            return starts
        starts.append(end)


def _judged(legs: Legs, plane: Plane, prior: Prior, speed: float) -> tuple[Array, Array]:
    wild, miss = np.zeros((2, len(legs)))
    tree = tiles.cut_up(tiles.coordinates(legs), np.arange(len(legs)), speed, _JUDGED_TOGETHER, plane.axes)
    for tile in tiles.leaves(tree):
        wild[tile.rows], miss[tile.rows] = judge(Block.on(plane, legs[tile.rows], prior), prior)
    return wild, miss


class _Task(NamedTuple):
    legs: Legs
    plane: Plane
    tile_legs: int
    rounds: int
    of_basin: Prior | None  # the whole record's, to start from


def _learn(task: _Task, progress: Progress = quietly) -> _Learned:
    legs, plane, tile_legs, rounds, guess = task
    coriolis = Patch.around(plane, legs.place).coriolis
    predictors = usual_predictors(legs, coriolis, is_basin=guess is not None)
    guess = guess or first_guess(legs, regressed(predictors, legs), coriolis)
    prior, history = fit(guess, choose_blocks(legs, guess, plane), rounds, progress) if rounds else (guess, np.zeros(0))
    prior, windage = with_coefficients(prior, predictors, legs, plane)
    speed = tile_speed(legs, prior, tile_legs)
    return _Learned(prior, speed, history, *_judged(legs, plane, prior, speed), windage)


def with_same_prior(flow: LocalFlow, legs: Legs, record: Record) -> LocalFlow:
    """The estimate from other legs, under what the last period learned."""
    period = flow.periods[-1]._replace(first=0)
    record = replace(record, given=flow.record.given, is_basin=flow.record.is_basin)
    legs = record.given.steady(legs)
    wild, miss = _judged(legs, record.plane, period.prior, period.speed)
    return replace(flow, record=record, legs=replace(legs, wild=wild), miss=miss, periods=[period])


def estimate(
    legs: Legs, record: Record, tile_legs: int, rounds: int, workers: Workers, progress: Progress = quietly
) -> Estimated:
    basin = None
    record = replace(record, is_basin=record.is_basin and is_basin(legs))  # these may be a part of its legs
    if record.is_basin:
        basin = learn_basin(legs, record, rounds, workers, part_of(progress, 0, 0.7))
        record = basin.record
        legs = record.given.steady(legs)
        progress = part_of(progress, 0.7, 1)
    starts = _period_starts(legs)
    if basin:  # the seasons of a region call for a little more learning; those of the globe cancel
        rounds = rounds // 3 if len(starts) > 1 and not record.plane.is_wide else 0

    def task(rows: tuple[int, int]) -> _Task:
        return _Task(legs[slice(*rows)], record.plane, tile_legs, rounds, basin.prior if basin else None)

    if len(starts) == 1:
        learned = [_learn(task((0, len(legs))), progress)]
    else:
        learned = list(workers.map(_learn, task, list(pairwise([*starts, len(legs)])), progress))
    periods = [Period(first, each.prior, each.tile_speed) for first, each in zip(starts, learned)]
    legs = replace(legs, wild=np.concatenate([each.wild for each in learned]))
    flow = LocalFlow(record, legs, np.concatenate([each.miss for each in learned]), periods, tile_legs, workers)
    shortest = min(len(each.history) for each in learned)
    history = np.mean([each.history[:shortest] for each in learned], axis=0)
    return Estimated(flow, history, [each.windage for each in learned if each.windage], basin.mean if basin else None)
