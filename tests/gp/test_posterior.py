"""The local estimator against brute force, and on flows whose truth is known."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.linalg import block_diag

from lemda_cli.earth.locating.chain import Chain, path_along
from lemda_cli.earth.maps import deformation
from lemda_cli.earth.paths.carry import carry
from lemda_cli.earth.paths.spread import Perturbations
from lemda_cli.earth.summary import what_was_learned
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.gp import estimation
from lemda_cli.gp.covariates import Covariates
from lemda_cli.gp.field import NOWHERE, VELOCITY, Query, Record
from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.fit.cost import cost_and_gradient
from lemda_cli.gp.fit.training import KINDS, choose_blocks
from lemda_cli.gp.kernels.noise import InstrumentNoise, LegNoise, Noise
from lemda_cli.gp.kernels.parameter import Parameter
from lemda_cli.gp.kernels.space import COMPONENTS, SameObject, ScaleMixture
from lemda_cli.gp.kernels.term import Predictor, Term
from lemda_cli.gp.kernels.time import constant, damped_cosine, matern, rotary
from lemda_cli.gp.observations import Legs, Spans, joined
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.posterior import LocalFlow
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles import partition
from lemda_cli.gp.tiles.exact import TilePosterior
from lemda_cli.gp.tiles.mean_flow import thinned
from lemda_cli.gp.tiles.tiling import Period
from lemda_cli.results.estimate import prior_as_data, prior_from_data
from lemda_cli.util.parallel import Workers

HOUR, DAY, CORIOLIS, TIDE = 3600.0, 86400.0, 1.3e-4, 1.4e-4
WITH_AMPLITUDES = ("small", "inertial", "own")


def positive(value):
    return Parameter.within(value, factor=100)


def share(value):
    return Parameter(value, low=-2, high=2)


def eddies(km, smoothness, rotational=None):
    return ScaleMixture(positive(1e3 * km), positive(smoothness), 0.0 if rotational is None else share(rotational))


PRIOR = Prior(
    terms=(
        Term("large", positive(0.1), eddies(90, 1.5, 1.0), matern(positive(40 * HOUR), share(1.0))),
        Term("small", positive(0.03), eddies(12, 2.0, -0.5), matern(positive(9 * HOUR), share(0.4))),
        Term("inertial", positive(0.05), eddies(60, 1.0), rotary(positive(30 * HOUR), share(0.3))),
        Term("tide", positive(0.04), eddies(70, 2.0), damped_cosine(TIDE, positive(50 * HOUR))),
        Term("own", positive(0.02), SameObject(), matern(positive(5 * HOUR))),
        Term("own_circles", positive(0.03), SameObject(), rotary(positive(20 * HOUR))),
        Term("steady", positive(0.04), eddies(40, 1.2, 0.8), constant()),
    ),
    predictors=(Predictor("drift", 0.07), Predictor("tide", 0.02, 0.05j, frequency=-TIDE)),
    noise=Noise(position_error=positive(80.0), white=positive(0.01)),
)
WINDY = replace(
    PRIOR,
    terms=(
        *PRIOR.terms,
        Term("response", positive(0.004), eddies(50, 1.0, 0.5), matern(positive(DAY)), factor="wind"),
        Term("windage", positive(0.003), SameObject(), constant(), factor="wind"),
    ),
    predictors=(*PRIOR.predictors, Predictor("wind", 0.002, 0.02 - 0.01j, factor="wind")),
)


def with_wind(spans):
    """And with amplitudes for some of the terms."""
    amplitudes = {
        f"{name}_level": np.exp(np.sin(n + spans.place.imag / 2e4) / 2) for n, name in enumerate(WITH_AMPLITUDES)
    }
    return replace(spans, factors={"wind": 8 * np.exp(1j * (spans.time / 2e4 + spans.place.real / 3e4))} | amplitudes)


def some_legs(tracks=5, each=4, seed=0):
    """Each track has its own uneven clock, and every fix a stated error."""
    rng = np.random.default_rng(seed)
    time = np.cumsum(rng.uniform(1, 5, (tracks, each + 1)), axis=1) * HOUR
    error = rng.uniform(0, 200, (tracks, each + 1))
    place = (rng.normal(0, 15e3, (tracks, 1, 2)) + rng.normal(0, 2e3, (tracks, each, 2))) @ [1, 1j]
    velocity = rng.normal(0, 0.1, (tracks * each, 2)) @ [1, 1j]
    spans = Spans(place.ravel(), time[:, :-1].ravel(), time[:, 1:].ravel())
    legs = Legs.of(
        spans,
        velocity,
        np.arange(tracks).repeat(each),
        start_error=error[:, :-1].ravel(),
        end_error=error[:, 1:].ravel(),
    )
    return with_wind(legs[np.argsort(legs.time)])


def in_space(apart, shape):
    """Second derivatives of the stream function's and the potential's covariance, by a sum over wavevectors."""
    shares, total = 4.0 ** (-shape.smoothness * np.arange(COMPONENTS)), np.zeros((2, 2))
    k, angle = np.linspace(0, 7, 500)[1:, None], np.linspace(0, np.pi, 100, endpoint=False)
    density = k * np.exp(-(k**2) / 2) / np.sum(k * np.exp(-(k**2) / 2)) / len(angle)
    along, across = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    for component, weight in enumerate(shares / shares.sum()):
        scaled = np.array([apart.real, apart.imag]) / (shape.size / 2**component)
        if np.hypot(*scaled) < 12:
            wave = (density * np.cos(k * (scaled @ along))).sum(axis=0)
            turning = shape.rotational
            total += weight * ((1 + turning) * (across * wave) @ across.T + (1 - turning) * (along * wave) @ along.T)
        else:  # only the slow tail of the sum is left
            unit = scaled / np.hypot(*scaled)
            total += weight * shape.rotational * 2 / (scaled @ scaled) * (2 * np.outer(unit, unit) - np.eye(2))
    return total


def times(factor):
    return np.array([[factor.real, -factor.imag], [factor.imag, factor.real]])


def brute_predictors(spans):
    """(2 span, 2 predictor), with means by quadrature."""
    moments = spans.start[:, None] + (np.arange(200) + 0.5) / 200 * spans.duration[:, None]
    values = [spans.factor(each.factor) * np.exp(1j * each.frequency * moments).mean(1) for each in WINDY.predictors]
    return np.block([[times(value) for value in row] for row in np.transpose(values)])


def brute_covariance(first, second, same_track):
    """Means over both spans by quadrature."""
    out, nodes = np.zeros((len(first), 2, len(second), 2)), (np.arange(60) + 0.5) / 60
    for i, j in np.ndindex(len(first), len(second)):
        lag = (first.start[i] + nodes * first.duration[i])[:, None] - (second.start[j] + nodes * second.duration[j])
        for term in WINDY.terms:
            x = np.abs(lag) / term.time.decorrelation
            wave = {"tide": np.cos(TIDE * lag)}.get(term.name, np.exp(1j * term.time.per_coriolis * CORIOLIS * lag))
            in_time = times(np.mean((1 + term.time.smooth * x) * np.exp(-x) * wave))
            apart = first.place[i] - second.place[j]
            space = in_space(apart, term.space) if term.space.shared else same_track(i, j) * np.eye(2)
            left, right = times(first.factor(term.factor)[i]), times(second.factor(term.factor)[j])
            amplitudes = term.amplitude(first)[i] * term.amplitude(second)[j]
            out[i, :, j] += term.std**2 * amplitudes * left @ space @ in_time @ right.T
    spreads = np.repeat(WINDY.spreads, 2)
    return out.reshape(2 * len(first), -1) + brute_predictors(first) * spreads**2 @ brute_predictors(second).T


def fix_noise(legs):
    """Each leg is a difference of two fixes."""
    fixes = {}
    for n in range(len(legs)):
        for time, error, sign in [(legs.start[n], legs.start_error[n], -1), (legs.end[n], legs.end_error[n], 1)]:
            column = fixes.setdefault((legs.track[n], time), np.zeros(len(legs)))
            column[n] = sign * np.hypot(error, PRIOR.noise.position_error) / legs.duration[n]
    effect = np.array(list(fixes.values()))
    return np.kron(effect.T @ effect + PRIOR.noise.white**2 * np.eye(len(legs)), np.eye(2))


def test_a_tile_is_the_exact_joint_gaussian():
    legs = some_legs(4, 3)
    asked = with_wind(Spans.around(np.array([0, 9e3 - 4e3j, 2e5]), np.array([4, 9, 6]) * HOUR, 2 * HOUR))
    joint = brute_covariance(legs, legs, lambda i, j: legs.track[i] == legs.track[j]) + fix_noise(legs)
    cross, prior = brute_covariance(asked, legs, lambda i, j: 0), brute_covariance(asked, asked, lambda i, j: 0)
    gain = np.linalg.solve(joint, cross.T).T
    of_legs, of_asked = (brute_predictors(spans) @ WINDY.coefficients.view(float) for spans in (legs, asked))
    solved = TilePosterior(legs, WINDY, CORIOLIS)
    moments = solved.moments(asked, VELOCITY, solved.solve())
    assert_allclose(moments.mean.ravel(), of_asked + gain @ (legs.velocity.view(float) - of_legs), atol=5e-4)
    exact = (prior - gain @ cross.T).reshape(3, 2, 3, 2)
    assert_allclose(moments.covariance, np.einsum("iaib->iab", exact), rtol=0.01, atol=5e-6)
    assert_allclose(solved.velocity(asked), moments.velocity, atol=1e-9)
    on_grid = solved.on_grid(asked, asked.time, 2 * HOUR)
    assert_allclose(sum(asked.factor(name) * each.diagonal() for name, each in on_grid.items()), moments.velocity)


def with_instruments(legs):
    """Track 0 becomes a mooring, and 1 and 2 cells of a radar. An instrument has no own motion, and no wind."""
    is_reading = legs.track < 3
    heading = np.where(is_reading & (legs.track > 0), np.exp(1j * legs.track), 0)
    readings = replace(
        legs,
        source=np.where(is_reading, 1 + (legs.track > 0), 0),
        heading=heading,
        pieces=1.0 + 2 * is_reading,
        stated_variance=1e-4 * is_reading,
        start_error=legs.start_error * ~is_reading,
        end_error=legs.end_error * ~is_reading,
    )
    return readings, replace(WINDY, instruments=tuple(InstrumentNoise(*map(positive, each)) for each in INSTRUMENTS))


INSTRUMENTS = [(0.02, 0.01), (0.08, 0.04)]


def test_radials_and_moorings_beside_tracks_are_the_exact_joint_gaussian():
    legs, prior = with_instruments(some_legs(5, 3))
    is_track, is_same = legs.source == 0, legs.track[:, None] == legs.track
    white, bias = np.array([(0, 0), *INSTRUMENTS])[legs.source].T
    noise = np.diag(white**2 / legs.pieces + legs.stated_variance) + is_same * bias**2
    joint = brute_covariance(legs, legs, lambda i, j: is_same[i, j] and is_track[i]) + np.kron(noise, np.eye(2))
    joint += fix_noise(legs) * np.kron(np.outer(is_track, is_track), np.ones((2, 2)))
    seen = block_diag(*([[each.real, each.imag]] if each else np.eye(2) for each in legs.heading))
    asked = with_wind(Spans.around(np.array([0, 9e3 - 4e3j]), np.array([4, 9]) * HOUR, 2 * HOUR))
    cross = brute_covariance(asked, legs, lambda i, j: 0) @ seen.T
    gain = np.linalg.solve(seen @ joint @ seen.T, cross.T).T
    of_legs, of_asked = (brute_predictors(spans) @ WINDY.coefficients.view(float) for spans in (legs, asked))
    solved = TilePosterior(legs, prior, CORIOLIS)
    moments = solved.moments(asked, VELOCITY, solved.solve())
    assert_allclose(moments.mean.ravel(), of_asked + gain @ seen @ (legs.velocity.view(float) - of_legs), atol=5e-4)
    exact = (brute_covariance(asked, asked, lambda i, j: 0) - gain @ cross.T).reshape(2, 2, 2, 2)
    assert_allclose(moments.covariance, np.einsum("iaib->iab", exact), rtol=0.01, atol=5e-6)


@pytest.mark.parametrize(("is_stretch", "tracks"), [(False, 6), (True, 6), (False, 3)])
def test_the_fit_follows_the_true_gradient_with_instruments(is_stretch, tracks):
    legs, prior = with_instruments(some_legs(tracks, 5))
    blocks = [Block(legs, prior, CORIOLIS, is_stretch)]
    _, gradients = cost_and_gradient(prior, blocks)
    for key, value in prior.parameters().items():
        if key[0].startswith(("source", "small", "own")) and key[1] != "rotational":
            moved = [prior.with_parameters({key: value.at(value.coordinate(value) + step)}) for step in (1e-4, -1e-4)]
            up, down = (cost_and_gradient(each, blocks)[0] for each in moved)
            assert gradients[key] == pytest.approx((up - down) / 2e-4, rel=0.01, abs=0.005), key


@pytest.mark.parametrize("seed", range(3))
def test_a_tile_takes_its_own_legs_whole_and_no_leg_twice(seed):
    legs = some_legs(30, 30, seed)
    tiling = flow_of(legs, 150).tiling
    for tile in tiling.priors:
        chosen = tiling.posed(tile).legs
        is_within = (chosen.start <= legs.time[:, None]) & (legs.time[:, None] <= chosen.end)
        is_part = is_within & (legs.track[:, None] == chosen.track)
        assert is_part.sum(axis=1).max() == 1 and (legs[tile.rows].rows_in(chosen) >= 0).all()
        assert_allclose(legs.velocity * legs.duration @ is_part, chosen.velocity * chosen.duration)
        assert len(chosen) <= 1.1 * 150 and len(chosen) < is_part.sum()


def test_paths_through_more_tiles_than_are_usually_kept_solve_each_once(monkeypatch):
    monkeypatch.setattr("lemda_cli.gp.tiles.tiling._KEPT_LEGS", 300)
    solve, solved = TilePosterior.solve, []
    monkeypatch.setattr(TilePosterior, "solve", lambda tile: solved.append(tile) or solve(tile))
    legs = some_legs(30, 30)
    flow = flow_of(legs, 150)
    carry(flow, legs.place[::10], legs.time[::10], np.array([0, HOUR]))
    assert 10 < len(solved) <= len(flow.tiling.priors)


def test_the_draws_of_all_members_at_once_are_those_of_each():
    errors = flow_of(some_legs(12, 10), 60).errors(3, np.random.default_rng(0))
    asked = Spans.around(np.array([0, 20e3j, -9e3, 3e5]), 18 * HOUR, HOUR)
    assert_allclose(errors(asked, None), [errors(asked, np.full(4, member)) for member in range(3)], atol=1e-5)


def test_a_stencils_moments_follow_from_those_of_its_places():
    solved, stencil = TilePosterior(some_legs(), WINDY, CORIOLIS), deformation.stencil(8e3)
    factor = solved.solve()
    around = with_wind(stencil.around(Spans.around(np.array([3e3j]), 7 * HOUR, HOUR)))
    cross, whole = solved.with_legs(around), np.tril(factor.cholesky) @ np.tril(factor.cholesky).T
    joint = WINDY.covariance(WINDY.sites(around), WINDY.sites(around), CORIOLIS) - cross @ np.linalg.solve(
        whole, cross.T
    )
    expected = stencil.weights @ joint @ stencil.weights.T
    assert_allclose(solved.moments(around, stencil, factor).covariance[0], expected, atol=1e-4 * expected.max())


@pytest.mark.parametrize("is_stretch", [False, True])
def test_the_fit_follows_the_true_gradient(is_stretch):
    blocks = [Block(some_legs(6, 5), WINDY, CORIOLIS, is_stretch)]
    _, gradients = cost_and_gradient(WINDY, blocks)
    assert len(WINDY.parameters()) == 37
    for key, value in WINDY.parameters().items():
        moved = [WINDY.with_parameters({key: value.at(value.coordinate(value) + step)}) for step in (1e-4, -1e-4)]
        up, down = (cost_and_gradient(prior, blocks)[0] for prior in moved)
        expected = 0 if is_stretch and key[1] == "rotational" else (up - down) / 2e-4
        assert gradients[key] == pytest.approx(expected, rel=0.01, abs=0.005), key


def test_a_stored_prior_is_the_same_prior():
    again = prior_from_data(json.loads(json.dumps(prior_as_data(WINDY))))
    assert (again.terms, again.predictors, again.noise) == (WINDY.terms, WINDY.predictors, WINDY.noise)


def record_of(legs, latitude=63.0):
    return Record(Plane((0.0, latitude)), 0.0, legs.end.max(), legs.step, legs.spacing, "standard")


def flow_of(legs, tile_legs, prior=PRIOR, latitude=63.0):
    record = record_of(legs, latitude)
    nodes = RegularGrid.covering(record.plane, legs.place, 50e3, 400)
    amplitudes = with_wind(Spans.around(nodes.place(), 0.0, 0.0)).factors
    raster = Raster(nodes, {name: each.reshape(nodes.shape) for name, each in amplitudes.items() if name != "wind"})
    record = replace(record, covariates=Covariates(learned=[raster]))
    return LocalFlow(
        record, record.covariates.with_static_factors(legs), np.ones(len(legs)), [Period(0, prior, 0.3)], tile_legs
    )


def test_tiles_come_close_to_one_global_solution():
    legs = some_legs(40, 12)
    legs = replace(legs, velocity=0.1 * np.exp(1j * legs.place.real / 20e3 + 1j * legs.time / 1e5))
    asked = Spans.around(legs.place[::7] + 1e3, legs.time[::7], HOUR)
    tiled, whole = (flow_of(legs, size).at(asked) for size in (200, 1000))
    assert np.abs(tiled.velocity - whole.velocity).std() < 0.3 * np.sqrt(whole.covariance[:, 0, 0].mean())


@pytest.mark.parametrize("far", [0, 2500e3j])
def test_draws_of_the_error_have_the_posteriors_spread(far):
    """Also far from the map's centre, where inertial circles have another period."""
    legs = some_legs(8, 10)
    flow, members = flow_of(replace(legs, place=legs.place + far), 100, latitude=10.0), 1500
    asked = Spans.around(far + np.array([0, 20e3j, 3e5]), 18 * HOUR, HOUR)
    errors = flow.errors(members, np.random.default_rng(0))(
        asked[np.arange(3).repeat(members)], np.tile(np.arange(members), 3)
    )
    variance = np.trace(flow.at(asked).covariance, axis1=1, axis2=2)
    assert_allclose(np.mean(np.abs(errors.reshape(3, -1)) ** 2, axis=1), variance, rtol=0.15)


