"""Whole basins and the globe, on made-up drifters in flows that are known."""

import os
import signal
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import psutil
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, assimilate, read_flow
from lemda_cli.experiment.cluster import local_cluster, workers_on
from lemda_cli.geo.sphere import unit_vectors
from tests.support import quick_flow, straight_tracks

START, DAY, RADIUS = pd.Timestamp("2021-01-01"), 86400.0, 6371e3
pytestmark = pytest.mark.filterwarnings("ignore:A simple", "ignore:Paths run")


def degrees(at):
    return np.degrees(np.arctan2(at[:, 1], at[:, 0])), np.degrees(np.arcsin(at[:, 2]))


def east_north(vectors, at):
    east = np.cross([0, 0, 1.0], at)
    east /= np.linalg.norm(east, axis=1, keepdims=True)
    return np.sum(vectors * (east + 1j * np.cross(at, east)), axis=1)


def carried(flow, at, seconds, step):
    """Unit vectors, by the midpoint rule."""
    half = at + step / 2 * flow(at, seconds) / RADIUS
    at = at + step * flow(half / np.linalg.norm(half, axis=1, keepdims=True), seconds + step / 2) / RADIUS
    return at / np.linalg.norm(at, axis=1, keepdims=True)


def drifters(flow, at, days, every=4, first_day=0):
    """A fix after `every` steps of six hours."""
    rows = []
    for n in range(4 * first_day, 4 * (first_day + days) + 1):
        if n % every == 0:
            lon, lat = degrees(at)
            time = START + pd.Timedelta(hours=6 * n)
            rows.append(
                pd.DataFrame({"id": 1000 * first_day + np.arange(len(at)), "time": time, "lon": lon, "lat": lat})
            )
        at = carried(flow, at, n * DAY / 4, DAY / 4)
    return pd.concat(rows, ignore_index=True)


def scattered(centre, metres, count, seed=0):
    middle = unit_vectors(np.array(centre, float))
    offsets = np.cross(middle, np.random.default_rng(seed).normal(size=(count, 3)))
    offsets *= np.sqrt(np.random.default_rng(seed + 1).random((count, 1))) / np.linalg.norm(offsets, axis=1)[:, None]
    at = middle + metres / RADIUS * offsets
    return at / np.linalg.norm(at, axis=1, keepdims=True)


def eddies(speed, size=70e3, memory=4 * DAY, count=120):
    """Without divergence; `speed` is the standard deviation of a component."""
    rng = np.random.default_rng(5)
    waves, frequency, phase = rng.normal(size=(count, 3)), rng.normal(size=count) / memory, rng.uniform(0, 7, count)

    def flow(at, seconds):
        gradient = np.cos(at @ waves.T * RADIUS / size + frequency * seconds + phase) @ waves
        return speed * np.sqrt(2 / count) * np.cross(at, gradient)

    return flow


def gyre(centre, speed=0.25, size=300e3):
    middle = unit_vectors(np.array(centre, float))

    def flow(at, seconds=0.0):
        around = np.cross(middle, at) * RADIUS / size
        return speed * around * np.exp((1 - np.sum(around**2, axis=1, keepdims=True)) / 2)

    return flow


def on_nodes(flow, grid):
    lon, lat = (each.transpose(*grid.eke.dims).values.ravel() for each in xr.broadcast(grid.lon, grid.lat))
    at = unit_vectors(np.c_[lon, lat])
    return at, east_north(flow(at), at)


@pytest.mark.slow
@pytest.mark.parametrize("centre", [(180, 0), (0, 90)], ids=["equator", "pole"])
def test_a_known_mean_flow_and_the_eddies_energy_come_back(centre):
    mean, passing = gyre(centre), eddies(0.1)
    tracks = drifters(lambda at, seconds: mean(at) + passing(at, seconds), scattered(centre, 700e3, 40), 70, every=2)
    flow = quick_flow(tracks, rounds=50, map={"points": 25, "max_times": 3})
    grid = flow.to_xarray()
    _, true = on_nodes(mean, grid)
    visited = grid.drifter_days.values.ravel() > 2
    error = ((grid.u_mean + 1j * grid.v_mean).values.ravel() - true)[visited]
    deviations = error / grid.u_mean_std.values.ravel()[visited]
    assert np.sqrt(np.mean(np.abs(error) ** 2)) < 0.35 * np.sqrt(np.mean(np.abs(true[visited]) ** 2))
    assert np.mean(np.abs(deviations.view(float)) < 2) > 0.9 and np.std(deviations.view(float)) > 0.4
    assert grid.eke.values.ravel()[visited].mean() == pytest.approx(0.1**2, rel=0.2)
    assert float(grid.drifter_days.sum()) == pytest.approx(40 * 70, rel=0.01)
    assert grid.u_mean_std[0, 0] > 1.3 * grid.u_mean_std.values.ravel()[visited].mean()

    flow.save("run")
    points = tracks.iloc[::500]
    assert_allclose(read_flow("run").sample(points)[["u", "u_std"]], flow.sample(points)[["u", "u_std"]], rtol=1e-9)


