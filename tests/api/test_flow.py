"""The Python interface: the command's numbers, with no Hydra and no side effects."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, LemdaWarning, assimilate, read_flow, read_results
from tests.support import quick_flow, straight_tracks, write_drifters

HERE = pd.DataFrame({"time": pd.to_datetime(["2021-03-02 00:00", "2021-03-02 06:00"]), "lon": -24.9, "lat": 50.0})


@pytest.fixture(scope="module")
def flow():
    return quick_flow(straight_tracks(12, 360, 0.1 + 0.05j), holdout=0.5)


@pytest.mark.slow
def test_a_dataframe_gives_the_commands_config_and_numbers(lemda):
    write_drifters("a.csv", (-25, 50), count=20)
    lemda("assimilate a.csv holdout.share=0.5 seed=3 da.fit_rounds=5 map.points=8 store.figure=false hydra.run.dir=cli")
    keys = {"seed": 3, "da": {"fit_rounds": 5}, "map.points": 8, "store": {"figure": False}}
    flow = assimilate(pd.read_csv("a.csv"), holdout=0.5, **keys)
    flow.save("python")
    ours, theirs = read_results("python"), read_results("cli")
    assert ours.config == theirs.config | {"cache.enabled": False}
    assert ours.summary == pytest.approx(theirs.summary, nan_ok=True)
    assert {path.name for path in Path("python").iterdir()} == {path.name for path in Path("cli").glob("[!.]*")}
    xr.testing.assert_allclose(flow.to_xarray(), xr.load_dataset("cli/flow.nc"))
    HERE.to_csv("here.csv", index=False)
    lemda("sample cli here.csv out.csv")
    assert_allclose(pd.read_csv("out.csv").iloc[:, 1:], flow.sample(HERE).iloc[:, 1:], rtol=1e-5)


@pytest.mark.slow
def test_it_loads_no_hydra_writes_nothing_and_leaves_the_process_alone():
    straight_tracks(6, 360, 0.1).to_csv("a.csv", index=False)
    code = """
import gc, os, sys, warnings, matplotlib, numpy, pandas, scipy.linalg, threadpoolctl, xarray
sys.modules["hydra"] = None
import lemda_cli
def state():
    threads = {each["filepath"]: each["num_threads"] for each in threadpoolctl.threadpool_info()}
    names = {name for name in os.environ if name.startswith(("MALLOC", "HDF5", "OMP", "OPENBLAS", "NUMBA"))}
    return threads, names, dict(dict.items(matplotlib.rcParams)), numpy.geterr(), gc.get_threshold()
before = state()
flow = lemda_cli.assimilate("a.csv", holdout=0, da={"fit_rounds": 2}, map={"points": 6})
flow.drift({"time": "2021-03-02", "lon": -25, "lat": 50}, hours=3, members=3), flow.plot(), flow.to_xarray()
assert state() == before
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")
    assert [path.name for path in Path().rglob("*")] == ["a.csv"]


def test_samples_keep_the_callers_index_columns_and_zone(flow):
    points = HERE.assign(time=HERE.time.dt.tz_localize("UTC").dt.tz_convert("Asia/Tokyo"), note=[3, 4], id=[7, 9])
    points = points.set_axis(["p", "q"])
    before = points.copy()
    found = flow.sample(points)
    assert points.equals(before) and found[list(points)].equals(points)
    assert_allclose(found[["u", "v"]], flow.sample(HERE)[["u", "v"]])
    assert_allclose(found[["u", "v"]], [[0.1, 0.05]] * 2, atol=2e-3)
    paths = flow.drift(points, hours=12, members=2)
    assert list(paths) == ["id", "member", "time", "lon", "lat", "status"] and list(paths.id.unique()) == [7, 9]
    assert paths.time.iloc[12] == points.time.iloc[0] + pd.Timedelta("12h")


@pytest.mark.slow
def test_a_saved_flow_answers_alike_and_can_be_copied(flow):
    flow.save("one")
    read_flow("one").save("two")
    read_flow("two").save("two")
    assert read_flow("two").drift(HERE, 6, members=3).equals(flow.drift(HERE, 6, members=3))
    table = read_flow("two").validation.query("test == 'legs'").set_index("method")
    assert table.rms_error["this estimate"] < 0.02 * table.rms_error["no motion"]


