"""How far from the shore the flow feels it: the width that predicts left-out tracks best."""

from dataclasses import replace

import numpy as np

from lemda_cli.gp.default_prior import first_guess, usual_predictors
from lemda_cli.gp.field import Record
from lemda_cli.gp.fit.adam import fit
from lemda_cli.gp.fit.coefficients import regressed
from lemda_cli.gp.fit.cost import cost_and_gradient
from lemda_cli.gp.fit.training import choose_blocks
from lemda_cli.gp.observations import Legs
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.steering import WIDTHS

_SHARE_OF_ROUNDS = 0.2  # for a rough prior, under which the widths are compared
_COMPARED = 6  # batches of blocks
_FELT = 3  # widths from the shore


def with_steering(record: Record, legs: Legs, rounds: int, threads: int) -> Record:
    """The record, with covariates that steer the flow round its shore."""
    if record.shore is None:
        return record
    shore = record.shore.with_water_at(legs)
    plane = record.plane
    nearest = shore.steps_away(legs.place).min()
    widths = WIDTHS if nearest < _FELT * WIDTHS[1] and rounds else WIDTHS[:1]
    bodies = shore.bodies(legs.place)
    candidates = [replace(record.covariates, steering=shore.steering(width, bodies)) for width in widths]
    if len(candidates) == 1:
        return replace(record, covariates=candidates[0])
    steered = [each.with_static_factors(legs) for each in candidates]
    coriolis = plane.coriolis(complex(legs.place.mean()))
    prior = first_guess(
        steered[1], regressed(usual_predictors(steered[1], coriolis), steered[1]), coriolis, sources=record.sources
    )
    prior = fit(prior, choose_blocks(steered[1], prior, plane), int(np.ceil(_SHARE_OF_ROUNDS * rounds)), threads).prior
    return replace(record, covariates=candidates[np.argmin([_cost(prior, each, record, threads) for each in steered])])


def _cost(prior: Prior, legs: Legs, record: Record, threads: int) -> float:
    blocks = [block for batch in choose_blocks(legs, prior, record.plane)[:_COMPARED] for block in batch]
    try:
        return cost_and_gradient(prior, blocks, threads)[0]
    except np.linalg.LinAlgError:
        return np.inf
