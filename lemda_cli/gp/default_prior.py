"""The default prior: its terms and predictors, each with a first guess and bounds. `TERMS` lists them."""

from dataclasses import replace

import numpy as np

from lemda_cli.gp.covariates import KINDS, SOUTHERN_WIND, TYPICAL, missing
from lemda_cli.gp.kernels.noise import InstrumentNoise, Noise
from lemda_cli.gp.kernels.parameter import Parameter
from lemda_cli.gp.kernels.space import SameObject, ScaleMixture
from lemda_cli.gp.kernels.term import Predictor, Term
from lemda_cli.gp.kernels.time import constant, damped_cosine, matern, rotary
from lemda_cli.gp.observations import SHIFT, Legs
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.scales import Scales, any_smooth, top_speed
from lemda_cli.gp.steering import COASTAL, NEARNESS
from lemda_cli.gp.tides import PERIODS, SENSES, tidal_speed
from lemda_cli.util.constants import DAY, HOUR, YEAR

STEADY = "steady"  # the term that a basin solves for first, and then keeps for the error of its mean
ANNUAL = 2 * np.pi / YEAR
# The factors that a basin's mean flow consists of once it is solved, each with its frequency.
SOLVED = {"mean": 0.0, "annual_anticlockwise": ANNUAL, "annual_clockwise": -ANNUAL}
_GYRES_FROM = 1500e3  # metres of extent: an ocean has broad mean currents beside its narrow ones
_GYRE_SIZE = 500e3
_NARROWER = 6.0
_NEAR_ENOUGH = 0.2  # the amplitude of the coastal eddies at some leg, for them to be learned
_SEASONS_FROM = 1.95 * YEAR
# Between a drogued drifter's 0.5% and the 3% of an object at the surface; ice moves at 2%, some 30° off.
WINDAGE = 0.015
TURNING = np.radians(20)  # to the right in the north
_BACKGROUND_SPREAD = 0.35  # about a weight of 1


def eddies(scales: Scales) -> list[Term]:
    """Eddies that come and go, in three sizes: each a Matérn kernel in time times a scale mixture in space."""

    def passing(name: str, share: float, size: float, steps: float) -> Term:
        return Term(
            name, scales.share_of_speed(share), scales.scale_mixture(size), matern(scales.steps(steps), any_smooth())
        )

    return [
        passing("large", share=0.6, size=3 * scales.extent, steps=4),
        passing("medium", share=0.4, size=scales.middle, steps=8),
        passing("small", share=0.2, size=1.5 * scales.spacing, steps=8),
    ]


def near_the_coast(scales: Scales) -> list[Term]:
    """What headlands and shoals add near the shore, with an amplitude that falls off over the width of `gp.steering`.

    If no wind is given, each object also gets a lasting drift of its own. That is not steered, and may beach it.
    """
    nearest = scales.legs.factors.get(NEARNESS, np.zeros(1)).max()
    if nearest < _NEAR_ENOUGH:
        return []
    width = max(np.abs(scales.legs.factors[SHIFT]).max() / nearest, scales.extent / 100)
    in_time = matern(scales.steps(4), any_smooth())
    terms = [Term(COASTAL, scales.share_of_speed(1.0), scales.scale_mixture(width), in_time)]
    if "wind" not in scales.predictors and scales.legs.is_track.any():
        wind = TYPICAL["wind"]
        std = Parameter(WINDAGE * wind.speed, low=WINDAGE * wind.speed / 1000, high=3 * WINDAGE * wind.speed)
        terms.append(Term("leeway", std, SameObject(), matern(wind.decorrelation)))
    return terms


def inertial_oscillations(scales: Scales) -> list[Term]:
    """Rotary at the Coriolis frequency, clockwise in the north (Sykulski et al. 2016)."""
    return [
        Term(
            name="inertial",
            std=scales.share_of_speed(0.15),
            space=scales.scale_mixture(scales.extent, learn_rotational=False),
            time=rotary(decorrelation=scales.lasting(DAY), smooth=any_smooth()),
        )
    ]


