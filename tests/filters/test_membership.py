import numpy as np

from lemda_cli import ForecastModel, Frame, StochasticFlow, Tracks, balanced_modes
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.multiscale.membership import follow, near_contact

GRID = Grid((2, 1), (2.0, 1.0))


def members(paths, adaptive, radius=0.0):
    frames = (Frame(time, np.arange(len(xs)), np.array([[x, 0.5] for x in xs])) for time, xs in enumerate(paths))
    model = ForecastModel(StochasticFlow(balanced_modes(1), 1, 1), 1, 1, radius=radius)
    followed = follow(Tracks.from_frames(frames), GRID, 1, "adaptive" if adaptive else "fixed", model, 0.0)
    return [[each.frame.ids[each.cell == cell].tolist() for each in followed] for cell in (0, 1)]


def test_fixed_members_start_at_the_centre_and_stay():
    assert members([[0.1, 0.45, 1.6], [0.5, 1.2, 1.6]], adaptive=False) == [[[1], [1]], [[2], [2]]]


def test_adaptive_members_stay_until_they_cross_an_edge():
    paths = [[0.1, 0.45, 1.9], [0.5, 0.9, 1.9], [0.5, 1.2, 1.9], [0.5, 1.2, 2.1]]
    assert members(paths, adaptive=True) == [[[1], [1], [0], [0]], [[2], [2], [2], [1]]]


def test_floes_in_contact_are_passed_over():
    assert members([[0.5, 0.55, 0.2, 1.5]] * 2, adaptive=False, radius=0.03)[0] == [[2], [2]]


def test_contact_is_judged_across_the_periodic_edge():
    positions = np.array([[-1e-17, 0.5], [1.97, 0.5], [1.0, 0.5]])
    assert near_contact(Frame(0, np.arange(3), positions), 0.02, (2.0, 1.0)).tolist() == [True, True, False]
