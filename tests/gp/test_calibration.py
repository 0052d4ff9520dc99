"""Error bars against errors whose size is known."""

from dataclasses import replace

import numpy as np
import pytest

from lemda_cli.gp.calibration import Calibration
from lemda_cli.gp.fit.blocks import _optimism
from lemda_cli.gp.kernels.noise import Noise
from lemda_cli.gp.kernels.space import ScaleMixture
from lemda_cli.gp.kernels.term import Predictor, Term
from lemda_cli.gp.kernels.time import matern
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.gp.prior import Prior


def scattered(count, rng):
    spans = Spans.around(rng.uniform(0, 1e5, (count, 2)) @ [1, 1j], np.sort(rng.uniform(0, 1e5, count)), 86400.0)
    return Legs.of(spans, np.zeros(count, complex), np.arange(count) % 50)


@pytest.mark.parametrize("freedom", [4, 8, 1000])
def test_the_ellipse_holds_its_share_of_new_errors_in_calm_and_rough_water_whatever_their_tails(freedom):
    rng = np.random.default_rng(freedom)

    def residuals(legs):
        size = np.where(legs.place.real < 5e4, 0.7, 2.0)
        return size * np.sqrt(rng.exponential(size=len(legs)) * freedom / rng.chisquare(freedom, len(legs)))

    known, new = scattered(4000, rng), scattered(8000, rng)
    inside = residuals(new) ** 2 < -np.log(1 - 0.9545) * Calibration(known, residuals(known), 1.0)(new) ** 2
    assert inside.mean() == pytest.approx(0.9545, abs=0.012)
    for side in (new.place.real < 3e4, new.place.real > 7e4):
        assert 0.92 < inside[side].mean() < 0.99  # each is drawn a little towards the whole record


def test_residuals_about_a_mean_that_has_seen_them_are_raised_to_those_of_new_legs():
    rng = np.random.default_rng(0)
    own, new = rng.normal(size=(2, 100_000, 6))
    mean = own.mean(axis=1, keepdims=True)
    fitted = np.var(own - mean)  # the prior's whole variance
    eddies = Term("large", np.sqrt(fitted - 1 / 6), ScaleMixture(1e4, 1.0), matern(1e4))
    terms = eddies, replace(eddies, name="steady", std=np.sqrt(1 / 6))
    prior = Prior(terms, (Predictor("mean", 0.0, 1, "mean"),), Noise(0, 0))
    factor = _optimism(scattered(1, rng), prior, fitted)
    assert factor * fitted == pytest.approx(np.var(new - mean), rel=0.01)


def test_a_few_tracks_that_each_err_in_their_own_way_leave_room_for_a_new_one():
    rng = np.random.default_rng(0)
    held = []
    for _ in range(60):
        legs = replace(scattered(120, rng), track=np.arange(120) % 10)
        legs = replace(legs, end=legs.start + 7200)
        size = np.exp(rng.normal(0, 0.5, 10))[legs.track]
        scale = Calibration(legs, size * np.sqrt(rng.exponential(size=120)), 1.0)(legs)
        new = np.exp(rng.normal(0, 0.5, 120)) * np.sqrt(rng.exponential(size=120))
        held.append(np.mean(new**2 < -np.log(1 - 0.9545) * scale**2))
    assert 0.945 < np.mean(held) < 0.98
