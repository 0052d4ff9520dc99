"""A prior as plain data, with its parts by name. A run opens as it was stored, whatever the usual parts become."""

from dataclasses import asdict
from typing import Any

from lemda_cli.earth.local.prior.noise import Noise
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.prior.space import Space
from lemda_cli.earth.local.prior.term import Predictor, Term
from lemda_cli.earth.local.prior.time import Time


def as_data(prior: Prior) -> dict[str, Any]:
    terms = {term.name: asdict(term) | {"shape": type(term.space).__name__} for term in prior.terms}
    predictors = {
        each.name: asdict(each) | {"coefficient": [each.coefficient.real, each.coefficient.imag]}
        for each in prior.predictors
    }
    return {"terms": terms, "predictors": predictors, "noise": asdict(prior.noise)}


def from_data(data: dict[str, Any]) -> Prior:
    shapes: dict[str, Any] = {shape.__name__: shape for shape in Space.__subclasses__()}
    terms = [
        Term(name, term["speed"], shapes[term["shape"]](**term["space"]), Time(**term["time"]), term["factor"])
        for name, term in data["terms"].items()
    ]
    predictors = [
        Predictor(**each | {"coefficient": complex(*each["coefficient"])}) for each in data["predictors"].values()
    ]
    return Prior(tuple(terms), tuple(predictors), Noise(**data["noise"]))
