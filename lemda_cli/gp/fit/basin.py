"""Basins: records that show a mean flow, and regions that differ.

One is learned in two steps: the mean flow from daily legs, and then the statistics of what that leaves.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.gp.default_prior import STEADY, first_guess, usual_predictors
from lemda_cli.gp.field import Record
from lemda_cli.gp.fit.adam import fit
from lemda_cli.gp.fit.amplitudes import BLOCK_LEGS, from_energy, improved, relative, with_amplitudes
from lemda_cli.gp.fit.coefficients import regressed
from lemda_cli.gp.fit.training import SHAPES, choose_blocks
from lemda_cli.gp.kernels.parameter import Parameter, parameters_of, with_parameters
from lemda_cli.gp.kernels.term import Term
from lemda_cli.gp.kernels.time import matern
from lemda_cli.gp.observations import Legs, Spans, joined
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.scales import any_smooth
from lemda_cli.gp.tiles.mean_flow import MeanFlow, rasters_for, solve_mean
from lemda_cli.gp.tiles.tiling import tile_aspect
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY
from lemda_cli.util.parallel import Progress, Workers, part_of, quietly

_WIDE = 400e3  # metres: the radius of the tracks at one time
_LONG = 60 * DAY  # or this long, if they stay in one region
_FEWEST_TRACK_DAYS = 300
_FEWEST_TRACKS = 5


def _radius(points: Array) -> float:
    """That holds half of them, so that a few strays do not make a cluster wide."""
    return float(np.median(np.linalg.norm(points - np.median(points, axis=0), axis=1)))


def is_basin(legs: Legs) -> bool:
    """A cluster is none, however far it drifts."""
    legs = legs[legs.is_track]
    if len(np.unique(legs.track)) < _FEWEST_TRACKS or legs.duration.sum() < _FEWEST_TRACK_DAYS * DAY:
        return False
    at_a_time = np.median([_radius(points) for points in legs.snapshots() if len(points)])
    return bool(at_a_time > _WIDE or (np.ptp(legs.time) > _LONG and at_a_time > _radius(legs.points) / 2))


_ALL_TIMES = (1.0, 0.0, 1 / 16, 0.0)  # shapes of blocks; those of no length in time show the mean flow
_AMPLITUDE_BLOCKS = (500, 1500)  # in each step, at most
_STRONGER_MEAN = 2.0  # than the usual first guess, since an amplitude falls more readily than it rises
_MOST_LEGS = 150_000  # that the overall statistics are learned from


class Basin(NamedTuple):
    record: Record  # whose `covariates` holds the mean flow and the amplitudes
    prior: Prior  # of the whole record
    mean: MeanFlow


def _guess(legs: Legs, record: Record) -> Prior:
    coriolis = Patch.around(record.plane, legs.place).coriolis
    return first_guess(legs, regressed(usual_predictors(legs, coriolis, True), legs), coriolis, True, record.sources)


class _Learner:
    """It learns a prior's parameters and its amplitudes in turn."""

    def __init__(self, legs: Legs, record: Record, nodes: RegularGrid, rounds: int, workers: Workers) -> None:
        self.legs = legs
        self.nodes = nodes
        self._plane = record.plane
        self._points = record.covariates.with_points(Spans.around(nodes.place(), 0.0, 0.0)).points
        self._few = legs[legs.track % (1 + len(legs) // _MOST_LEGS) == 0]
        self._rounds = max(rounds // 2, 1)
        self._workers = workers

    def first_amplitudes(self, terms: Sequence[Term]) -> Raster:
        return from_energy(self.nodes, self._points, list(terms), self.legs, self._workers.threads)

    def fitted(self, prior: Prior, amplitudes: Raster, shapes: Sequence[float]) -> Prior:
        blocks = choose_blocks(with_amplitudes(self._few, amplitudes), prior, self._plane, shapes)
        return fit(prior, blocks, self._rounds, self._workers.threads).prior

    def improved(self, prior: Prior, amplitudes: Raster, aspect: float) -> Raster:
        for most in _AMPLITUDE_BLOCKS:
            amplitudes = improved(
                amplitudes, self._points, with_amplitudes(self.legs, amplitudes), prior, aspect, most, self._workers
            )
        return amplitudes


def _of_days(learner: _Learner, guess: Prior) -> tuple[Prior, Raster]:
    """The mean flow's strength is left to its amplitude, since the fit would take a boundary current for outliers."""
    speed = _STRONGER_MEAN * float(guess.parameters()[STEADY, "std"])
    prior = guess.with_parameters({(STEADY, "std"): speed})
    amplitudes = learner.first_amplitudes([term for term in prior.terms if not term.factor])
    for _ in range(2):
        prior = learner.fitted(prior, amplitudes, _ALL_TIMES)
        amplitudes = learner.improved(prior, amplitudes, aspect=0.0)
    return prior, amplitudes


def _error_of_the_mean(of_days: Prior, speed: float) -> Term:
    """What the mean flow misses, with its standard deviation as the amplitude. Its shape is learned anew.

    It decorrelates as the eddies do, or each tile would correct the mean in its own way, from legs already in it.
    """
    steady = next(term for term in of_days.terms if term.name == STEADY)
    size = parameters_of(steady.space)["size"]
    space = with_parameters(steady.space, {"size": Parameter(size / 2, low=size / 2, high=size.high)})
    return Term(steady.name, speed, space, matern(of_days.eddy_decorrelation, any_smooth()))


def _of_the_rest(learner: _Learner, guess: Prior, error: Term) -> tuple[Prior, Raster]:
    prior = replace(guess, terms=tuple(error if term.name == error.name else term for term in guess.terms))
    amplitudes = learner.first_amplitudes([term for term in prior.terms if not term.factor and term is not error])
    prior = learner.fitted(prior, amplitudes, SHAPES)
    amplitudes = relative(
        learner.improved(prior, amplitudes, tile_aspect(learner.legs, prior, BLOCK_LEGS)), learner.legs
    )
    return learner.fitted(prior, amplitudes, SHAPES), amplitudes


def learn_basin(legs: Legs, record: Record, rounds: int, workers: Workers, progress: Progress = quietly) -> Basin:
    def knowing(*rasters: Raster) -> Record:
        return replace(record, covariates=replace(record.covariates, learned=rasters))

    daily = joined(legs, max(DAY, legs.step))
    _, nodes = rasters_for(daily, record)
    of_days, amplitudes = _of_days(_Learner(daily, record, nodes, rounds, workers), _guess(daily, record))
    progress(0.25)
    mean = solve_mean(
        with_amplitudes(daily, amplitudes), of_days, knowing(amplitudes), workers, part_of(progress, 0.25, 0.75)
    )

    usual_error = float(np.median(mean.error.at(daily.place)["std"])) + 1e-9
    error = _error_of_the_mean(of_days, usual_error)
    of_error = {error.amplitude_name: mean.error.values["std"] / usual_error}
    legs = knowing(mean.lasting, Raster(nodes, of_error)).covariates.with_static_factors(legs)
    prior, amplitudes = _of_the_rest(_Learner(legs, record, nodes, rounds, workers), _guess(legs, record), error)
    progress(1.0)
    return Basin(knowing(mean.lasting, Raster(nodes, {**of_error, **amplitudes.values})), prior, mean)
