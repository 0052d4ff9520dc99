import csv
import resource
import signal
from pathlib import Path

import pytest
from numpy.testing import assert_allclose, assert_array_equal
from PIL import Image

from lemda_cli import read_results


def test_a_run_prints_its_scores_and_writes_its_files(lemda):
    shown = lemda("run time.end=2 time.spinup=1.5 hydra.run.dir=out").out
    assert {path.name for path in Path("out").iterdir()} == {
        ".hydra",
        "results.h5",
        "scores.csv",
        "figure.png",
        "figure.pdf",
    }
    (row,) = csv.DictReader(Path("out/scores.csv").read_text().splitlines())
    assert f"{float(row['corr']):.3f}" in shown and "contacts per floe" in shown
    assert float(row["relative_entropy"]) == pytest.approx(float(row["signal"]) + float(row["dispersion"]))
    assert float(row["rmse_no_data"]) == 1 and float(row["contacts_per_floe"]) > 0


def test_the_thread_count_does_not_change_the_numbers(spawn):
    for threads in "12":
        words = (
            "run particles.count=20000 particles.radius=0.02 flow.noise=0.2 time.end=0.3 "
            f"store.figure=false cache.enabled=false threads={threads}"
        )
        assert spawn(f"{words} hydra.run.dir={threads}", {"OPENBLAS_NUM_THREADS": threads}).wait() == 0
    one, two = read_results("1"), read_results("2")
    assert_array_equal(one["tracks/position"], two["tracks/position"])
    assert_allclose(one.mean, two.mean, atol=1e-9)


@pytest.mark.parametrize("how", [signal.SIGINT, signal.SIGKILL, "full disk"])
@pytest.mark.slow
def test_an_interrupted_run_leaves_earlier_results_intact(lemda, spawn, how):
    lemda("run time.end=0.1 store.figure=false hydra.run.dir=out")
    before = Path("out/results.h5").read_bytes()

    def limits():
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # a background shell ignores it
        if how == "full disk":
            resource.setrlimit(resource.RLIMIT_FSIZE, (2 << 20, 2 << 20))

    process = spawn(f"run time.end={2 if how == 'full disk' else 50} hydra.run.dir=out", preexec_fn=limits)
    if how != "full disk":
        assert "Simulating" in process.stderr.readline()
        process.send_signal(how)
    error = process.communicate()[1]
    assert process.returncode != 0 and "Traceback" not in error
    assert how != "full disk" or "Cannot write out/results.h5" in error
    assert Path("out/results.h5").read_bytes() == before


def test_a_film_of_a_run_that_kept_no_tracks(lemda):
    lemda(
        "run experiment=lagrangian time.end=0.3 observe.interval=0.1 "
        "store.tracks=false store.figure=false hydra.run.dir=out"
    )
    lemda("report out --animate")
    assert Image.open("out/film.gif").n_frames == 4


@pytest.mark.parametrize(
    "words",
    ["flow.noise=0", "observe.cloud_cover=1", "da=lemda da.grid=3 da.cutoff=2", "flow.kmax=1 store.snapshots=[0]"],
)
def test_unusual_runs_still_draw_their_figure(lemda, words):
    lemda(f"run particles.count=100 time.end=0.1 {words} hydra.run.dir=out")
    assert Path("out/figure.pdf").stat().st_size > 10_000
