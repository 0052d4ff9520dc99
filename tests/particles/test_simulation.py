from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from scipy.integrate import solve_ivp
from scipy.spatial import KDTree

from lemda_cli.flow.modes import balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.particles.barrier import abandon, new_gate, wait_for_all
from lemda_cli.particles.physics import Contacts, Particles
from lemda_cli.particles.placement import place
from lemda_cli.particles.simulation import Simulation, observation_stops
from lemda_cli.util.arrays import as_real
from lemda_cli.util.errors import LemdaError

FLOW = StochasticFlow(balanced_modes(2), 1, 0.3)


def states(particles, flow=FLOW, end=0.3, intervals=(0.1,), **more):
    return list(Simulation(flow, particles, 1e-3, observation_stops(end, 1e-3, list(intervals)), 3, **more))


@pytest.mark.parametrize(("drag", "drag_speed"), [(0.01, None), (1, None), (1000, None), (2, 0.2)])
def test_tracers_follow_the_drag_equation(drag, drag_speed):
    flow = replace(FLOW, noise=0, forcing=0.1 * np.exp(1j * np.arange(12)), phase=1.5)
    first, last = states(Particles(4, drag, 0, drag_speed=drag_speed), flow, 1, [1])

    def change(time, state):
        x, v = state.reshape(2, 4, 2)
        slip = (flow.modes.design(x) @ as_real(-flow.mean * np.expm1(flow.rate * time))).reshape(2, 4).T - v
        factor = np.linalg.norm(slip, axis=1, keepdims=True) / drag_speed if drag_speed else 1
        return np.ravel([v, drag * factor * slip])

    exact = solve_ivp(change, (0, 1), np.ravel([first.positions, np.zeros((4, 2))]), "LSODA", rtol=1e-10, atol=1e-12)
    assert_allclose(
        last.positions - first.positions, exact.y[:8, -1].reshape(4, 2) - first.positions, rtol=2e-3, atol=1e-7
    )


def test_position_noise_is_white_and_gaussian_at_every_step():
    positions = [each.positions for each in states(Particles(5000, 1, 0.5), replace(FLOW, noise=0), 0.004, [1e-3])]
    kicks = np.diff(positions, axis=0) / (0.5 * np.sqrt(1e-3))
    assert stats.kstest(kicks.ravel(), "norm").pvalue > 0.01
    series = np.vstack([kicks[..., 0], kicks[..., 1], np.roll(kicks[..., 0], 1, axis=1)])
    assert_allclose(np.corrcoef(series), np.eye(12), atol=0.06)


def test_the_thread_count_changes_no_bit():
    particles = Particles(31_000, 1, 1e-3, Contacts(0.0175, 2e4, 2e4, 0.2))
    one, three = (states(particles, replace(FLOW, noise=1.0), threads=threads)[-1] for threads in (1, 3))
    assert one.forces[0] > 0.05
    assert_array_equal(one.positions, three.positions)


def test_a_seed_fixes_the_flow_whatever_the_particles_and_the_truth_whatever_the_interval():
    floes = Particles(300, 1, 1e-3, Contacts(0.15, 2e4, 2e4, 0.2))
    even = states(floes)
    uneven = states(floes, intervals=[0.007, 0.023])
    other = states(Particles(3, 5, 0.1))
    assert_array_equal(even[-1].positions, uneven[-1].positions)
    assert_array_equal(even[-1].amplitude, other[-1].amplitude)
    assert [each.time for each in uneven[:4]] == [0, 0.007, 0.03, 0.037]


def test_a_run_that_goes_non_finite_says_when():
    with pytest.raises(LemdaError, match=r"non-finite.*t = 0\.1\."):
        states(Particles(50, 1, 0, Contacts(0.1, 2e4, 2e4, 0.2)), replace(FLOW, noise=1e100))


def test_a_thread_that_waits_for_an_interrupted_one_is_released():
    gate = new_gate()
    with ThreadPoolExecutor(1) as pool:
        waiting = pool.submit(wait_for_all, gate, 2)
        assert wait_for_all(gate, 2) and waiting.result()
        waiting = pool.submit(wait_for_all, gate, 2)
        abandon(gate)
        assert not waiting.result(60)


def test_the_start_can_be_a_lattice_or_random_for_any_particles():
    domain = (2 * np.pi, 2 * np.pi)
    tracers = place(Particles(49, 1.0, 0.0, start="lattice"), domain, np.random.default_rng(0))
    floes = place(Particles(49, 1.0, 0.0, Contacts(0.3, 1, 1, 0), start="random"), domain, np.random.default_rng(0))
    nearest = [KDTree(each, boxsize=domain).query(each, 2)[0][:, 1] for each in (tracers, floes)]
    assert np.allclose(nearest[0], 2 * np.pi / 7)
    assert nearest[1].min() > 0.6 and np.ptp(nearest[1]) > 0.1
