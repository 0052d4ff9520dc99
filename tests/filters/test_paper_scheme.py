"""On a small case, ours converges to the paper's scheme as the interval shrinks."""

from itertools import islice, pairwise

import numpy as np
import pytest

from benchmarks import paper_scheme as paper
from lemda_cli import Eulerian, Lagrangian, Tracks
from tests.support import case

SMALL = (
    "experiment=eulerian flow.kmax=1 flow.noise=0.1 flow.phase=1 "
    "flow.forcing=[0.02,0] time.step=1e-4 observe.interval=1e-4"
)


def misfits(setup, slow, method):
    """Relative to the paper's mean and variance over the last quarter, at ever shorter intervals."""
    frames = list(setup.tracks)
    means = []
    variances = []
    for n, (before, after) in enumerate(pairwise(frames), 1):
        slow.step(before.positions, after.positions)
        if n % 1000 == 0 and 4 * n > 3 * len(frames):
            means.append(slow.state.mean[-8:-4])
            variances.append(slow.state.covariance.diagonal()[-8:-4].real)
    for every in (500, 100, 20):
        posterior = method.run(Tracks.from_frames(islice(frames, 0, None, every)), setup.model)
        shown = np.isin(np.round(posterior.time, 6), np.round(setup.config.time.end - 0.1 * np.arange(len(means)), 6))
        yield [
            np.linalg.norm(ours[shown] - theirs) / np.linalg.norm(theirs)
            for ours, theirs in [(posterior.mean, means), (posterior.variance, variances)]
        ]


def test_lagrangian():
    setup = case(f"{SMALL} particles.count=8 particles.position_noise=0.005 time.end=2.5")
    slow = paper.LagrangianFilter(paper.Spectrum(setup.model.flow), setup.simulation.particles)
    coarse, middle, fine = np.array(list(misfits(setup, slow, Lagrangian())))
    assert coarse[0] > middle[0] > fine[0]
    assert fine.max() < 0.01


def test_eulerian():
    setup = case(f"{SMALL} particles.count=600 particles.position_noise=1e-5 time.end=1.5")
    slow = paper.EulerianFilter(paper.Spectrum(setup.model.flow), 1.0, 4, 0.03)
    coarse, middle, fine = np.array(
        list(misfits(setup, slow, Eulerian((4, 4), cell_average=False, momentum_noise=0.03)))
    )
    assert (coarse > middle).all() and (middle > fine).all()
    assert fine.max() < 0.02


@pytest.mark.slow
def test_the_simulator_with_contacts():
    setup = case(
        "particles.count=300 particles.concentration=0.6 particles.position_noise=0 flow.noise=0 "
        "flow.forcing=[0.05,0.02] time.end=0.8 time.step=1e-4 observe.interval=0.4"
    )
    start, _, end = (frame.positions for frame in setup.tracks)
    truth = paper.Truth(
        paper.Spectrum(setup.model.flow),
        setup.simulation.particles,
        np.zeros(80, complex),
        start,
        0 * start,
        np.random.default_rng(0),
    )
    for _ in range(8000):
        truth.step()
    assert np.count_nonzero(paper.contact_forces(truth.positions, truth.velocities, truth.particles.contacts)) > 10
    assert np.linalg.norm(truth.positions - end) / np.linalg.norm(end - start) == pytest.approx(0, abs=0.01)
