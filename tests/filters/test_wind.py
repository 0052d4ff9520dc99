"""Filters under wind, the Coriolis force and mixed drags: against the exact joint Gaussian, and on simulated floes."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.linalg import block_diag

from benchmarks.tools import case as new_case
from benchmarks.tools import config_of
from lemda_cli import (
    Eulerian,
    ForecastModel,
    Frame,
    Gridless,
    Lagrangian,
    Multiscale,
    Reduced,
    Request,
    StochasticFlow,
    Tracks,
    Wind,
    balanced_modes,
)
from lemda_cli.filters.core.model import Drags
from lemda_cli.filters.ensemble import Ensemble
from lemda_cli.results.scores import field_skill
from lemda_cli.tracks.frames import legs
from lemda_cli.util.arrays import as_real
from tests.filters.test_exact import FLOW, TIMES, Joint, tiny_tracks
from tests.support import case, scores

AIR = StochasticFlow(balanced_modes(1, background=True)[np.array([0, 4])], [3, 2], [0.5, 0.8], [1, 0], [0, 0.3j])
ANALYSED = [0, 2, 5]  # frames
ANALYSIS = np.array([[0.1, 0.2j], [-0.2 + 0.1j, 0.1], [0.3j, -0.1]])
SIZE = 12


def scaled(flow, scale):
    return replace(flow, noise=scale * flow.noise, forcing=scale * flow.forcing)


class Oracle:
    """Current, wind and tracers as one real linear system, with the modes taken where the tracks are."""

    def __init__(self, model, velocity_noise=0.0):
        self.model = model
        self.velocity_noise = velocity_noise
        self.joint = Joint()
        self.parts = (model.flow, model.wind.flow)
        self.rate = block_diag(*([[a.real, -a.imag], [a.imag, a.real]] for a in self.of_both("rate")))
        self.flow = self.joint.draw(np.diag(self.of_both("variance").repeat(2) / 2), as_real(self.of_both("mean")))
        self.reach(0)

    def of_both(self, name):
        return np.concatenate([getattr(part, name) for part in self.parts])

    def reach(self, frame):
        wind = self.model.wind
        if frame in ANALYSED:
            error = self.joint.draw(np.diag(wind.error**2 * wind.flow.variance.repeat(2) / 2))
            self.joint.observe(self.flow[8:] + error, as_real(wind.analysis[ANALYSED.index(frame)]))
        self.joint.keep(self.flow)

    def step(self, leg, velocity, positions):
        """The rows of the next velocities and of the displacements."""
        model = self.model
        count = len(leg.ids)
        drags = np.tile(model.drags_of(leg.ids), 2)
        slowing = np.diag(drags) + model.coriolis * np.kron([[0, -1], [1, 0]], np.eye(count))
        system = block_diag(self.rate, np.block([[-slowing, 0 * slowing], [np.eye(2 * count), 0 * slowing]]))
        design = np.hstack([part.modes.design(positions) for part in self.parts])
        system[SIZE : SIZE + 2 * count, :SIZE] = drags[:, None] * design
        of_tracers = np.repeat([self.velocity_noise, model.position_noise], 2 * count)
        noise = np.diag(np.r_[self.of_both("noise").repeat(2) ** 2 / 2, of_tracers**2])
        forcing = np.pad(as_real(self.of_both("forcing")), (0, 4 * count))
        state = self.joint.evolve(np.vstack([self.flow, velocity, 0 * velocity]), system, forcing, noise, leg.duration)
        self.flow, velocity, moved = np.split(state, [SIZE, SIZE + 2 * count])
        return velocity, moved

    def check(self, posterior, smooth, tolerance):
        """To within this share of the posterior's standard deviation."""
        for n in range(len(self.joint.flows)):
            mean, covariance = self.joint.posterior(n, smooth)
            found = as_real(np.r_[posterior.mean[n], posterior.wind.mean[n]])
            assert_allclose((found - mean) / np.sqrt(covariance.diagonal()), 0, atol=tolerance)
            variance = covariance.diagonal().reshape(-1, 2).sum(axis=1)
            assert_allclose(np.r_[posterior.variance[n], posterior.wind.variance[n]], variance, rtol=tolerance)


