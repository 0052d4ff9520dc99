import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from lemda_cli import Posterior, StochasticFlow
from lemda_cli.flow.modes import SQUARE, balanced_modes, grid_points, shallow_water_modes
from lemda_cli.results.scores import field_skill, relative_entropy
from lemda_cli.results.tables import Spread, Summary, Table, to_csv
from lemda_cli.util.arrays import as_complex, as_real


@given(st.integers(0, 2**32), st.sampled_from([balanced_modes, shallow_water_modes]), st.booleans())
def test_scores_equal_the_papers_formulas_on_a_fine_grid(seed, make, background):
    modes = make(2, background=background)
    states = np.random.default_rng(seed).normal(size=(2, 2 * len(modes)))
    a, b = states @ modes.design(grid_points(SQUARE, (12, 12))).T
    rmse, corr = field_skill(modes, as_complex(states[:1]), as_complex(states[1:]))
    assert rmse[0] == pytest.approx(np.sqrt(np.mean((a - b) ** 2)) / b.std())
    assert corr[0] == pytest.approx(np.corrcoef(a, b)[0, 1])


@pytest.mark.filterwarnings("error")
def test_a_truth_at_rest_has_no_scores_and_a_constant_estimate_no_correlation():
    modes = balanced_modes(1)
    rest = np.zeros((1, 4), complex)
    moving = np.ones((1, 4), complex)
    assert np.isnan(field_skill(modes, moving, rest)).all()
    assert np.ravel(field_skill(modes, rest, moving)).tolist() == [1, 0]


def test_relative_entropy_is_the_divergence_of_the_real_gaussians():
    rng = np.random.default_rng(0)
    prior = StochasticFlow(balanced_modes(1), 1, [1, 2, 3, 4], forcing=0.3j)
    root = rng.normal(size=(8, 8))
    mean = rng.normal(size=8)
    covariance = root @ root.T / 10
    scale = np.repeat(prior.variance, 2) / 2
    variance = covariance.diagonal().reshape(1, 4, 2).sum(axis=2)
    log_determinant = np.linalg.slogdet([covariance])[1]
    signal, dispersion = relative_entropy(
        Posterior(prior.modes, np.zeros(1), as_complex(mean[None]), variance, log_determinant, {}), prior
    )
    assert signal[0] == pytest.approx(np.sum((mean - as_real(prior.mean)) ** 2 / scale) / 2)
    assert dispersion[0] == pytest.approx(
        (np.trace(covariance / scale) - 8 - np.linalg.slogdet(covariance / scale)[1]) / 2
    )


def test_a_summary_is_the_mean_and_spread_over_seeds():
    rows = [
        {"a": a, "seed": seed, "rmse": rmse}
        for a, seed, rmse in [(1, 0, 0.1), (1, 1, 0.3), (2, 0, 0.5), (2, 1, np.nan)]
    ]
    assert Summary.of(rows, ["a", "seed"]).table().rows == [["1", "2", "0.200 ± 0.141"], ["2", "2", "0.500"]]
    assert str(Spread.of([])) == "nan"


def test_text_stays_text_in_every_format():
    table = Table(["a_b"], [[r"50% & $x$ \input|"]])
    assert r"50\% \& \$x\$ \textbackslash{}input\textbar{} \\" in table.latex()
    assert table.markdown().splitlines()[-1] == r"| 50% & $x$ \\input\| |"
    assert to_csv([{"id": "=1+1", "x": "-0.5", "y": "a,b"}]) == 'id,x,y\n\'=1+1,-0.5,"a,b"\n'