def test_what_is_left_out_is_named_in_a_warning_at_the_callers_line():
    tracks = straight_tracks(6, 360, 0.1)
    tracks.loc[3, "lat"] = np.nan
    with pytest.warns(LemdaWarning, match="left out. 1: ") as caught:
        assimilate(tracks, holdout=0, da={"fit_rounds": 1}, map={"points": 4})
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"strat": "2021"}, "Did you mean start"),
        ({"map": {"point": 5}}, "map.points"),
        ({"holdout": 2}, "holdout.share"),
        ({"da": "gridles"}, "gridless"),
        ({"flow.kmax": 3}, 'da="gridless"'),
        ({"wind": {"files": "a.nc"}}, "wind.files"),
    ],
)
def test_a_slip_is_refused_before_any_file_is_read(keys, message):
    with pytest.raises(LemdaError, match=message):
        assimilate("absent.csv", **keys)


def test_a_filter_can_be_chosen_and_a_simulation_is_refused(lemda):
    keys = {"da": "gridless", "model": {"rounds": 1}, "map": {"points": 6, "max_modes": 20}}
    flow = assimilate(straight_tracks(8, 360, 0.1), holdout=0, **keys)
    assert flow.summary["chosen_filter"] == "gridless" and flow.sample(HERE).u[0] == pytest.approx(0.1, abs=0.01)
    assert not Path("cache").exists()
    lemda("run experiment=lagrangian time.end=0.05 store.figure=false hydra.run.dir=sim")
    with pytest.raises(LemdaError, match="no run on the Earth"):
        read_flow("sim")


def test_a_large_record_is_scored_on_some_stretches_and_counts_the_rest(monkeypatch):
    from lemda_cli.earth.validation import held_out

    monkeypatch.setattr(held_out, "_MOST_SCORED", 60)
    summary = quick_flow(straight_tracks(6, 120, 0.1 + 0.1j), rounds=3, holdout=0.6).summary
    assert 40 < summary["holdout_steps"] < 90 and summary["holdout_steps_in_all"] == 4 * 36
    assert summary["holdout_error"] < 0.01


def test_the_size_of_the_tiles_changes_neither_the_outliers_nor_the_error_bars_scale():
    write_drifters("a.csv", (-25, 50), count=20)
    small, large = (quick_flow("a.csv", da={"fit_rounds": 3, "tile_legs": size})._results for size in (40, 400))
    assert all(np.array_equal(small[f"estimate/{name}"], large[f"estimate/{name}"]) for name in ("wild", "miss"))


def test_a_map_on_longitude_and_latitude_agrees_with_the_samples_of_a_dataset():
    write_drifters("a.csv", (179.5, -50), lambda lon: (lon + 180) % 360 - 180, count=20)
    flow = quick_flow("a.csv", map={"points": 40, "max_times": 3})
    maps = flow.to_xarray(grid="lonlat")
    some = maps.sel(lon=[178.9, 179.4, 180.2], lat=[-50.3, -49.8], method="nearest")
    sampled = flow.sample(some[["u"]])
    assert sampled.u.dims == ("time", "lon", "lat") and sampled.v.units == "m s-1"
    assert np.abs(sampled.u - sampled.u_given).max() < 0.02 * np.abs(maps.u).max()
    with pytest.raises(LemdaError, match="needs time, lon and lat"):
        flow.sample(some.drop_vars("lat"))


@pytest.mark.slow
def test_one_variable_is_drawn_at_any_scale_in_the_users_axes_and_filmed(flow, lemda):
    from matplotlib.figure import Figure

    figure = Figure()
    axes = figure.subplots(1, 2)[1]
    assert flow.plot(variable="divergence", deformation_km=8, ax=axes) is figure
    assert axes.get_title("left").startswith("divergence over 8 km at 2021-03") and len(axes.images) == 1
    with pytest.raises(LemdaError, match="Use one of speed"):
        flow.plot(variable="curl")
    quick_flow(straight_tracks(3, 360, 0.1, hours=12), store={"figure": False}).save("run")
    for _ in range(2):
        lemda("report run variable=shear map.deformation_km=30 --animate")
    assert {path.name for path in Path("run").glob("[fs][ih]*")} >= {"shear.png", "film.gif", "film.mp4"}
    assert not list(Path("run").glob("*-1.*"))
