"""The ensemble filter, against the exact Kalman update."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lemda_cli import Lagrangian, Multiscale, read_results
from lemda_cli.filters.ensemble import Ensemble
from lemda_cli.filters.ensemble.analysis import Analysis, Fields, Transform, gaspari_cohn
from lemda_cli.flow.modes import balanced_modes, shallow_water_modes
from tests.support import case, scores

SMALL = "experiment=lagrangian flow.kmax=2 time.end=3 observe.interval=0.05"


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
    assert transform.chi_square == pytest.approx(innovation @ np.linalg.solve(spread, innovation))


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


def test_both_local_analyses_find_the_same_mean_flow_and_chi_square(monkeypatch):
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


@pytest.mark.parametrize("stage", ["large", "small"])
@pytest.mark.slow
def test_an_ensemble_can_be_a_stage_of_the_multiscale_filter(stage):
    setup = case(f"{SMALL} particles.count=300")
    method = Multiscale(3, cutoff=2, tracers_per_cell=2)
    assert (
        scores(setup, replace(method, ensemble_stage=stage, members=100))[0]["rmse"]
        < 1.15 * scores(setup, method)[0]["rmse"]
    )
