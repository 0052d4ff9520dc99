"""The filters and smoothers against the joint Gaussian of a tiny case, built by brute force."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import quad
from scipy.linalg import block_diag, expm

from lemda_cli import ForecastModel, Frame, Gridless, Lagrangian, Request, StochasticFlow, Tracks, balanced_modes
from lemda_cli.filters.core.gaussian import Gaussian, compress, condition, turn
from lemda_cli.filters.core.model import discretise
from lemda_cli.filters.core.tracer_step import Roster, TracerStep
from lemda_cli.filters.lagrangian import lagrangian_updates
from lemda_cli.filters.reduced.achieved import ErrorDraws
from lemda_cli.filters.reduced.step import ReducedGaussian, reduced_step
from lemda_cli.tracks.frames import legs
from lemda_cli.util.arrays import as_real

FLOW = StochasticFlow(balanced_modes(1), [1, 0.5, 2, 1.3], [0.3, 0.2, 0.4, 0.1], [0, 1, -2, 0.5], [0.1, 0, 0.2j, 0])
TIMES = np.array([0, 0.2, 0.3, 0.7, 0.8, 1.1])
SIZE = 8
RATE = block_diag(*([[-d, -w], [w, -d]] for d, w in zip(FLOW.damping, FLOW.phase)))


@pytest.fixture(autouse=True)
def no_path_error(monkeypatch):
    """Holding Φ fixed over a leg is the model here, so it adds no noise."""
    monkeypatch.setitem(FLOW.__dict__, "shear", 0.0)


def tiny_tracks(error=0.0, members=((0, 1),) * 6):
    rng = np.random.default_rng(0)
    paths = rng.uniform(0, 6, (3, 2)) + np.cumsum(rng.normal(0, 0.05, (6, 3, 2)), axis=0)
    return Tracks.from_frames(
        Frame(time, np.array(ids, int), path[list(ids)], error) for time, ids, path in zip(TIMES, members, paths)
    )


class Joint:
    """Every variable as a row over (1, independent standard normals)."""

    def __init__(self):
        self.used = 1
        self.flows = []
        self.seen = []
        self.values = []
        self.known_by = []

    def draw(self, covariance, mean=0.0):
        values, vectors = np.linalg.eigh(np.atleast_2d(covariance))
        rows = np.zeros((len(values), 400))
        rows[:, 0] = mean
        rows[:, self.used : self.used + len(values)] = vectors * np.sqrt(np.maximum(values, 0))
        self.used += len(values)
        return rows

    def evolve(self, state, system, forcing, noise, interval):
        """By Van Loan's block exponential."""
        size = len(system)
        blocks = expm(np.block([[-system, noise], [np.zeros_like(system), system.T]]) * interval)
        step = blocks[size:, size:].T
        drift = expm(np.block([[system, forcing[:, None]], [np.zeros((1, size + 1))]]) * interval)
        return step @ state + self.draw(step @ blocks[:size, size:], drift[:size, -1])

    def observe(self, rows, values):
        self.seen.extend(rows)
        self.values.extend(values)

    def keep(self, flow):
        self.flows.append(flow)
        self.known_by.append(len(self.values))

    def posterior(self, n, smooth):
        count = len(self.values) if smooth else self.known_by[n]
        flow = self.flows[n]
        seen = np.reshape(self.seen[:count], (count, 400))
        values = np.array(self.values[:count])
        gain = np.linalg.solve(seen[:, 1:] @ seen[:, 1:].T, seen[:, 1:] @ flow[:, 1:].T).T
        return flow[:, 0] + gain @ (values - seen[:, 0]), (flow - gain @ seen)[:, 1:] @ flow[:, 1:].T

    def check(self, posterior, smooth):
        for n in range(len(self.flows)):
            mean, covariance = self.posterior(n, smooth)
            assert_allclose(as_real(posterior.mean[n]), mean, atol=1e-9)
            assert_allclose(posterior.variance[n], covariance.diagonal().reshape(-1, 2).sum(axis=1), rtol=1e-8)
            assert posterior.log_determinant[n] == pytest.approx(np.linalg.slogdet(covariance)[1], abs=1e-7)


