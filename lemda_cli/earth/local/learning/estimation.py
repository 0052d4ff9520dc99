"""From legs to the local estimate: cut a long record into periods, learn each one's prior, and judge every leg."""

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Progress, Record, quietly
from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local.flow import LocalFlow
from lemda_cli.earth.local.learning.blocks import Block
from lemda_cli.earth.local.learning.coefficients import Windage, regressed, with_coefficients
from lemda_cli.earth.local.learning.fit import fit
from lemda_cli.earth.local.learning.training import choose_blocks
from lemda_cli.earth.local.learning.wild import judge
from lemda_cli.earth.local.prior.parts import first_guess, usual_predictors
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.solving import tiles
from lemda_cli.earth.local.solving.tiling import Period
from lemda_cli.earth.parallel import in_order
from lemda_cli.earth.projection import Plane

PERIOD = 30 * 86400.0  # a period needs this long
_PERIOD_LEGS = 10_000  # and this many legs
_JUDGED_TOGETHER = 100  # legs
_LENGTHENING = 2.0  # of tiles in time: a small eddy lasts longer than its share of the correlation suggests


class Estimated(NamedTuple):
    flow: LocalFlow
    log_likelihood: Array  # of a left-out leg in each round of the fit, as a mean over the periods
    windage: list[Windage]  # of each period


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


def _tile_speed(legs: Legs, prior: Prior, tile_legs: int) -> float:
    """The distance over the lag at which the correlation falls to that of a tile's last leg."""
    time = legs.time
    last = min(tile_legs, len(legs) - 1)
    levels = []
    for centre in np.linspace(0, len(legs) - 1, 12).astype(int)[1:-1]:
        correlation = prior.correlation(np.abs(legs.place - legs.place[centre]), np.abs(time - time[centre]))
        levels.append(-np.partition(-correlation, last)[last])
    distance = np.geomspace(legs.spacing / 10, 1e7, 200)
    lag = np.geomspace(legs.step / 10, 4 * max(np.ptp(time), legs.step), 200)
    width = distance[np.abs(prior.correlation(distance, 0 * distance) - np.median(levels)).argmin()]
    length = lag[np.abs(prior.correlation(0 * lag, lag) - np.median(levels)).argmin()]
    return float(width / length / _LENGTHENING)


def _judged(legs: Legs, plane: Plane, prior: Prior, speed: float) -> tuple[Array, Array]:
    wild, miss = np.zeros((2, len(legs)))
    for tile in tiles.leaves(tiles.cut_up(tiles.coordinates(legs), np.arange(len(legs)), speed, _JUDGED_TOGETHER)):
        block = Block(legs[tile.rows], prior, plane.coriolis(legs.place[tile.rows].mean()))
        wild[tile.rows], miss[tile.rows] = judge(block, prior)
    return wild, miss


def _learn(legs: Legs, plane: Plane, tile_legs: int, rounds: int, progress: Progress = quietly) -> _Learned:
    coriolis = plane.coriolis(legs.place.mean())
    predictors = usual_predictors(legs, coriolis)
    guess = first_guess(legs, regressed(predictors, legs), coriolis)
    prior, history = fit(guess, choose_blocks(legs, guess, plane), rounds, progress)
    prior, windage = with_coefficients(prior, predictors, legs, plane)
    speed = _tile_speed(legs, prior, tile_legs)
    return _Learned(prior, speed, history, *_judged(legs, plane, prior, speed), windage)


def with_same_prior(flow: LocalFlow, legs: Legs, record: Record) -> LocalFlow:
    """The estimate from other legs, under what the last period learned."""
    period = flow.periods[-1]._replace(first=0)
    wild, miss = _judged(legs, record.plane, period.prior, period.speed)
    return replace(flow, record=record, legs=replace(legs, wild=wild), miss=miss, periods=[period])


def estimate(
    legs: Legs, record: Record, tile_legs: int, rounds: int, threads: int, progress: Progress = quietly
) -> Estimated:
    starts = _period_starts(legs)
    if len(starts) == 1:
        learned = [_learn(legs, record.plane, tile_legs, rounds, progress)]
    else:
        parts = [legs[first:end] for first, end in pairwise([*starts, len(legs)])]
        learned = list(in_order(lambda part: _learn(part, record.plane, tile_legs, rounds), parts, threads, progress))
    periods = [Period(first, each.prior, each.tile_speed) for first, each in zip(starts, learned)]
    legs = replace(legs, wild=np.concatenate([each.wild for each in learned]))
    flow = LocalFlow(record, legs, np.concatenate([each.miss for each in learned]), periods, tile_legs, threads)
    shortest = min(len(each.history) for each in learned)
    history = np.mean([each.history[:shortest] for each in learned], axis=0)
    return Estimated(flow, history, [each.windage for each in learned if each.windage])
