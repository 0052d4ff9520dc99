import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad

from lemda_cli import balanced_modes
from lemda_cli.flow.modes import grid_points
from lemda_cli.results.probabilistic import crps, error_spectrum, rank_histogram

MODES = balanced_modes(2)


def normal(seed, *shape):
    """With E|z|² = 1."""
    return np.random.default_rng(seed).normal(size=(*shape, len(MODES), 2)) @ [1, 1j] / np.sqrt(2)


def test_the_crps_is_the_integral_that_defines_it():
    def integral(mean, deviation, truth):
        law = stats.norm(mean, deviation)
        return quad(lambda x: law.cdf(x) ** 2, -20, truth)[0] + quad(lambda x: law.sf(x) ** 2, truth, 20)[0]

    found = crps(MODES[np.array([3])], np.array([[0.2 - 1j]]), np.array([[0.5]]), np.array([[1 + 0.5j]]))
    assert found[0] == pytest.approx((integral(0.2, 0.5, 1) + integral(-1, 0.5, 0.5)) / 1.5)


def test_the_crps_of_the_climate_and_of_a_sure_calm():
    truth = normal(0, 4000)
    assert crps(MODES, 0 * truth, np.ones(truth.shape), truth).mean() == pytest.approx(0.5**0.5, rel=0.02)
    assert_allclose(crps(MODES, 0 * truth, np.zeros(truth.shape), truth), 1)


@pytest.mark.parametrize("members", [None, 9])
def test_ranks_are_flat_if_honest_and_a_u_if_narrow(members):
    truth = normal(0, 2000)

    def ranks(deviation):
        draws = members and deviation * normal(1, members, 2000)
        return rank_histogram(0 * truth, np.full(truth.shape, deviation**2), truth, draws)

    assert_allclose(ranks(1.0), np.full(10, 0.1), atol=0.006)
    assert ranks(0.5)[[0, -1]].min() > 3 * ranks(0.5)[4]


def test_the_error_spectrum_sums_to_the_energy_of_the_error_on_a_grid():
    mean, truth = normal(0, 3), normal(1, 3)
    error = (mean - truth).view(float) @ MODES.design(grid_points(MODES.domain, (8, 8))).T
    spectrum = error_spectrum(MODES, mean, np.ones(mean.shape), truth)
    assert spectrum.error.sum() == pytest.approx(np.mean(error**2)) and list(spectrum.wavenumber) == [1, 2, 3]