def test_legs_without_noise_in_a_very_smooth_flow_can_be_solved():
    smooth = Prior(
        (Term("large", 1.0, ScaleMixture(90e3, 4.0, 1.0), matern(40 * HOUR, 1.0)),), PRIOR.predictors[:1], Noise(0, 0)
    )
    legs = some_legs(60, 5)
    legs = replace(legs, velocity=np.full(len(legs), 0.3 + 0j), start_error=0 * legs.start, end_error=0 * legs.start)
    assert_allclose(flow_of(legs, 600, smooth).velocity(Spans.around(np.zeros(1), 8 * HOUR, HOUR)), 0.3, atol=1e-3)


def test_the_fit_sees_the_few_tracks_far_from_a_cluster_beside_each_other():
    legs = some_legs(60, 20)
    legs = replace(legs, place=legs.place + 2e6 * (legs.track < 3) * np.exp(2j * legs.track))
    blocks = [block for batch in choose_blocks(legs, PRIOR, Plane((0.0, 63.0))) for block in batch[:KINDS]]
    assert all({0, 1, 2} < set(block.legs.track) for block in blocks[KINDS - 1 :: KINDS])
    assert not any({0, 1, 2} < set(block.legs.track) for block in blocks[::KINDS])
    assert all(len(set(zip(block.legs.track, block.legs.start))) == len(block.legs) for block in blocks)


