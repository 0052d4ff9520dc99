"""The contact-aware filter on floes from a simulator that shares neither code nor contact law with ours."""

import numpy as np
import pytest
from scipy.spatial import KDTree

from lemda_cli import ForecastModel, Gridless, StochasticFlow, Tracks, balanced_modes
from lemda_cli.flow.stochastic import sample_path
from lemda_cli.results.scores import field_skill

SIDE = 2 * np.pi
STEP = 1e-3
EVERY = 10


def granular_floes(flow, count, concentration, end, seed):
    """A linear spring with a dashpot, and Cundall and Strack's friction: a spring that remembers the slip, and slides.

    The floes spin, unseen. Returns the flow's amplitudes, the tracks and the radius.
    """
    rng = np.random.default_rng(seed)
    steps = round(end / STEP)
    across = int(np.ceil(np.sqrt(count)))
    radius = SIDE * np.sqrt(concentration / np.pi / count)
    path = sample_path(flow, STEP, steps + 1, rng, slice(None))
    sites = rng.permutation(across**2)[:count]
    place = (sites % across + 1j * (sites // across)) * SIDE / across
    velocity = 0 * place
    spin = np.zeros(count)
    stretches = np.zeros((count, count))
    frames = []
    for n in range(steps + 1):
        points = np.c_[place.real, place.imag]
        if n % EVERY == 0:
            frames.append(points)
        if n % 5 == 0:
            u, v = (flow.modes.waves(points).conj() @ path[n]).real
            i, j = KDTree(points % SIDE, boxsize=SIDE).query_pairs(2.6 * radius, output_type="ndarray").T
        apart = ((points[j] - points[i] + np.pi) % SIDE - np.pi) @ [1, 1j]
        normal = apart / np.abs(apart)
        overlap = np.maximum(2 * radius - np.abs(apart), 0)
        relative = (velocity[j] - velocity[i]) / normal
        push = np.maximum(1e3 * overlap - 2 * relative.real, 0) * (overlap > 0)
        stretch = stretches[i, j] + STEP * (relative.imag - radius * (spin[i] + spin[j]))
        stretches[i, j] = stretch = np.clip(stretch, -0.5 * push / 1e3, 0.5 * push / 1e3)
        force = u + 1j * v - velocity
        torque = -spin
        for floe, sign in ((i, 1), (j, -1)):
            np.add.at(force, floe, sign * normal * (1e3j * stretch - push))
            np.add.at(torque, floe, 2e3 * stretch / radius)
        velocity = velocity + STEP * force
        spin = spin + STEP * torque
        place = place + STEP * velocity + 1e-3 * np.sqrt(STEP) * (rng.normal(size=(count, 2)) @ [1, 1j])
    times = np.arange(len(frames)) * EVERY * STEP
    tracks = Tracks.from_fixes(np.tile(np.arange(count), len(times)), times.repeat(count), np.concatenate(frames))
    return path[::EVERY], tracks, radius


def skills(flow, count, concentration, end, seed):
    """(RMSE, Corr) over the last three fifths, with the contact model and without."""
    truth, tracks, radius = granular_floes(flow, count, concentration, end, seed)
    model = ForecastModel(flow, 1.0, 1e-3, radius=radius)
    scored = slice(2 * len(truth) // 5, None)
    means = [Gridless(contacts=contacts).run(tracks, model).mean for contacts in ("auto", "ignore")]
    return [np.mean(field_skill(flow.modes, mean[scored], truth[scored]), axis=1) for mean in means]


@pytest.mark.slow
def test_the_contact_model_also_sees_through_floes_with_another_law():
    aware, blind = skills(StochasticFlow(balanced_modes(3), 1, 0.07), 800, 0.8, 2.5, seed=10)
    assert aware[0] < 0.8 * blind[0] and aware[1] > 0.9