def equilibrium(joint):
    return joint.draw(np.diag(np.repeat(FLOW.variance, 2) / 2), as_real(FLOW.mean))


def lagrangian_joint(tracks, model, velocity_noise, error):
    joint = Joint()
    drag = model.drag
    velocity = {}
    last_error = {}
    flow = equilibrium(joint)
    joint.keep(flow)
    for leg in legs(tracks):
        count = 2 * len(leg.ids)
        design = FLOW.modes.design(leg.midpoint)
        slots = [(tracer, component) for component in (0, 1) for tracer in leg.ids]
        gamma, slip = model.lag
        lagged = turn(flow.T.copy(), gamma).T + joint.draw(
            np.diag(np.repeat(slip, 2) / 2), as_real((1 - gamma) * FLOW.mean)
        )
        new = design @ lagged + joint.draw((slip @ FLOW.modes.weight + velocity_noise**2 / (2 * drag)) * np.eye(count))
        start = np.reshape([velocity.get(slot, row) for slot, row in zip(slots, new)], (count, 400))
        errors = [joint.draw(error**2 * np.eye(count)) for _ in range(2)]
        earlier = np.reshape([last_error.get(slot, row) for slot, row in zip(slots, errors[0])], (count, 400))

        system = block_diag(RATE, np.kron([[-drag, 0], [1, 0]], np.eye(count)))
        system[SIZE : SIZE + count, :SIZE] = drag * design
        noise = np.diag(
            [*np.repeat(FLOW.noise**2, 2) / 2, *np.repeat([velocity_noise, model.position_noise], count) ** 2]
        )
        state = joint.evolve(
            np.vstack([flow, start, 0 * start]),
            system,
            np.pad(as_real(FLOW.forcing), (0, 2 * count)),
            noise,
            leg.duration,
        )
        flow = state[:SIZE]
        velocity = dict(zip(slots, state[SIZE:]))
        last_error = dict(zip(slots, errors[1]))
        joint.observe(state[SIZE + count :] + errors[1] - earlier, leg.displacement.T.ravel())
        joint.keep(flow)
    return joint


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("error", [0.0, 0.03])
@pytest.mark.parametrize(
    "members", [((0, 1),) * 6, ((0, 1), (0, 1, 2), (1, 2), (), (0, 2), (0, 2))], ids=["steady", "gaps"]
)
def test_lagrangian(smooth, error, members):
    tracks = tiny_tracks(error, members)
    model = ForecastModel(FLOW, 1.7, 0.02)
    lagrangian_joint(tracks, model, 0.1, error).check(Lagrangian(0.1).run(tracks, model, Request(smooth)), smooth)


@pytest.mark.parametrize("error", [0.0, 0.03])
def test_drawn_histories_have_the_joint_law_of_all_times(error):
    tracks = tiny_tracks(error, ((0, 1), (0, 1, 2), (1, 2), (), (0, 2), (0, 2)))
    model = ForecastModel(FLOW, 1.7, 0.02)
    joint = lagrangian_joint(tracks, model, 0.1, error)
    joint.flows = [np.vstack(joint.flows)]
    mean, covariance = joint.posterior(0, smooth=True)
    draws = Lagrangian(0.1).run(tracks, model, Request(smooth=True, smooth_memory=1, draws=40_000)).draws
    white = np.linalg.solve(np.linalg.cholesky(covariance), (as_real(draws).reshape(len(draws), -1) - mean).T)
    assert_allclose(white.mean(axis=1), 0, atol=0.025)
    assert_allclose(np.cov(white), np.eye(len(mean)), atol=0.03)


