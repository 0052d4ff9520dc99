"""Filters among real floes: packed, of mixed sizes, and spinning."""

from dataclasses import replace

import numpy as np
import pytest

from lemda_cli import Eulerian, Frame, Gridless, Lagrangian, Reduced, Tracks
from tests.support import case, scores

PACKED = "experiment=packed_ice particles.count=800 flow.kmax=3 flow.noise=0.07 time.end=2.5 time.spinup=1"


def test_the_contact_model_sees_through_packed_ice_and_finds_its_stiffness():
    setup = case(f"{PACKED} particles.young_modulus=7e3")
    aware, posterior = scores(setup)
    blind, _ = scores(setup, Gridless(contacts="ignore"))
    assert aware["rmse"] < 0.7 * blind["rmse"] and 0.7 < aware["error_ratio"] < 1.4
    assert posterior.chosen["young_modulus"] == pytest.approx(7e3, rel=0.15)
    assert 0.08 < posterior.chosen["friction"] < 0.4


@pytest.mark.parametrize("words", ["observe.position_error=0.005", "observe.count=100", "observe.interval=0.25"])
def test_contacts_that_cannot_be_seen_do_no_harm(words):
    setup = case(f"{PACKED} particles.concentration=0.2 {words}")
    assert scores(setup)[0]["rmse"] < 1.02 * scores(setup, Gridless(contacts="ignore"))[0]["rmse"]


def test_weighing_floes_by_their_mass_lets_contacts_cancel():
    method = Gridless(contacts="ignore")
    setup = case(f"{PACKED} particles.concentration=0.4 particles.radii=[1,6] particles.size_exponent=1")
    unweighed = replace(setup)
    unweighed.truth = setup.truth
    unweighed.tracks = Tracks.from_frames(Frame(*frame) for frame in setup.tracks)
    assert scores(setup, method)[0]["rmse"] < 0.97 * scores(unweighed, method)[0]["rmse"]


@pytest.mark.parametrize(
    ("method", "count"), [(Lagrangian(), 15), (Reduced(), 20), (Gridless(), 60), (Eulerian(5), 300)], ids=str
)
@pytest.mark.parametrize("error", [0, 3e-4])
def test_angles_lower_the_error_and_keep_the_error_bars(method, count, error):
    setup = case(f"experiment=spin particles=tracers flow.kmax=2 particles.count={count} observe.angle_error={error}")
    turning, _ = scores(setup, method)
    still, _ = scores(setup, replace(method, use_spin=False))
    assert turning["rmse"] < 0.995 * still["rmse"] and 0.6 < turning["error_ratio"] < 1.5


def test_among_collisions_the_angles_of_untouched_floes_tell_the_current_from_the_wind():
    setup = case(
        "experiment=wind flow.kmax=2 flow.noise=0.1 particles.count=300 particles.concentration=0.16 "
        "particles.spin=true observe.wind_error=null observe.interval=0.02 time.end=3 time.spinup=1"
    )
    turning, still = (scores(setup, Gridless(use_spin=use))[0] for use in (True, False))
    assert turning["rmse"] < 0.7 * still["rmse"] and 0.7 < turning["error_ratio"] < 1.4


def test_a_frame_still_unpacks_into_four_and_angles_may_be_wrapped():
    setup = case("experiment=spin particles=tracers flow.kmax=2 particles.count=15 observe.angle_error=0")
    assert len(setup.tracks.first) == 4
    wrapped = Tracks.from_frames(Frame(*frame, angle=frame.angle % (2 * np.pi)) for frame in setup.tracks)
    assert Lagrangian().run(wrapped, setup.model).mean == pytest.approx(scores(setup)[1].mean, abs=1e-8)


def test_a_push_between_unequal_floes_cancels_in_their_cell():
    radius = np.array([0.1, 0.3, 0.2])
    start = np.array([[1.0, 1.0], [1.3, 1.2], [5, 3]])
    push = np.array([[-9.0], [1.0], [0]]) * [3e-3, 2e-3]
    frames = [Frame(time, np.arange(3), start + push * (time == 0.2), radius=radius) for time in (0, 0.1, 0.2)]
    model = case(f"{PACKED} time.end=0.1").model
    assert np.abs(Eulerian(3).run(Tracks.from_frames(frames), model).mean).max() < 1e-12
    assert np.abs(Eulerian(3).run(Tracks.from_frames(Frame(*frame) for frame in frames), model).mean).max() > 1e-5