@pytest.mark.slow
def test_a_calm_region_and_a_rough_one_get_their_own_error_bars():
    calm, rough = eddies(0.04), eddies(0.2)
    tracks = pd.concat(
        [
            drifters(calm, scattered((-150, -30), 400e3, 25), 40, every=2),
            drifters(rough, scattered((-125, -30), 400e3, 25), 40, every=2).eval("id = id + 100"),
        ]
    )
    flow = quick_flow(tracks, rounds=40, map={"points": 12, "max_times": 3})
    later = {"time": START + pd.Timedelta(days=100), "lon": [-150, -125], "lat": -30}
    with pytest.warns(Warning, match="outside the record"):
        assert_allclose(flow.sample(later).u_std, [0.04, 0.2], rtol=0.45)


@pytest.mark.slow
def test_two_years_give_the_seasonal_cycle():
    passing = eddies(0.05)

    def seasonal(at, seconds):
        return gyre((-30, -30), 0.15 * np.cos(2 * np.pi * seconds / (365.25 * DAY)))(at) + passing(at, seconds)

    releases = [drifters(seasonal, scattered((-30, -30), 500e3, 8, n), 60, 8, first_day=40 * n) for n in range(19)]
    grid = quick_flow(pd.concat(releases), rounds=40, map={"points": 15, "max_times": 3}).to_xarray()
    _, january = on_nodes(gyre((-30, -30), 0.15), grid)
    visited = grid.drifter_days.values.ravel() > 20
    found = (grid.u_seasonal + 1j * grid.v_seasonal).values.reshape(12, -1)[:, visited]
    strength = (found @ january[visited].conj()).real / np.sum(np.abs(january[visited]) ** 2)
    assert_allclose(strength, np.cos(2 * np.pi * (np.arange(12) + 0.5) / 12), atol=0.25)


AXIS = unit_vectors(np.array([30.0, 20.0]))


def turning(at, seconds=0.0):
    """The whole sphere turns about a tilted axis, and so flows over the poles and across 180°."""
    return 0.5 * np.cross(AXIS, at)


@pytest.fixture(scope="module")
def globe():
    at = np.random.default_rng(0).normal(size=(260, 3))
    at /= np.linalg.norm(at, axis=1, keepdims=True)
    at = at[at @ unit_vectors(np.array([90.0, 45.0])) < 0.9]
    tracks = drifters(turning, at, 4)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return tracks, quick_flow(tracks, rounds=30, keep_outliers=True, map={"points": 36, "max_times": 3})


def test_the_globe_gets_a_grid_of_longitude_and_latitude(globe):
    grid = globe[1].to_xarray()
    assert (
        grid.u.dims == ("time", "lat", "lon")
        and len(grid.lon) == 36
        and grid.crs.grid_mapping_name == "latitude_longitude"
    )
    at, true = on_nodes(turning, grid)
    now = grid.isel(time=1)
    near = now.u_std.values.ravel() < np.quantile(now.u_std, 0.8)
    assert np.abs((now.u + 1j * now.v).values.ravel() - true)[near].mean() < 0.04
    spin = at @ AXIS / RADIUS
    assert np.abs(now.vorticity.values.ravel() - spin)[near].mean() < 0.3 * np.abs(spin).mean()
    assert now.shear.values.ravel()[near].mean() < 0.5 * np.abs(spin).mean()


def test_samples_on_the_globe_are_the_maps_own_values(globe):
    now = globe[1].to_xarray().isel(time=1, lat=slice(1, None, 4), lon=slice(0, None, 5))
    nodes = now[["u", "v", "u_std", "vorticity", "divergence"]].to_dataframe().reset_index()
    found = globe[1].sample(nodes[["time", "lon", "lat"]])
    assert_allclose(found[["u", "v", "u_std"]], nodes[["u", "v", "u_std"]], atol=1e-3)
    assert np.median(np.abs(found.vorticity - nodes.vorticity)) < 0.15 * nodes.vorticity.abs().median()


@pytest.mark.slow
def test_paths_cross_a_pole_and_the_date_line(globe):
    tracks, flow = globe
    starts = pd.DataFrame({"time": START, "lon": [120, -60, 179.9, -179.9], "lat": [89.7, -89.7, -40, 50]})
    at = unit_vectors(starts[["lon", "lat"]].to_numpy())
    for _ in range(8):
        at = carried(turning, at, 0, DAY / 4)
    paths = flow.drift(starts, hours=48, members=8, land=False)
    ends = unit_vectors(paths.groupby(["id", "member"]).tail(1)[["lon", "lat"]].to_numpy()).reshape(4, 8, 3)
    assert RADIUS * np.linalg.norm(ends[:, 0] - at, axis=1).max() < 12e3
    assert 0 < RADIUS * ends.std(axis=1).max() < 30e3
    assert flow.plot(paths).axes and flow.plot(time="mean").axes

    last = tracks[tracks.time == tracks.time.max()].iloc[::40]
    found = flow.locate(last.assign(time=last.time + pd.Timedelta(days=1)))
    true = carried(turning, unit_vectors(last[["lon", "lat"]].to_numpy()), 0, DAY)
    miss = RADIUS * np.linalg.norm(unit_vectors(found[["lon", "lat"]].to_numpy()) - true, axis=1) / 1e3
    assert miss.max() < 3 and (found.east_std_km < 10).all()


