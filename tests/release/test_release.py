"""Programs written against the releases keep working, and the files that they stored keep opening."""

import json
import shutil
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

from lemda_cli import read_results
from lemda_cli.experiment.config.catalogue import built_in
from lemda_cli.results import migrations
from lemda_cli.util.arrays import Stream
from tests.release import surface

FIRST = Path(__file__).parent / "054b23b"
SECOND = Path(__file__).parent / "0695e63"
THIRD = Path(__file__).parent / "e4b1b01"
RELEASES = (FIRST, SECOND, THIRD)
STORED = [FIRST / name for name in surface.STORED] + [SECOND / name for name in surface.STORED | surface.MAPS]
STORED += [THIRD / name for name in surface.STORED | surface.MAPS | surface.LOCATED | surface.NETWORK]
CHANGED_DEFAULTS = {"da.grid": "auto"}  # which is the 9 that it was, unless the modes need more


def offers_of(release):
    return json.loads((release / "offers.json").read_text())


FIRST_KEYS = {key: value for key, value in offers_of(FIRST)["keys"].items() if key != "da.method"}


@pytest.fixture(params=RELEASES, ids=lambda release: release.name)
def offers(request):
    return offers_of(request.param)


def test_the_commands_flags_and_choices_remain(offers):
    commands = surface.commands()
    for name, flags in offers["commands"].items():
        assert set(flags) <= set(commands[name]), name
    assert set(offers["choices"]) <= set(surface.choices())


def test_the_public_names_keep_their_arguments_in_order(offers):
    for name, parameters in offers["names"].items():
        named = [each for each in parameters if each not in ("reading", "keys")]  # those come after any new keyword
        assert surface.parameters(name)[: len(named)] == named and set(parameters) <= set(surface.parameters(name)), (
            name
        )


@pytest.mark.parametrize("choices", ["", "flow=turbulence particles=tracers da=gridless model=uncalibrated"])
def test_every_key_is_accepted_with_any_choice_and_is_stored(lemda, choices):
    keys = FIRST_KEYS
    typed = {key: value for key, value in keys.items() if not key.endswith(".name")}
    typed |= {"time.end": 0.05, "time.spinup": 0.0, "flow.spinup": 0.1, "store.figure": False}
    lemda(f"run {choices} hydra.run.dir=out", *(f"{key}={json.dumps(value)}" for key, value in typed.items()))
    stored = read_results("out").config
    assert set(keys) <= set(stored) and {key: stored[key] for key in typed} == typed


def test_the_defaults_remain(lemda):
    lemda("run time.end=0.05 store.figure=false hydra.run.dir=out")
    stored = read_results("out").config | {"time.end": 5, "store.figure": True}
    assert {key: stored[key] for key in FIRST_KEYS} == FIRST_KEYS | CHANGED_DEFAULTS


@pytest.mark.parametrize(("command", "listed"), [("run", "keys"), ("assimilate", "keys on the Earth")])
def test_the_keys_of_the_last_release_remain_with_their_defaults(command, listed):
    keys = {key: CHANGED_DEFAULTS.get(key, value) for key, value in offers_of(THIRD)[listed].items()}
    keys = {key: value for key, value in keys.items() if not key.endswith("._target_")}
    now = surface.flat(yaml.safe_load(surface.lemda(f"{command} --cfg all")))
    assert {key: now[key] for key in keys} == keys


# The manual never named the layout under /estimate, nor the axes that only it uses.
INTERNAL = ("estimate", "flow_part:", "period:")
# What da=local stored as if it were a filter, and CHANGELOG.md takes back.
OF_MODES = (
    *("wavenumber", "branch", "eigenvector", "domain", "posterior/", "model/", "snapshots/", "diagnostics/covariance"),
    *("scores/", "scores@relative", "scores@signal", "scores@dispersion", "scores@chosen_modes", "scores@chosen_short"),
    *("relative_entropy", "signal", "dispersion", "chosen_modes", "chosen_shortest_wave_km"),
    *("mode:", "part:", "snapshot:", "particle:", "state:", "state_:"),
)


