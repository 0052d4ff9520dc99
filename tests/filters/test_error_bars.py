"""Error bars and estimated noise, also where the model is wrong."""

from dataclasses import replace

import numpy as np
import pytest

from lemda_cli import Gridless, Lagrangian, Request
from lemda_cli.filters.core.limit import information_limit
from tests.support import case, mean_scores, scores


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
