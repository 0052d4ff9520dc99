"""Opens the estimates of release 0695e63. It knew six terms by their place in arrays, and kept no fixes."""

import numpy as np

from lemda_cli.earth.local.flow import LocalFlow
from lemda_cli.earth.local.prior.noise import Noise
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.prior.space import Eddies, SameObject
from lemda_cli.earth.local.prior.term import Predictor, Term
from lemda_cli.earth.local.prior.time import circling, constant, fading
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results.store import Results

_NAMES = ("large", "medium", "small", "inertial", "own", "steady")
_OF_TERMS = ("speed", "size", "smoothness", "rotational", "memory", "smooth_in_time")


def _term(
    name: str, speed: float, size: float, smoothness: float, rotational: float, memory: float, smooth: float
) -> Term:
    space = SameObject() if name == "own" else Eddies(size, smoothness, rotational)
    time = {"steady": constant(), "inertial": circling(memory)}.get(name, fading(memory, smooth))
    return Term(name, speed, space, time)


def priors_of(results: Results) -> list[Prior]:
    """One for each period."""
    names = ("drift", "position_error", "white", *_OF_TERMS)
    priors = []
    for drift, position_error, white, *of_terms in zip(*(results[f"estimate/{name}"].tolist() for name in names)):
        terms = tuple(map(_term, _NAMES, *of_terms))
        priors.append(Prior(terms, (Predictor("drift", drift, everywhere=False),), Noise(position_error, white)))
    return priors


def fixes_of(results: Results, flow: LocalFlow) -> Fixes:
    """The ends of the legs."""
    legs = flow.legs
    plane = flow.record.plane
    half = legs.velocity * plane.scale(legs.place) * legs.duration / 2
    keys = np.c_[np.tile(legs.track, 2), np.r_[legs.start, legs.end]]
    keys, rows = np.unique(keys, axis=0, return_index=True)
    numbers = np.arange(legs.track.max() + 1).astype(str).astype(object)
    return Fixes(
        track=keys[:, 0].astype(int),
        names=results.texts_or_numbers("tracks/name") if "tracks/name" in results else numbers,
        time=flow.record.origin + keys[:, 1],
        position=plane.position(np.r_[legs.place - half, legs.place + half][rows]),
        kind="geographic" if plane.centre else "planar",
        calendar=flow.record.calendar,
        error=np.r_[legs.start_error, legs.end_error][rows],
    )
