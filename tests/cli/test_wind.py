"""Wind, a user's force and an unknown drag, from the command line."""

import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from lemda_cli import read_results

SMALL = (
    "particles=tracers particles.count=120 flow.kmax=2 flow.noise=0.1 time.end=2 time.spinup=1 time.step=0.005 "
    "observe.interval=0.05 store.figure=false"
)
OWN = """
import numpy as np
from lemda_cli import StochasticFlow, balanced_modes

def tilt(strength):
    return lambda x, v, t: strength * np.cos(x[:, ::-1] + t)

def flat():
    return lambda x, v, t: x[:, 0]

def breeze():
    return StochasticFlow(balanced_modes(1), 4, 0.3)
"""


@pytest.fixture
def run(lemda):
    def results(words, name="out"):
        lemda(f"run experiment=wind {SMALL} {words} hydra.run.dir={name}")
        return read_results(name)

    return results


@pytest.fixture
def own_parts():
    files = {
        "own_forces.py": OWN,
        "force/tilt.yaml": "_target_: own_forces.tilt\nstrength: 0.5\n",
        "force/flat.yaml": "_target_: own_forces.flat\n",
        "wind/breeze.yaml": "_target_: own_forces.breeze\n",
    }
    for name, text in files.items():
        Path("mine", name).parent.mkdir(parents=True, exist_ok=True)
        Path("mine", name).write_text(text)


def test_the_wind_is_stored_and_scored_beside_the_current_and_an_analysis_has_the_stated_error(run):
    results = run("observe.wind_interval=null")
    with xr.open_datatree(results.path, engine="h5netcdf") as stored:
        assert stored["wind/mean"].shape == (41, 5, 2)
    assert {"rmse_wind", "corr_wind", "log_likelihood"} <= set(pd.read_csv("out/scores.csv"))
    error = (results["wind/analysis"] - results["wind/amplitude"]) @ [1, 1j]
    assert np.sqrt(2 * np.mean(np.abs(error) ** 2 @ results.modes_in("wind/").weight)) == pytest.approx(0.3 * 0.59, 0.1)
    assert_allclose(run("", "seldom")["wind/analysis_time"], np.arange(9) / 4)


def test_more_knowledge_of_the_wind_gives_a_better_current_from_the_same_truth(run):
    keys = ["observe.wind_error=0 observe.wind_interval=null", "observe.wind_error=null", "da.use_wind=false"]
    exact, unseen, ignored = (run(words, f"run{n}") for n, words in enumerate(keys))
    assert exact.summary["rmse"] < unseen.summary["rmse"] < ignored.summary["rmse"]
    assert exact.summary["rmse_wind"] < 0.01 and "wind/analysis" not in unseen and "wind/mean" not in ignored
    assert_array_equal(exact.truth, run("wind=none", "calm").truth)


def test_a_users_force_moves_the_particles_and_is_not_taken_for_current(run, own_parts):
    forced, free = (run(f"--config-dir mine force=tilt force.strength={size}", f"run{size}") for size in (0.5, 0))
    assert np.abs(forced["tracks/position"] - free["tracks/position"]).max() > 0.1
    assert forced.summary["rmse"] < 1.2 * free.summary["rmse"]


def test_a_users_flow_serves_as_the_wind(run, own_parts):
    assert run("--config-dir mine wind=breeze").summary["corr_wind"] > 0.7


def test_the_assumed_drag_leaves_the_truth_alone_and_auto_finds_it_in_a_file(run, lemda):
    told = run("particles.drag=2", "told")
    wrong = run("particles.drag=2 model.drag=0.7", "wrong")
    assert_array_equal(told["tracks/position"], wrong["tracks/position"])
    assert told.summary["rmse"] < wrong.summary["rmse"]
    exported = lemda("export told tracks.csv")
    assert "analyses" in exported.err
    words = [word for word in shlex.split(exported.out.splitlines()[-1])[1:] if "particles.drag" not in word]
    lemda("", *words, "model.drag=auto", "store.figure=false", "hydra.run.dir=file")
    found = read_results("file").summary
    assert found["chosen_drag"] == pytest.approx(2, rel=0.05) and 0 < found["chosen_drag_error"] < 0.1
    assert found["holdout_error"] < 0.5 * found["holdout_mean_drift"] and found["holdout_coverage"] > 0.85


def test_each_floes_drag_is_estimated_and_used(run):
    found, told, common = (
        run(f"particles.thickness=[0.5,2] model.drag={drag}", f"run{drag}") for drag in ("auto", "null", "1")
    )
    assert np.corrcoef(found["diagnostics/drag"], found["truth/drag"][found["diagnostics/drag_id"]])[0, 1] > 0.9
    assert found.summary["rmse"] == pytest.approx(told.summary["rmse"], rel=0.03)
    assert told.summary["rmse"] < common.summary["rmse"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("da=reduced", "da=reduced knows neither wind"),
        ("da=ensemble wind=none", "da=ensemble knows neither wind"),
        ("da=lemda da.cutoff=2 da.ensemble_stage=small", "da.ensemble_stage=small knows"),
        ("da.covariance=diagonal", "no wind"),
        ("model.drag=0", "above 0"),
        ("model.drag=fast", "number or auto"),
        ("particles.thickness=[2,1]", "at least 2"),
        ("particles.thickness=2", "as in [0.5,2]"),
        ("observe.wind_error=-1", "0 or more"),
        ("wind.mean=3", "two numbers"),
        ("force=flat", "returns (particle, 2)"),
    ],
)
def test_slips_are_refused_before_any_work(lemda, own_parts, words, message):
    assert message in lemda(f"run --config-dir mine experiment=wind {SMALL} {words}", ok=False).err
    assert not Path("outputs").exists()