def test_isolation_is_the_distance_to_the_third_nearest_leg_of_its_time():
    legs, step = some_legs(12, 6), 5 * HOUR
    together = legs.time[:, None] // step == legs.time // step
    apart = np.where(together, np.abs(legs.place[:, None] - legs.place), 1e6)
    assert_allclose(partition.isolation(legs, step), np.sort(apart, axis=1)[:, 3])


def test_a_long_mean_hears_every_tile_that_it_passes():
    legs = some_legs(12, 120)
    legs = replace(legs, velocity=0.1 + 0.1 * np.cos(2 * np.pi * legs.time / (10 * DAY)) + 0j)
    asked = Spans.around(np.zeros(1), 7.5 * DAY, 10 * DAY)
    tiled, whole = (flow_of(legs, size) for size in (200, 1500))
    assert tiled.at(asked).velocity == pytest.approx(0.1, abs=0.003)
    assert tiled.velocity(asked) == pytest.approx(tiled.at(asked).velocity)
    variances = [np.trace(flow.at(asked).covariance[0]) / flow.calibration(asked)[0] ** 2 for flow in (tiled, whole)]
    assert 0.9 < np.sqrt(variances[0] / variances[1]) < 1.6


def smooth_flow(legs, rng):
    noise = rng.normal(0, 0.003, (len(legs), 2)) @ [1, 1j]
    return 0.1 * np.exp(1j * legs.place.real / 40e3 + 1j * legs.time / 2e5) + noise


