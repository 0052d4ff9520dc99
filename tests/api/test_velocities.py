"""Moorings and radars, beside tracks and alone."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, read_flow
from lemda_cli.earth import readings
from lemda_cli.readers.cleaning.moorings import swings_at_anchor
from tests.support import quick_flow

START = pd.Timestamp("2021-03-01")
_WAVES = np.random.default_rng(0).normal(size=(3, 30))


def current(at, hours):
    """East + i north in m/s among eddies of some 15 km, at places in km."""
    wavenumber = (_WAVES[0] + 1j * _WAVES[1]) / 15
    phase = (at[:, None] * wavenumber.conj()).real + _WAVES[2] * (np.reshape(hours, (-1, 1)) / 30 + 100)
    return 0.5j * np.cos(phase) @ wavenumber


def rows(at, hours, **columns):
    time = START + pd.to_timedelta(hours + 0 * at.real, "h")
    return pd.DataFrame({"time": time, "lon": -30 + at.real / 111.32, "lat": at.imag / 110.57, **columns})


def radials(site, name, noise, seed):
    cells = (np.arange(-30, 31, 7.5) + 1j * np.arange(-30, 31, 7.5)[:, None]).ravel()
    at, hours = np.tile(cells, 12), np.repeat(np.arange(12), len(cells))
    towards = (site - at) / np.abs(site - at)
    radial = (current(at, hours) / towards).real + np.random.default_rng(seed).normal(0, noise, len(at))
    return rows(at, hours, id=name, radial=radial, heading=(90 - np.degrees(np.angle(towards))) % 360)


def drifters(count, seed):
    at, frames = np.random.default_rng(seed).uniform(-30, 30, (count, 2)) @ [1, 1j], []
    for hour in range(12):
        frames.append(rows(at, hour, id=range(count)))
        at = at + 3.6 * current(at + 1.8 * current(at, hour), hour + 0.5)
    return pd.concat(frames)


def errors(flow):
    """The RMS error over the RMS speed, and the share within 2σ."""
    rng = np.random.default_rng(9)
    at, hours = rng.uniform(-25, 25, (300, 2)) @ [1, 1j], rng.uniform(1, 10, 300)
    found, true = flow.sample(rows(at, hours)), current(at, hours)
    error = np.c_[found.u - true.real, found.v - true.imag]
    return np.linalg.norm(error) / np.linalg.norm(true), np.mean(np.abs(error) < 2 * found[["u_std", "v_std"]].values)


@pytest.mark.slow
def test_one_radar_and_a_few_drifters_give_what_neither_does_alone():
    tracks, radar = drifters(6, 0), radials(-60 + 0j, "A", 0.04, 0)
    alone, _ = errors(quick_flow(tracks, rounds=40))
    both, within = errors(quick_flow(tracks, rounds=40, velocities=radar))
    assert both < 0.6 * alone and within > 0.85


def test_two_radars_alone_give_the_vectors_and_each_ones_noise(lemda):
    pd.concat([radials(-60 + 0j, "=A", 0.03, 0), radials(-60j, "B", 0.09, 1)]).to_csv("radials.csv", index=False)
    out = lemda("assimilate velocities.file=radials.csv da.fit_rounds=25 map.points=8 hydra.run.dir=run").out
    flow = read_flow("run")
    error, within = errors(flow)
    assert error < 0.3 and within > 0.88 and "while silent" in out
    assert_allclose(flow.sources.noise, [0.03, 0.09], rtol=0.25)
    assert (flow.sources.error < flow.sources.no_motion).all()
    assert list(pd.read_csv("run/sources.csv").source) == ["'=A", "B"]
    assert len(flow.drift(rows(np.zeros(1), 2), hours=3, members=3)) > 3
    with pytest.raises(LemdaError, match="no tracked object"):
        flow.locate(hours=3)


def test_a_buoy_that_swings_with_the_current_shows_no_gradient():
    hours = np.arange(72.0)
    water = 0.1 * np.random.default_rng(0).normal(size=(72, 2)).cumsum(axis=0) @ [1, 1j]
    water -= water.mean()
    swinging, fixed = (
        quick_flow(None, velocities=rows(reach * water, hours, u=water.real, v=water.imag)) for reach in (0.5, 0)
    )
    asked = rows(np.array([-1, 0, 1 + 1j]), 20)
    columns = ["u", "v", "u_std"]
    assert_allclose(swinging.sample(asked)[columns], fixed.sample(asked)[columns], atol=0.003)


def test_a_ship_and_a_mooring_that_was_laid_anew_keep_their_places():
    hours = np.arange(72.0)
    for place in (3000 * np.cos(hours), 3000.0 * (hours > 30)):
        assert not swings_at_anchor(place, 3600 * hours, np.full(72, 0.5))


def test_bins_keep_a_uniform_current(monkeypatch):
    monkeypatch.setattr(readings, "_MOST_LEGS", 600)
    monkeypatch.setattr(readings, "_FEWEST_CELLS", 10)
    both = pd.concat([radials(-200 + 0j, "A", 0, 0), radials(-200j, "B", 0, 0)])
    both["radial"] = 0.3 * np.sin(np.radians(both.heading)) - 0.1 * np.cos(np.radians(both.heading))
    flow = quick_flow(None, velocities=both)
    assert flow.sources.bins.sum() <= 600 and flow.sources.readings.sum() == len(both)
    assert_allclose(flow.sample(rows(np.zeros(1), 5))[["u", "v"]], [[0.3, -0.1]], atol=0.01)


def test_a_tile_that_one_radar_sees_takes_the_drift_across_its_view_from_the_others():
    west, east = radials(-900 + 0j, "A", 0.02, 0), radials(-900j, "B", 0.02, 1)
    both = pd.concat([west, east.assign(lon=east.lon + 1.5)])
    both["radial"] = 0.2 * both.radial + 0.5 * np.sin(np.radians(both.heading)) + 0.5 * np.cos(np.radians(both.heading))
    flow = quick_flow(None, velocities=both, da={"tile_legs": 100, "fit_rounds": 25})
    found = flow.sample(rows(np.array([-10 + 0j, 170 + 0j]), 5))
    assert_allclose(found[["u", "v"]], 0.5, atol=0.1)


def test_a_filter_on_modes_refuses_velocities():
    with pytest.raises(LemdaError, match="cannot use velocities"):
        quick_flow(drifters(6, 0), velocities=radials(-60 + 0j, "A", 0.04, 0), da="gridless")
