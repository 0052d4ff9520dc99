from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.interpolate import interpn

from lemda_cli import assimilate, read_flow, read_results
from tests.experiment.network.currents import write_currents

RUN = (
    "run experiment=network flow.file=sea.nc flow.box=[178,-178,-2,2] time.end=3 observe.interval=0.5 "
    "da.fit_rounds=10 map.points=12 store.figure=false particles.count=10"
)


def eddy(lon, lat, day):
    offset = lon - 180 + 1j * lat
    return 0.1 + 0.3j * offset * np.exp(-(np.abs(offset) ** 2) / 4)


@pytest.fixture(autouse=True)
def sea():
    write_currents("sea.nc", lambda lon, lat, day: np.where(lon > 181.3, np.nan, eddy(lon, lat, day)))


def test_the_scores_are_those_of_a_map_made_from_the_fixes_alone(lemda):
    shown = lemda(f"{RUN} particles.count=20 store.figure=true hydra.run.dir=out")
    results = read_results("out")
    beached = results.texts_or_numbers("drifters/name")[results.texts_or_numbers("drifters/fate") == "beached"]
    assert f"{results.summary['drifters_beached']} (id {', id '.join(beached)}) beached" in shown.err
    assert Path("out/figure.png").exists()

    lon = results["map/lon"] % 360
    lat = results["map/lat"]
    at_sea = (lon >= 178) & (lon < 181.375) & (np.abs(lat) <= 2)
    assert_array_equal(np.isfinite(results["scores/error_map"]), at_sea)
    x, y = np.arange(177, 181.3, 0.25), np.arange(-3, 3, 0.25)
    true = interpn((x, y), eddy(x[:, None], y, 0), (lon.clip(max=181.25)[at_sea], lat[at_sea]))
    truth = np.r_[true.real, true.imag]
    estimate, deviation = (
        np.hstack([results[f"map/{name}{kind}"][:, at_sea] for name in "uv"]) for kind in ("", "_std")
    )
    error = np.mean((estimate - truth) ** 2, axis=1)
    expected = {"rmse": np.mean(np.sqrt(error)) / truth.std(), "error_ratio": error.mean() / np.mean(deviation**2)}
    expected["corr"] = np.mean([np.corrcoef(row, truth)[0, 1] for row in estimate])
    assert {name: results.summary[name] for name in expected} == pytest.approx(expected, rel=0.01)
    assert results.summary["rmse"] < 0.1

    lemda("export out fixes.csv")
    again = assimilate("fixes.csv", holdout=0, keep_outliers=True, da={"fit_rounds": 10}, map={"points": 4})
    points = {"time": "2021-03-02", "lon": [179.0, 180.5], "lat": [1.0, -1.0]}
    assert_allclose(again.sample(points)[["u", "v"]], read_flow("out").sample(points)[["u", "v"]], atol=1e-3)


def test_a_run_is_reused_until_its_file_changes(lemda):
    lemda(f"{RUN} particles.count=3 hydra.run.dir=first")
    assert "reused" in lemda("run --config-path first/.hydra --config-name config").out
    write_currents("sea.nc", eddy)
    assert "reused" not in lemda(f"{RUN} particles.count=3").out


@pytest.mark.slow
def test_advice_shares_its_first_half_with_a_random_network_and_keeps_to_the_sea(lemda):
    rules = "particles.release=random,advised particles.later=1 time.spinup=1"
    lemda(f"{RUN} -m {rules} hydra.launcher.n_jobs=1 hydra.sweep.dir=out")
    random, advised = (read_results(f"out/{job}") for job in "01")
    assert_array_equal(random["drifters/observed"][:5], advised["drifters/observed"][:5])
    assert_array_equal(random["drifters/release_seconds"], advised["drifters/release_seconds"])
    lon, lat = advised["drifters/release"][5:].T
    assert (np.abs(lat) <= 2).all() and (lon % 360 >= 178).all() and (lon % 360 < 181.375).all()
    lemda("report out baseline=random")
    assert pd.read_csv("out/summary.csv").rmse_diff[1] == pytest.approx(
        advised.summary["rmse"] - random.summary["rmse"]
    )
    assert not list(Path("out").glob("*-1.*"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("time.end=5", "Set time.end=4 or less"),
        ("flow.start=2021-02-01", "Set flow.start among them"),
        ("flow.box=[183,186,0,1]", "it is land"),
        ("flow.box=[10,20,0,1]", "flow.box covers"),
        ("flow.box=[178,180,2,1]", "south < north"),
        ("flow.u=speedy", "flow.u"),
        ("flow.file=null", "Add flow.file"),
        ("observe.interval=2", "fewer than three fixes"),
        ("particles.release=latice", "Did you mean lattice?"),
        ("particles.release=advised particles.count=1", "particles.count=2"),
        ("particles.later=3", "would never move"),
        ("background.file=sea.nc", "show the estimator the truth"),
        ("particles=floes", "do not go together"),
        ("experiment=eulerian", "belongs to experiment=network"),
    ],
)
def test_a_slip_is_refused_before_the_run(lemda, words, message):
    assert message in lemda(f"{RUN} {words}", ok=False).err
    assert not Path("outputs").exists()