def test_an_outlier_is_doubted_and_leaves_its_surroundings_alone():
    legs = replace(some_legs(20, 10), factors={})
    legs = replace(
        legs, velocity=smooth_flow(legs, np.random.default_rng(0)), start_error=0 * legs.start, end_error=0 * legs.end
    )
    spoiled = replace(legs, velocity=legs.velocity + 1.5 * (np.arange(len(legs)) == 100))
    clean, flow = (estimation.estimate(each, record_of(legs), 600, 30, Workers())[0] for each in (legs, spoiled))
    assert flow.legs.outlier_variance.argmax() == 100 and np.mean(flow.legs.outlier_variance > 0) < 0.1
    there = Spans.around(legs.place[100:101], legs.time[100], HOUR)
    trusting = replace(flow, legs=spoiled)
    moved, unguarded = (abs(each.velocity(there) - clean.velocity(there))[0] for each in (flow, trusting))
    assert moved < 0.02 and moved < unguarded / 3


def test_each_period_of_a_long_record_learns_its_own_prior(monkeypatch):
    monkeypatch.setattr(estimation, "_PERIOD_LEGS", 300)
    monkeypatch.setattr(estimation, "PERIOD", 5 * DAY)
    legs = replace(some_legs(10, 80), factors={})
    strength = np.where(legs.time < 5.2 * DAY, 1, 8)
    legs = replace(legs, velocity=strength * smooth_flow(legs, np.random.default_rng(0)))
    flow = estimation.estimate(legs, record_of(legs), 200, 10, Workers(2)).flow
    calm, rough = (period.prior.flow_speed for period in flow.periods)
    assert rough > 4 * calm
    far = flow.at(Spans.around(np.full(2, 5e5), np.array([2, 8]) * DAY, HOUR)).covariance[:, 0, 0]
    assert far[1] > 9 * far[0]
    assert np.median(np.abs(flow.velocity(legs) / legs.velocity - 1)) < 0.1


