"""Each track is judged by its own sampling and its own place, and one bad track does not spoil the rest."""

from datetime import datetime, timedelta

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lemda_cli.geo import shores
from lemda_cli.geo.coast import WORLD
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.readers import describe

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=15)
MOTIONLESS = "motionless (aground or ashore)"


def track(name, hours, lon=-30.0, lat=45.0, speed=0.2, jitter=0.0, decimals=6):
    """Northward at `speed` m/s, with an error of `jitter` metres."""
    hours = np.asarray(hours, float)
    errors = np.random.default_rng(len(hours) + sum(name.encode())).normal(0, jitter / 111e3, (len(hours), 2))
    places = (np.c_[np.full(len(hours), lon), lat + speed * hours * 3600 / 111e3] + errors).round(decimals)
    return [[name, datetime(2020, 1, 1) + timedelta(hours=hour), *place] for hour, place in zip(hours, places)]


def dense(speed=0.02):
    return [row for n in range(3) for row in track(f"dense{n}", np.arange(600) / 12, -30.2 + n / 20, speed=speed)]


@SEEDED
@given(hours=st.sampled_from([6, 24, 240]), count=st.integers(2, 30), speed=st.floats(0.01, 0.06))
def test_dense_tracks_cost_the_sparse_ones_nothing(read, hours, count, speed):
    sparse = [track(f"slow{n}", hours * np.arange(count), -30 + n / 5, speed=speed) for n in range(4)]
    if count > 2:
        sparse[0][1][3] = sparse[0][1][3] + 2 * speed * hours * 3600 / 111e3  # a tide takes it out and back
    rows = [row for rows in sparse for row in rows]
    assert read(rows + dense()).set_aside == read(rows).set_aside


def test_a_quick_track_keeps_its_spike_rule_among_slow_ones(read):
    quick = track("quick", np.arange(40))
    quick[20][2] += 0.07
    slow = [row for n in range(9) for row in track(f"slow{n}", 24 * np.arange(30), -29.9 + n / 9)]
    assert read(quick + slow).set_aside == {"lone spike off its track": 1}


def test_a_lone_fix_between_bursts_is_not_misdated(read):
    hours = [240 * cycle + n for cycle in range(8) for n in range(1 if cycle == 4 else 6)]
    assert not read(track("float", hours, speed=0.03)).set_aside


def test_a_coarse_track_may_repeat_its_position_among_fine_ones(read):
    assert not read(track("coarse", np.arange(60) / 12, speed=0.2, decimals=3) + dense()).set_aside


def test_dense_tracks_aground_do_not_outvote_those_adrift(read):
    aground = track("aground", np.arange(3000) / 12, speed=0, jitter=10)
    assert read(aground + track("adrift", 6 * np.arange(40), -29.9)).set_aside[MOTIONLESS] > 2990


def test_a_sparse_track_may_lie_aground_too(read):
    aground = track("aground", 24 * np.arange(40), speed=0, jitter=10)
    assert read(aground + track("adrift", np.arange(200), -29.9)).set_aside == {MOTIONLESS: 40}


def test_a_busy_logger_on_a_ship_is_left_out_and_named(read):
    drifters = [row for n in range(4) for row in track(f"slow{n}", 6 * np.arange(10), -29.9 + n / 9)]
    fixes = read(drifters + track("ship", np.arange(100) / 6, speed=6))
    assert len(fixes.time) == 40 and "tracks set aside whole: 1 (ship)" in fixes.notes


def test_the_summary_shows_mixed_sampling(read):
    step = dict(describe(read(dense() + track("slow", 6 * np.arange(10)))))["typical step"]
    assert step.endswith("in 5 min; of the tracks, 3 every 5 min, 1 every 6 h")


@pytest.mark.parametrize(("lon", "lat", "kept"), [(-20.5, 63.8, 1), (-140.0, 80.0, 4)])
def test_buoys_that_rest_together_on_land_or_in_the_pack(read, lon, lat, kept):
    resting = [track(f"rest{n}", np.arange(72), lon + n / 10, lat, speed=0, jitter=20) for n in range(3)]
    for row in resting[0][30::10]:
        row[3] += 0.003  # stray fixes
    fixes = read([row for rows in resting for row in rows] + track("adrift", np.arange(72), lon - 9, lat - 3))
    assert len(fixes.time) == 72 * kept


def test_a_backlog_of_old_positions(read):
    good = track("a", np.arange(30))
    old = [[*row[:3], row[3] - n / 20] for row in good[4::2] for n in range(1, 6)]
    assert read(old + good).position.tolist() == [row[2:] for row in good]


def test_two_objects_under_one_id_among_others(read, refusal):
    merged = track("x", np.arange(20)) + track("x", np.arange(20), -30.3)
    fixes = read(merged + track("a", np.arange(20), -30.1) + track("b", np.arange(20), -30.2))
    assert fixes.names.tolist() == ["a", "b"] and "tracks set aside whole: 1 (x)" in fixes.notes
    assert "share their id and time" in refusal(merged)


def abreast(lon, lat, count=4):
    return [row for n in range(count) for row in track(f"b{n}", np.arange(12), lon + n / 20, lat)]


@pytest.mark.parametrize(("lon", "lat", "count"), [(27.5, -87.5, 1), (36.0, -73.0, 4), (22.0, -23.0, 4)])
def test_swapped_headings(read, refusal, lon, lat, count):
    assert "swapped, set tracks.columns.lon=lat tracks.columns.lat=lon" in refusal(abreast(lon, lat, count))
    assert read(abreast(lon, lat, count), {"lon": "lon", "lat": "lat"}).position[0].tolist() == [lon, lat]


@pytest.mark.parametrize(("lon", "lat"), [(-87.0, 43.5), (6.5, 46.42), (33.0, -1.0), (-60.0, -3.2), (7.6, 50.3)])
def test_lakes_and_rivers_are_read(read, lon, lat):
    assert not any("inland" in note for note in read(abreast(lon, lat)).notes)


def test_tracks_in_single_file_may_be_on_an_unmapped_river(read):
    rows = [row for n in range(4) for row in track(f"b{n}", np.arange(12), 22.0, -23.0 + n / 200)]
    assert any("far inland" in note for note in read(rows).notes)


@pytest.mark.parametrize("lon", [0.0, 180.0, -180.0])
def test_antarctica_has_no_seam(lon):
    position = np.array([[lon, -82.0], [lon, -90.0], [lon, -60.0]])
    plane = Plane((lon, -82.0))
    place = plane.place(position)
    assert shores.on_land(position).tolist() == Land(plane, WORLD).covers(place).tolist() == [True, True, False]
