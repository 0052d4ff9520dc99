"""Tracers and releases that are chosen by their information."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lemda_cli import Lagrangian, Tracks
from lemda_cli.filters.selection import most_informative
from tests.support import case, mean_scores, write_drifters

SMALL = "experiment=lagrangian flow.kmax=2 time.end=3 observe.interval=0.05"

PLAIN = "holdout.share=0 store.figure=false hydra.run.dir=run"


def test_the_greedy_choice_is_the_best_single_step_each_time():
    rng = np.random.default_rng(0)
    seen = rng.normal(size=(2, 15, 6))
    metric = np.diag(rng.random(6))
    chosen, gains, left = most_informative(seen, metric, 0.5, 3)

    def after(rows):
        design = seen[:, rows].reshape(-1, 6)
        return np.linalg.inv(np.eye(6) + design.T @ design / 0.5)

    for n in range(3):
        traces = [np.inf if new in chosen[:n] else np.trace(metric @ after([*chosen[:n], new])) for new in range(15)]
        assert chosen[n] == np.argmin(traces) and np.trace(metric) - gains[: n + 1].sum() == pytest.approx(min(traces))
    assert_allclose(left, after(chosen), atol=1e-12)


def test_informative_tracers_beat_random_ones_and_are_chosen_from_the_past():
    words = f"{SMALL} particles.count=300 observe.count=12"
    chosen, random = (
        mean_scores(f"{words} observe.select={how}", range(3))["rmse"] for how in ("informative", "random")
    )
    assert chosen < 0.93 * random
    whole, cut = (case(f"{words} observe.select=informative time.end={end}").tracks for end in (3, 1.5))
    assert all(np.array_equal(a.ids, b.ids) and len(a.ids) == 12 for a, b in zip(whole, cut))


@pytest.mark.slow
def test_drifters_released_where_launch_says_beat_random_releases(lemda):
    errors = []
    for seed in range(3):
        setup = case(f"{SMALL} particles.count=600 time.end=2.6 seed={seed}")
        rows = [
            pd.DataFrame({"id": range(6), "time": frame.time, "x": frame.positions[:6, 0], "y": frame.positions[:6, 1]})
            for frame in list(setup.tracks)[:21]
        ]
        pd.concat(rows).to_csv("past.csv", index=False)
        lemda(f"assimilate past.csv tracks.frame=model da=lagrangian flow.kmax=2 {PLAIN}")
        lemda("launch run count=6")
        places = pd.read_csv("run/launch.csv")[["x", "y"]].to_numpy()
        at = list(setup.tracks)[20].positions
        advised = np.linalg.norm((at - places[:, None] + np.pi) % (2 * np.pi) - np.pi, axis=-1).argmin(axis=1)

        def error(added, setup=setup):
            frames = (
                each.subset((each.ids < 6) | (np.isin(each.ids, added) & (each.time >= 1))) for each in setup.tracks
            )
            return np.mean(
                np.abs(Lagrangian().run(Tracks.from_frames(frames), setup.model).mean - setup.truth)[26:] ** 2
            )

        errors.append([error(advised), np.mean([error(np.arange(6) + 6 * n) for n in range(1, 7)])])
    assert np.divide(*np.mean(errors, axis=0)) < 0.9 and Path("run/launch.png").exists()


def test_launch_on_the_earth_fills_the_gap_between_the_tracks(lemda):
    plane = write_drifters("a.csv", (-25, 50), count=40)
    table = pd.read_csv("a.csv")
    table[table.groupby("id").lon.transform("max") < -25].to_csv("a.csv", index=False)
    lemda(f"assimilate a.csv map.box=-26.5,-23.5,49,51 map.points=10 da.fit_rounds=20 {PLAIN}")
    assert "%" in lemda("launch run count=3").out
    plan = pd.read_csv("run/launch.csv")
    assert plane(plan.lon[0], plan.lat[0])[0] > 0 and plan.gain[0] > plan.gain[2] > 0 and plan.total_gain[2] < 1