def test_a_broad_mean_takes_few_long_legs_from_a_crowd_and_all_of_a_lone_track():
    start = np.tile(np.arange(240.0), 51) * DAY
    track = np.arange(51).repeat(240)
    place = np.where(track < 50, 100j * track, 2e6j) + 0.1 * (start + DAY / 2)
    legs = Legs.of(Spans(place, start, start + DAY), np.full(len(start), 0.1 + 0j), track)
    legs = legs[np.argsort(legs.time)]
    few = thinned(legs, 900e3)
    assert len(few) < 60 and (np.diff(few.time) >= 0).all()
    assert few.duration[few.track == 50].sum() == pytest.approx(240 * DAY)
    assert_allclose(few.velocity, 0.1)
    assert len(thinned(legs, 80e3)) == len(legs)


@given(hours=st.floats(1, 100), seed=st.integers(0, 99))
def test_joined_legs_keep_each_displacement_and_are_as_noisy_as_their_sums(hours, seed):
    legs = some_legs(3, 8, seed)[np.arange(24) != 7]
    longer = joined(legs, hours * HOUR)
    inside = (
        (longer.track[:, None] == legs.track)
        & (longer.start[:, None] <= legs.start)
        & (legs.end <= longer.end[:, None])
    )
    means = inside * legs.duration / longer.duration[:, None]
    assert_allclose(means.sum(axis=1), 1)
    assert (inside.sum(axis=0) == 1).all()
    assert_allclose(longer.velocity, means @ legs.velocity)
    noise = np.zeros((2 * len(longer),) * 2)
    LegNoise(longer).add_to(noise, PRIOR.noises)
    assert_allclose(noise[::2, ::2], np.tril(means @ fix_noise(legs)[::2, ::2] @ means.T), atol=1e-12)


