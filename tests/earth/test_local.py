"""The local estimator against brute force, and on flows whose truth is known."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lemda_cli.earth.field import VELOCITY, Record
from lemda_cli.earth.legs import Legs, Spans
from lemda_cli.earth.local import fit, tiles
from lemda_cli.earth.local.blocks import Block
from lemda_cli.earth.local.flow import LocalFlow, Period
from lemda_cli.earth.local.solved import Solved
from lemda_cli.earth.local.statistics import PARTS, RUNGS, Statistics
from lemda_cli.earth.local.training import KINDS, choose_blocks
from lemda_cli.earth.projection import Plane

HOUR, CORIOLIS = 3600.0, 1.3e-4
STATISTICS = Statistics(
    speed=np.array([0.1, 0.06, 0.03, 0.05, 0.02, 0.04]),
    size=np.array([90e3, 30e3, 12e3, 60e3, 1, 40e3]),
    smoothness=np.array([1.5, 1.0, 2.0, 1.0, 1.0, 1.2]),
    rotational=np.array([1.0, 0.3, -0.5, 0, 0, 0.8]),
    memory=HOUR * np.array([40, 20, 9, 30, 5, 1.0]),
    smooth_in_time=np.array([1.0, 0.4, 0, 0, 0, 0]),
    position_error=80.0,
    white=0.01,
    drift=0.07,
)


def some_legs(tracks=5, each=4, seed=0):
    """Each track has its own uneven clock, and every fix a stated error."""
    rng = np.random.default_rng(seed)
    time, error = (
        np.cumsum(rng.uniform(1, 5, (tracks, each + 1)), axis=1) * HOUR,
        rng.uniform(0, 200, (tracks, each + 1)),
    )
    place = (rng.normal(0, 15e3, (tracks, 1, 2)) + rng.normal(0, 2e3, (tracks, each, 2))) @ [1, 1j]
    velocity, track = rng.normal(0, 0.1, (tracks, each, 2)) @ [1, 1j], np.arange(tracks).repeat(each)
    legs = Legs(
        *(own.ravel() for own in (place, time[:, :-1], time[:, 1:], velocity, track, error[:, :-1], error[:, 1:]))
    )
    return legs[np.argsort(legs.time)]


def in_space(apart, n):
    """Second derivatives of the stream function's and the potential's covariance, by a sum over wavevectors."""
    shares, total = 4.0 ** (-STATISTICS.smoothness[n] * np.arange(RUNGS)), np.zeros((2, 2))
    k, angle = np.linspace(0, 7, 500)[1:, None], np.linspace(0, np.pi, 100, endpoint=False)
    density = k * np.exp(-(k**2) / 2) / np.sum(k * np.exp(-(k**2) / 2)) / len(angle)
    along, across = np.array([np.cos(angle), np.sin(angle)]), np.array([-np.sin(angle), np.cos(angle)])
    for rung, share in enumerate(shares / shares.sum()):
        scaled = np.array([apart.real, apart.imag]) / (STATISTICS.size[n] / 2**rung)
        if np.hypot(*scaled) < 12:
            wave = (density * np.cos(k * (scaled @ along))).sum(axis=0)
            turning = STATISTICS.rotational[n]
            total += share * ((1 + turning) * (across * wave) @ across.T + (1 - turning) * (along * wave) @ along.T)
        else:  # only the slow tail of the sum is left
            unit = scaled / np.hypot(*scaled)
            total += share * STATISTICS.rotational[n] * 2 / (scaled @ scaled) * (2 * np.outer(unit, unit) - np.eye(2))
    return total


def brute_covariance(first, second, same_track):
    """Means over both spans by quadrature."""
    out, nodes = np.zeros((len(first), 2, len(second), 2)), (np.arange(60) + 0.5) / 60
    for i, j in np.ndindex(len(first), len(second)):
        lag = (first.start[i] + nodes * first.duration[i])[:, None] - (second.start[j] + nodes * second.duration[j])
        total = STATISTICS.drift**2 * np.eye(2)
        for n, part in enumerate(PARTS):
            x = np.abs(lag) / STATISTICS.memory[n]
            fading = 1.0 if part == "steady" else (1 + STATISTICS.smooth_in_time[n] * x) * np.exp(-x)
            turn = np.mean(fading * np.exp(-1j * CORIOLIS * lag * (part == "inertial")))
            space = same_track(i, j) * np.eye(2) if part == "own" else in_space(first.place[i] - second.place[j], n)
            total = total + STATISTICS.speed[n] ** 2 * space @ [[turn.real, -turn.imag], [turn.imag, turn.real]]
        out[i, :, j] = total
    return out.reshape(2 * len(first), -1)


def fix_noise(legs):
    """Each leg is a difference of two fixes."""
    fixes = {}
    for n in range(len(legs)):
        for time, error, sign in [(legs.start[n], legs.start_error[n], -1), (legs.end[n], legs.end_error[n], 1)]:
            column = fixes.setdefault((legs.track[n], time), np.zeros(len(legs)))
            column[n] = sign * np.hypot(error, STATISTICS.position_error) / legs.duration[n]
    effect = np.array(list(fixes.values()))
    return np.kron(effect.T @ effect + STATISTICS.white**2 * np.eye(len(legs)), np.eye(2))


def test_a_tile_is_the_exact_joint_gaussian():
    legs, asked = some_legs(4, 3), Spans.around(np.array([0, 9e3 - 4e3j, 2e5]), np.array([4, 9, 6]) * HOUR, 2 * HOUR)
    joint = brute_covariance(legs, legs, lambda i, j: legs.track[i] == legs.track[j]) + fix_noise(legs)
    cross, prior = brute_covariance(asked, legs, lambda i, j: 0), brute_covariance(asked, asked, lambda i, j: 0)
    gain = np.linalg.solve(joint, cross.T).T
    solved = Solved(legs, np.zeros(len(legs)), STATISTICS, CORIOLIS)
    moments = solved.moments(asked, VELOCITY, solved.factorise())
    assert_allclose(moments.mean.ravel(), gain @ legs.velocity.view(float), atol=5e-4)
    exact = (prior - gain @ cross.T).reshape(3, 2, 3, 2)
    assert_allclose(moments.covariance, np.einsum("iaib->iab", exact), rtol=0.01, atol=5e-6)
    on_grid = solved.on_grid(asked.place, asked.time, 2 * HOUR)
    assert_allclose(on_grid.diagonal(), moments.velocity, atol=1e-7)


def test_the_fit_follows_the_true_gradient():
    blocks, values = [Block(some_legs(6, 5), CORIOLIS)], fit._pack(STATISTICS)
    low, high = fit._bounds(STATISTICS, HOUR)
    _, gradient = fit.cost_and_gradient(STATISTICS, blocks)
    for n in np.flatnonzero(high > low):
        nudge = 1e-4 * (np.arange(len(values)) == n)
        up, down = (fit.cost_and_gradient(fit._unpack(values + s * nudge, STATISTICS), blocks)[0] for s in (1, -1))
        assert gradient[n] == pytest.approx((up - down) / 2e-4, rel=0.02, abs=0.02)


def flow_of(legs, tile_legs, statistics=STATISTICS):
    record = Record(Plane.around(np.array([[0.0, 63.0]])), 0.0, legs.end.max(), legs.step, legs.spacing, "standard")
    return LocalFlow(record, legs, np.zeros(len(legs)), np.ones(len(legs)), [Period(0, statistics, 0.3)], tile_legs)


def test_tiles_come_close_to_one_global_solution():
    legs = some_legs(40, 12)
    legs = replace(legs, velocity=0.1 * np.exp(1j * legs.place.real / 20e3 + 1j * legs.time / 1e5))
    asked = Spans.around(legs.place[::7] + 1e3, legs.time[::7], HOUR)
    tiled, whole = (flow_of(legs, size).at(asked) for size in (200, 1000))
    assert np.abs(tiled.velocity - whole.velocity).std() < 0.3 * np.sqrt(whole.covariance[:, 0, 0].mean())


def test_draws_of_the_error_have_the_posteriors_spread():
    flow, members = flow_of(some_legs(), 100), 1500
    asked = Spans.around(np.array([0, 20e3j, 3e5]), 8 * HOUR, HOUR)
    errors = flow.errors(members, np.random.default_rng(0))(
        asked[np.arange(3).repeat(members)], np.tile(np.arange(members), 3)
    )
    variance = np.trace(flow.at(asked).covariance, axis1=1, axis2=2)
    assert_allclose(np.mean(np.abs(errors.reshape(3, -1)) ** 2, axis=1), variance, rtol=0.15)


def test_legs_without_noise_in_a_very_smooth_flow_can_be_solved():
    smooth = replace(
        STATISTICS, speed=np.array([1, 0, 0, 0, 0, 0.0]), smoothness=np.full(6, 4.0), position_error=0, white=0
    )
    legs = some_legs(60, 5)
    legs = replace(legs, velocity=np.full(len(legs), 0.3 + 0j), start_error=0 * legs.start, end_error=0 * legs.start)
    assert_allclose(flow_of(legs, 600, smooth).velocity(Spans.around(np.zeros(1), 8 * HOUR, HOUR)), 0.3, atol=1e-3)


def test_the_fit_sees_the_few_tracks_far_from_a_cluster_beside_each_other():
    legs = some_legs(60, 20)
    legs = replace(legs, place=legs.place + 2e6 * (legs.track < 3) * np.exp(2j * legs.track))
    blocks = choose_blocks(legs, Plane.around(np.array([[0.0, 63.0]])))
    assert all({0, 1, 2} < set(block.side.track) for block in blocks[KINDS - 1 :: KINDS])
    assert not any({0, 1, 2} < set(block.side.track) for block in blocks[::KINDS])
    assert all(len(set(zip(block.side.track, block.side.start))) == len(block.side.x) for block in blocks)


def test_isolation_is_the_distance_to_the_third_nearest_leg_of_its_time():
    legs, step = some_legs(12, 6), 5 * HOUR
    together = legs.time[:, None] // step == legs.time // step
    apart = np.where(together, np.abs(legs.place[:, None] - legs.place), 1e6)
    assert_allclose(tiles.isolation(legs, step), np.sort(apart, axis=1)[:, 3])


def test_a_cluster_leaves_lone_tracks_room_in_a_tile():
    relevance = np.r_[np.linspace(0.9, 0.8, 200), np.full(10, 0.4), np.zeros(10)]
    isolation = np.r_[np.full(200, 1e3), np.full(20, 5e4)]
    rows = tiles.most_telling(relevance, isolation, 50)
    assert list(rows) == [*range(40), *range(200, 210)]
    assert list(tiles.most_telling(relevance, isolation, 500)) == list(range(220))
