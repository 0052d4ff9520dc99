"""What the given wind and background current drive."""

import numpy as np

from lemda_cli.constants import DAY, HOUR
from lemda_cli.earth.filling import TYPICAL
from lemda_cli.earth.given import KINDS, SOUTHERN_WIND, missing
from lemda_cli.earth.local.prior.parameter import Parameter
from lemda_cli.earth.local.prior.scales import Scales
from lemda_cli.earth.local.prior.space import Eddies, SameObject
from lemda_cli.earth.local.prior.term import Predictor, Term
from lemda_cli.earth.local.prior.time import constant, fading

# Between a drogued drifter's 0.5% and the 3% of an object at the surface; ice moves at 2%, some 30° off.
WINDAGE = 0.015
TURNING = np.radians(20)  # to the right in the north
_BACKGROUND_SPREAD = 0.35  # about a weight of 1


def predictors(scales: Scales) -> list[Predictor]:
    """With tracks in both hemispheres, the wind's coefficient is the north's, and the south has one to add to it."""
    side = 1 if SOUTHERN_WIND in scales.legs.factors else np.sign(scales.coriolis)
    turned = WINDAGE * np.exp(-1j * TURNING * side)
    offered = [
        Predictor("wind", spread=WINDAGE, coefficient=turned, factor="wind"),
        Predictor(SOUTHERN_WIND, spread=WINDAGE, coefficient=np.conj(turned) - turned, factor=SOUTHERN_WIND),
        Predictor("background", spread=_BACKGROUND_SPREAD, coefficient=1 + 0j, factor="background"),
    ]
    return [predictor for predictor in offered if predictor.factor in scales.legs.factors]


def unknown(kind: str, weight: float, speed: float | None = None) -> Term:
    """The error of the guess at a field where it is missing."""
    typical_speed, size, memory = TYPICAL[kind]
    shape = Eddies(size, smoothness=1.5, rotational=0.5)
    return Term(f"unknown_{kind}", weight * (speed or typical_speed), shape, fading(memory), factor=missing(kind))


def _terms_of(kind: str, scales: Scales) -> list[Term]:
    predictor = scales.predictors[kind]
    weight = float(np.hypot(abs(predictor.coefficient), predictor.spread))
    present = scales.legs.factors[kind][scales.legs.factors[missing(kind)] == 0]
    speed = float(np.sqrt(np.mean(np.abs(present) ** 2) / 2)) if present.any() else None
    slight = Parameter(0.1 * weight, low=1e-3 * weight, high=weight)
    lasting = fading(Parameter(5 * DAY, low=HOUR, high=100 * DAY))
    terms = [
        Term(f"{kind}_response", slight, scales.eddies(scales.extent, directed=False), lasting, factor=kind),
        unknown(kind, weight, speed),
    ]
    return terms + [Term("windage", slight, SameObject(), constant(), factor=kind)] * (kind == "wind")


def terms(scales: Scales) -> list[Term]:
    """How the response varies from place to place and between objects, and what a field may be where it is missing."""
    return [term for kind in KINDS if kind in scales.predictors for term in _terms_of(kind, scales)]
