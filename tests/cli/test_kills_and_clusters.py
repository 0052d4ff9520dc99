"""Killed workers, clusters, and whatever else a user's machine does differently."""

import errno
import os
import signal
import sys
import time
from pathlib import Path

import pytest

from lemda_cli import Multiscale, read_results
from lemda_cli.util import compiled

SMALL = "experiment=lagrangian particles.count=5 flow.kmax=1 time.end=0.1"
FRAGILE = """import os, time
from lemda_cli import Gridless
class Fragile(Gridless):
    def __init__(self, fate):
        object.__setattr__(self, "fate", fate)
    def run(self, *given):
        with open(os.environ.get("STARTS", os.devnull), "a") as starts:
            starts.write(str(self.fate))
        if self.fate == 1:
            os.kill(os.getpid(), 9)
        time.sleep(self.fate if self.fate > 5 else 0.3)
        return super().run(*given)
"""


def write_fragile():
    Path("mine/da").mkdir(parents=True)
    Path("mine/fragile.py").write_text(FRAGILE)
    Path("mine/da/fragile.yaml").write_text("_target_: fragile.Fragile\nfate: 0\n")


@pytest.mark.slow
def test_a_job_that_still_runs_is_not_submitted_again_when_another_is_killed(spawn):
    write_fragile()
    words = "da=fragile da.fate=1,12 store.figure=false hydra/launcher=submitit_local hydra.sweep.dir=out"
    settings = {"STARTS": str(Path("starts").absolute())}
    error = spawn(f"run -m --config-dir mine {SMALL} {words}", settings).communicate()[1]
    assert "Job 0 (da.fate=1) failed" in error
    assert Path("starts").read_text().count("12") == 1 and read_results("out/1").config["da.fate"] == 12


@pytest.mark.slow
def test_the_other_jobs_finish_when_one_is_killed(spawn):
    write_fragile()
    words = "da=fragile da.fate=range(5) store.figure=false hydra.launcher.n_jobs=2 hydra.sweep.dir=out"
    error = spawn(f"run -m --config-dir mine {SMALL} {words}").communicate()[1]
    assert error.count("failed.") == 1 and "Job 1 (da.fate=1) failed. Its process was killed" in error
    assert [read_results(f"out/{n}").config["da.fate"] for n in (0, 2, 3, 4)] == [0, 2, 3, 4]


def test_jobs_are_launched_in_batches(lemda, monkeypatch):
    from hydra_plugins.hydra_joblib_launcher import _core

    batches, launch = [], _core.launch

    def spy(launcher, job_overrides, initial_job_idx):
        batches.append((initial_job_idx, len(job_overrides)))
        return launch(launcher, job_overrides, initial_job_idx)

    monkeypatch.setattr(_core, "launch", spy)
    lemda(f"run -m {SMALL} seed=range(3) store.figure=false hydra.launcher.n_jobs=1 hydra.sweeper.max_batch_size=2")
    assert batches == [(0, 2), (2, 1)]


def test_memory_is_checked_against_what_slurm_grants(lemda):
    error = lemda(
        "run -m particles=tracers particles.count=9000000 hydra/launcher=slurm hydra.launcher.mem_gb=1", ok=False
    ).err
    assert "mem_gb grants 1.1 GB" in error


def test_ctrl_c_cancels_the_array(spawn):
    Path("bin").mkdir()
    scripts = {"sbatch": "echo Submitted batch job 77", "srun": "", "sacct": "", "scancel": 'echo "$@" > cancelled'}
    for name, text in scripts.items():
        Path("bin", name).write_text(f"#!/bin/sh\n{text}\n")
        Path("bin", name).chmod(0o755)
    path = {"PATH": f"{Path('bin').absolute()}:{os.environ['PATH']}"}
    process = spawn(
        f"run -m {SMALL} seed=0,1 hydra/launcher=slurm hydra.sweep.dir=out",
        path,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    )
    while not list(Path().glob("out/.submitit/77_1/*")):
        assert process.poll() is None, process.communicate()
        time.sleep(0.05)
    process.send_signal(signal.SIGINT)
    process.communicate()
    assert Path("cancelled").read_text().split() == ["77"]


@pytest.mark.skipif(sys.platform == "win32", reason="needs flock")
def test_a_file_system_without_locks(lemda, monkeypatch):
    import fcntl

    lemda(f"run {SMALL} store.figure=false hydra.run.dir=out")
    with Path("out/results.h5").open("rb") as file:  # HDF5's own lock would fail on this one
        fcntl.flock(file, fcntl.LOCK_EX)
        assert read_results("out", verify=True).mean.shape == (11, 4)

    def refuse(*given):
        raise OSError(errno.ENOLCK, "No locks available")

    monkeypatch.setattr(fcntl, "flock", refuse)
    lemda(f"run {SMALL} seed=1 store.figure=false")
    assert "reused" in lemda(f"run {SMALL} seed=1 store.figure=false").out


@pytest.mark.slow
def test_a_notebooks_backend_a_matplotlibrc_and_cp1252(spawn):
    Path("matplotlibrc").write_text("text.usetex: True\nfont.family: Nonesuch\n")
    env = {"MPLBACKEND": "module://matplotlib_inline.backend_inline", "PYTHONIOENCODING": "cp1252"}
    for line in (f"run {SMALL} hydra.run.dir=out", "report out", "run --help", "list"):
        process = spawn(line, env, errors="replace")
        assert "Traceback" not in process.communicate()[1] and process.returncode == 0
        assert Path("out/figure.png").exists() and Path("out/figure.pdf").exists()


def test_compiled_code_is_keyed_to_its_source_wherever_it_is_kept(monkeypatch):
    Path("file").touch()
    monkeypatch.setenv("NUMBA_CACHE_DIR", "theirs")
    before = compiled.folder.__wrapped__()
    monkeypatch.setattr(compiled, "code_digest", lambda *places: "upgraded")
    assert before != compiled.folder.__wrapped__() and Path(before).parent == Path("theirs")

    for name in ("NUMBA_CACHE_DIR", "LEMDA_CACHE_DIR"):
        monkeypatch.setenv(name, "file/none")
    monkeypatch.setattr("platformdirs.user_cache_path", lambda name: Path("file/none"))
    monkeypatch.setattr(compiled, "PACKAGE", Path("file"))
    monkeypatch.setattr(compiled, "folder", compiled.folder.__wrapped__)
    assert compiled.folder() == "" and compiled.compiler()(lambda x: x + 1)(1) == 2


def test_auto_is_a_noise_in_python_too():
    assert Multiscale(velocity_noise="auto").velocity_noise == "auto"


@pytest.mark.slow
def test_a_killed_job_spares_its_sweep_with_one_worker_too(spawn):
    write_fragile()
    words = "da=fragile da.fate=1,0 store.figure=false hydra.sweep.dir=out"
    error = spawn(f"run -m --config-dir mine {SMALL} {words}", {"OMP_NUM_THREADS": "1"}).communicate()[1]
    assert "Job 0 (da.fate=1) failed" in error and read_results("out/1").config["da.fate"] == 0


@pytest.mark.slow
def test_a_sweep_does_not_take_over_workers_that_were_started_in_another_folder(lemda, monkeypatch):
    from joblib import Parallel, delayed

    Parallel(2, max_nbytes=None)(delayed(os.getcwd)() for _ in range(4))  # as the multiscale filter leaves them
    Path("other").mkdir()
    monkeypatch.chdir("other")
    lemda(f"run -m {SMALL} seed=0,1 store.figure=false hydra.launcher.n_jobs=2 hydra.sweep.dir=out")
    assert read_results("out/1").config["seed"] == 1
