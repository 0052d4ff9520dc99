"""Wind, the Coriolis force, thickness and a user's force, against closed forms and an ODE solver."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from lemda_cli import LemdaError, Modes, StochasticFlow, balanced_modes
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.wind import BalancedWind
from lemda_cli.particles.discs import Discs
from lemda_cli.particles.physics import Contacts, Particles
from lemda_cli.particles.simulation import Simulation, observation_stops
from lemda_cli.util.arrays import as_real

FLOW = StochasticFlow(balanced_modes(2), 1, 0.3)
SUMS = FourierSums(balanced_modes(1))


def simulation(particles, flow, wind, end, interval, step=1e-3):
    return Simulation(flow, particles, step, observation_stops(end, step, [interval]), 3, wind=wind)


def coast(discs, steps):
    discs.advance(discs.prepare(np.zeros((steps, 8))))


@given(st.floats(0.5, 5), st.floats(-3, 3), st.floats(0.5, 2))
def test_a_lone_floe_in_a_steady_wind_settles_at_the_free_drift(drag, coriolis, thickness):
    floe = Particles(1, drag, 0, coriolis=coriolis, thickness=np.array([thickness]))
    wind = BalancedWind(0, 0, 3, [0.3, 0.4]).linear
    *_, before, after = simulation(floe, replace(FLOW, noise=0), wind, 80, 1, step=1)
    velocity = (after.positions - before.positions)[0] @ [1, 1j]
    turning = np.arctan(coriolis * thickness / drag)
    assert abs(velocity) == pytest.approx(0.5 * np.cos(turning), rel=1e-6)
    assert np.angle(velocity) == pytest.approx(np.arctan2(0.4, 0.3) - turning, abs=1e-6)


@pytest.mark.parametrize("coriolis", [2.0, -0.5])
def test_without_drag_a_floe_runs_in_an_inertial_circle(coriolis):
    discs = Discs(Particles(1, 0.0, 0.0, coriolis=coriolis), SUMS, np.zeros((1, 2)), 0.05, key=0)
    discs.speed[0] = 0.3
    for time in range(1, 15):
        coast(discs, 20)
        circle = 0.3 / coriolis * np.array([np.sin(coriolis * time), np.cos(coriolis * time) - 1])
        assert_allclose(discs.coordinates()[0], circle, atol=1e-12)
        assert np.hypot(*discs.speed[:2, 0]) == pytest.approx(0.3, rel=1e-12)


@pytest.mark.parametrize(("coriolis", "drag_speed"), [(0, None), (1.5, None), (1.5, 0.2)])
def test_floes_follow_their_equation_and_only_the_current_spins_them(coriolis, drag_speed):
    def force(x, v, time):
        return 0.2 * np.sin(x + time) - 0.3 * v

    flow = replace(FLOW, noise=0, forcing=0.1 * np.exp(1j * np.arange(12)), phase=1.5)
    wind = StochasticFlow(balanced_modes(1, background=True), 3, 0, forcing=0.5 * np.exp(2j * np.arange(5)))
    thickness = np.array([0.5, 1, 3])
    floes = Particles(3, 2, 0, None, drag_speed, angle_noise=0.0, coriolis=coriolis, thickness=thickness, force=force)
    first, last = simulation(floes, flow, wind, 1, 1)

    def field(of, x, time):
        return (of.modes.design(x) @ as_real(-of.mean * np.expm1(of.rate * time))).reshape(2, 3).T

    def change(time, state):
        place, speed = state.reshape(2, 3, 3)
        x = place[:, :2]
        v = speed[:, :2]
        slip = field(flow, x, time) + field(wind, x, time) - v
        factor = np.linalg.norm(slip, axis=1, keepdims=True) / drag_speed if drag_speed else 1
        slope = [(field(flow, x + shift, time) - field(flow, x - shift, time)) / 2e-5 for shift in 1e-5 * np.eye(2)]
        spin = (slope[0][:, 1] - slope[1][:, 0]) / 2 - speed[:, 2]
        others = np.c_[coriolis * v[:, ::-1] * [1, -1] + force(x, v, time), np.zeros(3)]
        return np.ravel([speed, 2 / thickness[:, None] * np.c_[factor * slip, spin] + others])

    exact = solve_ivp(change, (0, 1), np.ravel([first.positions, np.zeros((3, 3))]), rtol=1e-8, atol=1e-10)
    assert_allclose(last.positions, exact.y[:9, -1].reshape(3, 3), atol=5e-4)


def test_a_collision_keeps_the_momentum_of_a_thick_and_a_thin_floe():
    floes = Particles(2, 0.0, 0.0, Contacts(0.1, 2e4, 2e4, 0.0), thickness=np.array([1.0, 3.0]))
    discs = Discs(floes, SUMS, np.array([[1.0, 1], [1.21, 1]]), 2e-4, key=0)
    discs.speed[0, 0] = 0.4
    coast(discs, 1000)
    assert_allclose(discs.speed[0], [-0.2, 0.2], atol=1e-4)


def test_a_seed_fixes_the_flow_whatever_the_wind_and_the_wind_whatever_the_flow():
    wind = BalancedWind(1, 0.6, 3, [0, 0]).linear
    tracers = Particles(3, 1, 0)
    calm, windy = (list(simulation(tracers, FLOW, each, 0.3, 0.1))[-1] for each in (None, wind))
    assert_array_equal(calm.amplitude, windy.amplitude)
    assert np.abs(calm.positions - windy.positions).max() > 1e-3
    other = simulation(Particles(5, 2, 0), StochasticFlow(balanced_modes(1), 2, 0.1), wind, 0.3, 0.05)
    assert_array_equal(other.true_wind()[::2], simulation(tracers, FLOW, wind, 0.3, 0.1).true_wind())


def test_the_wind_has_the_speed_and_the_mean_that_its_keys_say():
    wind = BalancedWind(1, 0.6, 3, [0.2, -0.1]).linear
    path = simulation(Particles(1, 1, 0), FLOW, wind, 2000, 0.5, step=0.5).true_wind()
    velocity = as_real(path) @ wind.modes.design(np.array([[1.0, 2.0]])).T
    assert_allclose(velocity.mean(axis=0), [0.2, -0.1], atol=0.025)
    assert np.sqrt(velocity.var(axis=0).sum()) == pytest.approx(0.6, rel=0.03)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_wavenumber_twice_on_one_branch_is_refused(sign):
    modes = FLOW.modes
    again = Modes(sign * modes.index[:1], modes.branch[:1], modes.eigenvector[:1])
    with pytest.raises(LemdaError, match=r"k=\[0, 1\] twice.*with_fields"):
        StochasticFlow(modes.joined(again), 1, 0.1)