def test_a_path_through_a_gap_is_the_exact_joint_gaussian():
    """With shapes that do not depend on the place, the path is linear in the velocities."""
    own = Term("own", 0.1, SameObject(), rotary(20 * HOUR, 0.5))
    prior = Prior((own,), (Predictor("drift", 0.07),), Noise(position_error=200.0, white=0.0))
    time, seen, place = np.array([0, 2, 3, 7, 8, 12, 15]) * HOUR, np.array([1, 2, 5]), np.array([0, 400j, 3e3 - 1e3j])
    no_legs = TilePosterior(some_legs()[:0], prior, CORIOLIS)
    record = Record(Plane(None), 0.0, 15 * HOUR, HOUR, 1.0, "standard")
    path = path_along(Chain(time, seen, place, np.zeros(3), np.zeros(6, int)), no_legs, record, Patch(CORIOLIS))

    moments = (np.arange(900) + 0.5) * 60
    lag = moments[:, None] - moments
    of_velocity = 0.07**2 + 0.01 * (1 + 0.5 * abs(lag) / 72e3) * np.exp(-abs(lag) / 72e3 - 1j * CORIOLIS * lag)
    summing = 60.0 * (moments < time[:, None])
    joint = summing @ of_velocity @ summing.T + 1e12  # nothing is known of where it began
    gain = np.linalg.solve(joint[np.ix_(seen, seen)] + 200**2 * np.eye(3), joint[seen]).conj().T
    assert_allclose(path.place, gain @ place, atol=1)
    assert_allclose(
        np.einsum("ii->i", path.covariance[:, 0, :, 0]), (joint - gain @ joint[seen]).diagonal().real, rtol=1e-3
    )


