"""The baselines of the validation, on cases small enough to work out."""

import numpy as np
from numpy.testing import assert_allclose

from lemda_cli.earth.validation.held_out import _baselines
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.tracks.held_out import guesses

DISTANCE, SPEED = np.arange(1.0, 11), np.arange(10.0) ** 2
EXPECTED = np.sum(SPEED[:8] / DISTANCE[:8] ** 2) / np.sum(1 / DISTANCE[:8] ** 2)


def test_neighbours_in_the_model_frame_are_the_nearest_eight_by_inverse_square_distance():
    found = guesses(np.c_[DISTANCE, 0 * DISTANCE], np.c_[0 * SPEED, SPEED], np.zeros((1, 2)))
    assert_allclose(found[:, 0], [[0, 0], [0, SPEED.mean()], [0, EXPECTED]])


def test_on_the_earth_they_are_too_and_only_legs_under_way_count():
    def legs(place, start, velocity):
        return Legs.of(Spans(place + 0j, start, start + 10), velocity + 0j, np.arange(len(place)))

    known = legs(np.r_[DISTANCE, 0.1] * 1e3, np.r_[0 * SPEED, 11], np.r_[SPEED, 1e3])
    found = _baselines(known, legs(*np.zeros((3, 1))))
    assert_allclose(found, [[0], [SPEED.mean()], [EXPECTED]])
