"""Forecasts from a filter's estimate, and histories drawn from its smoother."""

from dataclasses import replace

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from lemda_cli import ForecastModel, StochasticFlow, Tracks, balanced_modes, read_results
from lemda_cli.filters.core.model import Drags
from lemda_cli.filters.forecast import Start, forecast, starts
from lemda_cli.util.arrays import as_numbers, as_points, as_real
from tests.support import case, scores

SMALL = "experiment=eulerian da=gridless flow.kmax=2 flow.noise=0.1 particles.count=150 time.step=0.005 time.spinup=1"
RUN = f"run {SMALL} observe.interval=0.05 store.figure=false"


def test_a_forecast_solves_the_equations_of_flow_and_floes():
    flow = StochasticFlow(balanced_modes(1), [1, 0.5, 2, 1.3], 0.3, [0, 1, -2, 0.5], [0.1, 0, 0.2j, 0])
    drags = np.array([0.7, 3.0])
    model = ForecastModel(
        flow, 1, 0.01, coriolis=1.5, drags=Drags(np.arange(2), drags), force=lambda x, v, t: 0.2 * np.cos(x + t)
    )
    start = Start(2.0, np.array([0.2, -0.1j, 0.1, 0.3j]), np.arange(2), np.array([1 + 2j, 4j]), np.array([0.1j, -0.2]))

    def change(time, state):
        amplitude, place, velocity = np.split(state, [4, 6])
        current = as_numbers((flow.modes.design(as_points(place)) @ as_real(amplitude)).reshape(2, -1).T)
        push = drags * (current - velocity) - 1.5j * velocity + as_numbers(0.2 * np.cos(as_points(place) + time))
        return np.r_[flow.rate * amplitude + flow.forcing, velocity, push]

    exact = solve_ivp(change, (2, 3.5), np.r_[start.amplitude, start.place, start.velocity], rtol=1e-9, atol=1e-11).y
    *_, last = forecast(model, start, np.array([0, 0.4, 1.5]))
    assert_allclose(last.amplitude, exact[:4, -1], atol=1e-8)
    assert_allclose(last.place, exact[4:6, -1], atol=1e-3)


def test_a_start_knows_nothing_of_later_fixes():
    setup = case(f"{SMALL} time.end=1.5 observe.interval=0.05 observe.position_error=0.002 observe.cloud_cover=0.3")
    found = []
    for tracks in (setup.tracks, Tracks.from_frames(list(setup.tracks)[:21])):
        found += starts(tracks, setup.model, setup.config.filter.run(tracks, setup.model), np.array([20]))
    for whole, cut in zip(*found):
        assert_array_equal(whole, cut)


@pytest.mark.parametrize("more", ["", "wind=balanced particles.coriolis=1 observe.interval=[0.04,0.06]"])
def test_the_error_grows_as_the_flow_forgets_and_positions_beat_straight_lines(lemda, more):
    assert "forecast over time.lead" in lemda(f"{RUN} time.end=12 time.lead=1 {more} hydra.run.dir=out").out
    with xr.open_datatree("out/results.h5", engine="h5netcdf") as stored:
        ahead = stored["forecast"].to_dataset().load()
    assert_allclose(ahead.lead[[0, -1]], [0, 1])
    remembered = np.exp(-2 * ahead.lead) * (1 - ahead.rmse[0] ** 2)
    assert_allclose(ahead.rmse, np.sqrt(1 - remembered), atol=0.04)
    assert_allclose(ahead.error_ratio, 1, atol=0.25)
    assert ahead.separation[0] < 1e-12 and (ahead.separation < ahead.separation_persistence)[5:].all()
    assert read_results("out").summary["separation_forecast"] == ahead.separation[-1]


def test_smoothing_leaves_the_forecasts_alone_and_its_draws_are_stored_with_the_winds(lemda):
    line = f"{RUN} time.end=2 time.lead=0.5 wind=balanced"
    lemda(f"{line} hydra.run.dir=plain")
    lemda(f"{line} da.smooth=true store.draws=3 hydra.run.dir=smooth")
    plain, smooth = map(read_results, ("plain", "smooth"))
    assert_allclose(smooth["forecast/separation"], plain["forecast/separation"])
    assert smooth["posterior/draws"].shape == (3, 41, 12, 2) and smooth["wind/draws"].shape == (3, 41, 5, 2)


@pytest.mark.parametrize(
    "more", ["particles.count=12", "particles.count=600 da.covariance=diagonal", "da=eulerian particles.count=600"]
)
def test_draws_have_the_smoothers_spread_and_the_roughness_of_the_flow(more):
    setup = case(f"{SMALL} time.end=3 observe.interval=0.05 {more}")
    posterior = scores(setup, model=replace(setup.model, radius=1e-6), smooth=True, draws=200)[1]
    misses = np.abs(posterior.draws - posterior.mean) ** 2 / posterior.variance
    assert_allclose(misses.mean(axis=(0, 2)), 1, atol=0.15)
    steps = [np.mean(np.abs(np.diff(each[..., 20:, :], axis=-2)) ** 2) for each in (posterior.draws, setup.truth)]
    assert steps[0] == pytest.approx(steps[1], rel=0.15)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("store.draws=5", "Add da.smooth=true"),
        ("store.draws=5 da.smooth=true da=reduced", "da=reduced cannot draw"),
        ("store.draws=-1", "0 or more"),
        ("store.draws=1000000000 da.smooth=true", "Lower store.draws"),
        ("time.lead=4.5", "raise time.end"),
        ("time.lead=0.01", "at least observe.interval"),
    ],
)
def test_what_cannot_be_forecast_or_drawn_is_refused(lemda, words, message):
    assert message in lemda(f"{RUN} {words}", ok=False).err
