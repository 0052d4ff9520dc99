"""The usual prior. Each module here may offer `predictors(scales)` and `terms(scales)`, and all are summed."""

import pkgutil
from collections.abc import Iterator
from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from lemda_cli.earth.legs import Legs
from lemda_cli.earth.local.prior.noise import Noise
from lemda_cli.earth.local.prior.parameter import Parameter
from lemda_cli.earth.local.prior.prior import Prior
from lemda_cli.earth.local.prior.scales import Scales
from lemda_cli.earth.local.prior.term import Predictor


def _offered(function: str, scales: Scales) -> Iterator[Any]:
    for found in pkgutil.iter_modules(__path__):
        module = import_module(f"{__name__}.{found.name}")
        if hasattr(module, function):
            yield from getattr(module, function)(scales)


def usual_predictors(legs: Legs, coriolis: float, is_basin: bool = False) -> list[Predictor]:
    return list(_offered("predictors", Scales.of(legs, [], coriolis, is_basin)))


def first_guess(legs: Legs, predictors: list[Predictor], coriolis: float, is_basin: bool = False) -> Prior:
    """Scales that span those of what the predictors leave, with the energy shared out evenly."""
    explained = np.sum([predictor.coefficient * predictor.values(legs) for predictor in predictors], axis=0)
    scales = Scales.of(replace(legs, velocity=legs.velocity - explained), predictors, coriolis, is_basin)
    error = 0.03 * scales.speed * scales.step
    white = 0.03 * scales.speed
    noise = Noise(
        position_error=Parameter(error, low=error / 1000, high=100 * error),
        white=Parameter(white, low=white / 5, high=30 * white),  # it also covers the rounding of the tables
    )
    return Prior(tuple(_offered("terms", scales)), tuple(predictors), noise)