def first_velocity(oracle, leg):
    """The filter's prior: each wave exp(±i k·x) in equilibrium with the tracer, and a slip of the tracer's own."""
    model = oracle.model
    modes = model.joint.flow.modes
    rate = oracle.of_both("rate")
    drags = model.drags_of(leg.ids)[:, None]
    turned = drags + 1j * model.coriolis
    wave = np.exp(1j * leg.midpoint @ modes.wavenumber.T)
    waves = [wave * (modes.eigenvector @ [1, 1j]), wave.conj() * (modes.eigenvector.conj() @ [1, 1j])]

    def velocity(factors, rows):
        amplitude = rows[0::2] + 1j * rows[1::2]
        return waves[0] * factors[0] @ amplitude + waves[1] * factors[1] @ amplitude.conj()

    lags = [drags / (turned - rate.conj()), drags / (turned - rate)]
    mean = oracle.joint.draw(np.zeros((SIZE, SIZE)), as_real(oracle.of_both("mean")))
    unseen = oracle.joint.draw(np.diag(oracle.of_both("variance").repeat(2) / 2))
    total = velocity([drags / turned] * 2, mean) + velocity(lags, oracle.flow - mean)
    total += velocity([np.sqrt(lag.real - np.abs(lag) ** 2) for lag in lags], unseen)
    alone = model.joint.lag.slip_variance @ modes.weight + oracle.velocity_noise**2 / (2 * model.drag)
    return np.vstack([total.real, total.imag]) + oracle.joint.draw(alone * np.eye(4))


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("error", [0.0, 0.03])
@pytest.mark.parametrize(("coriolis", "drags"), [(0, None), (2.5, None), (-1, [0.6, 20.0])])
def test_lagrangian(smooth, error, coriolis, drags, monkeypatch):
    tracks = tiny_tracks(error)
    wind = Wind(AIR, TIMES[ANALYSED], ANALYSIS, 0.3)
    model = ForecastModel(
        FLOW, 1.7, 0.02, wind=wind, coriolis=coriolis, drags=drags and Drags(*np.array([[0, 1], drags]))
    )
    monkeypatch.setitem(model.joint.flow.__dict__, "shear", 0.0)  # holding Φ fixed over a leg is the model here
    oracle = Oracle(model, 0.1)
    joint = oracle.joint
    velocity = first_velocity(oracle, next(legs(tracks)))
    fix = joint.draw(error**2 * np.eye(4))
    for frame, leg in enumerate(legs(tracks), 1):
        velocity, moved = oracle.step(leg, velocity, leg.midpoint)
        before = fix
        fix = joint.draw(error**2 * np.eye(4))
        joint.observe(moved + fix - before, leg.displacement.T.ravel())
        oracle.reach(frame)
    posterior = Lagrangian(0.1).run(tracks, model, Request(smooth))
    oracle.check(posterior, smooth, 1e-6)

    def density(count):
        seen = np.array(joint.seen[:count])
        return stats.multivariate_normal(seen[:, 0], seen[:, 1:] @ seen[:, 1:].T).logpdf(joint.values[:count])

    assert posterior.log_likelihood == pytest.approx(density(None) - density(4), abs=1e-5)


@pytest.mark.parametrize("smooth", [False, True])
def test_gridless_on_resting_tracers_is_the_exact_posterior_given_their_second_differences(smooth, monkeypatch):
    for bound in ("_LEAST", "_MOST"):
        monkeypatch.setattr(f"lemda_cli.filters.gridless.contact_noise.{bound}", 1e-30)
    rng = np.random.default_rng(1)
    sites = rng.uniform(0, 6, (6, 2))
    tracks = Tracks.from_frames(Frame(time, np.arange(6), sites + 1e-5 * rng.normal(size=(6, 2))) for time in TIMES)
    wind = Wind(scaled(AIR, 1e-4), TIMES[ANALYSED], 1e-4 * ANALYSIS, 0.3)
    model = ForecastModel(scaled(FLOW, 1e-4), 1.7, 1e-5, wind=wind)
    oracle = Oracle(model)
    velocity = np.zeros((12, 400))
    moves = []
    for frame, leg in enumerate(legs(tracks), 1):
        velocity, moved = oracle.step(leg, velocity, sites)
        moves.append((moved, leg.displacement.T.ravel(), np.exp(-1.7 * leg.duration)))
        if frame > 1:
            (rows0, values0, keep0), (rows1, values1, keep1) = moves[-2:]
            kappa = keep0 * (1 - keep1) / (1 - keep0)
            oracle.joint.observe(rows1 - kappa * rows0, values1 - kappa * values0)
        oracle.reach(frame)
    oracle.check(Gridless().run(tracks, model, Request(smooth)), smooth, 5e-3)


