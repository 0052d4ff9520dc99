"""How well a prior predicts each track from the others, and the gradient of that by each parameter.

A likelihood would be dominated by the dense fixes along each track, which say little about the places between
tracks. So the cost is the negative log predictive density, under Student-t errors, of whole tracks that are left out
of small blocks of legs (cross-validation as in Rasmussen and Williams 2006, section 5.4.2). A small share of that of
single legs tells an object's own motion from the errors of its fixes.

Such blocks say little about a day ahead. So that of a track's later legs, given its earlier ones, is added for long
stretches of joined legs. Those have no say in `rotational`: one track cannot tell it, and a long leg that cuts a
bend would pass for divergence.
"""

from collections import Counter
from functools import partial
from typing import Any

import numpy as np

from lemda_cli.gp.fit.blocks import Block, Groups
from lemda_cli.gp.kernels import pairs
from lemda_cli.gp.kernels.kernel_sum import Gradient, KernelSum
from lemda_cli.gp.prior import Prior
from lemda_cli.util.arrays import Array
from lemda_cli.util.linear import factorise, inverse, whiten
from lemda_cli.util.parallel import in_order, quietly

_TAIL = 8.0  # degrees of freedom of the Student-t errors
_SINGLE_LEGS = 0.2  # their weight in the cost
_STRETCHES = 0.5  # and that of the long stretches


def _predictive_cost(groups: Groups, precision: Array, weights: Array) -> tuple[float, Array, Array]:
    """The cost of leaving out these groups, and (S, a) of its gradient S + a yᵀ by the precision matrix."""
    left_out = groups.leave_out(precision, weights)
    variance = left_out.variance
    count, leg = groups.components.count, groups.components.leg
    misfit = left_out.square / variance
    cost = np.sum(count * np.log(variance) + (_TAIL + count) * np.log1p(misfit / _TAIL)) / 2
    trust = (_TAIL + count) / (_TAIL + misfit)
    by_error = (trust / variance)[leg] * left_out.error
    by_variance = ((1 - trust * misfit / count) / variance / 2)[leg]
    within = np.zeros(precision.shape)
    by_weights = np.empty(len(weights))
    for rows, covariance in zip(groups.members, left_out.covariances):
        by_weights[rows] = np.einsum("gij,gj->gi", covariance, by_error[rows])
        through_error = by_weights[rows][:, :, None] * left_out.error[rows][:, None, :]
        through_variance = (covariance * by_variance[rows][:, None, :]) @ covariance
        within[rows[:, :, None], rows[:, None, :]] = -through_error - through_variance
    return float(cost), within, by_weights


def _block_cost(block: Block, precision: Array) -> tuple[float, Array]:
    """With its gradient by the covariance matrix."""
    weights = precision @ block.observed
    both: Any = zip(
        _predictive_cost(block.tracks, precision, weights), _predictive_cost(block.single_legs, precision, weights)
    )
    cost, within, by_weights = (tracks + _SINGLE_LEGS * legs for tracks, legs in both)
    right = np.empty(precision.shape)
    for rows in block.tracks.members:  # `within` is 0 between tracks
        right[rows] = within[rows[:, :, None], rows[:, None, :]] @ precision[rows]
    gradient = precision @ right + np.outer(precision @ by_weights, weights)
    return cost, -(gradient + gradient.T) / 2


def _stretch_cost(block: Block, factor: Array) -> tuple[float, Array]:
    """The cost of predicting each leg from those before it, with its gradient by the covariance matrix."""
    white = whiten(factor, block.observed.copy())
    count, leg = block.components.count, block.components.leg
    misfit = block.components.by_leg(white**2)
    cost = np.sum(np.log(factor.diagonal())) + np.sum((_TAIL + count) / 2 * np.log1p(misfit / _TAIL))
    pulled = np.tril(np.outer(((_TAIL + count) / (_TAIL + misfit))[leg] * white, white))
    whitened_gradient = (np.diag(1 + pulled.diagonal()) - pulled - pulled.T) / 2
    unwhiten = whiten(factor, np.eye(len(white)))
    return _STRETCHES * float(cost), _STRETCHES * unwhiten @ whitened_gradient @ unwhiten.T


def _of_block(prior: Prior, block: Block) -> tuple[float, Gradient, dict[KernelSum, Array]]:
    """Its cost, the gradients by the noises and the kernels in time, and those by the tables in space."""
    integrals = prior.integrals(block.sites, block.sites, block.coriolis)
    lower = block.covariance(prior, integrals)
    cost, gradient = _stretch_cost(block, factorise(lower)) if block.is_stretch else _block_cost(block, inverse(lower))
    gradient = block.components.back_between(gradient)
    gradients = block.noise.gradients(gradient, prior.noises)
    by_tables = {kernel_sum: np.zeros(kernel_sum.channels.table.shape) for kernel_sum in integrals}
    for kernel_sum, table in integrals.items():
        side = block.sites.side_in(kernel_sum)
        gain = block.sites.gains[kernel_sum.factor]
        by_integrals, _ = pairs.pull_back(side, gain, kernel_sum.channels, table, gradient, by_tables[kernel_sum])
        gradients |= kernel_sum.gradients_in_time(side.ends, block.coriolis, table, by_integrals)
    return cost, gradients, by_tables


def cost_and_gradient(prior: Prior, blocks: list[Block], threads: int = 1) -> tuple[float, Gradient]:
    """The gradients are by the parameters' coordinates."""
    total = 0.0
    gradients: Any = Counter()
    sums = {kernel_sum.factor: kernel_sum for kernel_sum in prior.kernel_sums}
    by_tables: Any = Counter()  # of each sum, for stretches and for the other blocks
    for block, (cost, found, by_own) in zip(blocks, in_order(partial(_of_block, prior), blocks, threads, quietly)):
        total += cost
        gradients.update(found)
        for kernel_sum, by_table in by_own.items():
            by_tables[kernel_sum.factor, block.is_stretch] += by_table
    for (factor, is_stretch), by_table in by_tables.items():
        found = sums[factor].gradients_in_space(by_table)
        gradients.update({key: value for key, value in found.items() if not (is_stretch and key[1] == "rotational")})
    return total, gradients
