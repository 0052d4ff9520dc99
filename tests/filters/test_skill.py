"""The skill that the docs promise, and what every filter must survive."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.linalg import solve_continuous_are

from lemda_cli import (
    Eulerian,
    ForecastModel,
    Gridless,
    Lagrangian,
    Multiscale,
    Reduced,
    Request,
    StochasticFlow,
    Tracks,
    learn,
)
from lemda_cli.filters.core.limit import information_limit, mean_field_variance
from lemda_cli.flow.modes import SQUARE, grid_points
from lemda_cli.results.scores import comparable_entropy
from tests.support import case, mean_scores, scores

SMALL = "experiment=eulerian flow.kmax=2 flow.noise=0.1 observe.interval=0.04 time.end=4 time.spinup=1"
MODES = {
    "lagrangian": (Lagrangian(), 30),
    "reduced": (Reduced(), 30),
    "eulerian": (Eulerian((6, 6)), 800),
    "lemda": (Multiscale((3, 3), cutoff=1.5), 800),
    "adaptive": (Multiscale((3, 3), cutoff=1.5, membership="adaptive"), 800),
    "gridless": (Gridless(), 800),
}
every_mode = pytest.mark.parametrize(("method", "count"), MODES.values(), ids=MODES)


def test_the_main_job():
    found = mean_scores("experiment=eulerian_collisions", range(2))
    assert found["corr"] >= 0.85 and found["rmse"] <= 0.55


def test_gridless_reaches_the_information_limit_among_colliding_floes():
    setup = case("experiment=eulerian_collisions seed=1")
    found = scores(setup, Gridless())[0]
    limit = information_limit(setup.model, 2000, [0.01])
    assert limit == pytest.approx(0.246, abs=1e-3)
    assert found["rmse"] < 1.1 * limit
    assert 0.8 < found["error_ratio"] < 1.25
    assert scores(setup, Gridless("diagonal"))[0]["corr"] == pytest.approx(found["corr"], abs=0.005)


def test_lagrangian_error_bars_hold_at_a_long_interval():
    found = mean_scores("experiment=lagrangian observe.interval=0.1", range(3))
    assert found["corr"] > 0.84
    assert 0.85 < found["error_ratio"] < 1.15


def test_reduced_matches_the_full_filter_and_knows_its_own_error():
    setup = case("experiment=reduced observe.interval=0.04 time.end=4")
    full, exact = scores(setup, Lagrangian())
    reduced, posterior = scores(setup)
    assert reduced["corr"] == pytest.approx(full["corr"], abs=0.02)
    ours, theirs = (comparable_entropy(each, setup.model.flow, 0, each.time > 1) for each in (posterior, exact))
    assert ours["relative_entropy_diagonal"] == pytest.approx(theirs["relative_entropy_diagonal"], rel=0.05)
    assert (ours["dispersion_from"], theirs["dispersion_from"]) == ("diagonal", "covariance")
    assert posterior.variance[-1].mean() == pytest.approx(exact.variance[50:].mean(), rel=0.15)
    assert (
        0.8 < mean_scores("experiment=reduced particles.count=20 observe.interval=0.04", range(2))["error_ratio"] < 1.25
    )


@pytest.mark.parametrize(("drag", "phase", "velocity_noise"), [(1, 0, 0), (0.05, 3, 0), (200, -40, 0.3)])
def test_the_predetermined_variance_solves_the_riccati_equation(drag, phase, velocity_noise):
    model = case("experiment=reduced time.end=0.1").model
    model = replace(model, drag=drag, flow=replace(model.flow, damping=0.7, phase=phase))
    tracers = 80 * model.flow.modes.weight[7]
    system = np.array([[-drag, drag], [0, -0.7 + 1j * phase]])
    exact = solve_continuous_are(
        system.conj().T, [[1], [0]], np.diag([velocity_noise**2 / tracers, 0.05**2]), 1e-6 / tracers
    )
    assert mean_field_variance(model, 80, velocity_noise)[7] == pytest.approx(exact[1, 1].real, rel=1e-6)


@pytest.mark.slow
def test_inflation_chosen_by_likelihood_rescues_the_lagrangian_filter():
    setup = case("experiment=lagrangian_collisions")
    none, given, chosen = (scores(setup, Lagrangian(noise))[0] for noise in (0, 0.05, None))
    assert none["error_ratio"] > 1.5 > chosen["error_ratio"] and none["rmse"] > chosen["rmse"]
    assert chosen["corr"] > max(given["corr"] - 0.03, 0.65)


@every_mode
def test_smoothing_lowers_error_and_variance(method, count):
    setup = case(f"{SMALL} particles.count={count}")
    (filtered, forward), (smoothed, backward) = (scores(setup, method, smooth=smooth) for smooth in (False, True))
    assert filtered["corr"] > 0.8
    assert smoothed["rmse"] < filtered["rmse"]
    assert (backward.variance[1:-1].sum(axis=1) < forward.variance[1:-1].sum(axis=1)).all()


def test_a_smoother_short_of_memory_stays_close_to_the_exact_one():
    setup = case(f"{SMALL} particles.count=30")
    exact, bounded = (scores(setup, Lagrangian(), smooth=True, smooth_memory=memory)[1] for memory in (1e9, 8e6))
    assert 0 < np.linalg.norm(bounded.mean - exact.mean) < 0.02 * np.linalg.norm(exact.mean)


@every_mode
def test_a_filter_is_causal(method, count):
    setup = case(f"{SMALL} particles.count={count}")
    early = method.run(Tracks.from_frames(list(setup.tracks)[:30]), setup.model)
    assert_allclose(
        early.mean[:, setup.model.flow.modes.magnitude < 1.5],
        method.run(setup.tracks, setup.model).mean[:30, setup.model.flow.modes.magnitude < 1.5],
        atol=1e-12,
    )


@every_mode
def test_with_a_full_cloud_cover_the_posterior_is_the_prior(method, count):
    setup = case(f"{SMALL} particles.count={count} observe.cloud_cover=1 flow.forcing=[0.1,0]")
    found, posterior = scores(setup, method)
    assert_allclose(posterior.mean, 0.1, atol=1e-12)
    assert_allclose(posterior.variance, 0.005, rtol=1e-9)
    assert found["relative_entropy"] == pytest.approx(0, abs=1e-8)


@every_mode
@pytest.mark.parametrize(
    "words", ["observe.cloud_cover=0.4", "observe.position_error=0.002", "observe.interval=[0.02,0.15,0.05]"]
)
def test_imperfect_observations_keep_skill_and_error_bars(method, count, words):
    found, _ = scores(case(f"{SMALL} particles.count={count} {words}"), method)
    assert found["corr"] > 0.7
    assert 0.4 < found["error_ratio"] < 2


@pytest.mark.parametrize(
    "method", [Lagrangian(), Reduced(), Eulerian(), Multiscale((4, 4), cutoff=2.5), Gridless()], ids=str
)
def test_uncertainty_grows_under_a_cloud_and_shrinks_when_it_passes(method):
    from lemda_cli.experiment.config.build import observer

    count = 100 if isinstance(method, Lagrangian) else 2000
    setup = case(
        f"experiment=eulerian particles.count={count} observe.cloud_cover=0.5 "
        "observe.cloud_size=0.3 observe.interval=0.05 time.end=3.5"
    )
    posterior = method.run(setup.tracks, setup.model, Request(snapshots=(2, 3.5)))
    points = grid_points(SQUARE, (20, 20))
    first, second = (
        np.trace(posterior.velocity_covariance(n, points), axis1=1, axis2=2) for n in sorted(posterior.spread)
    )
    before, after = (observer(setup.config).clouds.hide(time - 0.2, points) for time in (2, 3.5))
    assert (second - first)[after & ~before].mean() > 0 > (second - first)[before & ~after].mean()


@every_mode
@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize(
    "words",
    [
        "particles.count=1",
        "particles.position_noise=1e-7",
        "particles.drag=0.01",
        "particles.drag=1000",
        "flow.noise=0",
        "particles.position_noise=0",
        "time.end=100 observe.interval=5 time.step=0.01",
    ],
)
def test_extremes_end_finite_and_positive(method, count, smooth, words):
    posterior = scores(case(f"{SMALL} particles.count={count} time.end=1 {words}"), method, smooth=smooth)[1]
    assert np.isfinite(posterior.mean).all() and np.isfinite(np.log(posterior.variance)).all()
    assert posterior.log_determinant is None or np.isfinite(posterior.log_determinant).all()
    assert (posterior.variance > 0).all()
    spectrum = np.linalg.eigvalsh(posterior.diagnostics["covariance"].values)
    assert spectrum[0] > -1e-12 * spectrum[-1]


@every_mode
def test_two_tracers_in_one_place(method, count):
    setup = case(f"{SMALL} particles.count=1 particles.position_noise=1e-7")
    twins = Tracks.from_frames(
        frame._replace(ids=np.arange(2), positions=frame.positions[[0, 0]]) for frame in setup.tracks
    )
    posterior = method.run(twins, setup.model)
    assert np.isfinite(posterior.mean).all() and (posterior.variance > 0).all()


@every_mode
def test_shallow_water_is_recovered(method, count):
    setup = case(f"{SMALL} flow=shallow_water particles.count={2 * count} time.end=2")
    assert scores(setup, method)[0]["corr"] > (0.6 if isinstance(method, Multiscale) else 0.75)


@pytest.mark.parametrize(("error", "cover"), [(0, 0), (0.01, 0), (0.003, 0.4)])
def test_a_shorter_interval_never_makes_gridless_worse(error, cover):
    words = f"{SMALL} particles.count=300 time.end=2 observe.position_error={error} observe.cloud_cover={cover}"
    found = [scores(case(f"{words} observe.interval={h}"), Gridless())[0] for h in (0.2, 0.04, 0.004)]
    assert found[0]["rmse"] > found[1]["rmse"] > found[2]["rmse"]
    assert 0.5 < found[2]["error_ratio"] < 1.5


def test_the_contact_allowance_stays_small_with_few_precise_tracers():
    found, posterior = scores(
        case("experiment=lagrangian particles.count=60 particles.position_noise=1e-6 time.end=2 observe.interval=0.02"),
        Gridless(),
    )
    assert posterior.chosen["velocity_noise"] < 0.01 and found["corr"] > 0.95


def test_workers_do_not_change_the_stitched_result():
    setup = case(f"{SMALL} particles.count=800")
    one, two = (
        scores(setup, replace(MODES["lemda"][0], membership="adaptive"), workers=workers)[1] for workers in (1, 2)
    )
    assert_allclose(one.mean, two.mean, atol=1e-12)
    assert_allclose(one.variance, two.variance, rtol=1e-9)


@pytest.mark.parametrize(
    ("tie", "damping", "noise"), [("spectrum", 3, 0.3), ("spectrum", 1 / 3, 0.033), ("none", 3, 0.033)]
)
def test_learning_from_a_start_wrong_by_a_factor_of_three(tie, damping, noise):
    setup = case(f"{SMALL} particles.count=400 time.end=8")
    learned = learn(setup.tracks, ForecastModel(StochasticFlow(setup.model.flow.modes, damping, noise), 1.0, 3e-3), tie)
    assert learned.settled
    assert learned.model.position_noise == pytest.approx(1e-3, rel=0.05)
    assert np.median(learned.model.flow.noise) == pytest.approx(0.1, rel=0.15)
    assert scores(setup, Gridless(), learned.model)[0]["rmse"] < 1.05 * scores(setup, Gridless())[0]["rmse"]


def test_learning_finds_the_phase_and_an_unstated_position_error():
    setup = case(f"{SMALL} particles.count=400 time.end=12 flow.phase=3 observe.position_error=3e-4")
    tracks = Tracks.from_frames(frame._replace(error=0.0) for frame in setup.tracks)
    model = learn(tracks, replace(setup.model, flow=replace(setup.model.flow, phase=0)), "none").model
    assert model.flow.phase.mean() == pytest.approx(3, abs=0.3)
    assert model.position_error == pytest.approx(3e-4, rel=0.1)


@pytest.mark.slow
def test_calibration_beats_an_uncalibrated_model_of_turbulence(lemda):
    from lemda_cli import read_results

    words = "time.step=0.005 flow.step=0.05 store.figure=false"
    for model in ("calibrated", "uncalibrated"):
        lemda(f"run experiment=model_error model={model} {words} hydra.run.dir={model}")
    calibrated, plain = (read_results(name).summary for name in ("calibrated", "uncalibrated"))
    assert calibrated["corr"] > 0.85 and calibrated["rmse"] < plain["rmse"]
    assert calibrated["corr_all"] < calibrated["corr"]
