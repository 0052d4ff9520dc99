"""No command destroys a user's file, and every table is what its name says."""

import gzip
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from lemda_cli import LemdaError, read_flow
from lemda_cli.cli import main
from lemda_cli.util.authorship import is_output
from tests.support import straight_tracks

QUICK = "da.fit_rounds=2 holdout.share=0 map.points=6 store.figure=false"
STARTS = "id,time,lon,lat\n=1+1,2021-03-02,-25,50\n"


@pytest.fixture(scope="module")
def made(tmp_path_factory):
    folder = tmp_path_factory.mktemp("made") / "data"
    folder.mkdir()
    straight_tracks(6, 360, 0.1).to_csv(folder / "tracks.csv", index=False)
    assert main(["assimilate", str(folder), *QUICK.split(), f"hydra.run.dir={folder}/run"]) == 0
    return folder


@pytest.fixture(autouse=True)
def data(made, own_folders):
    shutil.copytree(made, "data")
    Path("starts.csv").write_text(STARTS)


def test_a_second_run_removes_only_what_the_first_wrote(lemda):
    lemda("launch data/run count=1")
    mine = {"summary.md": "my notes", "holdout.tex": "my thesis", "figure.png": "my photo", "film.gif": "my film"}
    for name, text in mine.items():
        Path("data/run", name).write_text(text)
    lemda(f"assimilate data/tracks.csv {QUICK} store.figure=true seed=1 hydra.run.dir=data/run")
    assert not Path("data/run/launch.csv").exists() and not Path("data/run/launch.png").exists()
    assert {name: Path("data/run", name).read_text() for name in mine} == mine
    assert Path("data/run/figure-1.png").exists()


@pytest.mark.parametrize("name", ["launch.csv", "summary.csv"])
@pytest.mark.slow
def test_an_input_under_an_outputs_name_survives(lemda, name):
    shutil.copy("data/tracks.csv", f"data/run/{name}")
    lemda(f"assimilate data/run/{name} {QUICK} hydra.run.dir=data/run")
    lemda("launch data/run count=1")
    lemda("report data/run")
    assert Path(f"data/run/{name}").read_bytes() == Path("data/tracks.csv").read_bytes()


@pytest.mark.parametrize("name", ["scores.csv", "flow.nc"])
def test_a_users_file_under_a_fixed_name_stops_the_run_before_it_starts(lemda, name):
    Path("out").mkdir()
    Path("out", name).write_text("mine")
    assert "would be lost" in lemda(f"assimilate data/tracks.csv {QUICK} hydra.run.dir=out", ok=False).err
    assert [path.read_text() for path in Path("out").iterdir()] == ["mine"]


@pytest.mark.parametrize("command", ["sample data/run starts.csv {}", "drift data/run starts.csv {} hours=2"])
def test_the_runs_tracks_are_not_written_over_but_an_earlier_answer_is(lemda, command):
    Path("link.csv").symlink_to("data/tracks.csv")
    for name in ("data/tracks.csv", "link.csv", "starts.csv"):
        assert "would be lost" in lemda(command.format(name), ok=False).err
    lemda(command.format("out.csv"))
    lemda(command.format("out.csv"))
    assert not Path("out-1.png").exists()


def test_drift_spares_a_picture_of_the_users(lemda):
    Path("trip.png").write_text("my photo")
    assert "trip-1.png" in lemda("drift data/run starts.csv trip.csv hours=2").out
    assert Path("trip.png").read_text() == "my photo"


@pytest.mark.parametrize("fault", [KeyboardInterrupt, MemoryError])
def test_a_run_that_does_not_finish_leaves_the_earlier_config(lemda, monkeypatch, fault):
    def fail(*given):
        raise fault

    before = {path.name: path.read_text() for path in Path("data/run/.hydra").iterdir()}
    monkeypatch.setattr("lemda_cli.experiment.earth.EarthRun.compute", fail)
    lemda(f"assimilate data/tracks.csv {QUICK} seed=5 hydra.run.dir=data/run", ok=False)
    assert {path.name: path.read_text() for path in Path("data/run/.hydra").iterdir()} == before


def test_saving_from_python_removes_a_config_that_no_longer_fits():
    shutil.copytree("data/run", "other")
    read_flow("data/run").save("other")
    assert not Path("other/.hydra/config.yaml").exists()


def test_answers_in_the_data_folder_are_not_read_as_tracks(lemda):
    before = lemda("assimilate data/tracks.csv --check").out
    lemda("launch data/run count=2")
    lemda("drift data/run starts.csv data/run/paths.csv hours=20")
    lemda("drift data/run starts.csv data/paths.nc hours=20")
    after = lemda("assimilate data --check").out
    assert after.split()[:4] == before.split()[:4] == ["tracks", "6", "fixes", "78"]


