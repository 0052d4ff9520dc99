import csv
import shutil
import time
from pathlib import Path

import pytest

SMALL = "experiment=eulerian time.end=0.3 store.figure=false"
SWEEP = f"run -m {SMALL} particles.count=100,300 da.grid=4,5x4 seed=0,1"


def rows(folder, name="scores.csv"):
    return list(csv.DictReader(Path(folder, name).read_text().splitlines()))


def finish(process, status=0):
    out, error = process.communicate()
    assert process.returncode == status and "Traceback" not in error, error
    return out, error


@pytest.mark.slow
def test_the_numbers_are_the_same_with_one_worker_with_two_and_alone(lemda, spawn):
    lemda(f"{SWEEP} hydra.launcher.n_jobs=1 hydra.sweep.dir=one")
    finish(spawn(f"{SWEEP} hydra.launcher.n_jobs=2 cache.dir=other hydra.sweep.dir=two"))
    lemda(f"run {SMALL} particles.count=300 da.grid=5x4 seed=1 cache.enabled=false hydra.run.dir=alone")
    assert rows("one") == rows("two")
    assert list(rows("one")[-1].items())[:3] == [("particles.count", "300"), ("da.grid", "5x4"), ("seed", "1")]
    assert float(rows("alone")[0]["rmse"]) == pytest.approx(float(rows("one")[-1]["rmse"]), abs=1e-9)
    assert len(list(Path("cache/truth").glob("*.lemda"))) == 4
    assert float(rows("one", "summary.csv")[0]["corr"]) == pytest.approx(
        sum(float(row["corr"]) for row in rows("one")[:2]) / 2
    )
    assert all(Path("one", name).exists() for name in ("summary.md", "summary.tex", "skill.png", "skill.pdf"))


@pytest.mark.slow
def test_a_killed_sweep_carries_on(lemda, spawn):
    line = f"run -m {SMALL} time.end=1 seed=range(6) hydra.launcher.n_jobs=2"
    process = spawn(f"{line} hydra.sweep.dir=killed")
    while not Path("killed/0/scores.csv").exists():
        assert process.poll() is None
        time.sleep(0.01)
    process.kill()
    process.communicate()  # returns once the workers have gone too
    done = {path: path.stat().st_mtime_ns for path in Path("killed").glob("*/results.h5")}
    assert len(done) < 6
    assert "has not finished" in lemda("report killed").err
    finish(spawn(f"{line} hydra.sweep.dir=killed"))
    lemda(f"{line} hydra.launcher.n_jobs=1 hydra.sweep.dir=whole cache.dir=other")
    assert rows("killed") == rows("whole")
    assert all(path.stat().st_mtime_ns == written for path, written in done.items())


def test_every_failure_is_reported_and_the_rest_tabulated(spawn):
    line = f"run -m {SMALL} particles.count=50 particles.position_noise=1e-3,1e12 seed=0,1 hydra.sweep.dir=out"
    error = finish(spawn(line), status=1)[1]
    assert error.count("non-finite") == 2
    assert "Job 3 (particles.position_noise=" in error
    assert [row["seed"] for row in rows("out")] == ["0", "1"]


def test_one_bad_job_refuses_the_whole_sweep(lemda):
    assert "da.grid=2" in lemda(f"run -m {SMALL} da.grid=6,2 hydra.sweep.dir=out", ok=False).err
    assert not Path("out").exists()


@pytest.mark.slow
def test_a_sweep_through_submitit(spawn):
    pytest.importorskip("submitit")
    finish(spawn(f"run -m {SMALL} particles.count=100,200 hydra/launcher=submitit_local hydra.sweep.dir=out"))
    assert [row["particles.count"] for row in rows("out")] == ["100", "200"]


def test_the_slurm_config_composes(lemda):
    pytest.importorskip("submitit")
    assert "SlurmLauncher" in lemda("run hydra/launcher=slurm --cfg hydra -p hydra.launcher").out


@pytest.mark.slow
def test_a_report_ignores_what_an_earlier_sweep_left_and_needs_only_the_results_files(lemda):
    line = f"run -m {SMALL} particles.count=100 hydra.launcher.n_jobs=1 hydra.sweep.dir=out"
    lemda(f"{line} seed=range(3)")
    lemda(f"{line} da=eulerian,gridless")
    assert [row["da"] for row in rows("out")] == ["eulerian", "gridless"]
    for job in "01":
        Path("bare", job).mkdir(parents=True)
        shutil.copy(f"out/{job}/results.h5", f"bare/{job}")
    lemda("report bare")
    assert rows("bare") == rows("out")


@pytest.mark.slow
def test_a_picture_without_its_results_is_drawn_again(lemda):
    lemda(f"run {SMALL} particles.count=50 store.figure=true hydra.run.dir=out/0")
    Path("out/0/results.h5").unlink()
    of_another_run = Path("out/0/figure.png").read_bytes()
    lemda(f"run -m {SMALL} particles.count=100 store.figure=true hydra.launcher.n_jobs=1 hydra.sweep.dir=out")
    assert Path("out/0/figure.png").read_bytes() != of_another_run


@pytest.mark.slow
def test_a_report_compares_with_a_baseline_and_spares_a_users_picture(lemda):
    Path("out").mkdir()
    Path("out/skill.png").write_text("mine")
    lemda(
        f"run -m {SMALL} particles.count=100 da=eulerian,gridless seed=0,1 hydra.launcher.n_jobs=1 hydra.sweep.dir=out"
    )
    assert "minus gridless" in lemda("report out x=da baseline=gridless").out
    rmse = [float(row["rmse"]) for row in rows("out")]
    eulerian = rows("out", "summary.csv")[0]
    assert float(eulerian["rmse_diff"]) == pytest.approx((rmse[0] - rmse[2] + rmse[1] - rmse[3]) / 2)
    assert float(eulerian["filter_seconds"]) > 0
    assert "minus gridless" in Path("out/summary.md").read_text(encoding="utf-8")
    assert "Give a value of da" in lemda("report out baseline=null", ok=False).err
    assert "need runs that differ" in lemda("report out/0 x=da", ok=False).err
    assert Path("out/skill.png").read_text() == "mine" and Path("out/skill-1.png").exists()
    assert not list(Path("out").glob("summary-*"))
