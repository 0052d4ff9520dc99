"""Tides, for the constituents that stand out in the tracks' spectrum."""

import numpy as np
from scipy.special import fdtri

from lemda_cli.constants import DAY, HOUR
from lemda_cli.earth.local.prior.parameter import Parameter
from lemda_cli.earth.local.prior.scales import Scales, any_smooth
from lemda_cli.earth.local.prior.term import Predictor, Term
from lemda_cli.earth.local.prior.time import swinging
from lemda_cli.earth.spectrum import rotary_power

# Each stands for its band: a memory of days lets S2 and N2 beat with M2, and O1 with K1.
PERIODS = {"M2": 12.4206012 * HOUR, "K1": 23.9344696 * HOUR, "M4": 6.2103006 * HOUR}
SENSES = {"anticlockwise": 1, "clockwise": -1}
_WINDOW = 10  # periods
_SHORTEST_WINDOW = 4
_BESIDE = 2.5  # frequency bins between a line and the background on either side of it
_CHANCE = 1e-3  # that noise passes for a line
_LEAST_RATIO = 3.0  # of a line over its background
_LEAST_SHARE = 0.002  # of the variance


def _amplitude(scales: Scales, period: float) -> float:
    """That of the stronger sense of rotation in which this period stands out, or 0."""
    legs = scales.legs[scales.legs.duration < period / 1.9]
    window = min(_WINDOW * period, float(np.ptp(legs.time)) if len(legs) else 0.0)
    if window < _SHORTEST_WINDOW * period:
        return 0.0
    beside = _BESIDE * 2 * np.pi / window
    folding = 2 * np.pi / legs.step
    found = 0.0
    for frequency in (sense * 2 * np.pi / period for sense in SENSES.values()):
        from_inertial = (frequency + scales.coriolis + folding / 2) % folding - folding / 2
        if scales.coriolis and abs(from_inertial) < 0.7 * beside:
            continue
        (below, line, above), independent = rotary_power(legs, frequency + beside * np.arange(-1, 2), window)
        if not independent:
            continue
        needed = max(_LEAST_RATIO, fdtri(2 * independent, 4 * independent, 1 - _CHANCE))
        if line > needed * np.sqrt(below * above) and line > max(below, above, _LEAST_SHARE * 2 * scales.speed**2):
            found = max(found, float(np.sqrt(line)))
    return found


def predictors(scales: Scales) -> list[Predictor]:
    """The ellipse that is the same everywhere, as two circles. A basin has none."""
    if scales.is_basin:
        return []
    return [
        Predictor(f"{name}_{sense}", spread=amplitude, frequency=sign * 2 * np.pi / period)
        for name, period in PERIODS.items()
        if (amplitude := _amplitude(scales, period))
        for sense, sign in SENSES.items()
    ]


def terms(scales: Scales) -> list[Term]:
    """How it changes from place to place, and from neaps to springs."""
    return [
        Term(
            name=name,
            speed=scales.share_of_speed(0.3),
            space=scales.eddies(max(3 * scales.extent, 30e3)),
            time=swinging(2 * np.pi / period, Parameter(5 * DAY, low=period, high=100 * DAY), any_smooth()),
        )
        for name, period in PERIODS.items()
        if f"{name}_clockwise" in scales.predictors or (scales.is_basin and _amplitude(scales, period))
    ]