def test_the_likelihood_is_that_of_all_displacements_together():
    tracks = tiny_tracks()
    model = ForecastModel(FLOW, 1.7, 0.02)
    joint = lagrangian_joint(tracks, model, 0.1, 0.0)
    seen = np.array(joint.seen)
    total = sum(update.evidence.log_likelihood for update in lagrangian_updates(tracks, model, 0.1) if update.evidence)
    assert total == pytest.approx(
        stats.multivariate_normal(seen[:, 0], seen[:, 1:] @ seen[:, 1:].T).logpdf(joint.values)
    )


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("most_tracers", [1, 500], ids=["sums", "rows"])
def test_gridless_for_tracers_that_follow_the_flow(smooth, most_tracers, monkeypatch):
    monkeypatch.setattr("lemda_cli.filters.passive.MOST_TRACERS", most_tracers)
    tracks = tiny_tracks(0.01)
    joint = Joint()
    time = None
    flow = equilibrium(joint)
    for leg in legs(tracks):
        middle = (leg.start + leg.end) / 2
        if time:
            flow = joint.evolve(
                flow, RATE, as_real(FLOW.forcing), np.diag(np.repeat(FLOW.noise**2, 2) / 2), middle - time
            )
        noise = joint.draw((0.02**2 * leg.duration + 2 * 0.01**2) * np.eye(4))
        time = middle
        joint.observe(leg.duration * FLOW.modes.design(leg.midpoint) @ flow + noise, leg.displacement.T.ravel())
        joint.keep(flow)
    joint.check(Gridless().run(tracks, ForecastModel(FLOW, np.inf, 0.02), Request(smooth)), smooth)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("error", [0.0, 1e-5])
def test_gridless_on_resting_tracers_is_the_exact_posterior_given_their_second_differences(smooth, error, monkeypatch):
    """Where Φ does not change along a track, the projected noise is exact, at any drag and uneven times."""
    for bound in ("_LEAST", "_MOST"):
        monkeypatch.setattr(f"lemda_cli.filters.gridless.contact_noise.{bound}", 1e-30)
    rng = np.random.default_rng(1)
    ids = np.arange(6)
    drag = 1.7
    walk = 1e-5
    scale = 1e-4
    sites = rng.uniform(0, 6, (6, 2))
    flow_model = replace(FLOW, noise=scale * FLOW.noise, forcing=scale * FLOW.forcing)
    tracks = Tracks.from_frames(Frame(time, ids, sites + 1e-5 * rng.normal(size=(6, 2)), error) for time in TIMES)
    joint = Joint()
    design = FLOW.modes.design(sites)
    moved = []
    state = np.vstack([scale * equilibrium(joint), np.zeros((24, 400))])
    system = block_diag(RATE, np.kron([[-drag, 0], [1, 0]], np.eye(12)))
    system[SIZE : SIZE + 12, :SIZE] = drag * design
    noise = np.diag([*np.repeat(flow_model.noise**2, 2) / 2, *np.repeat([0, walk**2], 12)])
    joint.keep(state[:SIZE])
    fix = state[-12:] + joint.draw(error**2 * np.eye(12))
    for leg in legs(tracks):
        state = joint.evolve(state, system, np.pad(as_real(flow_model.forcing), (0, 24)), noise, leg.duration)
        before = fix
        fix = state[-12:] + joint.draw(error**2 * np.eye(12))
        moved.append((fix - before, leg.displacement.T.ravel(), np.exp(-drag * leg.duration)))
        if len(moved) > 1:
            (rows0, values0, keep0), (rows1, values1, keep1) = moved[-2:]
            kappa = keep0 * (1 - keep1) / (1 - keep0)
            joint.observe(rows1 - kappa * rows0, values1 - kappa * values0)
        joint.keep(state[:SIZE])
    posterior = Gridless().run(tracks, ForecastModel(flow_model, drag, walk), Request(smooth))
    for n in range(len(TIMES)):
        mean, covariance = joint.posterior(n, smooth)
        assert_allclose(as_real(posterior.mean[n]) / scale, mean / scale, atol=1e-3)
        assert_allclose(posterior.variance[n], covariance.diagonal().reshape(-1, 2).sum(axis=1), rtol=1e-3)


ALIKE = StochasticFlow(FLOW.modes, 1.3, FLOW.noise, forcing=FLOW.forcing)
COMING_AND_GOING = [(0, 1), (0, 1, 2), (0, 1, 2), (1, 2), (1, 2), (1,)]


