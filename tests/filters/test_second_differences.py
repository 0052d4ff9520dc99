"""The second difference's timing and noise, whose loss would hardly show in a score."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from lemda_cli import ForecastModel, Frame, StochasticFlow, Tracks, balanced_modes
from lemda_cli.filters.core.differences import DifferenceSystem, second_differences
from lemda_cli.filters.core.gaussian import Gaussian
from lemda_cli.filters.gridless.channel import Channel, Variances
from lemda_cli.filters.gridless.turnover import Turnover

FLOW = StochasticFlow(balanced_modes(1), 1, 0.1)


def last_difference(drag, times, positions):
    frames = [Frame(time, np.arange(len(seen)), seen) for time, seen in zip(times, positions)]
    model = ForecastModel(FLOW, drag, 1e-3)
    return model, list(second_differences(Tracks.from_frames(frames), model))[-1]


@pytest.mark.parametrize("drag", [0.5, 8])
def test_a_difference_measures_a_steadily_growing_flow_at_its_lead(drag):
    times = [0, 0.2, 0.5]
    path = solve_ivp(lambda t, y: [y[1], drag * (t - y[1])], (0, 0.5), [0, 0.7], t_eval=times, rtol=1e-11, atol=1e-13)
    _, difference = last_difference(drag, times, [np.array([[x, 0]]) for x in path.y[0]])
    assert difference.value[0, 0] / difference.weight == pytest.approx(0.2 + difference.lead)


def test_weighed_floes_bring_their_noise_with_the_squares_of_their_weights():
    rng = np.random.default_rng(0)
    positions = rng.uniform(0, 6, (9, 2))
    weights = rng.uniform(0.1, 3, 9)
    model, difference = last_difference(1, [0, 0.1, 0.2], [positions] * 3)
    system = DifferenceSystem(model)
    channel = Channel(FLOW.modes, system, False, Turnover(0))
    design = FLOW.modes.design(positions)
    for _ in range(2):  # the second time none is new
        gram, _ = channel.see(difference, positions, weights, None)
    outputs = Gaussian(np.zeros(3 * len(gram)), np.zeros((3 * len(gram),) * 2))
    channel.add_noise(outputs, difference.memory, Variances(1, 0, 0, 0, 0))
    weighed = design * np.tile(weights, 2)[:, None]
    assert_allclose(gram, design.T @ weighed, atol=1e-10)
    assert_allclose(outputs.covariance[channel.N, channel.N], weighed.T @ weighed, atol=1e-10)
