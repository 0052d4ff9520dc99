"""The peers of the benchmark are fair ones: each is right where its own assumptions hold."""

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose

from benchmarks import peers
from benchmarks.public_tracks import smooth_eddies
from tests.support import straight_tracks


def test_the_gaussian_process_beats_the_neighbours_in_smooth_eddies():
    steps = peers.Steps.of(smooth_eddies(count=150, days=1))
    known, wanted = steps[steps.id % 5 > 0], steps[steps.id % 5 == 0]
    guesses = peers.GaussianProcess.fitted(known).predict(known, wanted), peers.nearest_neighbours(known, wanted), 0
    errors = [np.linalg.norm(guess - wanted.velocity) for guess in guesses]
    assert errors == sorted(errors)


def test_the_rules_carry_on_a_steady_course():
    fixes = straight_tracks(3, 60, 0.2 + 0.1j, hours=40)
    at = {hours: fixes[fixes.time == fixes.time.min() + pd.Timedelta(hours=hours)] for hours in (6, 30, 33)}
    origin = float(peers.seconds(at[30].time.iloc[0]))
    calm = peers.regression_on([], peers.Steps.of(fixes))
    rules = peers.forecast_rules(fixes, at[30].set_index("id"), peers.degrees(at[6]), origin, 3, calm)
    errors = {name: np.abs(peers.offset(guess, peers.degrees(at[33]))) for name, guess in rules.items()}
    assert max(errors["persistence"].max(), errors["last tide again"].max()) < 60
    assert_allclose(errors["stays put"], 3 * 3600 * abs(0.2 + 0.1j), atol=60)
