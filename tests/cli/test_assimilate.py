import os
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import read_results
from tests.support import current, write_drifters

SMALL = "map.points=20 store.figure=false"
LOCAL = f"da.fit_rounds=30 {SMALL}"
MODES = f"map.max_modes=80 {SMALL}"


@pytest.mark.parametrize(("name", "keys"), [("local", LOCAL), ("gridless", MODES)])
@pytest.mark.slow
def test_a_known_current_comes_back_in_metres_per_second(lemda, name, keys):
    plane = write_drifters("dérive, $1_$ [b].csv")
    shown = lemda("assimilate", "dérive, $1_$ [b].csv", *keys.split(), "store.figure=true", "hydra.run.dir=out").out
    assert (
        read_results("out").summary["chosen_filter"] == name and "held-out" in shown and Path("out/figure.png").exists()
    )
    with xr.open_dataset("out/flow.nc") as flow:
        assert flow.u.units == "m s-1" and flow.lon.standard_name == "longitude"
        assert flow.time[0] == np.datetime64("2021-03-01T06:00")
        x, y = plane(flow.lon.values, flow.lat.values)
        inside, now = np.hypot(x, y) < 100e3, flow.isel(time=5)
        error = (np.array([now.u, now.v]) - current(x, y))[:, inside]
        assert np.sqrt(np.mean(error**2)) < 0.01
        assert now.u_std.values[inside].mean() < 4 * np.sqrt(np.mean(error**2))
        assert now.u_std[0, 0] > (2 if name == "gridless" else 1.5) * now.u_std.values[inside].mean()
    summary = read_results("out").summary
    assert summary["holdout_error"] < summary["holdout_neighbours"] < summary["holdout_mean_drift"]
    assert summary["holdout_coverage"] > 0.88


@pytest.mark.slow
def test_a_filters_flow_is_the_same_across_the_date_line_and_the_pole(lemda):
    places = {"home": [(-10, 60)], "line": [(180, 60)], "east": [(-10, 60), lambda lon: lon % 360], "pole": [(30, 90)]}
    for name, place in places.items():
        write_drifters(f"{name}.csv", *place)
        lemda(f"assimilate {name}.csv {MODES} hydra.run.dir={name}")
    home = read_results("home")
    for name in ("line", "east"):
        for field in ("u", "v", "u_std"):
            assert_allclose(read_results(name)[f"map/{field}"], home[f"map/{field}"], atol=1e-5)
    assert read_results("pole").summary["holdout_error"] == pytest.approx(home.summary["holdout_error"], rel=0.05)


@pytest.mark.parametrize("keys", [LOCAL, MODES], ids=["local", "gridless"])
@pytest.mark.slow
def test_held_out_tracks_do_not_reach_the_model_that_is_checked(lemda, keys):
    from lemda_cli.util.arrays import Stream

    write_drifters("a.csv")
    table = pd.read_csv("a.csv")
    held = np.flatnonzero(Stream.HOLDOUT.generator(0).permutation(60) < 12)
    rows = table.id.isin(held)
    table.loc[rows, ["lon", "lat"]] = table[rows].groupby("id")[["lon", "lat"]].transform(lambda own: own.values[::-1])
    table.to_csv("b.csv", index=False)
    lemda(f"assimilate b.csv {keys} hydra.run.dir=b")
    summary = read_results("b").summary
    assert summary["holdout_error"] == pytest.approx(2 * summary["holdout_no_motion"], rel=0.1)


@pytest.mark.parametrize("mode", ["lagrangian", "reduced", "eulerian", "lemda da.grid=4 da.cutoff=2"])
def test_any_mode_can_be_asked_for(lemda, mode):
    write_drifters("a.csv")
    lemda(f"assimilate a.csv da={mode} {MODES} hydra.run.dir=out")
    summary = read_results("out").summary
    assert summary["holdout_error"] < summary["holdout_mean_drift"]


@pytest.mark.slow
def test_planar_tracks_with_their_own_times_and_two_fixes_each(lemda):
    rng = np.random.default_rng(0)
    start, at = rng.uniform(0, 5 * 86400, 600), rng.uniform(-150e3, 150e3, (2, 600))
    later = at + 20_000 * current(*(at + 10_000 * current(*at)))
    time = pd.to_datetime(np.concatenate([start, start + 20_000]).round(), unit="s")
    pd.DataFrame(
        {"id": np.tile(np.arange(600), 2), "time": time, "x_m": [*at[0], *later[0]], "y_m": [*at[1], *later[1]]}
    ).to_csv("a.csv", index=False)
    lemda(f"assimilate a.csv {LOCAL} store.figure=true hydra.run.dir=out")
    summary = read_results("out").summary
    assert summary["holdout_steps"] >= 120 and summary["holdout_error"] < 0.5 * summary["holdout_mean_drift"]
    with xr.open_dataset("out/flow.nc") as flow:
        assert flow.x.units == "m"


