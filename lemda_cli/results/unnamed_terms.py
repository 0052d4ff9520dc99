"""Opens the priors of release 0695e63, which knew its six terms by their place in parallel arrays."""

from lemda_cli.earth.local.prior.noise import Noise
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.prior.space import Eddies, SameObject
from lemda_cli.earth.local.prior.term import Predictor, Term
from lemda_cli.earth.local.prior.time import circling, constant, fading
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