def test_periods_that_start_from_the_middle_one_still_learn_their_own(monkeypatch):
    monkeypatch.setattr(estimation, "_PERIOD_LEGS", 150)
    monkeypatch.setattr(estimation, "PERIOD", 2.4 * DAY)
    legs = replace(some_legs(10, 100), factors={})
    strength = np.where(legs.time < 2.4 * DAY, 6, 1)
    legs = replace(legs, velocity=strength * smooth_flow(legs, np.random.default_rng(0)))
    speeds = [
        period.prior.flow_speed
        for period in estimation.estimate(legs, record_of(legs), 200, 24, Workers()).flow.periods
    ]
    assert len(speeds) >= 4 and speeds[0] > 3 * max(speeds[2:])


@given(st.integers(1, 14), st.integers(1, 9), st.integers(0, 3))
def test_sums_are_the_covariances_times_the_weights_for_any_count_of_terms_and_times(terms, count, seed):
    shapes = (matern(DAY, 0.5), rotary(DAY), constant())
    many = tuple(Term(f"t{n}", 0.05, ScaleMixture(2e4 * (n + 1), 1.0, n % 3 != 1), shapes[n % 3]) for n in range(terms))
    solved = TilePosterior(some_legs(seed=seed), replace(PRIOR, terms=many), CORIOLIS)
    solved.solve()
    place = np.array([0, 5e3 - 2e3j, 1e6j])
    time = HOUR * np.arange(count)
    asked = Spans.around(place, time[:, None], HOUR)
    expected = (solved.with_legs(asked) @ solved.weights).view(complex)
    expected += solved.prior.mean(solved.prior.sites(asked)).view(complex)
    assert_allclose(solved.velocity(asked), expected, atol=1e-9)
    assert_allclose(solved.on_grid(Spans.around(place, 0.0, 0.0), time, HOUR)[""].ravel(), expected, atol=1e-9)


