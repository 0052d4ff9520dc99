"""Programs written against release 054b23b keep working, and the files that it stored keep opening."""

import json
import shutil
from pathlib import Path

import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lemda_cli import read_results
from tests.release import surface

RELEASE = Path(__file__).parent / "054b23b"
OFFERS = json.loads((RELEASE / "offers.json").read_text())


def test_the_commands_flags_and_choices_remain():
    commands = surface.commands()
    for name, flags in OFFERS["commands"].items():
        assert set(flags) <= set(commands[name]), name
    assert set(OFFERS["choices"]) <= set(surface.choices())


@pytest.mark.parametrize("name", OFFERS["names"])
def test_the_public_names_keep_their_arguments_in_order(name):
    assert surface.parameters(name)[: len(OFFERS["names"][name])] == OFFERS["names"][name]


@pytest.mark.parametrize("choices", ["", "flow=turbulence particles=tracers da=gridless model=uncalibrated"])
def test_every_key_is_accepted_with_any_choice_and_is_stored(lemda, choices):
    typed = {key: value for key, value in OFFERS["keys"].items() if not key.endswith((".name", ".method"))}
    typed |= {"time.end": 0.05, "time.spinup": 0.0, "flow.spinup": 0.1, "store.figure": False}
    lemda(f"run {choices} hydra.run.dir=out", *(f"{key}={json.dumps(value)}" for key, value in typed.items()))
    stored = read_results("out").config
    assert set(OFFERS["keys"]) <= set(stored) and {key: stored[key] for key in typed} == typed


def test_the_defaults_remain(lemda):
    lemda("run time.end=0.05 store.figure=false hydra.run.dir=out")
    stored = read_results("out").config | {"time.end": 5, "store.figure": True}
    assert {key: stored[key] for key in OFFERS["keys"]} == OFFERS["keys"]


@pytest.mark.parametrize("name", surface.STORED)
def test_every_file_dataset_and_column_is_still_written(name):
    surface.write_inputs()
    surface.lemda(surface.STORED[name])
    written = surface.files_in(name)
    for file, names in surface.files_in(RELEASE / name).items():
        assert set(names) <= set(written[file]), file


@pytest.mark.parametrize("name", surface.STORED)
def test_a_stored_folder_opens_whole_and_is_reported(lemda, name):
    shutil.copytree(RELEASE / name, name)
    for path in Path(name).rglob("results.h5"):
        results = read_results(path, verify=True)
        assert results.mean.shape == (len(results.time), len(results.modes))
    assert "finished" not in lemda(f"report {name}").err
    pd.testing.assert_frame_equal(*(pd.read_csv(folder / name / "scores.csv") for folder in (Path(), RELEASE)))


@pytest.mark.parametrize(("name", "fixes"), [("run", 16), ("sweep/1", 120)])
def test_the_tracks_of_a_stored_run_are_exported_even_if_it_kept_none(lemda, name, fixes):
    lemda("export", RELEASE / name, "tracks.csv")
    table = pd.read_csv("tracks.csv")
    seen = read_results(RELEASE / name)["snapshots/particles"][0]
    assert len(table) == fixes
    assert_allclose(table[table.time == 0.2][["x", "y"]] % read_results(RELEASE / name)["domain"], seen, atol=1e-6)


@pytest.mark.parametrize("experiment", OFFERS["scores"])
def test_the_scores_of_a_short_run(experiment):
    assert surface.scores(experiment) == pytest.approx(OFFERS["scores"][experiment], rel=1e-6)