@pytest.mark.parametrize("wrapped", [False, True])
@pytest.mark.parametrize(
    "words",
    [
        "da=eulerian observe.cloud_cover=0.3",
        "da=gridless observe.position_error=0.001",
        "da=lagrangian observe.count=12 da.smooth=true flow.modes=[{k:[1,1],damping:3}]",
    ],
)
def test_an_exported_run_read_back_gives_its_posterior(lemda, words, wrapped):
    lemda(
        f"run {words} particles.count=300 flow.noise=0.3 time.end=1 "
        "observe.interval=0.05 store.figure=false hydra.run.dir=run"
    )
    advice = shlex.split(lemda("export run tracks.csv").out.splitlines()[-1])
    if wrapped:
        table = pd.read_csv("tracks.csv", converters={"time": float, "x": float, "y": float})
        table.assign(x=table.x % (2 * np.pi), y=table.y % (2 * np.pi)).to_csv("tracks.csv", index=False)
    lemda("", *advice[1:], "store.figure=false", "hydra.run.dir=back")
    original, back = read_results("run"), read_results("back")
    assert_allclose(back.mean, original.mean, atol=1e-9)
    assert_allclose(back.variance, original.variance, rtol=1e-7)
    assert back.summary["holdout_error"] < back.summary["holdout_no_motion"]


def test_check_only_says_what_was_read(lemda):
    write_drifters("a.csv")
    assert "240" in lemda("assimilate a.csv --check tracks.end=2021-03-02 tracks.box=-30,10,50,70").out
    assert not Path("outputs").exists()


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("few.csv da=gridless", "Too few tracks"),
        ("missing.csv", "missing.csv"),
        ("", "Name the file"),
        ("few.csv model=perfect", "model=learned"),
        ("few.csv tracks.strat=1", "tracks.start"),
    ],
)
def test_refusals(lemda, words, message):
    write_drifters("few.csv", count=3)
    assert message in lemda(f"assimilate {words}", ok=False).err
    assert not Path("outputs").exists()


@pytest.mark.skipif("LEMDA_TEST_DATA" not in os.environ, reason="needs the public track files in LEMDA_TEST_DATA")
@pytest.mark.slow
def test_real_floes_in_fram_strait(lemda):
    path = Path(os.environ["LEMDA_TEST_DATA"], "ift-fram/ift_interp_floe_trajectories_2020.csv")
    lemda(
        ("assimilate tracks.start=2020-04-15 tracks.end=2020-05-05 map.points=20 store.figure=false hydra.run.dir=out"),
        path,
    )
    summary = read_results("out").summary
    assert summary["chosen_filter"] == "local"
    assert summary["holdout_error"] < 0.9 * min(summary["holdout_mean_drift"], summary["holdout_neighbours"])
    assert 0.92 < summary["holdout_coverage"] < 0.98


@pytest.mark.slow
def test_runs_on_real_tracks_are_told_apart_kept_safe_and_replaced_whole(lemda):
    for name, count in [("a", 20), ("b", 25)]:
        write_drifters(f"{name}.csv", count=count)
        lemda(f"assimilate {name}.csv {MODES} model.rounds=2 hydra.run.dir=runs/{name}")
    assert "held-out error" in lemda("report runs").out
    assert list(pd.read_csv("runs/summary.csv").source) == ["a.csv", "b.csv"]
    assert "real tracks" in lemda("export runs/a new.csv", ok=False).err

    lemda("run experiment=lagrangian time.end=0.1 store.figure=false hydra.run.dir=runs/a")
    assert {path.name for path in Path("runs/a").iterdir()} == {".hydra", "results.h5", "scores.csv"}
    before = Path("a.csv").read_bytes()
    assert "--force" in lemda("export runs/a a.csv", ok=False).err
    assert Path("a.csv").read_bytes() == before
    lemda("export runs/a a.csv --force")
    lemda("export runs/a a.csv")


def test_a_check_says_what_a_run_would_refuse_or_ignore(lemda):
    write_drifters(Path("a.csv"), (-25, 50))
    assert "a run would be refused" in lemda("assimilate a.csv --check model=calibrated").err
    assert "wind=balanced has no effect" in lemda("assimilate a.csv --check wind=balanced").err
