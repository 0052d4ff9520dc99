import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.spatial import KDTree

from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import SQUARE, balanced_modes
from lemda_cli.particles.physics import Contacts, Particles
from lemda_cli.particles.placement import place
from lemda_cli.particles.swarm import Swarm
from lemda_cli.util.errors import LemdaError

SUMS = FourierSums(balanced_modes(1))
SIDE = 2 * np.pi


def swarm(positions, velocities, contacts, step=1e-5):
    """Floes in empty space: no flow, drag or noise."""
    floes = Swarm(Particles(len(positions), 0.0, 0.0, contacts), SUMS, np.array(positions, float), step, key=0)
    floes.work.state[2:] = np.transpose(velocities)
    return floes


def advance(floes, steps):
    floes.advance(np.zeros((steps, *SUMS.table_shape)))
    return floes.by_id(floes.work.state[2:])


def all_pairs(x, v, contacts):
    apart = (x[None] - x[:, None] + np.pi) % SIDE - np.pi
    distance = np.linalg.norm(apart, axis=-1, keepdims=True) + 9 * np.eye(len(x))[..., None]
    normal = apart / distance
    chord = np.sqrt(np.maximum(4 * contacts.radius**2 - distance**2, 0))
    tangent = normal[..., ::-1] * [-1, 1]
    push = chord * contacts.young_modulus * (distance - 2 * contacts.radius)
    slip = np.sum((v[None] - v[:, None]) * tangent, axis=-1, keepdims=True)
    rub = np.sign(slip) * np.minimum(chord * contacts.shear_modulus * np.abs(slip), contacts.friction * np.abs(push))
    return np.sum(push * normal + rub * tangent, axis=1)


@given(st.integers(0, 2**32), st.sampled_from([2, 7, 40, 300, 700]), st.floats(0.02, 0.5), st.integers(0, 60))
def test_forces_equal_the_sum_over_all_pairs(seed, count, radius, steps):
    """Also across the edges, with crowded lists, and after the floes have outrun their lists."""
    rng = np.random.default_rng(seed)
    contacts = Contacts(radius, 1.0, 0.5, 0.2)
    floes = swarm(rng.uniform(-9, 9, (count, 2)), rng.normal(size=(count, 2)), contacts, 0.01)
    velocities = advance(floes, steps)
    positions = floes.by_id(floes.work.state[:2])
    advance(floes, 1)
    assert_allclose(floes.by_id(floes.work.force), all_pairs(positions, velocities, contacts), atol=1e-9)


def test_contacts_conserve_momentum():
    rng = np.random.default_rng(0)
    particles = Particles(600, 0, 0, Contacts(0.12, 2e4, 2e4, 0.2))
    start = rng.normal(0, 0.3, (600, 2))
    end = advance(swarm(place(particles, SQUARE, rng), start, particles.contacts, 1e-3), 1000)
    assert np.abs(end - start).mean() > 0.1
    assert_allclose(end.sum(axis=0), start.sum(axis=0), atol=1e-10)


def test_a_head_on_contact_across_the_edge_swaps_velocities_even_at_the_longest_step():
    contacts = Contacts(0.03, 2e4, 2e4, 0.2)
    floes = swarm([[SIDE - 0.05, 1], [0.05, 1]], [[0.2, 0], [-0.2, 0]], contacts, contacts.longest_step(0.4))
    assert_allclose(advance(floes, 200), [[-0.2, 0], [0.2, 0]], atol=0.004)


@given(st.integers(0, 2**32), st.sampled_from([1e-4, 1e-3, 1e-2]))
def test_friction_never_adds_energy(seed, step):
    """In a squeezed hexagonal pack, where each floe has six stiff contacts."""
    rng = np.random.default_rng(seed)
    positions = place(Particles(1000, 0, 0, Contacts(0.104, 0, 0, 0)), SQUARE, rng)
    velocities = rng.normal(0, 0.1, (1000, 2))
    rough, smooth = (advance(swarm(positions, velocities, Contacts(0.11, 2e4, 2e4, mu), step), 1) for mu in (50, 0))
    assert np.sum((velocities + rough - smooth) ** 2) < np.sum(velocities**2)


@given(st.integers(1000, 12_000), st.floats(0.01, 0.85))
def test_floes_start_apart_and_evenly_spread(count, concentration):
    radius = np.sqrt(concentration * 4 * np.pi / count)
    start = place(Particles(count, 1, 0, Contacts(radius, 1, 1, 0)), SQUARE, np.random.default_rng(count))
    assert not KDTree(start, boxsize=SIDE).query_pairs(2 * radius * (1 - 1e-9))
    assert_allclose(np.histogram2d(*start.T, bins=3, range=[[0, SIDE]] * 2)[0], count / 9, rtol=0.2)


def test_floes_that_cannot_fit_are_refused():
    with pytest.raises(LemdaError, match="do not fit"):
        place(Particles(2000, 1, 0, Contacts(0.08, 1, 1, 0)), SQUARE, np.random.default_rng(0))