def test_an_analysis_between_frames_informs_the_next_one_as_far_as_the_wind_remembers():
    nobody = Tracks.from_frames(Frame(time, np.zeros(0, int), np.zeros((0, 2))) for time in (0.0, 0.5))
    model = ForecastModel(FLOW, 1, 0.02, wind=Wind(AIR, [0.3], ANALYSIS[:1], 0.5))
    wind = Lagrangian().run(nobody, model).wind
    decay = np.exp(0.2 * AIR.rate)
    assert_allclose(wind.mean[1], AIR.mean + decay * (ANALYSIS[0] - AIR.mean) / 1.25)
    assert_allclose(wind.variance[1], AIR.variance * (1 - np.abs(decay) ** 2 / 1.25))


def test_with_equal_drags_the_turned_step_is_the_plain_one_with_angles_gaps_and_a_force():
    setup = case(
        "experiment=spin flow.kmax=2 particles.count=8 time.end=0.6 observe.interval=0.05 observe.cloud_cover=0.3 "
        "observe.position_error=0.002 wind=balanced flow.forcing=[0.1,0.2]"
    )
    plain = replace(setup.model, force=lambda x, v, time: 0.1 * np.cos(x + time))
    turned = replace(plain, drags=Drags(np.arange(8), np.ones(8)))
    first, second = (Lagrangian(0.05).run(setup.tracks, model) for model in (plain, turned))
    assert_allclose(second.mean, first.mean, atol=2e-3 * np.abs(first.mean).max())
    assert_allclose(second.variance, first.variance, rtol=1e-6)


SMALL = "experiment=wind particles=tracers flow.kmax=2 flow.noise=0.1 time.end=3 time.spinup=1 time.step=0.005"


@pytest.mark.parametrize(
    "more",
    [
        "particles.coriolis=4",
        "particles.thickness=[0.5,2] particles.spin=true",
        "particles.drag=50 particles.coriolis=-30",
    ],
)
def test_gridless_is_as_good_as_the_exact_filter_and_as_honest(more):
    setup = case(f"{SMALL} particles.count=40 observe.interval=0.03 {more}")
    exact, gridless = (scores(setup, method)[0] for method in (Lagrangian(), Gridless()))
    assert gridless["rmse"] < 1.12 * exact["rmse"]
    assert 0.6 < exact["error_ratio"] < 1.5 and 0.6 < gridless["error_ratio"] < 1.5


@pytest.mark.parametrize(
    "da", ["gridless", "eulerian da.grid=7", "lemda da.grid=5 da.cutoff=2.1 da.tracers_per_cell=3"]
)
def test_each_filter_tells_wind_from_current_and_its_smoother_does_better(da):
    words = f"{SMALL} particles.count=1000 observe.interval=0.1"
    setup = case(words)
    method = config_of(f"{words} da={da}").filter
    filtered, posterior = scores(setup, method)
    smoothed, _ = scores(setup, method, smooth=True)
    blind, _ = scores(setup, method, replace(setup.model, wind=None, coriolis=0))
    assert smoothed["rmse"] < filtered["rmse"] < 0.6 * blind["rmse"]
    assert field_skill(posterior.wind.modes, posterior.wind.mean, setup.true_wind).corr[10:].mean() > 0.8


@pytest.mark.parametrize(
    ("method", "count"),
    [(Lagrangian(), 20), (Reduced(), 20), (Ensemble(), 20), (Eulerian(7), 800), (Multiscale(5, cutoff=2.1), 800)],
)
def test_each_filter_allows_for_a_known_force(method, count):
    def force(x, v, time):
        return 0.4 * np.cos(x[:, ::-1] + time) - 0.2 * v

    setup = new_case(f"{SMALL} wind=none particles.coriolis=0 particles.count={count} observe.interval=0.1")
    setup.simulation = replace(setup.simulation, particles=replace(setup.simulation.particles, force=force))
    told, untold = (scores(setup.simulate(), method, replace(setup.model, force=known))[0] for known in (force, None))
    assert told["rmse"] < 0.7 * untold["rmse"]