READERS = {
    "csv": pd.read_csv,
    "tsv": lambda name: pd.read_csv(name, sep="\t"),
    "csv.gz": lambda name: pd.read_csv(gzip.open(name)),  # noqa: SIM115
    "nc": lambda name: xr.load_dataset(name).to_dataframe(),
    "parquet": pd.read_parquet,
    "xlsx": pd.read_excel,
}


@pytest.mark.parametrize("ending", READERS)
def test_every_table_is_what_its_ending_says_and_holds_no_formula(lemda, ending):
    lemda(f"sample data/run starts.csv at.{ending}")
    lemda(f"drift data/run starts.csv paths.{ending} hours=2")
    lemda(f"clean data/tracks.csv clean.{ending}")
    for name in ("at", "paths"):
        table = READERS[ending](f"{name}.{ending}")
        assert table.id.iloc[0] == ("'=1+1" if "sv" in ending else "=1+1") and table.lon.iloc[0] == -25
    assert "78" in lemda(f"assimilate clean.{ending} --check").out


def test_backward_paths_in_netcdf_run_onwards_in_time(lemda):
    lemda("drift data/run starts.csv back.nc hours=-12")
    paths = xr.load_dataset("back.nc")
    assert (np.diff(paths.time) > np.timedelta64(0)).all() and paths.lon[0, -1] == pytest.approx(-25)
    assert (np.diff(paths.lon) > 0).all()


TINY = "experiment=lagrangian particles.count=8 flow.kmax=1 time.end=0.1"
ANSWERS = ["sample data/run starts.csv", "drift data/run starts.csv", "locate data/run times.csv"]


@pytest.mark.parametrize("command", ANSWERS)
def test_an_answer_replaces_a_users_file_only_with_force(lemda, command):
    Path("times.csv").write_text("id,time\na0,2021-03-02\n")
    Path("other.csv").write_text(STARTS)
    line = f"{command} other.csv" + " hours=2" * command.startswith("drift")
    assert "--force" in lemda(line, ok=False).err and Path("other.csv").read_text() == STARTS
    lemda(f"{line} --force")
    lemda(line)
    assert Path("other.csv").read_text() != STARTS


@pytest.mark.parametrize("name", ["results.h5", "scores.csv", ".hydra/config.yaml"])
@pytest.mark.parametrize("command", [f"run {TINY} store.figure=false", f"assimilate data/tracks.csv {QUICK}"])
def test_a_run_replaces_a_users_file_only_with_force(lemda, command, name):
    Path("out/.hydra").mkdir(parents=True)
    Path("out", name).write_text("mine: 1")
    assert "--force" in lemda(f"{command} hydra.run.dir=out", ok=False).err
    assert Path("out", name).read_text() == "mine: 1"
    lemda(f"{command} hydra.run.dir=out --force")
    lemda(f"{command} hydra.run.dir=out")


@pytest.mark.parametrize("name", ["sweep.json", "multirun.yaml", "0/scores.csv", "1/failed.txt", "1/results.h5"])
def test_a_sweep_is_refused_where_it_would_replace_a_users_file(lemda, name):
    Path("out", name).parent.mkdir(parents=True)
    Path("out", name).write_text('{"jobs": []}')
    assert name in lemda(f"run -m {TINY} seed=0,1 hydra.sweep.dir=out", ok=False).err
    assert Path("out", name).read_text() == '{"jobs": []}'


def test_a_simulated_run_and_its_report_step_aside_for_a_users_files(lemda):
    Path("out").mkdir()
    Path("out/figure.png").write_text("mine")
    lemda(f"run {TINY} hydra.run.dir=out")
    Path("out/scores.csv").write_text("mine")
    lemda("report out")
    assert Path("out/figure.png").read_text() == Path("out/scores.csv").read_text() == "mine"
    assert Path("out/figure-1.png").exists() and Path("out/scores-1.csv").exists()


def test_saving_replaces_foreign_results_only_with_force():
    Path("out").mkdir()
    xr.Dataset({"mine": 1}).to_netcdf("out/results.h5", engine="h5netcdf")
    with pytest.raises(LemdaError, match="would be lost"):
        read_flow("data/run").save("out")
    read_flow("data/run").save("out", force=True)
    assert read_flow("out").summary == pytest.approx(read_flow("data/run").summary, nan_ok=True)


@pytest.mark.parametrize("ending", READERS)
def test_cleaning_again_works_but_spares_a_table_that_was_edited(lemda, ending):
    lemda(f"clean data/tracks.csv clean.{ending}")
    lemda(f"clean data/tracks.csv clean.{ending}")
    assert "--force" in lemda(f"clean data/tracks.csv clean.{ending} tracks.ids=[a0]", ok=False).err


@pytest.mark.slow
def test_every_file_of_a_run_is_known_as_lemdas(lemda):
    lemda(f"assimilate data/tracks.csv {QUICK} holdout.share=0.5 store.figure=true hydra.run.dir=out")
    lemda("report out")
    lemda("report data/run")
    assert [path for folder in ("out", "data/run") for path in Path(folder).glob("[!.]*") if not is_output(path)] == []
