"""Local amplitudes: how much stronger or weaker each term is from place to place.

The terms differ in size and decorrelation time, so their mixture gives each place its own of both, as well as its own
energy. A term's variance nearby is multiplied by αᵀ K α / tr(C⁻¹ K), the fixed-point step of the likelihood, where K
is its part of the legs' covariance C, and α = C⁻¹ y.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.kernels import pairs
from lemda_cli.gp.kernels.term import Term
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.shrinkage import shrunk_means
from lemda_cli.gp.tiles import partition
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY
from lemda_cli.util.linear import inverse
from lemda_cli.util.parallel import Workers, quietly

BLOCK_LEGS = 120
_IN_A_TASK = 25  # blocks
_SHRINKAGE = 15.0  # degrees of freedom that a region takes from its surroundings
_SMOOTH_OVER = 4.0  # times the distance at which a term's correlation is a half, lest its amplitude deform the flow
_FINEST = 3.0  # steps of the raster
_ONE_SAMPLE = 2 * DAY  # of a track
_MOST_LEGS = 150_000  # for a first guess
_MOST_RATIO = 30.0  # of the variance that a block shows, over what was expected


class _Task(NamedTuple):
    blocks: list[Legs]
    prior: Prior
    plane: Plane
    names: list[str]


def _shown_and_expected(task: _Task) -> Array:
    """(shown or expected, leg, term): each leg's share of αᵀ K α and of tr(C⁻¹ K)."""
    prior = task.prior
    kernel_sum = next(kernel_sum for kernel_sum in prior.kernel_sums if not kernel_sum.factor)
    unused = np.zeros(kernel_sum.channels.table.shape)
    found = []
    for legs in task.blocks:
        block = Block.on(task.plane, legs, prior)
        sites = block.sites
        integrals = prior.integrals(sites, sites, block.coriolis)
        lower = block.covariance(prior, integrals)
        lower[np.diag_indices_from(lower)] *= 1 + 1e-5  # the tables' rounding
        precision = inverse(lower)
        weights = precision @ block.observed
        both = []
        for matrix in map(block.components.back_between, (np.outer(weights, weights), precision)):
            side = sites.side_in(kernel_sum)
            _, by_amplitudes = pairs.pull_back(
                side, sites.gains[""], kernel_sum.channels, integrals[kernel_sum], matrix, unused
            )
            by_term = kernel_sum.by_term(by_amplitudes / 2)
            both.append(np.column_stack([by_term[name] for name in task.names]))
        shown, expected = both
        excess = np.maximum(shown.sum(axis=0) / (_MOST_RATIO * np.abs(expected.sum(axis=0)) + 1e-300), 1)
        found.append([shown / excess, expected])
    return np.concatenate(found, axis=1)


def with_amplitudes(legs: Legs, amplitudes: Raster) -> Legs:
    return replace(legs, factors={**legs.factors, **amplitudes.at(legs.place)})


def _smoothed(
    raster: RegularGrid, nodes: Array, terms: list[Term], legs: Legs, sums: Array, weights: Array, threads: int
) -> Raster:
    finest = np.array([max(_SMOOTH_OVER * term.space.half_distance, _FINEST * raster.spacing) for term in terms])
    found = shrunk_means(legs.points, sums, weights, nodes, finest, _SHRINKAGE, threads)
    found = np.sqrt(np.maximum(found, 1e-3 * found.mean(axis=0)) + 1e-300)
    return Raster(raster, {term.amplitude_name: each.reshape(raster.shape) for term, each in zip(terms, found.T)})


def relative(amplitudes: Raster, legs: Legs) -> Raster:
    """With a geometric mean of 1 at the legs, so that the fit finds each overall standard deviation."""
    rows = amplitudes.nodes.nearest(legs.place)[0]
    values = {name: each / np.exp(np.log(each.ravel()[rows]).mean()) for name, each in amplitudes.values.items()}
    return Raster(amplitudes.nodes, values)


def samples(legs: Legs) -> Array:
    """What each counts for: successive legs of a track are one sample for some days."""
    return np.minimum(legs.duration / _ONE_SAMPLE, 1)


def from_energy(raster: RegularGrid, nodes: Array, terms: list[Term], legs: Legs, threads: int) -> Raster:
    """A first guess: each follows the legs' own energy."""
    every = 1 + len(legs) // _MOST_LEGS
    legs = legs[np.random.default_rng(0).integers(every, size=len(legs)) == 0]
    weights = np.tile(every * samples(legs)[:, None], len(terms))
    energy = np.abs(legs.velocity - legs.factors.get("mean", 0))[:, None] ** 2
    return relative(_smoothed(raster, nodes, terms, legs, weights * energy, weights, threads), legs)


def improved(
    amplitudes: Raster, nodes: Array, legs: Legs, prior: Prior, aspect: float, most: int, workers: Workers
) -> Raster:
    """One step, from so many blocks at most.

    `nodes` are the raster's points, and `aspect` the ratio of a block's width to its length in time.
    """
    plane = amplitudes.nodes.plane
    terms = [term for term in prior.terms if term.amplitude_name in amplitudes.values]
    names = [term.name for term in terms]
    tree = partition.cut_up(partition.coordinates(legs), np.arange(len(legs)), aspect, BLOCK_LEGS, plane.axes)
    blocks = [tile.rows for tile in partition.leaves(tree)]
    blocks = [blocks[n] for n in np.sort(np.random.default_rng(0).permutation(len(blocks))[:most])]

    def task(first: int) -> _Task:
        return _Task([legs[rows] for rows in blocks[first : first + _IN_A_TASK]], prior, plane, names)

    answers = workers.map(_shown_and_expected, task, range(0, len(blocks), _IN_A_TASK), quietly)
    shown, expected = np.concatenate(list(answers), axis=1)
    used = legs[np.concatenate(blocks)]
    variance = np.column_stack([term.amplitude(used) ** 2 for term in terms])
    return _smoothed(amplitudes.nodes, nodes, terms, used, variance * shown, expected, workers.threads)