def test_what_needs_one_flat_map_refuses_the_globe(globe):
    for keys, message in [({"da": "gridless"}, r"da=local.*tracks\.box"), ({"map": {"grid": "plane"}}, "No flat map")]:
        with pytest.raises(LemdaError, match=message):
            assimilate(globe[0], keep_outliers=True, **keys)


def test_tracks_on_either_side_of_panama_say_nothing_of_each_other():
    caribbean = straight_tracks(6, 360, 0.1, centre=(-80.3, 9.9), spread=20e3, name="north")
    pacific = straight_tracks(7, 360, -0.1, centre=(-79.3, 8.0), spread=20e3, name="south")
    flow = quick_flow(pd.concat([caribbean, pacific]))
    coasts = flow.sample({"time": "2021-03-02", "lon": [-79.9, -79.4], "lat": [9.55, 8.75]})
    assert_allclose(coasts.u, [0.1, -0.1], atol=0.015)


@pytest.mark.slow
def test_a_small_region_takes_a_grid_of_degrees_and_a_chosen_time(lemda):
    straight_tracks(6, 360, 0.1 + 0.2j, centre=(180, -20)).to_csv("tracks.csv")
    lemda("assimilate tracks.csv holdout.share=0 da.fit_rounds=5 map.grid=lonlat map.points=9 hydra.run.dir=out")
    with xr.open_dataset("out/flow.nc") as grid:
        assert (np.diff(grid.lon) > 0).all() and grid.lon[0] < 180 < grid.lon[-1]
        assert_allclose(grid.u_mean + 1j * grid.v_mean, 0.1 + 0.2j, atol=0.01)
    assert "2021-03-02 15:00" in lemda("report out time=2021-03-02T14:00").out and Path("out/mean.png").exists()
    assert "outside the map" in lemda("report out time=2022-01-01", ok=False).err


@pytest.mark.slow
def test_a_cluster_gives_the_threads_numbers_though_a_worker_is_killed(monkeypatch):
    from distributed import Client

    tracks = drifters(eddies(0.1), scattered((-140, -30), 900e3, 40), 40)
    keys = {"rounds": 10, "map": {"points": 12, "max_times": 6}}
    expected = quick_flow(tracks, **keys).to_xarray()
    with local_cluster(2) as cluster, Client(cluster, set_as_default=False) as client:
        processes = [psutil.Process(), *psutil.Process().children(recursive=True)]
        listening = {
            each.laddr.ip for process in processes for each in process.net_connections() if each.status == "LISTEN"
        }
        assert listening == {"127.0.0.1"}
        victim = next(iter(client.run(os.getpid).values()))
        submit, futures = client.submit, []

        def submit_and_kill(*arguments, **options):
            futures.append(submit(*arguments, **options))
            if len(futures) == 9:
                os.kill(victim, signal.SIGKILL)
            return futures[-1]

        monkeypatch.setattr(client, "submit", submit_and_kill)
        found = quick_flow(tracks, cluster=client, **keys).to_xarray()
        assert len(futures) > 15 and victim not in client.run(os.getpid).values()
    xr.testing.assert_allclose(found, expected, rtol=1e-9, atol=0)


def test_a_few_tracks_in_two_oceans_make_no_current_on_the_far_side():
    atlantic = straight_tracks(4, 360, 0.1, centre=(-30, 40), name="atlantic")
    indian = straight_tracks(3, 360, 0.1j, centre=(70, -20), name="indian")
    flow = quick_flow(pd.concat([atlantic, indian]))
    found = flow.sample({"time": "2021-03-02", "lon": [-30, 70, -150], "lat": [40, -20, -30]})
    assert_allclose((found.u + 1j * found.v)[:2], [0.1, 0.1j], atol=0.01)
    assert np.hypot(found.u, found.v)[2] < 0.01 < 0.03 < found.u_std[2]
    ahead = flow.locate(hours=6, every_hours=6)
    assert len(ahead) == 7 and ahead.east_std_km.max() < 1


def test_a_worker_that_joins_later_is_checked_for_its_version(monkeypatch):
    distributed = pytest.importorskip("distributed")
    monkeypatch.setattr("lemda_cli.util.parallel.__version__", "9.9")
    with (
        local_cluster(0) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
        workers_on(client, 1) as workers,
    ):
        cluster.scale(1)
        with pytest.raises(LemdaError, match=r"Install lemda 9\.9 there"):
            list(workers.map(abs, abs, [1], lambda share: None))
