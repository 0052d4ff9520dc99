"""Every track counts, whatever its sampling, and times are taken as they were meant."""

import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lemda_cli import LemdaError, LemdaWarning
from tests.support import quick_flow, straight_tracks, write_drifters


def at(time, lon=-25.0, **more):
    return {"time": time, "lon": lon, "lat": 50.0, **more}


def test_slow_reporters_count_beside_quick_ones():
    quick = straight_tracks(3, 5, 0.3, centre=(-31, 50), name="quick")
    flow = quick_flow(pd.concat([quick, straight_tracks(12, 360, -0.3)]))
    slow, fast = flow.sample(at(["2021-03-02"] * 2, lon=[-25.3, -30.7])).u
    assert slow == pytest.approx(-0.3, abs=0.02) and fast == pytest.approx(0.3, abs=0.02)


@pytest.fixture(scope="module")
def campaigns():
    later = straight_tracks(8, 720, -0.2, hours=120, start="2021-04-01", name="later")
    return quick_flow(pd.concat([straight_tracks(8, 60, 0.2, hours=48), later]))


def test_a_later_slower_campaign_counts(campaigns):
    assert campaigns.sample(at("2021-04-02")).u[0] == pytest.approx(-0.2, abs=0.02)


def test_a_point_or_a_start_in_a_long_gap_is_warned_of(campaigns):
    with pytest.warns(LemdaWarning, match="outside the record, in a gap of it, in row 2"):
        campaigns.sample(at(["2021-03-02", "2021-03-15"]))
    with pytest.warns(LemdaWarning, match="in a gap of the record, from row 1.*no weather forecast"):
        campaigns.drift(at("2021-03-15"), hours=3)


def test_a_duration_is_read_in_any_spelling_or_named(campaigns):
    spellings = ["86400", "24 h", "1 day", "24:00:00", "P1D", "8.64e4"]
    deviations = campaigns.sample(at(["2021-03-02"] * 7, duration_s=[*spellings, ""])).object_std
    assert deviations[:6].nunique() == 1 and deviations[6] > deviations[0]
    assert campaigns.sample(at("2021-03-02", duration_s=pd.Timedelta("1D"))).object_std[0] == deviations[0]
    with pytest.raises(LemdaError, match="'a while' cannot be read in row 2"):
        campaigns.sample(at(["2021-03-02"] * 2, duration_s=["1", "a while"]))
    with pytest.warns(LemdaWarning, match="'duration_h' is not used"):
        campaigns.sample(at("2021-03-02", duration_h=24))


@pytest.fixture(scope="module")
def eddy(tmp_path_factory):
    path = tmp_path_factory.mktemp("eddy") / "a.csv"
    write_drifters(path, (-25, 50), count=24)
    tracks = pd.read_csv(path, parse_dates=["time"]).astype({"id": str})
    points = tracks[tracks.time == "2021-03-03 12:00"]
    return tracks, points, quick_flow(tracks, rounds=30).sample(points)


@settings(max_examples=6)
@given(thinned=st.sets(st.integers(0, 23), max_size=8), every=st.integers(2, 3), minutes=st.sampled_from([0, 5, 30]))
@pytest.mark.filterwarnings("ignore::lemda_cli.LemdaWarning")
@pytest.mark.slow
def test_thinning_some_tracks_or_a_dense_one_far_away_moves_the_others_within_their_error_bars(
    eddy, thinned, every, minutes
):
    tracks, points, before = eddy
    is_thinned = tracks.id.astype(int).isin(thinned)
    tracks = tracks[~is_thinned | (tracks.groupby("id").cumcount() % every == 0)]
    if minutes:
        tracks = pd.concat([tracks, straight_tracks(1, minutes, 0.05j, hours=132, centre=(-33, 50))])
    after = quick_flow(tracks, rounds=30, keep_outliers=True).sample(points)
    others = ~points.id.astype(int).isin(thinned)
    moved = np.array([(after[c] - before[c]) / np.hypot(after[f"{c}_std"], before[f"{c}_std"]) for c in "uv"])[
        :, others
    ]
    assert np.sqrt(np.mean(moved**2)) < 1 and np.abs(moved).max() < 3


@pytest.fixture(scope="module")
def onshore():
    return quick_flow(straight_tracks(8, 360, 0.3, hours=48, centre=(-3.5, 44.5), spread=20e3))


def test_a_long_step_stops_at_the_coast_and_not_before(onshore):
    start = {"time": "2021-03-02", "lon": -1.36, "lat": 44.5}  # 8 km off the beaches of the Landes
    coarse, fine = (onshore.drift(start, hours=20, step_hours=hours) for hours in (10, 0.25))
    assert len(coarse) == 3 and coarse.attrs["stopped_at_land"] == 1
    metres = [
        pyproj.Geod(ellps="WGS84").inv(-1.36, 44.5, path.lon.iloc[-1], path.lat.iloc[-1])[2] for path in (coarse, fine)
    ]
    assert metres[0] > 5e3 and metres[0] == pytest.approx(metres[1], abs=100)


def test_a_path_of_ten_years_ends_with_a_warning(onshore):
    with pytest.warns(LemdaWarning) as caught:
        path = onshore.drift({"time": "2021-03-02", "lon": -3.5, "lat": 44.5}, hours=87600, land=False)
    assert np.isfinite(path.lon).all() and any("beyond the data" in str(each.message) for each in caught)
