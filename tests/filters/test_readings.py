"""Moorings and other instruments, and fields that drag nothing."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from lemda_cli import (
    Ensemble,
    Eulerian,
    ForecastModel,
    Gridless,
    Lagrangian,
    LemdaError,
    Multiscale,
    Reading,
    Reduced,
    Request,
    Tracks,
    balanced_modes,
    read_results,
)
from lemda_cli.filters.core.model import HiddenField
from lemda_cli.filters.ensemble.analysis import Analysis, Scalars
from lemda_cli.filters.hidden import with_hidden_fields
from lemda_cli.flow.calibration import regression
from lemda_cli.tracks.instruments import Altimeter, Moorings, measure
from lemda_cli.util.arrays import as_real
from tests.filters.test_exact import FLOW, TIMES, lagrangian_joint, no_path_error, tiny_tracks  # noqa: F401

MODEL = ForecastModel(FLOW, 1.7, 0.02)
NOBODY = ((),) * 6
PLACES = np.array([[1.0, 2.0], [4.0, 0.5]])
READ_AT = (0, 2, 3, 5)
SMALL = (
    "experiment=deep_ocean flow.resolution=31 flow.kmax=5 flow.spinup=4 flow.step=0.005 model.training_time=15 "
    "particles.count=100 time.end=2 time.spinup=0.5 observe.interval=0.04 time.step=0.005"
)


def moored(tracks, field=""):
    values = np.random.default_rng(1).normal(0, 0.3, (6, 4))
    return Tracks.from_frames(
        frame.with_readings([Reading(PLACES, values[n], 0.1, field=field)] * (n in READ_AT))
        for n, frame in enumerate(tracks)
    )


def exact(tracks):
    """The joint Gaussian of the displacements and the readings, in order of time."""
    joint = lagrangian_joint(tracks, MODEL, 0.0, 0.0)
    seen, values, ends = joint.seen, joint.values, [0, *joint.known_by]
    joint.seen, joint.values, joint.known_by = [], [], []
    for n, frame in enumerate(tracks):
        joint.observe(seen[ends[n] : ends[n + 1]], values[ends[n] : ends[n + 1]])
        for reading in frame.readings:
            joint.observe(FLOW.modes.design(PLACES) @ joint.flows[n] + joint.draw(0.01 * np.eye(4)), reading.values)
        joint.known_by.append(len(joint.values))
    return joint


@pytest.mark.parametrize("smooth", [False, True])
def test_tracers_and_moorings_give_the_exact_joint_gaussian(smooth):
    tracks = moored(tiny_tracks())
    exact(tracks).check(Lagrangian().run(tracks, MODEL, Request(smooth)), smooth)


@pytest.mark.parametrize("smooth", [False, True])
@pytest.mark.parametrize("method", [Gridless(), Eulerian(3)], ids=["gridless", "eulerian"])
def test_moorings_alone_give_it_in_the_other_filters(method, smooth):
    tracks = moored(tiny_tracks(members=NOBODY))
    exact(tracks).check(method.run(tracks, MODEL, Request(smooth)), smooth)


@pytest.mark.parametrize("smooth", [False, True])
def test_an_independent_field_gets_it_from_its_own_moorings(smooth):
    tracks = moored(tiny_tracks(members=NOBODY), "deep")
    model = replace(MODEL, hidden={"deep": HiddenField.independent(FLOW)})
    surface = Lagrangian().run(tracks, model, Request(smooth))
    deep = with_hidden_fields(surface, tracks, model, Request(smooth)).fields["deep"]
    assert_allclose(surface.variance, np.tile(FLOW.variance, (6, 1)))
    for n in range(len(TIMES)):
        mean, covariance = exact(tracks).posterior(n, smooth)
        assert_allclose(as_real(deep.mean[n]), mean, atol=1e-9)
        assert_allclose(deep.variance[n], covariance.diagonal().reshape(-1, 2).sum(axis=1))


def test_a_large_ensemble_approaches_it_and_keeps_its_members():
    tracks = moored(tiny_tracks(members=NOBODY))
    wanted = Lagrangian().run(tracks, MODEL)
    few, many = (Ensemble(count, "none", inflation=1).run(tracks, MODEL, Request(draws=count)) for count in (6, 400))
    misfit = [np.std(each.mean - wanted.mean) / np.sqrt(wanted.variance.mean()) for each in (few, many)]
    assert misfit[1] < 0.01 < misfit[0]
    assert_allclose(many.variance, wanted.variance, rtol=0.01)
    assert_allclose(many.draws.mean(axis=0), many.mean, atol=1e-12)


def test_a_given_inflation_widens_the_spread_by_its_factor():
    tracks = tiny_tracks(members=NOBODY)
    vague = [Reading(PLACES, np.zeros(4), 1e6)]
    tracks = Tracks.from_frames(frame.with_readings(vague) for frame in tracks)
    plain, wide = (Ensemble(50, inflation=factor).run(tracks, MODEL).variance[1] for factor in (1, 1.5))
    assert_allclose(wide, 2.25 * plain, rtol=1e-6)


def test_a_local_analysis_with_a_wide_taper_is_the_global_one_in_every_field():
    modes = balanced_modes(2).with_fields(deep=balanced_modes(1))
    rng = np.random.default_rng(0)
    flow, tracers, seen = rng.normal(size=(20, 16, 2)) @ [1, 1j], rng.normal(size=(20, 4, 3)), rng.normal(size=(20, 2))
    flow, tracers, seen = (each - each.mean(axis=0) for each in (flow, tracers, seen))
    more = Scalars(PLACES, seen, np.array([1.0, -2.0]))
    arguments = flow, tracers, rng.uniform(0, 6, (3, 2)), tracers[:, 2:], rng.normal(size=(2, 3)), more
    local, whole = (Analysis(modes, radius)(*arguments)[0].mean(axis=0) for radius in (1e4, np.inf))
    assert_allclose(local, whole, atol=1e-4)


@pytest.mark.parametrize("method", [Reduced(), Multiscale(3, cutoff=1.2), Gridless("diagonal")])
def test_the_other_filters_refuse(method):
    with pytest.raises(LemdaError, match=r"no moorings|couples the modes"):
        method.run(moored(tiny_tracks()), MODEL)


def test_sample_paths_need_the_smoother():
    with pytest.raises(LemdaError, match="smooth=True"):
        Lagrangian().run(tiny_tracks(), MODEL, Request(draws=2))


def test_the_altimeter_moves_and_sees_the_stream_function():
    modes = balanced_modes(2, background=True)
    state = np.r_[np.random.default_rng(0).normal(size=24), 0, 0]
    altimeter = Altimeter(2, modes.domain, 0.1, 0.01)
    places = altimeter.places(0.3)
    along_x, along_y = (
        (altimeter.design(modes, places + step) - altimeter.design(modes, places - step)) @ state / 2e-6
        for step in 1e-6 * np.eye(2)
    )
    assert_allclose(np.r_[-along_y, along_x], modes.design(places) @ state, atol=1e-7)
    assert not np.allclose(places, altimeter.places(0.4))


def test_moorings_keep_their_interval_their_error_and_their_layer():
    modes = balanced_modes(1).with_fields(deep=balanced_modes(1))
    amplitude = np.r_[np.full(4, 9.0), np.zeros(4)].astype(complex)
    deep = Moorings(500, modes.domain, (0.1, 0.2), 0.25, 0.3, "deep")
    times = np.arange(9) / 10
    readings = [measure([deep], modes, amplitude, times, n, 0) for n in range(9)]
    assert [n for n, each in enumerate(readings) if each] == [0, 3, 5, 8]
    values = np.array([each[0].values for each in readings if each])
    assert_allclose(np.cov(values), 0.09 * np.eye(4), atol=0.012)


def test_the_regression_finds_each_modes_slope():
    surface, deep = balanced_modes(1), balanced_modes(2)
    rng = np.random.default_rng(0)
    above, record = (rng.normal(size=(5000, count, 2)) @ [1, 1j] + 3 for count in (4, 12))
    slopes = np.zeros(12, complex)
    slopes[deep.places_of(surface)] = [1, 2j, -0.5, 0]
    record[:, deep.places_of(surface)] += above * [1, 2j, -0.5, 0]
    assert_allclose(regression(surface, above, deep, record)[0], slopes, atol=0.05)


@pytest.mark.slow
def test_the_ensemble_finds_the_deep_layer_and_the_regression_is_honest(lemda):
    assert (
        "the field deep"
        in lemda(f"run {SMALL} da.members=20 store.draws=5 observe.altimeter=true hydra.run.dir=ensemble").out
    )
    for name, more in [("closed", ""), ("moored", "observe.moorings=16")]:
        lemda(f"run {SMALL} da=lagrangian {more} store.figure=false hydra.run.dir={name}")
    ensemble, closed, moored = (read_results(name).summary for name in ("ensemble", "closed", "moored"))
    assert ensemble["rmse_deep"] < 0.5 * closed["rmse_deep"] and ensemble["crps_deep"] < 0.5 * closed["crps_deep"]
    assert moored["rmse_deep"] < 0.9 * closed["rmse_deep"] < 0.9 * closed["rmse_no_data_deep"]
    assert 0.7 < closed["error_ratio_deep"] < 1.4
    assert read_results("ensemble")["deep/draws"].shape == (5, 51, 60, 2) and Path("ensemble/figure.png").exists()


OWN = """
import numpy as np
from lemda_cli import StochasticFlow, balanced_modes

