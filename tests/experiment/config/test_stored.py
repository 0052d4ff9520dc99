"""A results file is data: opening it runs no code that it names."""

from pathlib import Path

import h5py
import pandas as pd
import pytest
import yaml

RUN = "run experiment=lagrangian particles.count=4 time.end=0.1 store.tracks=false store.figure=false hydra.run.dir=run"
MAKE_FOLDER = {"_target_": "os.makedirs", "_keys_": ["name"], "name": "made"}


def tamper(change):
    with h5py.File("run/results.h5", "r+") as file:
        config = yaml.safe_load(file.attrs["config"])
        change(config)
        file.attrs["config"] = yaml.dump(config)


@pytest.mark.parametrize("command", ["export run tracks.csv", "report run --animate"])
@pytest.mark.parametrize("group", ["flow", "wind", "force", "particles", "model"])
def test_foreign_code_in_any_group_is_refused_by_name(lemda, command, group):
    lemda(RUN)
    tamper(lambda config: config[group].update(MAKE_FOLDER))
    assert "--trust os.makedirs" in lemda(command, ok=False).err and not Path("made").exists()


def test_code_inside_one_of_lemdas_own_parts_is_refused_too(lemda):
    lemda(RUN)
    nested = {"_target_": "lemda_cli.StochasticFlow", "_keys_": ["modes"], "modes": MAKE_FOLDER}
    tamper(lambda config: config["flow"].update(nested))
    assert "os.makedirs" in lemda("export run tracks.csv", ok=False).err and not Path("made").exists()


def test_a_stored_filter_and_cache_folder_are_never_used(lemda):
    lemda(RUN)
    tamper(lambda config: (config["da"].update(MAKE_FOLDER), config["cache"].update(dir="made")))
    lemda("export run tracks.csv")
    assert len(pd.read_csv("tracks.csv")) == 44 and not Path("made").exists()


def test_no_variable_of_the_environment_is_read(lemda, monkeypatch):
    lemda(RUN)
    monkeypatch.setenv("SECRET", "hush")
    tamper(lambda config: config["flow"].update(damping="${oc.env:SECRET}"))
    assert "hush" not in lemda("export run tracks.csv", ok=False).err


def test_code_that_the_user_names_is_run(lemda):
    Path("mine/force").mkdir(parents=True)
    Path("mine/force/push.yaml").write_text("_target_: pushing.push")
    Path("mine/pushing.py").write_text("def push():\n    return lambda x, v, t: 0 * x + 0.1")
    lemda(f"{RUN} --config-dir mine force=push")
    lemda("export run tracks.csv", ok=False)
    lemda("export run tracks.csv --trust pushing.push --config-dir mine")
    assert len(pd.read_csv("tracks.csv")) == 44
