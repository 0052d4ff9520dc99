import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lemda_cli.flow import nufft
from lemda_cli.flow.fourier import FourierSums, table_values
from lemda_cli.flow.modes import balanced_modes, gravity_frequency, grid_points, shallow_water_modes
from lemda_cli.util.arrays import as_real
from lemda_cli.util.sines import cos_sin

any_modes = st.one_of(
    st.builds(balanced_modes, st.tuples(st.integers(1, 6), st.integers(1, 6)), st.just((5.0, 3.0)), st.booleans()),
    st.builds(shallow_water_modes, st.integers(1, 3), st.booleans()),
)
generators = st.builds(np.random.default_rng, st.integers(0, 2**32))


def test_the_papers_flow_has_80_modes_and_no_divergence():
    modes = balanced_modes(4)
    assert 2 * len(modes) == 80
    assert_allclose(np.sum(modes.wavenumber * modes.eigenvector, axis=1), 0, atol=1e-15)
    assert_allclose(modes.eigenvector[modes.find((1, 2))], np.array([-2j, 1j]) / np.sqrt(6))


def test_the_background_mode_is_a_uniform_flow():
    modes = balanced_modes(1, background=True)
    amplitude = np.where(modes.magnitude == 0, (0.3 - 0.2j) / np.sqrt(2), 0)
    assert_allclose(modes.design(np.array([[1.0, 4.0]])) @ as_real(amplitude), [0.3, -0.2])


def test_shallow_water_modes_are_unit_eigenvectors_of_its_equations():
    modes = shallow_water_modes(3)
    rossby = 0.4
    for (k1, k2), velocity, frequency in zip(modes.index, modes.eigenvector, gravity_frequency(modes, rossby)):
        values, vectors = np.linalg.eig(
            np.array([[0, 1, -1j * k1], [-1, 0, -1j * k2], [-1j * k1, -1j * k2, 0]]) / rossby
        )
        n = np.abs(values - 1j * frequency).argmin()
        assert values[n] == pytest.approx(1j * frequency, abs=1e-12)
        assert_allclose(velocity, vectors[:2, n] * abs(vectors[2, n]) / vectors[2, n], atol=1e-12)


@given(st.floats(-1e4, 1e4))
def test_compiled_cos_and_sin(turns):
    angle = 2 * np.pi * (turns - round(turns))
    assert_allclose(cos_sin(turns), (np.cos(angle), np.sin(angle)), atol=2e-15)


@given(any_modes, generators, st.sampled_from([0, 1, 130, 1100]))
def test_sums_equal_the_plain_fourier_series(modes, rng, count):
    points = rng.normal(0, 9, (count, 2))
    vectors = rng.normal(size=(count, 2))
    weights = rng.random(count)
    amplitude = rng.normal(size=len(modes)) + 1j * rng.normal(size=len(modes))
    series = 2 * (np.exp(1j * points @ modes.wavenumber.T) @ (amplitude[:, None] * modes.eigenvector)).real
    sums = FourierSums(modes)
    design = modes.design(points)
    assert_allclose(design @ as_real(amplitude), series.T.ravel(), atol=1e-10)
    assert_allclose(sums.velocity(as_real(amplitude), points), series, atol=1e-10)
    assert_allclose(sums.project(vectors, points), design.T @ vectors.T.ravel(), atol=1e-9)
    assert_allclose(sums.gram(points, weights), design.T * np.tile(weights, 2) @ design, atol=1e-9)
    fields = rng.normal(size=(7, 2, count))
    assert_allclose(sums.project_all(fields, points), fields.reshape(7, 2 * count) @ design, atol=1e-9)


@given(any_modes, generators, st.booleans())
def test_the_uncertainty_map_is_the_diagonal_of_the_fields_covariance(modes, rng, independent):
    points = rng.normal(size=(5, 2))
    root = rng.normal(size=(2 * len(modes),) * 2)
    given = np.repeat(rng.random(len(modes)), 2) if independent else root @ root.T
    field = modes.design(points) @ (np.diag(given) if independent else given) @ modes.design(points).T
    expected = np.stack([field.diagonal()[:5], field.diagonal(5), field.diagonal()[5:]], axis=1)
    assert_allclose(table_values(FourierSums(modes).spread_table(given), points, modes.domain), expected, atol=1e-7)


def test_a_boxs_gram_matrix_is_the_limit_of_dense_points():
    modes = balanced_modes(2, (5.0, 3.0))
    size = np.array([1.0, 0.6])
    centre = np.array([2.0, 1.0])
    points = grid_points(size, (200, 200)) + centre - size / 2
    expected = FourierSums(modes).gram(points) / len(points) * size.prod() / 15
    assert_allclose(FourierSums(modes).box_gram(centre, size), expected, atol=1e-5)


@pytest.mark.parametrize("modes", [balanced_modes((20, 17), (7.0, 3.0), True), shallow_water_modes(17)], ids=len)
def test_large_sums_through_finufft_equal_the_plain_matrix(modes):
    pytest.importorskip("finufft")
    rng = np.random.default_rng(0)
    sums = FourierSums(modes)
    positions = rng.uniform(-20, 20, (5000, 2))
    state = rng.normal(size=2 * len(modes))
    vectors = np.zeros((5000, 2))
    design = modes.design(positions[:50])
    vectors[:50] = rng.normal(size=(50, 2))
    assert nufft.pays(modes, len(positions))
    assert_allclose(sums.velocity(state, positions)[:50].T.ravel(), design @ state, atol=1e-9)
    assert_allclose(sums.project(vectors, positions), vectors[:50].T.ravel() @ design, atol=1e-9)
