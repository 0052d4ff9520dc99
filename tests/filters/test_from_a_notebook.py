"""The public names, used as from a notebook."""

import math
from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lemda_cli import (
    Eulerian,
    ForecastModel,
    Gridless,
    Lagrangian,
    LemdaError,
    Multiscale,
    Request,
    StochasticFlow,
    Tracks,
    balanced_modes,
    learn,
)
from lemda_cli.filters.ensemble import Ensemble

MODEL = ForecastModel(StochasticFlow(balanced_modes(1), 1, 0.1), 1, 1e-3)
TIMES, IDS = np.repeat(np.arange(5) / 10, 3), np.tile([0, 1, 2], 5)
POSITIONS = np.stack([6.1 + TIMES, IDS + 0.5], axis=1)
TRACKS = Tracks.from_fixes(IDS, TIMES, POSITIONS)


def test_named_and_wrapped_tracks_give_the_same_posterior():
    named = Tracks.from_fixes(np.array(["a", "b", "c"])[IDS], TIMES, POSITIONS % (2 * np.pi), domain=(2 * np.pi,) * 2)
    first, second = (Lagrangian().run(tracks, MODEL, Request(snapshots=(0.4,))) for tracks in (TRACKS, named))
    assert_allclose(first.velocity(first.index(0.39), [0, 1]), second.velocity(-1, [[0, 1]]), atol=1e-9)
    assert_allclose(first.velocity_covariance(4, [0, 1]), second.velocity_covariance(-1, [[0, 1]]), atol=1e-9)


def test_a_grid_that_aliases_modes_gets_a_warning():
    model = replace(MODEL, flow=StochasticFlow(balanced_modes(2), 1, 0.1))
    assert "5x5" in Eulerian((5, 4)).run(TRACKS, model).warnings[0]
    assert not Eulerian((5, 5)).run(TRACKS, model).warnings


@pytest.mark.parametrize(
    ("slip", "message"),
    [
        (lambda: balanced_modes(0), "no modes"),
        (lambda: replace(MODEL.flow, damping=-1), "damping"),
        (lambda: replace(MODEL, drag=-1), "drag"),
        (lambda: Tracks.from_fixes(IDS, (10 * TIMES).astype("datetime64[s]"), POSITIONS), "numbers"),
        (lambda: Tracks.from_fixes(IDS, TIMES, POSITIONS.T), "Each fix"),
        (lambda: learn(TRACKS, MODEL, "nope"), "spectrum"),
        (lambda: Eulerian((9, 9, 9)), "not a grid"),
        (lambda: Multiscale(velocity_noise="lots"), "number or auto"),
        (lambda: Eulerian().run(TRACKS, replace(MODEL, drag=math.inf)), "Gridless"),
        (lambda: Gridless().run(TRACKS, MODEL).velocity_covariance(2, [0, 0]), "snapshots"),
    ],
)
def test_slips_are_named(slip, message):
    with pytest.raises(LemdaError, match=message):
        slip()


@pytest.mark.parametrize(
    "make", [Lagrangian, lambda noise: Multiscale(3, "centred", True, noise, 1.2, 2, "fixed", noise)]
)
def test_auto_means_what_none_means(make):
    assert_allclose(make("auto").run(TRACKS, MODEL).mean, make(None).run(TRACKS, MODEL).mean)


def test_the_usual_grid_is_the_papers_or_as_fine_as_the_modes_need():
    fine = replace(MODEL, flow=StochasticFlow(balanced_modes(6), 1, 0.1))
    assert Eulerian().cells(MODEL) == (9, 9) and Eulerian().cells(fine) == (13, 13)
    posterior = Eulerian().run(TRACKS, fine, Request(snapshots=(0.4,)))
    assert not posterior.warnings and posterior.diagnostics["momentum"].values.shape[-2:] == (13, 13)


@pytest.mark.parametrize(("method", "keys"), [(Ensemble(20), {}), (Lagrangian(), {"smooth": True, "draws": 2})])
def test_members_and_sample_paths_follow_the_seed(method, keys):
    runs = [method.run(TRACKS, MODEL, Request(seed=seed, **keys)) for seed in (1, 1, 2)]
    first, again, other = (each.mean if each.draws is None else each.draws for each in runs)
    assert np.array_equal(first, again) and not np.allclose(first, other)