@given(st.lists(st.integers(0, 5), max_size=20), st.integers(0, 25))
def test_the_largest_are_those_of_a_stable_sort(values, count):
    values = np.array(values, float)
    assert list(partition.largest(values, count)) == list(np.argsort(-values, kind="stable")[:count])


def test_a_rough_answer_has_the_error_bars_of_an_exact_one_in_a_very_smooth_flow():
    smooth = Prior((Term("large", 0.3, ScaleMixture(90e3, 4.0, 1.0), matern(20 * DAY, 1.0)),), (), Noise(1.0, 0.002))
    legs = some_legs(60, 8)
    flow = flow_of(replace(legs, start_error=0 * legs.start, end_error=0 * legs.start), 600, smooth)
    asked = Spans.around(np.linspace(0, 1e5, 20), 8 * HOUR, HOUR)
    exact, rough = flow.evaluate(NOWHERE, NOWHERE, [Query(asked), Query(asked, rough=True)]).answers
    assert_allclose(np.sqrt(rough.covariance[:, 0, 0]), np.sqrt(exact.covariance[:, 0, 0]), rtol=0.02)


@pytest.mark.parametrize("step", [HOUR, -HOUR])
def test_members_that_hold_their_errors_spread_as_the_sum_of_the_velocities_does(step):
    """Far from the legs, and in eddies so large that a path stays in one."""
    terms = (
        Term("large", 0.05, ScaleMixture(3e6, 4.0), matern(10 * HOUR)),
        Term("circles", 0.1, ScaleMixture(3e6, 4.0), rotary(3 * DAY)),
        Term("wandering", 0.03, SameObject(), matern(5 * HOUR)),
    )
    flow = flow_of(some_legs(), 100, Prior(terms, (), PRIOR.noise))
    start = np.full(500, 200 * DAY)
    spread = Perturbations(flow, np.arange(500), np.random.default_rng(0))
    place = carry(flow, np.zeros(500, complex), start, step * np.arange(61), spread).place
    amplitude = 1.15 * flow.error_scale(Spans.around(np.zeros(1), start[0], 0.0))[0]
    for hours in (2, 7, 25, 40, 60):
        lasted = np.array(hours * HOUR)
        kept = sum(term.std**2 * term.time.kept(lasted, flow.record.plane.coriolis(0j)) for term in terms)
        assert np.std(place[hours]) == pytest.approx(amplitude * lasted * np.sqrt(2 * kept), rel=0.15), hours


def test_a_term_of_one_period_in_three_has_no_share_in_the_summary():
    legs = replace(some_legs(4, 20), factors={})
    flow = estimation.estimate(legs, record_of(legs), 200, 0, Workers()).flow
    (whole,) = flow.periods
    without = whole._replace(prior=replace(whole.prior, terms=whole.prior.terms[:-1]))
    share = f"{whole.prior.terms[-1].name}_share"
    assert what_was_learned(flow)[share] > 0
    assert what_was_learned(replace(flow, periods=[without, whole, without]))[share] == 0
