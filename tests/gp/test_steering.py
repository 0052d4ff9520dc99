"""The coast's steering, against closed forms and against the unsteered process."""

from dataclasses import replace

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose
from scipy.linalg import block_diag
from scipy.special import kv

from lemda_cli.earth.maps import deformation
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.gp.field import VELOCITY
from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.fit.cost import cost_and_gradient
from lemda_cli.gp.observations import SHIFT, STEERING, Legs, Spans
from lemda_cli.gp.steering import Shore, steering_at
from lemda_cli.gp.tiles.draws import PriorDraws, TileErrors
from lemda_cli.gp.tiles.exact import TilePosterior
from tests.gp.test_posterior import CORIOLIS, HOUR, WINDY, some_legs, with_wind


def shore_of(shape):
    return Shore.around(Land(Plane(None), Coast.of_polygons(shape, False, "")), np.array([-2e4 - 2e4j, 2e4 + 2e4j]))


def steered(velocity, raster, place):
    return replace(Spans.around(place, 0.0, 0.0), factors=steering_at(raster, place)).steered(velocity + 0 * place)


@pytest.mark.parametrize("angle", [0, 0.6])
def test_along_a_straight_shore_the_normal_flow_dies_away_and_the_other_stays(angle):
    shore = shore_of(shapely.affinity.rotate(shapely.box(-1e5, -1e5, 0, 1e5), angle, (0, 0), use_radians=True))
    raster, seawards, away = shore.steering(8), np.exp(1j * angle), shore.nodes.step * np.array([3.0, 8, 16, 60])
    across = steered(seawards, raster, away * seawards) / seawards
    assert_allclose(
        across, -np.expm1(-away / 8 / shore.nodes.step), atol=0.5 / 8
    )  # the grid misplaces it by half a step
    assert_allclose(steered(1j * seawards, raster, away * seawards) / seawards, 1j, atol=0.04)
    assert np.abs(steered(1, raster, 1j * seawards * np.linspace(-1e4, 1e4, 99))).max() < 0.06


def test_round_an_island_the_flow_is_the_gradient_of_the_screened_potential():
    shore = shore_of(shapely.Point(0, 0).buffer(4e3, 64))
    width = 12 * shore.nodes.step
    slope = (kv(0, 4e3 / width) + kv(2, 4e3 / width)) / 2 / width

    def potential(place):
        return place.real * (1 + kv(1, np.abs(place) / width) / slope / np.abs(place))

    place = np.outer([5.5e3, 8e3], np.exp(1j * np.arange(7))).ravel()
    expected = potential(place + 1) - potential(place) + 1j * (potential(place + 1j) - potential(place))
    assert_allclose(steered(1, shore.steering(12), place), expected, atol=0.04)


def test_where_objects_drifted_there_is_water():
    shore = shore_of(shapely.box(-1e5, -1e5, 0, 1e5))
    creek = Spans.around(-np.arange(0, 5e3, 200) + 0j, 0.0, 1.0)
    raster = shore.with_water_at(Legs.of(creek, creek.place, np.zeros(len(creek)))).steering(2)
    assert (
        abs(steered(1, raster, np.array([-2.5e3 + 0j])))
        > 0.7
        > 0.03
        > abs(steered(1, raster, np.array([-2.5e3 + 5e3j])))
    )


def with_steering(spans):
    phase = spans.place.real / 7e3 + spans.place.imag / 11e3
    factors = {
        STEERING: np.c_[0.7 + 0.3 * np.exp(1j * phase), 0.4 * np.exp(2j * phase)],
        SHIFT: 2e3 * np.exp(1j * phase),
        "body_0": np.cos(phase),
        "body_1": np.sin(phase),
    }
    return replace(spans, factors=with_wind(spans).factors | factors)


def covariance(prior, first, second):
    return prior.covariance(prior.sites(first), prior.sites(second), CORIOLIS)