def assert_still_written(folder, released):
    written = surface.files_in(folder)
    gone = INTERNAL + (OF_MODES if folder in ("earth", "plane", "tiles") else ())
    for file, names in surface.files_in(released).items():
        assert {name for name in names if not name.startswith(gone)} <= set(written[file]), file


@pytest.mark.parametrize(("name", "line"), (surface.STORED | surface.MAPS).items())
@pytest.mark.slow
def test_every_file_dataset_and_column_is_still_written(name, line):
    surface.write_inputs()
    surface.lemda(line)
    for release in RELEASES:
        assert_still_written(name, release / name)


def test_the_commands_that_ask_a_run_still_write_their_columns():
    surface.write_inputs()
    for name in surface.ASKED:
        shutil.copytree(SECOND / name, name)
        surface.ask(name, f"answers/{name}")
    surface.other_tables("answers")
    assert_still_written("answers", SECOND / "answers")


ONE_TILE = [name for name in surface.ASKED if name != "tiles"]


@pytest.mark.parametrize("release", [SECOND, THIRD], ids=lambda release: release.name)
def test_a_stored_map_of_several_tiles_gives_its_exact_posterior_to_a_fifth_of_the_error_bar(release):
    surface.write_inputs()
    for name in ("tiles", "whole"):
        shutil.copytree(release / "tiles", name)
    with h5py.File("whole/results.h5", "r+") as file:
        file["estimate/tile_legs"][...] = 5000
    for name in ("tiles", "whole"):
        surface.ask(name, f"of_{name}")
    then, now, exact = (
        pd.read_csv(Path(folder) / "samples.csv") for folder in (release / "answers/tiles", "of_tiles", "of_whole")
    )
    for each in (then, now):  # their tiles choose other legs
        assert (np.hypot(each.u - exact.u, each.v - exact.v) < 0.2 * exact.u_std).all()
    wider = now[["u_std", "v_std"]] / exact[["u_std", "v_std"]]  # a tile of 30 legs knows less than all do
    assert wider.min(axis=None) > 0.999 and wider.max(axis=None) < 1.5
    paths = [pd.read_csv(f"of_{name}/paths.csv").query("member == 0")[["lon", "lat"]] for name in ("tiles", "whole")]
    assert_allclose(*paths, atol=0.002)


@pytest.mark.parametrize(
    ("release", "name"),
    [(SECOND, name) for name in ONE_TILE] + [(THIRD, name) for name in (*ONE_TILE, *surface.LOCATED)],
    ids=lambda each: Path(each).name,
)
def test_a_stored_map_gives_the_samples_paths_and_forecasts_that_it_gave(release, name):
    surface.write_inputs()
    surface.write_later_inputs()
    shutil.copytree(release / name, name)
    surface.ask(name, "now")
    then = release / "answers" / name
    samples = pd.read_csv(then / "samples.csv")
    pd.testing.assert_frame_equal(pd.read_csv("now/samples.csv")[list(samples)], samples, rtol=1e-4, atol=1e-11)
    # The releases took hourly steps by the midpoint rule, which is a few metres off on these paths.
    paths = pd.read_csv(then / "paths.csv").query("member == 0")
    five_metres = 5.0 if "x_m" in paths else 5 / 111e3
    pd.testing.assert_frame_equal(
        pd.read_csv("now/paths.csv").query("member == 0")[list(paths)], paths, rtol=0, atol=five_metres
    )
    if (then / "ahead.csv").exists():
        surface.locate(name, "now")
        ahead = pd.read_csv(then / "ahead.csv")
        pd.testing.assert_frame_equal(pd.read_csv("now/ahead.csv")[list(ahead)], ahead, atol=1e-4)


def test_a_map_of_the_first_release_answers_sample_and_drift():
    surface.write_inputs()
    shutil.copytree(FIRST / "earth", "earth")
    surface.ask("earth", "now")
    now, later = (pd.read_csv(folder / "samples.csv") for folder in (Path("now"), THIRD / "answers/earth"))
    assert_allclose(now[["u", "v"]], later[["u", "v"]], atol=0.1)


