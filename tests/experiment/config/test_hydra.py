"""What Hydra's users expect of it."""

import dataclasses
import os
import re
import subprocess
import sys
from pathlib import Path

import pandas as pd
import pytest
import yaml
from numpy.testing import assert_allclose

import lemda_cli
from lemda_cli import read_results
from lemda_cli.experiment.config.catalogue import GROUPS, conf_choices, defaults_of, descriptions, targets
from lemda_cli.experiment.config.compose import Composer

SMALL = "experiment=eulerian particles.count=100 time.end=0.1 store.figure=false"
SWEEP = f"run -m {SMALL} hydra.launcher.n_jobs=1"


@pytest.mark.parametrize("name", ["run", "floes", "sweep/1"])
def test_a_run_that_the_release_saved_runs_again(lemda, root, name):
    saved = root / "tests/release/054b23b" / name
    lemda("run --config-name config hydra.run.dir=out --config-path", saved / ".hydra")
    assert_allclose(read_results("out").mean, read_results(saved).mean, atol=1e-9)


@pytest.mark.slow
def test_a_saved_job_runs_again_with_its_number_and_takes_overrides(lemda):
    lemda(f"{SWEEP} da=lemda da.cutoff=2 da.grid=3,4 seed=${{hydra:job.num}} hydra.sweep.dir=out")
    assert [read_results(f"out/{job}").config["seed"] for job in "01"] == [0, 1]
    assert len(pd.read_csv("out/scores.csv")) == 2
    again = "run --config-path out/1/.hydra --config-name config"
    lemda(f"{again} cache.enabled=false threads=1 hydra.run.dir=again")
    assert_allclose(read_results("again").mean, read_results("out/1").mean, atol=1e-9)
    assert "grid: 5" in lemda(f"{again} da.grid=5 --cfg job").out
    assert "saved config" in lemda(f"{again} da=gridless", ok=False).err


@pytest.mark.slow
def test_a_sweep_takes_no_value_of_hydras_from_an_earlier_one(lemda):
    lemda(f"{SWEEP} seed=3,4 hydra.sweep.dir=earlier")
    lemda(f"{SWEEP} da.grid=3,4 seed=${{hydra:job.num}} hydra.sweep.dir=out")
    assert len(pd.read_csv("out/scores.csv")) == 2


@pytest.mark.parametrize(("place", "report"), [("out/${seed}", "out"), ("out_${seed}", "out_0")])
@pytest.mark.slow
def test_the_sweeps_folder_may_depend_on_the_job(lemda, place, report):
    lemda(f"{SWEEP} seed=0,1 hydra.sweep.dir={place}")
    assert list(pd.read_csv(f"{report}/scores.csv").seed) == [0, 1]
    assert read_results(place.replace("${seed}", "1") + "/1").config["seed"] == 1
    assert "finished" not in lemda(f"report {report}").err


@pytest.mark.slow
def test_a_key_of_another_choice_still_names_a_folder(lemda):
    lemda(f"{SWEEP} da=gridless,eulerian da.grid=5 hydra.sweep.dir=out hydra.sweep.subdir=${{da.name}}_${{da.grid}}")
    assert Path("out/gridless_5/results.h5").exists()


def test_cfg_job_shows_the_keys_of_the_chosen_run_and_can_be_run(lemda):
    text = lemda(f"run {SMALL} da=gridless --cfg job").out
    shown = yaml.safe_load(text)
    assert "covariance" in shown["da"] and "grid" not in shown["da"] and "resolution" not in shown["flow"]
    Path("saved.yaml").write_text(text)
    assert "da=gridless, 100 tracers" in lemda("run --config-path . --config-name saved").out


def test_callbacks_are_called(lemda):
    callback = "+hydra.callbacks.own._target_=hydra.experimental.callbacks.PickleJobInfoCallback"
    lemda(f"run {SMALL} {callback} hydra.run.dir=out")
    assert Path("out/.hydra/config.pickle").exists()


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("lemda ass", "assimilate"),
        ("lemda run exp", "experiment="),
        ("lemda run -m seed=0,1 da=gr", "da=gridless"),
        ("lemda run da=lemda da.cut", "da.cutoff="),
        ("lemda assimilate a.csv --check tracks.sta", "tracks.start="),
        ("lemda figure clou", "clouds"),
        ("lemda report --an", "--animate"),
    ],
)
def test_tab_completion_in_bash(line, offered):
    script = f"""eval "$(lemda --shell-completion install=bash)"
        COMP_LINE='{line}' COMP_POINT={len(line)} COMP_CWORD={len(line.split()) - 1}
        hydra_bash_completion; echo "${{COMPREPLY[@]}}" """
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(["bash", "-c", script], capture_output=True, text=True, env={**os.environ, "PATH": path})
    assert done.stdout.split() == [offered], done.stderr


@pytest.mark.parametrize("name", conf_choices("da"))
def test_a_filters_defaults_are_the_same_from_python(name):
    built = Composer().job(["experiment=eulerian", f"da={name}"]).config.choices["da"].part
    plain = {key: None if value == "auto" else value for key, value in dataclasses.asdict(built).items()}
    assert {
        key: None if value == "auto" else value for key, value in dataclasses.asdict(type(built)()).items()
    } == plain


def test_no_private_module_of_hydra_is_imported():
    assert not [
        path for path in Path(lemda_cli.__file__).parent.rglob("*.py") if "hydra._internal" in path.read_text("utf-8")
    ]


def test_every_key_of_a_built_in_choice_is_described():
    for group in GROUPS:
        for name, target in targets(group).items():
            about = descriptions(group, name)
            assert [key for key in defaults_of(group, target) or {} if not about[f"{group}.{key}"]] == [], name


def test_a_simulation_shows_no_key_of_real_tracks_and_its_help_is_short(lemda):
    assert not re.search(r"^(tracks|map|holdout|background):|file:", lemda("run --cfg job").out, re.MULTILINE)
    assert "map:" in lemda("run experiment=network --cfg job").out
    text = lemda("run --help").out
    assert len(text.splitlines()) < 70 and re.search(r"particles.count=2000 +L, the number", text)


def test_the_list_has_a_users_own_choices(lemda):
    Path("mine/da").mkdir(parents=True)
    Path("mine/da/quick.yaml").write_text("# My filter.\n_target_: quick.Quick")
    assert re.search(r"da=quick +My filter", lemda("list --config-dir mine").out)