def test_only_the_seas_own_flow_is_steered_and_parted():
    legs = with_steering(some_legs())
    moved = replace(
        legs,
        place=legs.kernel_place,
        factors={k: v for k, v in legs.factors.items() if k not in (STEERING, SHIFT, "body_0", "body_1")},
    )
    of_sea = replace(WINDY, terms=tuple(WINDY.flow_terms), predictors=WINDY.predictors[:2])
    matrix = block_diag(
        *[np.array([[(a + b).real, (b - a).imag], [(a + b).imag, (a - b).real]]) for a, b in legs.factors[STEERING]]
    )
    plain = covariance(of_sea, moved, moved)
    uniform = covariance(replace(of_sea, terms=()), moved, moved)  # these predictors name no body
    parted = uniform + (plain - uniform) * np.kron(legs.bodies @ legs.bodies.T, np.ones((2, 2)))
    expected = matrix @ parted @ matrix.T + covariance(WINDY, moved, moved) - plain
    assert_allclose(covariance(WINDY, legs, legs), expected, atol=1e-12)


def test_sums_grids_stencils_and_draws_agree_with_the_matrices():
    solved, stencil = TilePosterior(with_steering(some_legs()), WINDY, CORIOLIS), deformation.stencil(8e3)
    factor = solved.solve()
    cholesky = np.tril(factor.cholesky)
    around = with_steering(stencil.around(Spans.around(np.array([3e3j]), 7 * HOUR, HOUR)))
    cross = solved.with_legs(around)
    joint = covariance(WINDY, around, around) - cross @ np.linalg.solve(cholesky @ cholesky.T, cross.T)
    expected = stencil.weights @ joint @ stencil.weights.T
    assert_allclose(solved.moments(around, stencil, factor).covariance[0], expected, atol=1e-4 * expected.max())
    mean = solved.moments(around, VELOCITY, factor).velocity
    assert_allclose(solved.velocity(around), mean, atol=1e-9)
    on_grid = solved.on_grid(around, around.time[:1], HOUR)
    assert_allclose(sum(around.factor(name) * each[0] for name, each in on_grid.items()), mean, atol=1e-9)
    rng = np.random.default_rng(0)
    errors = TileErrors(solved, factor, PriorDraws(WINDY, 1500, rng, around), rng)
    drawn = errors(around[np.zeros(1500, int)], np.arange(1500))
    assert_allclose(np.cov(drawn.real, drawn.imag), joint[:2, :2], atol=0.25 * joint[:2, :2].max())


def test_the_fit_follows_the_true_gradient():
    blocks = [Block(with_steering(some_legs(6, 5)), WINDY, CORIOLIS)]
    _, gradients = cost_and_gradient(WINDY, blocks)
    for key, value in WINDY.parameters().items():
        moved = [WINDY.with_parameters({key: value.at(value.coordinate(value) + step)}) for step in (1e-4, -1e-4)]
        up, down = (cost_and_gradient(prior, blocks)[0] for prior in moved)
        assert gradients[key] == pytest.approx((up - down) / 2e-4, rel=0.01, abs=0.005), key


@pytest.mark.parametrize(
    ("land", "count"),
    [
        (shapely.box(-1e5, -1e5, 1e5, -3e3), 0),
        (shapely.Point(0, 0).buffer(2e3), 0),
        (shapely.box(-100, -1e5, 100, 6e3), 2),
        (shapely.affinity.rotate(shapely.box(-100, -1e5, 100, 6e3), 40, (0, 0)), 2),
    ],
    ids=["a beach", "an island", "a peninsula", "a slanting one"],
)
def test_only_land_that_takes_a_long_way_round_parts_the_water(land, count):
    place = 8e3 * np.exp(2j * np.pi * np.arange(8) / 8)
    shore = Shore.around(Land(Plane(None), Coast.of_polygons(land, False, "")), place)
    assert len(shore.bodies(place[2:4])) == count