@pytest.mark.parametrize("stored", STORED, ids=lambda folder: f"{folder.parent.name}/{folder.name}")
@pytest.mark.slow
def test_a_stored_folder_opens_whole_and_is_reported(lemda, stored):
    shutil.copytree(stored, "copy")
    for path in Path("copy").rglob("results.h5"):
        results = read_results(path, verify=True)
        assert results.mean.shape == (len(results.time), len(results.modes))
    assert "finished" not in lemda("report copy").err
    assert not list(Path("copy").glob("*-1.[ctm]*"))  # its tables are known as lemda's
    pd.testing.assert_frame_equal(pd.read_csv("copy/scores.csv"), pd.read_csv(stored / "scores.csv"))


@pytest.mark.parametrize(("name", "fixes"), [("run", 16), ("sweep/1", 120)])
def test_the_tracks_of_a_stored_run_are_exported_even_if_it_kept_none(lemda, name, fixes):
    lemda("export", FIRST / name, "tracks.csv")
    table = pd.read_csv("tracks.csv")
    seen = read_results(FIRST / name)["snapshots/particles"][0]
    assert len(table) == fixes
    assert_allclose(table[table.time == 0.2][["x", "y"]] % read_results(FIRST / name)["domain"], seen, atol=1e-6)


# These draw other random numbers for their error bars or members, or calibrate in single precision.
TOLERANCES = {"reduced": 0.04, "ensemble": 0.04, "model_error": 1e-4}
RELEASED_SETTINGS = {"lemda": "da.velocity_noise=0.02"}


@pytest.mark.parametrize(
    ("experiment", "scores"),
    (offers_of(THIRD)["scores"] | offers_of(SECOND)["scores"] | offers_of(FIRST)["scores"]).items(),
)
def test_the_scores_of_a_short_run(experiment, scores, monkeypatch):
    # The releases drew an ensemble's members from this generator, whatever the seed.
    own = Stream.generator
    monkeypatch.setattr(
        Stream, "generator", lambda use, seed: np.random.default_rng(0) if use is Stream.ENSEMBLE else own(use, seed)
    )
    found = surface.scores(experiment, RELEASED_SETTINGS.get(experiment, ""))
    assert found == pytest.approx(scores, rel=TOLERANCES.get(experiment, 1e-6))
    assert found["rmse"] == pytest.approx(scores["rmse"], rel=0.01 if experiment == "ensemble" else 1e-5)


@pytest.mark.parametrize("release", RELEASES, ids=lambda release: release.name)
def test_a_saved_config_runs_again_and_gives_its_scores(lemda, release):
    lemda("run --config-name config hydra.run.dir=again --config-path", release / "floes/.hydra")
    assert read_results("again").summary["rmse"] == pytest.approx(read_results(release / "floes").summary["rmse"], 1e-5)


def test_a_saved_map_and_a_saved_network_run_again(lemda):
    surface.write_inputs()
    lemda("assimilate drifters.csv -cn config hydra.run.dir=tiles --config-path", THIRD / "tiles/.hydra")
    lemda("run -cn config hydra.run.dir=network --config-path", THIRD / "network/.hydra")
    for name in ("tiles", "network"):
        now, then = read_results(name), read_results(THIRD / name)
        assert_allclose(now["map/plane_x"], then["map/plane_x"], atol=0.02 * np.ptp(then["map/plane_x"]))
        assert np.sqrt(np.mean(((now["map/u"] - then["map/u"]) / then["map/u_std"]) ** 2)) < 0.5  # it is learned anew
    assert_allclose(read_results("tiles").time, read_results(THIRD / "tiles").time)
    assert_allclose(
        read_results("tiles").tracks().first.positions, read_results(THIRD / "tiles").tracks().first.positions
    )


def test_a_stored_config_that_names_a_users_filter_as_its_method_gets_a_target():
    stored = {"da": {"name": "old", "method": "old.Old", "grid": "5x4", "momentum_noise": "auto"}}
    found = migrations.config(stored, built_in())["da"]
    assert found == {"name": "old", "_target_": "old.Old", "grid": [5, 4], "momentum_noise": None}