def layered():
    return StochasticFlow(balanced_modes(1).with_fields(below=balanced_modes(2)), 1, 0.1)

class Zonal:
    def __init__(self, error=0.01, field="below", columns=None):
        self.error, self.field, self.columns = error, field, columns

    def places(self, time):
        return np.random.default_rng(round(100 * time)).uniform(0, 6, (40, 2))

    def design(self, modes, places):
        return modes.design(places)[: len(places), : self.columns]
"""


@pytest.fixture
def own():
    Path("mine/flow").mkdir(parents=True)
    Path("mine/own_layers.py").write_text(OWN)
    Path("mine/flow/layered.yaml").write_text("_target_: own_layers.layered")
    return "run --config-dir mine experiment=lagrangian flow=layered time.end=1.5 store.figure=false hydra.run.dir=out"


@pytest.mark.parametrize("method", ["lagrangian", "ensemble"])
def test_a_users_field_is_found_by_a_users_instrument(lemda, own, method):
    lemda(
        f"{own} da={method} particles.count=5 observe.interval=0.1 observe.instruments=[{{_target_:own_layers.Zonal}}]"
    )
    results = read_results("out")
    assert results.fields == ["below"] and results["below/mean"].shape == (16, 12, 2)
    assert results.summary["rmse_below"] < 0.6 and 0.5 < results.summary["error_ratio_below"] < 2
    assert results["readings/place"].shape == (16 * 40, 2)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("observe.moorings=2 da=reduced", "da=reduced takes no moorings"),
        ("observe.moorings=-1", "0 or more"),
        ("observe.altimeter=often", "a count of passes"),
        ("observe.mooring_error=0", "above 0"),
        ("observe.instruments=[3]", "takes a list"),
        ("observe.instruments=[{_target_:own_layers.Nothing}]", "cannot be made"),
        ("observe.instruments=[{_target_:own_layers.Zonal,field:abyss}]", "no field abyss"),
        ("observe.instruments=[{_target_:own_layers.Zonal,columns:3}]", "a column for Re and for Im"),
        ("da=ensemble da.inflation=0.9", "at least 1"),
        ("da=ensemble da.members=8 store.draws=9", "8 members to keep"),
    ],
)
def test_slips_are_refused_before_any_work(lemda, own, words, message):
    assert message in lemda(f"{own} {words}", ok=False).err and not Path("cache").exists()
