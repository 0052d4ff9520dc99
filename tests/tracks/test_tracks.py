import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from lemda_cli import Frame, LemdaError, Tracks
from lemda_cli.earth.modal.setup import PeriodicBox
from lemda_cli.flow.modes import SQUARE, grid_points
from lemda_cli.geo.plane import Plane
from lemda_cli.tracks.frames import legs, unwrapped
from lemda_cli.tracks.resampling import resample
from lemda_cli.tracks.sampling import Clouds, Observer


def test_legs_join_only_tracers_seen_in_both_frames():
    tracks = Tracks.from_fixes(np.array([7, 2, 2, 7, 2]), np.array([3.0, 0, 1, 0, 3]), np.arange(10.0).reshape(5, 2))
    first, second = legs(tracks)
    assert (first.ids.tolist(), second.ids.tolist(), second.duration) == ([2], [2], 2)
    assert_array_equal(second.displacement, [[4, 4]])


@pytest.mark.parametrize(
    ("second", "message"),
    [
        (Frame(0.0, np.array([1]), np.zeros((1, 2))), "increasing times"),
        (Frame(1.0, np.array([1, 1]), np.zeros((2, 2))), "distinct"),
        (Frame(1.0, np.array([1]), np.full((1, 2), np.nan)), "finite"),
    ],
)
def test_bad_frames_are_refused(second, message):
    with pytest.raises(LemdaError, match=message):
        Tracks.from_frames([Frame(0.0, np.array([1]), np.zeros((1, 2))), second])


def test_an_observer_sees_the_same_subset_and_errors_on_every_pass():
    tracks = Observer(0, 400, 0.1).watch(lambda: [np.zeros((1000, 2))] * 3, np.arange(3.0), 1000)
    once, again = (np.array([frame.positions for frame in tracks]) for _ in range(2))
    assert_array_equal(once, again)
    assert once.shape == (3, 400, 2)
    assert np.diff(once, axis=0).std() == pytest.approx(0.1 * np.sqrt(2), rel=0.05)


@pytest.mark.parametrize("cover", [0.2, 0.5, 0.9, 1])
def test_clouds_hide_their_share(cover):
    hidden = Clouds(cover, 1 / 6, 1, SQUARE, 0).hide(0.7, grid_points(SQUARE, (90, 90)))
    assert hidden.mean() == pytest.approx(cover, abs=0.02)


def test_clouds_are_drifting_patches_about_a_sixth_across():
    clouds = Clouds(0.5, 1 / 6, 1, SQUARE, 0)
    points = grid_points(SQUARE, (90, 90))
    now, soon, later = (clouds.hide(time, points).reshape(90, 90) for time in (0, 0.02, 1))
    assert 3 < np.sum(now != np.roll(now, 1, axis=0)) / 90 < 8  # edges along a line across the domain
    assert np.mean(now != soon) < 0.05 < 0.3 < np.mean(now != later)


@given(st.integers(0, 2**32), st.booleans())
def test_a_common_clock_keeps_every_track_and_its_velocity(seed, shared_times):
    rng = np.random.default_rng(seed)
    counts = rng.integers(2, 9, 30)
    track = np.repeat(np.arange(30), counts)
    velocity = rng.normal(size=(30, 2))
    time = np.concatenate([rng.uniform(0, 30) + np.cumsum(rng.uniform(1.1, 2, count)) for count in counts])
    time = np.round(time) if shared_times else time
    resampled = resample(track, time, time[:, None] * velocity[track], 0.0, 50)
    assert set(resampled.track) == set(range(30))
    assert_allclose(resampled.position, resampled.time[:, None] * velocity[resampled.track], atol=1e-9)
    assert sum(len(leg.ids) for leg in legs(resampled.tracks())) == len(resampled.time) - 30


def test_a_long_gap_cuts_a_track_and_takes_no_frames():
    time = np.concatenate([np.arange(20.0), 1e5 + np.arange(20.0)])
    resampled = resample(np.zeros(40, int), time, np.stack([time, time], axis=1), 0.0, 30)
    assert len(resampled.time) <= 33
    assert max(leg.duration for leg in legs(resampled.tracks()) if len(leg.ids)) < 2


def test_wrapped_tracks_are_unwrapped_each_on_its_own():
    path = np.tile(np.linspace([6.0, 0.2], [9.0, -2.0], 10), (2, 1))
    track = np.repeat([0, 1], 10)
    assert_allclose(unwrapped(track, path % (2 * np.pi), SQUARE), path)


@pytest.mark.parametrize("centre", [(0, 78), (180, -40), (30, 89.9)])
def test_a_step_on_the_map_is_turned_into_east_and_north(centre):
    plane = Plane(centre)
    start = np.array([[centre[0] + 25.0, centre[1] - 4.0]])
    place = plane.place(start)
    north = (plane.place(np.add(start, [0, 1e-3])) - place) / plane.east(place) / plane.scale(place)
    assert abs(north.real) < 1e-3 and north.imag == pytest.approx(111.4, abs=0.6)


def test_the_box_is_padded_and_lies_along_the_tracks():
    metres = np.random.default_rng(0).random((500, 2)) * [1000, 300] @ np.array([[0.6, 0.8], [-0.8, 0.6]])
    box = PeriodicBox.around(metres, 0.3)
    assert_allclose(np.multiply(box.domain, box.unit), [1300, 600], rtol=0.05)
    assert_allclose(box.metres(box.model(metres)), metres, atol=1e-9)
    assert (box.model(metres) > 0.1 * min(box.domain)).all()
