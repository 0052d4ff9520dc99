import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.interpolate import RBFInterpolator

from lemda_cli import Eulerian, balanced_modes
from lemda_cli.filters.core.differences import SecondDifference, second_differences
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.eulerian import moments as binned
from lemda_cli.filters.eulerian.balance import CellBalance
from lemda_cli.filters.eulerian.fluxes import FLUXES, outflow
from lemda_cli.filters.eulerian.gaps import fill
from lemda_cli.filters.eulerian.moments import CellMoments
from lemda_cli.flow.modes import SQUARE, grid_points
from lemda_cli.util.arrays import as_real
from tests.support import case, scores

GRID = Grid((9, 6), SQUARE)
FINE = Grid((16, 16), SQUARE)


def cell_sums(grid, origin, earlier, later):
    path = SecondDifference(None, None, origin, earlier, later, *[0.0] * 5)
    return binned.cell_sums(grid, path, path, np.ones(len(origin)))


def test_cell_sums_equal_a_histogram():
    origin, earlier, later = np.random.default_rng(0).normal(0, [[[5]], [[0.3]], [[0.3]]], (3, 500, 2))
    moments = CellMoments.unstack(cell_sums(GRID, origin, earlier, later))

    def histogram(at, weights):
        return np.histogram2d(*(at % (2 * np.pi)).T, GRID.shape, [[0, 2 * np.pi]] * 2, weights=weights)[0]

    assert_allclose(moments.density, histogram(origin + later / 2, None))
    assert_allclose(moments.after[1], histogram(origin + later / 2, later[:, 1]), atol=1e-12)
    flux = histogram(origin - earlier / 2, (earlier + later)[:, 1] / 2 * earlier[:, 0])
    assert_allclose((moments.forward + moments.backward)[1, 0], flux, atol=1e-12)


def test_the_cell_average_of_the_modes_is_their_mean_over_the_cell():
    modes = balanced_modes(4)
    fine = modes.design(grid_points(SQUARE, (9 * 30, 6 * 30))).reshape(2, 9, 30, 6, 30, -1).mean(axis=(2, 4))
    assert_allclose(GRID.design(modes, averaged=True), fine.reshape(108, -1), atol=2e-3)


@pytest.fixture(scope="module")
def crowd():
    """The last three frames of many floes in a large-scale flow, and the flow on the grid."""
    setup = case(
        "flow.kmax=1 flow.noise=0 flow.forcing=[0.3,0.1] particles.count=60000 particles.concentration=0.1 "
        "particles.position_noise=0 time.end=1.6 observe.interval=0.2 time.step=0.002"
    )
    flow = (FINE.design(setup.model.flow.modes, True) @ as_real(setup.truth[-2])).reshape(2, 16, 16)
    return np.array([frame.positions for frame in list(setup.tracks)[-3:]]), flow


def moments_of(before, middle, after):
    """In the paper's units, and the density one interval earlier."""
    per_cell = len(middle) / len(FINE)
    earlier = cell_sums(FINE, before, 0 * before, middle - before)[0] / per_cell
    return CellMoments.unstack(cell_sums(FINE, middle, middle - before, after - middle) / per_cell), earlier


def test_the_moments_obey_the_continuity_equation(crowd):
    # Thinned unevenly, since the density of an even crowd hardly changes in a non-divergent flow.
    kept = np.random.default_rng(0).random(60000) < 0.6 + 0.4 * np.sin(crowd[0][0].sum(axis=1))
    grid = FINE
    moments, earlier = moments_of(*crowd[0][:, kept])
    divergence = sum(np.roll(moments.travel[n], -1, n) - np.roll(moments.travel[n], 1, n) for n in (0, 1)) / (
        2 * grid.spacing[0]
    )
    change, expected = (
        np.fft.rfft2(field)[np.ix_([-2, -1, 0, 1, 2], [0, 1, 2])] for field in (moments.density - earlier, -divergence)
    )
    assert np.linalg.norm(change - expected) < 0.25 * np.linalg.norm(change)


@pytest.mark.parametrize("scheme", FLUXES)
def test_the_moments_obey_the_momentum_equation(crowd, scheme):
    grid = FINE
    moments, earlier = moments_of(*crowd[0])
    flow = crowd[1]
    leaving = outflow(scheme, moments, grid)
    h = 0.2
    drag = (moments.density + earlier) / 2 * flow - (moments.before + moments.after) / (2 * h)
    without_flux = (moments.after - moments.before) / h**2 - drag
    assert np.linalg.norm(without_flux + leaving / h**2) < 0.5 * np.linalg.norm(without_flux)
    assert_allclose(leaving.sum(axis=(1, 2)), 0, atol=1e-12)


def test_filling_is_the_thin_plate_spline_through_periodic_copies():
    rng = np.random.default_rng(0)
    values = rng.normal(size=GRID.shape)
    empty = rng.random(GRID.shape) < 0.3
    shifts = 2 * np.pi * np.array([(i, j) for i in range(-2, 3) for j in range(-2, 3)])
    known = (GRID.centres[~empty.ravel()] + shifts[:, None]).reshape(-1, 2)
    spline = RBFInterpolator(known, np.tile(values[~empty], 25), kernel="thin_plate_spline")
    assert_allclose(fill(values, empty, GRID).ravel(), spline(GRID.centres), atol=5e-3)


def test_a_hidden_cell_is_not_filled():
    diagnostics = scores(case("experiment=clouds da=eulerian time.end=0.5"), snapshots=(0.5,))[1].diagnostics
    hidden = np.isnan(diagnostics["momentum"].values)
    assert hidden.any()
    assert (diagnostics["momentum_filled"].values[hidden] == 0).all()


@pytest.mark.parametrize(
    "method", [Eulerian(flux="upwind"), Eulerian(flux="finite_volume"), Eulerian((12, 9))], ids=str
)
def test_other_fluxes_and_grids_have_skill(method):
    assert scores(case("experiment=eulerian observe.interval=0.02"), method)[0]["corr"] > 0.85


def test_the_balance_that_the_filter_observes_includes_the_flux(monkeypatch):
    setup = case(
        "flow.kmax=1 flow.noise=0 flow.forcing=[0.3,0.1] particles.count=60000 particles.concentration=0.1 "
        "particles.position_noise=0 time.end=1.6 observe.interval=0.2 time.step=0.002"
    )
    *_, difference = second_differences(setup.tracks, setup.model)

    def misfit():
        seen = CellBalance(setup.model, FINE, "centred", True).see(difference, difference, np.ones(60000), True)
        return np.linalg.norm(seen.balance - seen.design @ as_real(setup.truth[-2]) * difference.weight)

    with_flux = misfit()
    monkeypatch.setattr("lemda_cli.filters.eulerian.balance.outflow", lambda *given: 0.0)
    assert with_flux < 0.8 * misfit()
