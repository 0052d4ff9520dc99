"""The two layers against their invariants, their linear theory, and their equations on a grid."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, balanced_modes
from lemda_cli.flow.two_layer import TwoLayers

FLOW = TwoLayers(
    16, deformation_wavenumber=4, beta=3, shear=1, bottom_drag=2, topography=5, hyperviscosity=0, spinup=0, step=1e-3
)
LAYER = FLOW.modes.surface
SQUARE = LAYER.magnitude**2
COUPLING = 8  # k_d² / 2
START = 0.1 * np.random.default_rng(0).normal(size=(1, len(FLOW.modes), 2)) @ [1, 1j]


def stream(amplitudes):
    return amplitudes.reshape(2, -1) / np.sqrt(SQUARE + 1)


def after(flow, amplitudes, steps):
    for _ in range(steps):
        amplitudes = flow.advance(amplitudes, flow.step)
    return amplitudes


def energy(amplitudes):
    top, deep = stream(amplitudes)
    return np.sum(SQUARE * (abs(top) ** 2 + abs(deep) ** 2) + COUPLING * abs(top - deep) ** 2)


def enstrophies(amplitudes):
    psi = stream(amplitudes)
    q = -SQUARE * psi + COUPLING * (psi[::-1] - psi)
    q[1, LAYER.find((1, 0))] += 5 / 2
    q[1, LAYER.find((0, 2))] += 5
    return np.sum(abs(q) ** 2, axis=1)


def test_energy_and_each_layers_enstrophy_are_kept_without_forcing_and_drag():
    end = after(replace(FLOW, shear=0, bottom_drag=0, beta=0), START, 300)
    assert np.linalg.norm(end - START) > 0.5 * np.linalg.norm(START)
    assert energy(end) == pytest.approx(energy(START), rel=1e-8)
    assert_allclose(enstrophies(end), enstrophies(START), rtol=1e-8)


def test_small_waves_grow_at_the_rates_of_the_phillips_model():
    flow = replace(FLOW, bottom_drag=0, topography=0, step=0.01)
    one_layer = 1e-9 * np.repeat(np.eye(2), len(LAYER), axis=1).astype(complex)
    propagator = after(flow, one_layer, 10).reshape(2, 2, -1).T / 1e-9
    rates = np.log(abs(np.linalg.eigvals(propagator)).max(axis=1)) / 0.1
    # Pedlosky 1987, section 7.11
    total = SQUARE + 2 * COUPLING
    root = (flow.beta * COUPLING / (SQUARE * total)) ** 2 - flow.shear**2 * (2 * COUPLING - SQUARE) / total
    expected = LAYER.index[:, 0] * np.sqrt(np.maximum(-root, 0))
    assert expected.max() > 1
    assert_allclose(rates, expected, atol=1e-5)


def test_the_tendency_is_that_of_the_equations_on_a_fine_grid():
    k = np.fft.fftfreq(32, 1 / 32)
    kx, ky = k[:, None], k
    x, y = np.meshgrid(*[2 * np.pi * np.arange(32) / 32] * 2, indexing="ij")

    def times(symbol, field):
        return np.fft.ifft2(symbol * np.fft.fft2(field)).real

    def on_grid(amplitudes):
        waves = np.exp(1j * (x[..., None] * LAYER.index[:, 0] + y[..., None] * LAYER.index[:, 1]))
        psi = 2 * np.einsum("xym,lm->lxy", waves, stream(amplitudes)).real
        return psi, times(-(kx**2) - ky**2, psi) + COUPLING * (psi[::-1] - psi)

    psi, q = on_grid(START)
    q[1] += 5 * (np.cos(x) + 2 * np.cos(2 * y))
    mean_flow = np.array([1, -1])[:, None, None]
    change = times(1j * ky, psi) * times(1j * kx, q) - times(1j * kx, psi) * times(1j * ky, q)
    change -= mean_flow * times(1j * kx, q) + (3 + 16 * mean_flow) * times(1j * kx, psi)
    change[1] += 2 * times(kx**2 + ky**2, psi[1])
    found = on_grid((FLOW.advance(START, 1e-5) - FLOW.advance(START, -1e-5)) / 2e-5)[1]
    assert_allclose(found, times((abs(kx) <= 5) & (abs(ky) <= 5), change), atol=1e-4)


def test_members_in_single_precision_follow_the_truth_each_on_its_own():
    members = np.linspace(0.5, 1.5, 90)[:, None] * START  # more than are stepped together
    ahead = FLOW.forecast(members, 0.0, 0.01, None)
    assert_allclose(ahead[[0, -1]], [FLOW.advance(members[[n]], 0.01)[0] for n in (0, -1)], atol=1e-6)


def test_particles_feel_the_top_layer_alone():
    places = np.array([[0.3, 1.0], [4.0, 2.0]])
    assert_allclose(FLOW.modes.design(places) @ START[0].view(float), LAYER.design(places) @ START[0, :60].view(float))


@pytest.mark.parametrize("name", ["wind", "Deep", "a/b", "large"])
def test_a_field_needs_a_name_that_is_free(name):
    with pytest.raises(LemdaError, match="cannot be called"):
        balanced_modes(1).with_fields(**{name: balanced_modes(1)})
