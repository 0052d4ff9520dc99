from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lemda_cli.flow.calibration import calibrate
from lemda_cli.flow.modes import balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow, power_law, sample_path
from lemda_cli.flow.turbulence import Turbulence
from lemda_cli.util.errors import LemdaError

MODES = balanced_modes(1)
FLOW = StochasticFlow(MODES, [0.5, 1, 2, 1], [0.1, 0.2, 0.3, 0.05], [0, 2, -3, 0.5], [0, 0.1, 0.2j, -0.1 + 0.1j])
INVISCID = Turbulence(32, beta=0, damping=0, noise=0, forced_wavenumber=4, hyperviscosity=0, spinup=0, step=0.005)


def record(flow, step, count):
    return sample_path(flow, step, count, np.random.default_rng(1), np.arange(len(flow.modes)))


def test_the_step_is_exact_however_long():
    path = record(FLOW, 0.7, 40_000)
    rate = -FLOW.damping + 1j * FLOW.phase
    anomaly = path - path.mean(axis=0)
    assert_allclose(path.mean(axis=0), -FLOW.forcing / rate, atol=3e-3)
    assert_allclose(path.var(axis=0), FLOW.noise**2 / (2 * FLOW.damping), rtol=0.04)
    assert_allclose(
        np.mean(anomaly[1:] * anomaly[:-1].conj(), axis=0) / path.var(axis=0), np.exp(0.7 * rate), atol=0.03
    )


def test_without_noise_a_path_is_the_solution_of_the_ode():
    rate = -FLOW.damping + 1j * FLOW.phase
    time = 0.01 * np.arange(350)[:, None]
    assert_allclose(record(replace(FLOW, noise=0), 0.01, 350), FLOW.forcing * np.expm1(rate * time) / rate, atol=1e-13)


def test_a_power_law_sets_the_variance():
    flow = StochasticFlow(balanced_modes(4), 1, power_law(balanced_modes(4), 3))
    assert flow.variance[flow.modes.find((4, 0))] / flow.variance[flow.modes.find((2, 0))] == pytest.approx(1 / 8)


def test_calibration_recovers_every_parameter_within_sampling_error():
    length = 4000
    fitted = calibrate(MODES, record(FLOW, 0.05, 20 * length), 0.05)
    error = np.sqrt(FLOW.damping / length)  # of the best possible estimate of d or ω
    assert (np.abs(fitted.rate - FLOW.rate) < 5 * error).all()
    assert (np.abs(fitted.noise / FLOW.noise - 1) < 2.5 * error / FLOW.damping).all()
    assert (
        np.abs(fitted.forcing - FLOW.forcing) < 4 * FLOW.noise / np.sqrt(length) + 5 * error * np.abs(FLOW.mean)
    ).all()


@pytest.mark.parametrize(("size", "share"), [(0.003, 3e-3), (0.1, 1e-5)], ids=["gentle", "violent"])
def test_the_members_quick_step_is_the_flows_own(size, share):
    flow = Turbulence(24, 1, 0.1, 0, 3, 0.1, 0, 0.02)
    amplitudes = size * np.random.default_rng(0).normal(size=(90, len(flow.modes), 2)) @ [1, 1j]
    exact = flow.advance(amplitudes)
    advected = exact - flow.advance(1e-9 * amplitudes) / 1e-9
    assert np.std(flow.advance_quickly(amplitudes, flow.step) - exact) < share * np.std(advected)


def test_advection_conserves_energy_and_enstrophy():
    modes = INVISCID.modes
    rng = np.random.default_rng(0)
    amplitude = start = 0.03 * (rng.normal(size=(len(modes), 2)) @ [1, 1j]) / modes.magnitude
    for _ in range(300):
        amplitude = INVISCID.advance(amplitude)
    assert np.linalg.norm(amplitude - start) > 0.3 * np.linalg.norm(start)
    for weight in (modes.weight, modes.weight * modes.magnitude**2):
        assert weight @ np.abs(amplitude) ** 2 == pytest.approx(weight @ np.abs(start) ** 2, rel=1e-9)


def test_a_uniform_shear_carries_vorticity_downstream():
    """The invariants hold for either sign of the advection, so this fixes the sign: ∂ζ/∂t = −u·∇ζ."""
    modes = INVISCID.modes
    amplitude = np.zeros(len(INVISCID.modes), complex)
    amplitude[[modes.find((0, 1)), modes.find((3, 0))]] = 0.3, 0.2j
    point = np.array([0.4, 1.3])
    curl = 1j * (modes.index[:, 0] * modes.eigenvector[:, 1] - modes.index[:, 1] * modes.eigenvector[:, 0])
    wave = np.exp(1j * modes.index @ point)
    velocity, gradient = (
        2 * ((amplitude * wave) @ part).real for part in (modes.eigenvector, 1j * curl[:, None] * modes.index)
    )
    assert 2 * ((INVISCID.advection(amplitude) * wave) @ curl).real == pytest.approx(-velocity @ gradient)


def test_a_rossby_wave_travels_west_at_its_exact_speed():
    flow = replace(INVISCID, beta=2.0)
    k = (2, 1)
    amplitude = np.where(np.arange(len(flow.modes)) == flow.modes.find(k), 0.5 + 0j, 0)
    for _ in range(200):
        amplitude = flow.advance(amplitude)
    speed = -2.0 / 5  # −β / |k|²
    assert amplitude[flow.modes.find(k)] == pytest.approx(0.5 * np.exp(-1j * k[0] * speed * 1.0))


def test_a_turbulent_path_is_the_same_at_any_sampling_step():
    flow = replace(INVISCID, noise=0.05, damping=0.1, step=0.02, spinup=1)
    assert_allclose(record(flow, 0.002, 500)[::25], record(flow, 0.05, 20), atol=1e-12)


def test_turbulence_that_blows_up_says_what_to_change():
    with pytest.raises(LemdaError, match=r"flow\.step"):
        record(replace(INVISCID, noise=50, step=0.5), 0.5, 100)
