"""What lasts: standing eddies, with a uniform drift in a small region, and with the seasons in a basin."""

from dataclasses import replace

import numpy as np

from lemda_cli.constants import YEAR
from lemda_cli.earth.local.prior.scales import Scales, top_speed
from lemda_cli.earth.local.prior.term import Predictor, Term
from lemda_cli.earth.local.prior.time import constant, swinging

STEADY = "steady"  # the term that a basin solves for first, and then keeps for the error of its mean
ANNUAL = 2 * np.pi / YEAR
# The factors that a basin's mean flow consists of once it is solved, each with its frequency.
SOLVED = {"mean": 0.0, "annual_anticlockwise": ANNUAL, "annual_clockwise": -ANNUAL}
_GYRES_FROM = 1500e3  # metres of extent: an ocean has broad mean currents beside its narrow ones
_GYRE_SIZE = 500e3
_NARROWER = 6.0
_SEASONS_FROM = 1.95 * YEAR


def predictors(scales: Scales) -> list[Predictor]:
    if not scales.is_basin:
        return [Predictor("drift", spread=top_speed(scales.legs) / 2, everywhere=False)]
    return [
        Predictor(name, spread=0.0, coefficient=1 + 0j, factor=name, frequency=frequency, everywhere=False)
        for name, frequency in SOLVED.items()
        if name in scales.legs.factors
    ]


def terms(scales: Scales) -> list[Term]:
    found = [Term(STEADY, scales.share_of_speed(0.3), scales.eddies(scales.middle), constant())]
    if not scales.is_basin or "mean" in scales.predictors:
        return found
    if scales.legs.extent > _GYRES_FROM:
        # One ladder would settle on either. The levels find how strong each is from place to place.
        narrow = replace(scales, largest=scales.largest / _NARROWER).eddies(scales.middle)
        gyres = Term("gyres", 0.5 * scales.speed, scales.eddies(_GYRE_SIZE), constant())
        found = [replace(found[0], space=narrow), gyres]
    length = scales.legs.end.max() - scales.legs.start.min()
    if length >= _SEASONS_FROM:
        yearly = swinging(ANNUAL, memory=20 * length)
        found.append(Term("annual", scales.share_of_speed(0.2), scales.eddies(scales.middle), yearly))
    return found
