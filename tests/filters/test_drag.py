"""The drag, from the tracks alone."""

from dataclasses import replace

import numpy as np
import pytest

from lemda_cli import ForecastModel, Frame, StochasticFlow, Tracks, balanced_modes
from lemda_cli.filters.learning.free_flight import from_free_flight
from lemda_cli.filters.learning.likeliest_drag import likeliest_drag
from tests.filters.test_other_contacts import granular_floes
from tests.support import case, scores

SMALL = "experiment=eulerian da=gridless flow.kmax=2 flow.noise=0.1 time.end=3 time.step=0.002 observe.interval=0.02"
WRONG = ForecastModel(StochasticFlow(balanced_modes(2), damping=2, noise=0.03), drag=1, position_noise=0.01)


def cellular_tracks(drags, coriolis, error=0.0):
    """By the midpoint rule, in an oscillating flow that no stochastic model describes."""
    rng = np.random.default_rng(0)
    state = np.array([rng.uniform(0, 2 * np.pi, (len(drags), 2)) @ [1, 1j], np.zeros(len(drags))])

    def change(state, time):
        place, velocity = state
        flow = 0.3 * np.sin(2 * place.imag + time) + 0.3j * np.cos(place.real - 2 * time)
        return np.array([velocity, drags * (flow - velocity) - 1j * coriolis * velocity])

    frames = []
    for time in np.arange(0, 4, 0.01):
        seen = np.c_[state[0].real, state[0].imag] + error * rng.normal(size=(len(drags), 2))
        frames.append(Frame(time, 3 * np.arange(len(drags)), seen))
        state = state + 0.01 * change(state + 0.005 * change(state, time), time + 0.005)
    return Tracks.from_frames(frames)


@pytest.mark.parametrize(("drag", "coriolis", "error"), [(0.3, 0, 0), (5, 0, 0), (20, 0, 0), (2, -1.5, 3e-4)])
def test_free_floes_give_their_drag_whatever_the_model_says_of_the_flow(drag, coriolis, error):
    found = from_free_flight(cellular_tracks(np.full(150, drag), coriolis, error), replace(WRONG, coriolis=coriolis))
    assert found.each is None
    assert abs(found.drag - drag) < 3 * found.error < 0.1 * drag


def test_floes_that_differ_each_get_their_own():
    drags = np.geomspace(0.5, 2, 150)
    found = from_free_flight(cellular_tracks(drags, 0, 1e-4), WRONG)
    assert np.array_equal(found.each.ids, 3 * np.arange(150))
    assert np.median(np.abs(found.each.values / drags - 1)) < 0.03
    assert np.mean(np.abs(found.each.values - drags) < 3 * found.each_error) > 0.9


def test_collisions_of_another_law_between_floes_of_unstated_size_bring_no_bias():
    _, tracks, _ = granular_floes(StochasticFlow(balanced_modes(2), 1, 0.1), 300, 0.15, 3, seed=10)
    assert from_free_flight(tracks, WRONG).drag == pytest.approx(1, rel=0.04)


def test_few_tracers_give_their_drag_by_its_likelihood():
    setup = case(f"{SMALL} particles.count=12 particles.drag=3")
    start = replace(setup.model, drag=1.0)
    assert from_free_flight(setup.tracks, start) is None
    found = likeliest_drag(setup.tracks, start)
    assert abs(found.drag - 3) < 3 * found.error < 0.6


@pytest.mark.slow
def test_flow_statistics_that_the_tracks_contradict_are_fitted_with_the_drag():
    setup = case(f"{SMALL} particles.count=12 particles.drag=3")
    found = likeliest_drag(setup.tracks, replace(WRONG, position_noise=2e-3))
    assert abs(found.drag - 3) < 3 * found.error < 1.2


@pytest.mark.parametrize("da", ["gridless", "lagrangian"])
def test_the_log_likelihood_is_highest_near_the_true_drag(da):
    setup = case(f"{SMALL} particles.count={20 if da == 'lagrangian' else 600} da={da}")
    half, true, twice = (scores(setup, model=replace(setup.model, drag=drag))[1].log_likelihood for drag in (0.5, 1, 2))
    assert true > max(half, twice)
