"""New data join a run."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, read_flow, read_results
from lemda_cli.earth import local
from lemda_cli.results import writing
from tests.support import quick_flow, straight_tracks

TRACKS = straight_tracks(5, 120, 0.1 + 0.05j, hours=96)
KEYS = {"map": {"points": 8}, "store": {"figure": False}}


def hours(first, last, tracks=TRACKS):
    return tracks[((tracks.time - tracks.time.min()) / pd.Timedelta("1h")).between(first, last)]


@pytest.fixture(scope="module")
def flow():
    return quick_flow(hours(0, 80), **KEYS)


@pytest.fixture
def run(flow):
    flow.save("run")
    return Path("run/results.h5")


def test_the_statistics_are_kept_and_the_answer_is_that_of_a_new_fit(flow, monkeypatch):
    anew = quick_flow(hours(0, 84), **KEYS)
    monkeypatch.setattr(local.Local, "estimate", None)
    updated = flow.update(hours(70, 82)).update(hours(84, 84))
    assert updated.summary["chosen_legs"] == anew.summary["chosen_legs"] == flow.summary["chosen_legs"] + 10
    ours, theirs = (each.locate(hours=12, every_hours=12) for each in (updated, anew))
    assert (np.hypot((ours.lon - theirs.lon) * 71.7, (ours.lat - theirs.lat) * 111.2) < 0.2 * theirs.east_std_km).all()
    assert len(updated.misses) == 5 and (updated.misses.hours_ahead == 2).all() and updated.misses.miss_km.max() < 0.1
    maps = updated.to_xarray()
    assert len(maps.time) == len(flow.to_xarray().time) + 2 and "eke" in maps
    sampled = updated.sample(maps[["lon", "lat", "time"]])
    assert (np.abs(sampled.u - maps.u) < 0.3 * maps.u_std).all()


def test_the_command_first_says_how_far_off_the_forecast_was_and_counts_a_row_once(run, lemda):
    late = hours(82, 82).assign(lat=lambda rows: rows.lat + (rows.id == "a2") * 1.5 / 111.2)
    late.to_csv("new.csv", sep=";", decimal=",", index=False)
    out = lemda("update run new.csv").out
    first = next(line.split() for line in out.splitlines() if line.split()[:1] == ["a2"])
    assert float(first[2]) == pytest.approx(1.5, abs=0.1) and first[3] == "no" and "5 positions" in out
    stored = run.read_bytes()
    pd.concat([hours(0, 80), late]).to_csv("all.csv", index=False)
    assert "nothing new" in lemda("update run all.csv").out and run.read_bytes() == stored
    assert xr.load_dataset("run/flow.nc").time[-1] > hours(80, 80).time.iloc[0]


@pytest.mark.parametrize(
    ("new", "why"),
    [
        (
            hours(82, 110, straight_tracks(5, 120, 0.1 + 0.05j, hours=96, name="b")).pipe(
                lambda b: pd.concat([b, TRACKS])
            ),
            "grown",
        ),
        (hours(82, 86).assign(lon=lambda rows: rows.lon + 0.02 * np.sin(np.arange(len(rows)) * 2.0)), "do not fit"),
        (straight_tracks(1, 120, 0.1, hours=8, start="2021-02-28", name="early"), "period"),
    ],
)
def test_the_statistics_are_learned_anew_when_they_no_longer_serve(run, lemda, new, why):
    new.to_csv("new.csv", index=False)
    out = " ".join(lemda("update run new.csv").out.split())
    assert "learned anew" in out and why in out


def test_an_update_that_is_stopped_leaves_the_run_whole(run, lemda, monkeypatch):
    def stop(self, file):
        raise KeyboardInterrupt

    stored = {path: path.read_bytes() for path in Path("run").iterdir()}
    hours(82, 82).to_csv("new.csv", index=False)
    monkeypatch.setattr(writing.Contents, "_fill", stop)
    lemda("update run new.csv", ok=False)
    assert {path: path.read_bytes() for path in Path("run").iterdir()} == stored


def test_one_fix_without_an_id_joins_the_only_object():
    track = TRACKS[TRACKS.id == "a0"]
    updated = quick_flow(hours(0, 80, track), **KEYS).update(hours(82, 82, track).drop(columns="id"))
    assert list(updated.misses.id) == ["a0"] and updated.summary["chosen_legs"] == 41


def wind(first, last, speed):
    axes = {"time": pd.Timestamp("2021-03-01") + pd.to_timedelta(np.arange(first, last + 1, 6), "h")}
    axes |= {"lat": np.arange(47.0, 54), "lon": np.arange(-29.0, -20)}
    values = np.full([len(each) for each in axes.values()], float(speed))
    return xr.Dataset({name: (list(axes), values, {"units": "m s-1"}) for name in ("u10", "v10")}, axes)


def test_a_newer_wind_joins_the_earlier_and_a_repeated_one_is_kept_once():
    flow = quick_flow(hours(0, 80), wind=wind(0, 96, 5), **KEYS)
    flow.update(wind=wind(90, 120, 8)).update(wind=wind(90, 120, 9)).save("run")
    points = (
        hours(10, 10)[:1].drop(columns="time").merge(pd.DataFrame({"time": ["2021-03-02", "2021-03-05T12"]}), "cross")
    )
    with pytest.warns(match="outside the record"):
        assert_allclose(read_flow("run").sample(points).wind_u, [5, 9])
    assert "wind_1/east" in read_results("run") and "wind_2/east" not in read_results("run")


def test_readings_join_a_run_and_a_corrected_one_replaces_the_earlier():
    readings = hours(0, 96, TRACKS[TRACKS.id == "a0"]).assign(id="M", lon=-25.0, lat=50.0, u=0.1, v=0.05)
    flow = quick_flow(hours(0, 80), **KEYS).update(velocities=hours(0, 70, readings))
    flow = flow.update(velocities=hours(60, 80, readings).assign(u=0.11))
    assert list(flow.sources.readings) == [41] and (flow._results["velocities/east"] == 0.11).sum() == 11


def test_tracks_join_a_run_of_readings_alone():
    readings = hours(0, 80, TRACKS[TRACKS.id == "a0"]).assign(id="M", lon=-25.0, lat=50.0, u=0.1, v=0.05)
    flow = quick_flow(None, velocities=readings, **KEYS).update(hours(60, 64))
    assert flow.misses.empty and len(flow.locate(hours=2, every_hours=2)) == 5 and list(flow.sources.readings) == [41]


@pytest.mark.parametrize("release", ["0695e63", "e4b1b01"])
def test_a_run_of_an_earlier_release_takes_an_update(release, root):
    shutil.copytree(root / "tests/release" / release / "tiles", "old")
    flow = read_flow("old")
    ahead = flow.locate(hours=12, every_hours=12)[["id", "time", "lon", "lat"]]
    updated = flow.update(ahead)
    assert (
        updated.summary["chosen_legs"] == flow.summary["chosen_legs"] + len(ahead) and updated.misses.in_ellipse.all()
    )


def test_what_cannot_join_is_refused(flow):
    with pytest.raises(LemdaError, match="nothing to add"):
        flow.update()
    with pytest.raises(LemdaError, match="planar"):
        flow.update(hours(82, 84).rename(columns={"lon": "x_m", "lat": "y_m"}))
