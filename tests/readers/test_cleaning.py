"""What is set aside, and what must not be."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.spatial.transform import Rotation

from lemda_cli.readers import describe

JUMP = "impossible jump (tracks.max_speed)"
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=25)


@pytest.fixture(scope="module")
def dirty(drift):
    """Five tracks with one of each fault."""
    a, b, c = drift("a", 40), drift("b", 40, lon=10.5), drift("c", 60, lon=11)
    a[5][2:] = 0, 0
    b[7][1] += timedelta(weeks=3)
    for row in c[30:]:
        row[2:] = c[30][2:]
    return [*a, *b, *c, a[9], [*a[12][:2], 10.2, 60.2], *drift("far", 5, 2, 39), *drift("single", 1)]


FAULTS = {
    "repeated fix": 1,
    "same time, another position": 1,
    "only fix of its track": 1,
    "dated far from the rest of its track": 1,
    JUMP: 1,
    "motionless (aground or ashore)": 30,
    "track far from all others": 5,
}


def test_each_fault_is_counted(read, dirty):
    fixes = read(dirty)
    assert fixes.set_aside == FAULTS
    assert (fixes.names.tolist(), np.bincount(fixes.track).tolist()) == (["a", "b", "c"], [39, 39, 30])
    assert fixes.position[11].tolist() == [10.12, 60.12]  # of two rivals, the one on the track


def test_outliers_can_be_kept(read, dirty):
    assert np.bincount(read(dirty, keep_outliers=True).track).tolist() == [40, 40, 60, 5]


@SEEDED
@given(st.integers(0, 1000))
def test_the_order_of_rows_does_not_matter(read, dirty, seed):
    shuffled, fixes = (read([dirty[i] for i in np.random.default_rng(seed).permutation(len(dirty))]), read(dirty))
    for field in ("track", "names", "time", "position"):
        assert np.array_equal(getattr(shuffled, field), getattr(fixes, field))


@SEEDED
@given(st.sampled_from([29.8, 0, -60.2]) | st.floats(-180, 180), st.sampled_from([180]) | st.floats(0, 360))
def test_no_place_on_earth_is_special(read, dirty, northward, meridian):
    lon, lat = np.radians([row[2:] for row in dirty]).T
    points = np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])

    def turned(*angles):
        x, y, z = Rotation.from_euler("zyz", [-10.2, *angles], degrees=True).apply(points).T
        moved = np.degrees([np.arctan2(y, x) % (2 * np.pi), np.arctan2(z, np.hypot(x, y))]).T
        moved += 1.23456e-6 * np.pi * np.array([1, 0])
        return read([[*row[:2], *place] for row, place in zip(dirty, moved)], {"lon": "lon", "lat": "lat"})

    fixes, usual = turned(-northward, meridian), turned(1.0, 10.0)
    assert fixes.set_aside == usual.set_aside and len(usual.set_aside) == len(FAULTS)
    assert np.array_equal(fixes.time, usual.time)
    assert -180 <= fixes.position[:, 0].min() <= fixes.position[:, 0].max() < 180


@pytest.mark.parametrize("fill", [-999, 9.97e36, "NaN", "", "inf", "#N/A"])
def test_fill_values_are_missing_values(read, drift, fill):
    rows = drift("a") + drift("empty", 1)
    rows[2][2] = rows[3][3] = rows[10][3] = rows[4][1] = fill
    rows[5][0] = ""
    fixes = read(rows)
    assert fixes.set_aside == {"no valid position": 3, "no valid time": 1, "no id": 1}
    assert (len(fixes.time), fixes.notes[-1]) == (6, "tracks with no valid fix: 1 (empty)")


@pytest.mark.parametrize("bad", [[0], [1], [19], [2, 5], [8, 9], [18, 19], list(range(6, 13))])
def test_fixes_at_zero_zero_are_jumps(read, drift, bad):
    rows = drift("a", 20)
    for i in bad:
        rows[i][2:] = 0, 0
    fixes = read(rows)
    assert (fixes.set_aside, fixes.names.tolist()) == ({JUMP: len(bad)}, ["a"])
    assert fixes.position[:, 1].min() >= 60


def test_real_data_at_zero_zero_and_real_gaps_stay(read, drift):
    later = drift("a", 2, 1, 1, start=datetime(2020, 6, 1))
    assert read(drift("a", lon=0, lat=0) + later + drift("b", 2, 0, 0)).set_aside == {}
    assert read(drift("argo", hours=240)).set_aside == {}


def test_a_slow_spike_is_set_aside(read, drift):
    rows = drift("a", 40, hours=24)
    rows[20][3] += 1
    assert read(rows).set_aside == {"lone spike off its track": 1}


def test_a_ride_cuts_the_track(read, drift):
    rows = drift("a", 40)
    for i, row in enumerate(rows):
        row[3] += 0.2 * np.clip(i - 15, 0, 6)
    fixes = read(rows)
    assert (fixes.names.tolist(), np.bincount(fixes.track).tolist()) == (["a", "a#2"], [16, 19])
    assert fixes.set_aside == {JUMP: 5}


@pytest.mark.parametrize(
    ("speeds", "names"), [([2.0], ["a", "a#2"]), ([0.7], ["a"]), ([0.5, 2.0, 0.5], ["a"]), ([2.0, 2.0], ["a"])]
)
def test_a_lone_leap_cuts_the_track_but_a_gust_or_a_jet_does_not(read, speeds, names):
    north = np.cumsum([0.05] * 30 + speeds + [0.05] * 30) * 3600 / 111e3
    fixes = read([["a", datetime(2020, 1, 1) + timedelta(hours=n), 10, 60 + gain] for n, gain in enumerate(north)])
    assert fixes.names.tolist() == names and not fixes.set_aside


def test_a_second_region_is_not_an_outlier(read, drift):
    rows = [row for i in range(10) for row in drift(i, lon=10 + i / 10 + 90 * (i > 6))]
    assert read(rows).set_aside == {}


def test_mostly_impossible_speeds_are_refused(read, refusal, drift):
    rows = drift("a", hours=0.05)
    assert "raise tracks.max_speed" in refusal(rows)
    assert len(read(rows, max_speed=10).time) == 10


def test_the_summary_says_what_was_read_and_set_aside(read, drift):
    rows = drift("a")
    assert describe(read([*rows, rows[0]])) == [
        ("tracks", "1"),
        ("fixes", "10"),
        ("period", "2020-04-15 00:00:00 to 2020-04-15 09:00:00 UTC"),
        ("extent", "10.00°E to 10.09°E, 60.00°N to 60.09°N"),
        ("typical step", "1.24 km in 1 h"),
        ("note", "columns: id = 'id', time = 'time', lon = 'lon', lat = 'lat'"),
        ("set aside", "1: repeated fix"),
    ]
