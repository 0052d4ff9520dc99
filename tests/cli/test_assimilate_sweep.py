from pathlib import Path

import pandas as pd
import pytest

from lemda_cli import read_results
from tests.support import write_drifters

SMALL = "tracks.csv map.points=6 store.figure=false"
SWEEP = f"assimilate -m {SMALL} hydra.launcher.n_jobs=1 hydra.sweep.dir=out"


@pytest.fixture(autouse=True)
def tracks():
    write_drifters("tracks.csv", count=12)


@pytest.mark.slow
def test_a_sweep_tabulates_the_scores_of_single_runs_and_carries_on(lemda):
    line = f"{SWEEP} da.fit_rounds=2 holdout.share=0.6 tracks.end=2021-03-02,2021-03-03"
    shown = lemda(line)
    assert "held-out error" in shown.out and "different held-out tracks" in shown.err
    lemda(f"assimilate {SMALL} da.fit_rounds=2 holdout.share=0.6 tracks.end=2021-03-03 hydra.run.dir=alone")
    summary = pd.read_csv("out/summary.csv")
    assert summary.holdout_error[1] == pytest.approx(read_results("alone").summary["holdout_error"], rel=1e-6)
    assert (summary.filter_seconds > 0).all() and Path("out/skill.png").exists() and Path("out/1/flow.nc").exists()

    written = Path("out/0/results.h5").stat().st_mtime_ns
    lemda(line)
    assert Path("out/0/results.h5").stat().st_mtime_ns == written and not list(Path("out").glob("*-1.*"))
    write_drifters("tracks.csv", count=11)
    lemda(line)
    assert Path("out/0/results.h5").stat().st_mtime_ns != written


def test_a_key_of_the_filters_chooses_one_or_is_left_to_it(lemda):
    assert "uses da=gridless" in lemda(f"{SWEEP} flow.kmax=2,3 --check").out
    assert "no effect with da=local" in lemda(f"{SWEEP} da=local,gridless flow.kmax=2 --check").err
    assert "cannot honour flow.kmax" in lemda(f"{SWEEP} da=local flow.kmax=2,3", ok=False).err


def test_a_slip_refuses_the_sweep_and_no_file_is_lost(lemda):
    assert "Add -m" in lemda(f"assimilate {SMALL} seed=0,1", ok=False).err
    assert "In the job holdout.share=2:" in lemda(f"{SWEEP} holdout.share=0.2,2", ok=False).err
    assert not Path("out").exists()
    Path("out/1").mkdir(parents=True)
    Path("out/1/scores.csv").write_text("mine")
    assert "would be lost" in lemda(f"{SWEEP} seed=0,1", ok=False).err
    assert Path("out/1/scores.csv").read_text() == "mine"
