"""Forcing that varies in time."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from lemda_cli import Eulerian, Gridless, Lagrangian, Multiscale, Reduced, read_results
from lemda_cli.filters.ensemble import Ensemble
from tests.support import case, scores

SMALL = "experiment=lagrangian flow.kmax=2 time.end=3 observe.interval=0.05"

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