def own_motion(scales: Scales) -> list[Term]:
    """What an object does that its neighbours do not: an Ornstein-Uhlenbeck process for each."""
    return [Term("own", scales.share_of_speed(0.1), SameObject(), matern(decorrelation=scales.steps(3)))]


def known_mean(scales: Scales) -> list[Predictor]:
    """A uniform drift in a small region. In a basin, its mean flow once that is solved."""
    if not scales.is_basin and scales.legs.extent <= _GYRES_FROM:
        return [Predictor("drift", spread=top_speed(scales.legs) / 2, everywhere=False)]
    return [
        Predictor(name, spread=0.0, coefficient=1 + 0j, factor=name, frequency=frequency, everywhere=False)
        for name, frequency in SOLVED.items()
        if name in scales.legs.factors
    ]


def mean_flow(scales: Scales) -> list[Term]:
    """Standing eddies, and in a basin its gyres and seasons."""
    found = [Term(STEADY, scales.share_of_speed(0.3), scales.scale_mixture(scales.middle), constant())]
    if "drift" in scales.predictors or "mean" in scales.predictors:
        return found
    if not scales.is_basin:  # a few tracks, too far apart to share a drift
        return [*found, Term("gyres", top_speed(scales.legs) / 2, ScaleMixture(_GYRE_SIZE, smoothness=4.0), constant())]
    if scales.legs.extent > _GYRES_FROM:
        # One scale mixture would settle on either. The amplitudes find how strong each is from place to place.
        narrow = replace(scales, largest=scales.largest / _NARROWER).scale_mixture(scales.middle)
        gyres = Term("gyres", 0.5 * scales.speed, scales.scale_mixture(_GYRE_SIZE), constant())
        found = [replace(found[0], space=narrow), gyres]
    length = scales.legs.end.max() - scales.legs.start.min()
    if length >= _SEASONS_FROM:
        yearly = damped_cosine(ANNUAL, decorrelation=20 * length)
        found.append(Term("annual", scales.share_of_speed(0.2), scales.scale_mixture(scales.middle), yearly))
    return found


def given_fields(scales: Scales) -> list[Predictor]:
    """With tracks in both hemispheres, the wind's coefficient is the north's, and the south has one to add to it."""
    side = 1 if SOUTHERN_WIND in scales.legs.factors else np.sign(scales.coriolis)
    turned = WINDAGE * np.exp(-1j * TURNING * side)
    offered = [
        Predictor("wind", spread=WINDAGE, coefficient=turned, factor="wind"),
        Predictor(SOUTHERN_WIND, spread=WINDAGE, coefficient=np.conj(turned) - turned, factor=SOUTHERN_WIND),
        Predictor("background", spread=_BACKGROUND_SPREAD, coefficient=1 + 0j, factor="background"),
    ]
    offered = offered if scales.legs.is_track.any() else offered[-1:]  # the wind drives objects alone
    return [predictor for predictor in offered if predictor.factor in scales.legs.factors]


def unknown(kind: str, weight: float, speed: float | None = None) -> Term:
    """The error of the guess at a field where it is missing."""
    typical_speed, size, decorrelation = TYPICAL[kind]
    shape = ScaleMixture(size, smoothness=1.5, rotational=0.5)
    return Term(
        f"unknown_{kind}", weight * (speed or typical_speed), shape, matern(decorrelation), factor=missing(kind)
    )


