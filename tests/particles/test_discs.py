"""Floes of mixed sizes, and spin."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import SQUARE, balanced_modes
from lemda_cli.particles.discs import Discs
from lemda_cli.particles.physics import Contacts, Particles, power_law_radii
from lemda_cli.particles.placement import place
from lemda_cli.particles.swarm import Swarm
from lemda_cli.tracks.pairs import close_pairs
from lemda_cli.util.arrays import as_real

SUMS = FourierSums(balanced_modes(1))


def advance(discs, steps, state=(0.0,) * 8):
    discs.advance(discs.prepare(np.tile(state, (steps, 1))))


@given(
    st.integers(0, 2**32),
    st.sampled_from([2, 9, 300]),
    st.floats(0.01, 0.1),
    st.sampled_from([1, 10]),
    st.floats(0, 0.3),
)
def test_close_pairs_are_those_of_a_full_search(seed, count, smallest, ratio, margin):
    rng = np.random.default_rng(seed)
    positions = rng.uniform(-9, 9, (count, 2))
    radii = smallest * rng.uniform(1, ratio, count)
    apart = np.linalg.norm((positions[:, None] - positions + np.pi) % (2 * np.pi) - np.pi, axis=-1)
    expected = np.argwhere(np.triu(apart < radii[:, None] + radii + margin, 1))
    assert sorted(np.sort(close_pairs(positions, radii, SQUARE, margin)).tolist()) == expected.tolist()


@pytest.mark.parametrize("exponent", [1, 2.5])
def test_radii_follow_the_power_law_and_start_apart(exponent):
    radii = power_law_radii(400, 0.03, 0.3, exponent)
    counts, edges = np.histogram(power_law_radii(100_000, 0.03, 0.3, exponent), np.geomspace(0.03, 0.3, 6))
    assert np.polyfit(np.log(edges[1:]), np.log(counts / np.diff(edges)), 1)[0] == pytest.approx(-exponent, abs=0.01)
    radii *= np.sqrt(0.78 * 4 * np.pi / np.sum(radii**2))
    floes = Particles(400, 1, 0, Contacts(0.1, 1, 1, 0), mixed_radii=radii)
    assert not len(close_pairs(place(floes, SQUARE, np.random.default_rng(0)), radii, SQUARE))


@given(st.integers(0, 2**32))
def test_collisions_conserve_momentum_and_angular_momentum_and_add_no_energy(seed):
    rng = np.random.default_rng(seed)
    radii = rng.uniform(0.05, 0.25, 5)
    angles = np.arange(5) * 2 * np.pi / 5
    around = 0.5 * np.c_[np.cos(angles), np.sin(angles)]
    floes = Particles(5, 0.0, 0.0, Contacts(0.15, 2e3, 2e3, 0.4), mixed_radii=radii, angle_noise=0.0)
    discs = Discs(floes, SUMS, np.pi + around, 5e-4, key=0)
    discs.speed[:] = np.r_[-around.T + rng.normal(0, 0.05, (2, 5)), rng.normal(0, 3, (1, 5))]

    def totals():
        x, y, _ = discs.place
        px, py, spin = discs.inertia * discs.speed
        return (
            [px.sum(), py.sum(), np.sum(x * py - y * px + spin)],
            np.sum(discs.inertia * discs.speed**2),
            discs.speed[2].copy(),
        )

    momenta, energy, spins = totals()
    advance(discs, 3000)
    assert_allclose(totals()[0], momenta, atol=1e-10)
    assert totals()[1] < energy and np.abs(totals()[2] - spins).max() > 0.01


def test_a_lone_floe_in_a_steady_vortex_spins_at_half_its_vorticity():
    state = as_real(np.isin(np.arange(4), [SUMS.modes.find((1, 0)), SUMS.modes.find((0, 1))]) * 0.3)
    discs = Discs(Particles(1, 2.0, 0.0, angle_noise=0.0), SUMS, np.zeros((1, 2)), 0.01, key=0)
    advance(discs, 100, state)
    (_, v), (u, _) = SUMS.velocity(state, 1e-5 * np.eye(2)) / 1e-5
    assert discs.speed[2, 0] == pytest.approx((v - u) / 2 * (1 - np.exp(-2)), rel=1e-6) and abs(v - u) > 0.1
    assert discs.coordinates()[0, 2] == pytest.approx((v - u) / 2 * (1 - (1 - np.exp(-2)) / 2), rel=1e-6)


@pytest.mark.parametrize("drag_speed", [None, 0.2])
def test_equal_discs_move_as_the_swarm_does(drag_speed):
    floes = Particles(200, 1.0, 0.0, Contacts(0.205, 2e3, 2e3, 0.2), drag_speed)
    state = np.linspace(-0.3, 0.3, 8)
    start = place(floes, SQUARE, np.random.default_rng(0))
    both = [kind(floes, SUMS, start, 1e-3, key=0) for kind in (Swarm, Discs)]
    for discs in both:
        advance(discs, 700, state)
    assert both[0].forces()[0] > 0.1
    assert_allclose(both[1].coordinates(), both[0].coordinates(), atol=1e-8)
