import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lemda_cli.util import linear


@given(st.integers(1, 40), st.sampled_from([(), (0,), (3,), (2, 5)]), st.integers(0, 2**32))
def test_factors_solve_as_numpy_does_from_the_lower_triangle_alone(size, leading, seed):
    rng = np.random.default_rng(seed)
    root, vectors = rng.normal(size=(size, size)), rng.normal(size=(size, *leading)).T
    matrix = root @ root.T + np.eye(size)
    lower = np.where(np.tri(size), matrix, np.nan)
    factor = linear.factorise(lower.copy())
    assert_allclose(linear.inverse(lower) @ matrix, np.eye(size), atol=1e-10)
    assert_allclose(linear.solve(factor, vectors) @ matrix, vectors, atol=1e-10)
    assert_allclose(linear.whiten(factor, vectors.copy("K")) @ np.linalg.cholesky(matrix).T, vectors, atol=1e-10)


def test_an_indefinite_matrix_is_refused():
    with pytest.raises(np.linalg.LinAlgError):
        linear.factorise(np.array([[1.0, 2], [2, 1]]))