def _response_to(kind: str, scales: Scales) -> list[Term]:
    predictor = scales.predictors[kind]
    weight = float(np.hypot(abs(predictor.coefficient), predictor.spread))
    present = scales.legs.factors[kind][scales.legs.factors[missing(kind)] == 0]
    speed = float(np.sqrt(np.mean(np.abs(present) ** 2) / 2)) if present.any() else None
    slight = Parameter(0.1 * weight, low=1e-3 * weight, high=weight)
    lasting = matern(Parameter(5 * DAY, low=HOUR, high=100 * DAY))
    terms = [
        Term(
            f"{kind}_response",
            slight,
            scales.scale_mixture(scales.extent, learn_rotational=False),
            lasting,
            factor=kind,
        ),
        unknown(kind, weight, speed),
    ]
    return terms + [Term("windage", slight, SameObject(), constant(), factor=kind)] * (kind == "wind")


def responses_to_fields(scales: Scales) -> list[Term]:
    """How the response varies from place to place and between objects, and what a field may be where it is missing."""
    return [term for kind in KINDS if kind in scales.predictors for term in _response_to(kind, scales)]


def uniform_tides(scales: Scales) -> list[Predictor]:
    """The ellipse that is the same everywhere, as two circles. A basin has none."""
    if scales.is_basin:
        return []
    return [
        Predictor(f"{name}_{sense}", spread=amplitude, frequency=sign * 2 * np.pi / period)
        for name, period in PERIODS.items()
        if (amplitude := tidal_speed(scales, period))
        for sense, sign in SENSES.items()
    ]


def varying_tides(scales: Scales) -> list[Term]:
    """How each tide changes from place to place, and from neaps to springs."""
    return [
        Term(
            name=name,
            std=scales.share_of_speed(0.3),
            space=scales.scale_mixture(max(3 * scales.extent, 30e3)),
            time=damped_cosine(2 * np.pi / period, Parameter(5 * DAY, low=period, high=100 * DAY), any_smooth()),
        )
        for name, period in PERIODS.items()
        if f"{name}_clockwise" in scales.predictors or (scales.is_basin and tidal_speed(scales, period))
    ]


# The prior is the sum of what these return. To add a term, write its function above, and name it here.
TERMS = (eddies, near_the_coast, responses_to_fields, inertial_oscillations, own_motion, mean_flow, varying_tides)
PREDICTORS = (given_fields, known_mean, uniform_tides)


def _in_each_body(predictor: Predictor, legs: Legs) -> list[Predictor]:
    """A drift or a tide is uniform only within one body of water. That of the first keeps the name."""
    if predictor.factor or not legs.body_names:
        return [predictor]
    first, *others = legs.body_names
    return [replace(predictor, body=first), *(replace(predictor, name=f"{predictor.name}_{n}", body=n) for n in others)]


def usual_predictors(legs: Legs, coriolis: float, is_basin: bool = False) -> list[Predictor]:
    """Those that these legs call for, with their coefficients as they stand before any data."""
    scales = Scales.of(legs, [], coriolis, is_basin)
    return [each for part in PREDICTORS for predictor in part(scales) for each in _in_each_body(predictor, legs)]


def first_guess(
    legs: Legs, predictors: list[Predictor], coriolis: float, is_basin: bool = False, sources: int = 0
) -> Prior:
    """The prior before learning, scaled to what the predictors leave of the legs."""
    explained = np.sum([predictor.coefficient * predictor.values(legs) for predictor in predictors], axis=0)
    scales = Scales.of(
        replace(legs, velocity=legs.components.seen(legs.velocity - explained)), predictors, coriolis, is_basin
    )
    error = 0.03 * scales.seen_speed * scales.step
    white = 0.03 * scales.seen_speed
    noise = Noise(
        position_error=Parameter(error, low=error / 1000, high=100 * error),
        white=Parameter(white, low=white / 5, high=30 * white),  # it also covers the rounding of the tables
    )
    instrument = InstrumentNoise(white=scales.share_of_speed(0.3), bias=scales.share_of_speed(0.1))
    terms = tuple(term for part in TERMS for term in part(scales))
    return Prior(terms, tuple(predictors), noise, (instrument,) * sources)