def reduced_steps(model, error):
    """Each step, with its whole linear map and the state before it."""
    variance = np.repeat(FLOW.variance, 2) / 5
    state = ReducedGaussian(np.zeros(SIZE), variance, np.zeros((0, SIZE)), np.zeros((0, 0)))
    members = Roster(np.zeros(0, int))
    for leg in legs(tiny_tracks(error, COMING_AND_GOING)):
        tracers = TracerStep(model, leg, members, 0.1)
        size = len(state.mean)
        step = tracers.dynamics()
        members = tracers.members
        dense = np.vstack([turn(np.eye(size, SIZE), step.decay).T, step.rest(np.eye(size)).T])
        after, evidence = reduced_step(state, tracers, step, variance)
        yield tracers, dense, state, after, evidence
        state = after


@pytest.mark.parametrize(
    ("flow", "error", "tolerance"), [(FLOW, 0.03, 1e-12), (FLOW, 0, 1e-6), (ALIKE, 0.03, 1e-12), (ALIKE, 0, 1e-6)]
)
def test_the_reduced_step_is_the_dense_step_with_its_flow_block_put_back(flow, error, tolerance):
    for tracers, dense, before, after, _ in reduced_steps(ForecastModel(flow, 1.7, 0.02), error):
        step = tracers.dynamics()
        forecast = dense @ before.rows(len(before.mean)) @ dense.T
        forecast += block_diag(np.zeros((SIZE, SIZE)), tracers.tracer_noise())
        expected, _ = condition(Gaussian(dense @ before.mean + step.offset, forecast), step.observed)
        expected.covariance[:SIZE, :SIZE] = np.diag(before.flow)
        assert_allclose(after.mean, expected.mean, atol=tolerance)
        assert_allclose(after.rows(len(after.mean)), expected.covariance, atol=tolerance / 10)
        assert np.linalg.eigvalsh(expected.covariance).min() > 0


@pytest.mark.parametrize(("flow", "error"), [(FLOW, 0.03), (FLOW, 0), (ALIKE, 0)])
def test_the_error_draws_have_the_covariance_that_the_reduced_gain_achieves(flow, error, monkeypatch):
    monkeypatch.setattr("lemda_cli.filters.reduced.achieved._DRAWS", 32_000)
    model = ForecastModel(flow, 1.7, 0.02)
    draws = ErrorDraws(model)
    exact = model.equilibrium().covariance
    for tracers, dense, _, after, evidence in reduced_steps(model, error):
        step = tracers.transition()
        flow_noise = np.diag(np.repeat(step.flow_noise, 2) / 2)
        noise = np.block([[flow_noise, step.cross_noise.T], [step.cross_noise, step.rest_noise]])
        corrected = np.c_[np.eye(len(after.mean)), -np.linalg.solve(evidence.factor.T, evidence.gain).T]
        exact = corrected @ (dense @ exact @ dense.T + noise) @ corrected.T
        draws.advance(tracers, evidence)
        scale = np.sqrt(np.outer(exact.diagonal(), exact.diagonal()))
        assert_allclose(np.cov(draws.errors.T) / scale, exact / scale, atol=0.03)


@given(st.sampled_from([0.01, 1.0, 1000.0]), st.sampled_from([1e-4, 0.01, 1.0, 30.0]))
def test_the_interval_response_is_accurate_for_any_drag_and_interval(drag, interval):
    step, noise = discretise(np.array([[-drag, 0], [1.0, 0]]), interval)
    breaks = [min(1 / drag, interval / 2), min(30 / drag, interval)]
    moved = quad(lambda s: (np.expm1(-drag * s) / drag) ** 2, 0, interval, points=breaks, epsabs=0)[0]
    assert step[1, 0] == pytest.approx(-np.expm1(-drag * interval) / drag, rel=1e-9)
    assert noise[1, 1] == pytest.approx(moved, rel=1e-6, abs=0)


@given(st.integers(0, 2**32), st.integers(1, 12))
def test_compressing_an_observation_keeps_its_information(seed, rows):
    rng = np.random.default_rng(seed)
    design = rng.normal(size=(rows, 6))
    observed = rng.normal(size=rows)
    short, values = compress(design.T @ design, design.T @ observed)
    assert_allclose(short.T @ short, design.T @ design, atol=1e-9)
    assert_allclose(short.T @ values, design.T @ observed, atol=1e-7)
