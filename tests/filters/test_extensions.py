"""The paper's future work: forcing in time, the ensemble, chosen tracers, and error bars under model error."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from lemda_cli import Eulerian, Gridless, Lagrangian, Multiscale, Reduced, Request, Tracks, read_results
from lemda_cli.filters.core.limit import information_limit
from lemda_cli.filters.ensemble import Ensemble
from lemda_cli.filters.ensemble.analysis import Analysis, Fields, Transform, gaspari_cohn
from lemda_cli.filters.multiscale import filter as multiscale
from lemda_cli.filters.selection import most_informative
from lemda_cli.flow.modes import balanced_modes, shallow_water_modes
from tests.support import case, mean_scores, scores, write_drifters

SMALL = "experiment=lagrangian flow.kmax=2 time.end=3 observe.interval=0.05"
PLAIN = "holdout.share=0 store.figure=false hydra.run.dir=run"
FORCED = "flow.phase=1 flow.forcing=[0.3,0.1] flow.forcing_period=0.7 flow.forcing_table=[[0,0,0],[1,0.2,-0.1],[2,0,0]]"


def test_a_varying_forcing_drives_the_truth_and_the_tracers_as_the_equations_say():
    setup = case(f"{SMALL} {FORCED} flow.noise=0")

    def rates(t, y):
        forcing = (0.3 + 0.1j) * np.cos(2 * np.pi * t / 0.7) + np.interp(t, [0, 1, 2], [0, 0.2 - 0.1j, 0])
        return [(-1 + 1j) * y[0] + forcing, y[0] - y[1], y[1]]

    exact = solve_ivp(rates, (0, 3), [0j] * 3, t_eval=setup.tracks.times, rtol=1e-9, atol=1e-12).y
    assert_allclose(setup.truth[:, 0], exact[0], atol=1e-5)
    assert_allclose(setup.model.flow.expected(setup.tracks.times)[:, 0], exact[0], atol=1e-4)
    assert_allclose(setup.model.drift(0, 1.5)[:, 0], exact[:, 30], atol=1e-4)


@pytest.mark.parametrize(
    ("method", "count"),
    [
        (Lagrangian(), 8),
        (Reduced(), 8),
        (Gridless(), 8),
        (Ensemble(100), 8),
        (Eulerian(5), 300),
        (Multiscale(3, cutoff=2, tracers_per_cell=2), 300),
    ],
    ids=lambda value: type(value).__name__,
)
def test_every_filter_uses_the_varying_forcing(method, count):
    setup = case(f"{SMALL} {FORCED} particles.count={count}")
    unaware = replace(setup.model, flow=replace(setup.model.flow, varying=None))
    assert scores(setup, method)[0]["rmse"] < 0.9 * scores(setup, method, unaware)[0]["rmse"]


def test_a_forcing_table_is_read_from_a_file_and_an_edit_is_noticed(lemda):
    for name, value in [("a", 0.5), ("b", 1.0)]:
        Path("f.csv").write_text(f"\ufefftime;re;im;k1;k2\r\n0;{value};0.1;-1;0\r\n", encoding="utf-8")
        lemda(f"run {SMALL} flow.noise=0 flow.forcing_table=f.csv store.figure=false hydra.run.dir={name}")
        results = read_results(name)
        assert results.truth[-1, results.modes.find((1, 0))] == pytest.approx((value - 0.1j) * (1 - np.exp(-3)))
    assert "rows of time" in lemda("run flow.forcing_table=[[0,1]]", ok=False).err


@pytest.mark.parametrize("observed", [3, 30])
def test_the_transform_is_the_kalman_update_of_the_sample(observed):
    rng = np.random.default_rng(0)
    members = rng.normal(size=(12, 5))
    design = rng.normal(size=(observed, 5))
    innovation = rng.normal(size=observed)
    members -= members.mean(axis=0)
    prior = np.cov(members.T)
    transform = Transform.of(members @ design.T, innovation)
    spread = design @ prior @ design.T + np.eye(observed)
    gain = np.linalg.solve(spread, design @ prior).T
    after = members + transform.change(members)
    assert_allclose(after.mean(axis=0), gain @ innovation, atol=1e-10)
    assert_allclose(np.cov(after.T), prior - gain @ design @ prior, atol=1e-10)
    assert transform.surprise == pytest.approx(innovation @ np.linalg.solve(spread, innovation))


def test_amplitudes_come_back_from_their_fields():
    modes = shallow_water_modes(2, background=True)
    rng = np.random.default_rng(0)
    amplitudes = rng.normal(size=(3, len(modes), 2)) @ [1, 1j]
    fields = Fields(modes, 3)
    assert_allclose(fields.amplitudes(fields.of(amplitudes)), amplitudes, atol=1e-12)


@pytest.mark.parametrize("members", [4, 30], ids=["by transforms", "in turn"])
@pytest.mark.parametrize("radius", [1.1, 5])
def test_a_tracer_at_a_node_gets_the_kalman_update_from_the_tapered_observations(members, radius):
    rng = np.random.default_rng(0)
    analysis = Analysis(balanced_modes(1), radius)
    places = np.vstack([analysis.spacing / 2, rng.uniform(-9, 9, (14, 2))])
    tracers = rng.normal(size=(members, 4, 15))
    tracers -= tracers.mean(axis=0)
    innovation = rng.normal(size=(2, 15))
    _, change, _ = analysis(np.zeros((members, 4), complex), tracers, places, tracers[:, 2:], innovation)

    taper = np.tile(gaspari_cohn(np.hypot(*((places - places[0] + np.pi) % (2 * np.pi) - np.pi).T) / radius), 2)
    near = taper > 1e-3
    joint = np.cov(np.c_[tracers[..., 0], tracers[:, 2:].reshape(members, -1)[:, near]].T)
    gain = np.linalg.solve(joint[4:, 4:] + np.diag(1 / taper[near]), joint[4:, :4]).T
    assert_allclose(change[..., 0].mean(axis=0), gain @ innovation.ravel()[near], atol=1e-5)
    assert_allclose(np.cov((tracers + change)[..., 0].T), joint[:4, :4] - gain @ joint[4:, :4], atol=1e-5)


def test_both_local_analyses_find_the_same_mean_flow_and_surprise(monkeypatch):
    rng = np.random.default_rng(0)
    flow = rng.normal(size=(12, 12, 2)) @ [1, 1j]
    tracers = rng.normal(size=(12, 4, 9))
    tracers -= tracers.mean(axis=0)
    arguments = flow - flow.mean(axis=0), tracers, rng.uniform(0, 6, (9, 2)), tracers[:, 2:], rng.normal(size=(2, 9))
    in_turn = Analysis(balanced_modes(2), 0.7)(*arguments)
    monkeypatch.setattr("lemda_cli.filters.ensemble.analysis._CROWDED", 0)
    at_once = Analysis(balanced_modes(2), 0.7)(*arguments)
    assert_allclose(in_turn[0].mean(axis=0), at_once[0].mean(axis=0), atol=1e-5)
    assert in_turn[2] == pytest.approx(at_once[2], rel=1e-5)


@pytest.mark.parametrize("words", ["", "observe.position_error=0.002 observe.cloud_cover=0.2"])
def test_the_ensemble_converges_to_the_exact_filter(words):
    setup = case(f"{SMALL} particles.count=12 {words}")
    exact = Lagrangian().run(setup.tracks, setup.model)
    few, many = (scores(setup, Ensemble(members))[1] for members in (16, 300))
    misfit = [np.std(each.mean[20:] - exact.mean[20:]) / np.sqrt(exact.variance[20:].mean()) for each in (few, many)]
    assert misfit[1] < 0.25 and misfit[1] < misfit[0] / 2 < 1
    assert many.variance[20:].mean() == pytest.approx(exact.variance[20:].mean(), rel=0.15)


@pytest.mark.slow
def test_in_turbulence_the_ensemble_wins_and_the_error_bars_of_gridless_hold(lemda):
    words = (
        "run experiment=ensemble flow.resolution=28 flow.spinup=10 model.training_time=60 time.end=4 store.figure=false"
    )
    runs = {
        "ensemble": "da.members=60",
        "wide": "da=gridless flow.kmax=8",
        "narrow": "da=gridless particles.count=1000",
    }
    for name, more in runs.items():
        lemda(f"{words} {more} hydra.run.dir={name}")
    ensemble, wide, narrow = (read_results(name).summary for name in runs)
    assert ensemble["rmse_all"] < 0.9 * wide["rmse_all"] and np.isnan(ensemble["rmse_limit"])
    assert 0.6 < narrow["error_ratio"] < 1.5


def test_eddies_beyond_the_modes_widen_the_error_bars():
    setup = case(
        "experiment=eulerian flow.kmax=4 flow.damping=0.3 flow.noise=0.03 particles.count=300 observe.interval=0.02"
    )
    resolved = np.abs(setup.model.flow.modes.index).max(axis=1) <= 2
    posterior = Gridless().run(setup.tracks, replace(setup.model, flow=setup.model.flow[resolved]))
    error = np.abs(posterior.mean - setup.truth[:, resolved]) ** 2
    assert 0.6 < error[100:].mean() / posterior.variance[100:].mean() < 1.6
    lacking = np.abs(setup.truth[-50:, ~resolved]) ** 2 @ setup.model.flow.modes.weight[~resolved]
    assert posterior.chosen["unresolved_speed"] == pytest.approx(np.sqrt(lacking.mean()), rel=0.25)


@pytest.mark.parametrize("stage", ["large", "small"])
@pytest.mark.slow
def test_an_ensemble_can_be_a_stage_of_the_multiscale_filter(stage):
    setup = case(f"{SMALL} particles.count=300")
    method = Multiscale(3, cutoff=2, tracers_per_cell=2)
    assert (
        scores(setup, replace(method, ensemble_stage=stage, members=100))[0]["rmse"]
        < 1.15 * scores(setup, method)[0]["rmse"]
    )


@pytest.mark.parametrize("words", ["", "observe.count=30", "da.membership=adaptive", "observe.cloud_cover=0.5"])
def test_cells_filtered_together_equal_cells_filtered_alone(monkeypatch, words):
    setup = case(
        f"experiment=lemda flow.kmax=5 flow.slope=1 particles.count=400 da.grid=4 da.cutoff=2 time.end=0.5 {words}"
    )
    together = scores(setup, snapshots=(0.3,))[1]
    monkeypatch.setattr(multiscale, "suits", lambda *given: False)
    alone = scores(setup, snapshots=(0.3,))[1]
    assert_allclose(together.mean, alone.mean, atol=0.01 * alone.mean.std())
    assert_allclose(together.variance, alone.variance, rtol=0.002)
    assert_allclose(together.spread[30], alone.spread[30], atol=0.002 * alone.spread[30].max())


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


@pytest.mark.parametrize(("interval", "error", "smooth"), [(0.2, 0, False), (0.02, 0.003, False), (0.02, 0, True)])
def test_the_information_limit_is_the_variance_of_the_best_filter(interval, error, smooth):
    setup = case(
        f"experiment=eulerian flow.kmax=2 flow.noise=0.02 time.end=4 "
        f"observe.interval={interval} observe.position_error={error}"
    )
    posterior = Gridless().run(setup.tracks, setup.model, Request(smooth))
    weight = setup.model.flow.modes.weight
    middle = posterior.variance[len(posterior.time) * 2 // 3]
    limit = information_limit(replace(setup.model, position_error=error), 2000, [interval], smooth)
    assert limit == pytest.approx(np.sqrt(weight @ middle / (weight @ setup.model.flow.variance)), rel=0.03)


@pytest.mark.parametrize("words", ["", "da.grid=9", "particles.count=3000"])
def test_the_eulerian_noise_suits_any_density(words):
    assert 0.6 < mean_scores(f"experiment=interpolation {words}", range(3))["error_ratio"] < 1.5


def test_a_run_whose_error_bars_fail_says_so(lemda):
    assert (
        "too narrow" in lemda("run experiment=interpolation da.grid=9 da.momentum_noise=0.005 store.figure=false").err
    )


def test_the_likeliest_noise_of_many_floes_is_found_from_a_few(monkeypatch):
    setup = case(
        "experiment=lagrangian_collisions flow.kmax=2 flow.noise=0.1 observe.count=16 time.end=2 observe.interval=0.04"
    )
    searched = scores(setup, Lagrangian("auto"))[1].chosen["velocity_noise"]
    monkeypatch.setattr("lemda_cli.filters.lagrangian._FEW", 3)
    assert scores(setup, Lagrangian("auto"))[1].chosen["velocity_noise"] == pytest.approx(searched, rel=0.1)
