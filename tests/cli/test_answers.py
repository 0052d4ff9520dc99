"""The default estimator on the Earth, and what follows from its map: samples, deformation, drift and flow.nc."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import read_results
from lemda_cli.cli import main
from tests.support import current, write_drifters

QUICK = "da.fit_rounds=30 map.points=16 store.figure=false"
CENTRE, NOON = (-25, 50), "2021-03-03T12:00:00"
PLANE = pyproj.Proj(proj="aeqd", lon_0=CENTRE[0], lat_0=CENTRE[1], ellps="WGS84")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("earth")
    write_drifters(folder / "a.csv", CENTRE)
    assert main(["assimilate", str(folder / "a.csv"), "map.deformation_km=10", f"hydra.run.dir={folder}/run"]) == 0
    (folder / "a.csv").unlink()  # the folder must be enough
    return folder / "run"


def write_points(x, y, time=NOON, **more):
    lon, lat = PLANE(np.array(x, float), np.array(y, float), inverse=True)
    pd.DataFrame({"time": time, "lon": lon, "lat": lat, **more}).to_csv("points.csv", index=False)


def sampled(lemda, run, *points, **more):
    write_points(*points, **more)
    lemda(f"sample {run} points.csv out.csv")
    return pd.read_csv("out.csv")


def test_samples_match_the_current_and_its_vorticity(lemda, run):
    x, y = np.random.default_rng(1).uniform(-100e3, 100e3, (2, 200))
    out = sampled(lemda, run, x, y, note="kept")
    assert (out.note == "kept").all() and np.sqrt(np.mean((np.array([out.u, out.v]) - current(x, y)) ** 2)) < 0.006
    square = (x**2 + y**2) / (2 * 60e3**2)
    assert_allclose(out.vorticity, 8e-6 * (1 - square) * np.exp(-square), atol=8e-7)
    assert out.divergence.abs().max() < 5e-7 and (out[["vorticity_std", "divergence_std", "shear_std"]] > 0).all().all()


@pytest.mark.slow
def test_error_bars_are_neither_three_times_too_wide_nor_too_narrow(lemda):
    """In a rough flow that the tracks only partly resolve, so that `u_std` and not `object_std` is on trial."""
    rng = np.random.default_rng(3)
    k = np.exp(2j * np.pi * rng.random(300)) * np.geomspace(1 / 60e3, 1 / 4e3, 300)
    phase, rate, amplitude = rng.uniform(0, 7, 300), rng.normal(0, 5e-6, 300), 0.006 * 1j * k / np.abs(k)

    def flow(at, seconds):
        return np.cos((at[:, None] * k.conj()).real + phase + rate * seconds) @ amplitude

    at, rows, plane = rng.uniform(-60e3, 60e3, (50, 2)) @ [1, 1j], [], {"x_m": np.real, "y_m": np.imag}
    for step in range(24 * 6 * 3):
        if step % 18 == 0:
            time = pd.Timestamp("2021-03-01") + pd.Timedelta(seconds=600 * step)
            rows.append(
                pd.DataFrame({"id": range(50), "time": time, **{name: part(at) for name, part in plane.items()}})
            )
        at = at + 600 * flow(at, 600 * step)
    pd.concat(rows).to_csv("rough.csv", index=False)
    asked = rng.uniform(-50e3, 50e3, (400, 2)) @ [1, 1j]
    pd.DataFrame({"time": "2021-03-02T12:00", "x_m": asked.real, "y_m": asked.imag}).to_csv("points.csv", index=False)
    lemda("assimilate rough.csv holdout.share=0 map.points=8 store.figure=false hydra.run.dir=run")
    lemda("sample run points.csv out.csv")
    out, truth = pd.read_csv("out.csv"), flow(asked, 36 * 3600)
    assert 0.5 < np.std([(out.u - truth.real) / out.u_std, (out.v - truth.imag) / out.v_std]) < 1.5


def test_far_from_the_tracks_the_error_bar_grows_and_no_current_is_invented(lemda, run):
    out = sampled(lemda, run, [0, 400e3, 1500e3], [0, 0, 0])
    assert out.u_std[2] > 5 * out.u_std[0] and out.u_std[1] > 3 * out.u_std[0]
    assert np.hypot(out.u[2], out.v[2]) < 0.08


def test_a_longer_mean_has_less_of_the_fixes_errors(lemda, run):
    out = sampled(lemda, run, [0, 0], [0, 0], duration_s=[3600, 86400])
    assert out.object_std[0] > 4 * out.object_std[1] > 0


@pytest.mark.slow
def test_the_map_is_the_same_in_any_place_and_on_any_thread_count(lemda):
    places = {
        "home": (-25, 50),
        "line": (180, 50),
        "south": (-25, -50),
        "pole": (30, 90),
    }  # the second is near the Aleutians
    for name, centre in places.items():
        write_drifters(f"{name}.csv", centre, count=30)
    mirrored = pd.read_csv("home.csv")
    mirrored.assign(lat=-mirrored.lat).to_csv("south.csv", index=False)
    for name in places:
        lemda(
            f"assimilate {name}.csv {QUICK} coast=none holdout.share=0 da.tile_legs=150 threads=1 hydra.run.dir={name}"
        )
    lemda(f"assimilate home.csv {QUICK} coast=none holdout.share=0 da.tile_legs=150 threads=2 hydra.run.dir=two")
    home, line, south, pole, two = (read_results(name) for name in [*places, "two"])
    assert_allclose(two["map/u"], home["map/u"], atol=1e-9)
    assert_allclose(line["map/u"], home["map/u"], atol=1e-5)
    assert_allclose(-south["map/v"][:, ::-1], home["map/v"], atol=2e-3)
    speeds = [np.hypot(own["map/u"], own["map/v"]).mean() for own in (home, pole)]
    assert speeds[1] == pytest.approx(speeds[0], rel=0.1)


def test_no_fit_sees_a_held_out_object_or_a_piece_of_one(lemda, monkeypatch):
    from lemda_cli.earth.local import Local
    from lemda_cli.earth.validation import held_out as validation

    write_drifters("a.csv", CENTRE, count=16)
    table = pd.read_csv("a.csv")
    later = table.assign(time=pd.to_datetime(table.time) + pd.Timedelta(days=40))  # a gap cuts each in two
    pd.concat([table, later]).to_csv("a.csv", index=False)
    seen, judged, estimate, predictions = [], [], Local.estimate, validation._predictions
    monkeypatch.setattr(
        Local, "estimate", lambda self, fixes, *rest: seen.append(estimate(self, fixes, *rest)) or seen[-1]
    )
    monkeypatch.setattr(validation, "_predictions", lambda *given: judged.append(given) or predictions(*given))
    lemda(f"assimilate a.csv {QUICK} da.fit_rounds=2 hydra.run.dir=out")
    for field, _, held, _ in judged:
        assert not np.isin(held.place, field.legs.place).any()  # both pieces pass through the same places
    scored = np.concatenate([held.place for _, _, held, _ in judged])
    every = max(len(own.field.legs) for own in seen)
    assert len(judged) > 1 and len(scored) == 2 * len(np.unique(scored)) == every * 13 // 16  # in turns, until ten


@pytest.mark.parametrize("key", ["da.smooth=false", "flow.kmax=3", "map.max_modes=40"])
def test_keys_of_the_modal_filters_still_choose_them(lemda, key):
    write_drifters("a.csv", count=20)
    shown = lemda(
        f"assimilate a.csv {key} model.rounds=1 holdout.share=0 map.points=8 store.figure=false hydra.run.dir=out"
    )
    assert "gridless" in shown.out + shown.err and read_results("out").summary["chosen_filter"] == "gridless"
    assert np.isfinite(sampled(lemda, "out", [1100e3], [1200e3]).u).all()


def test_the_map_has_the_box_spacing_and_interval_asked_for(lemda):
    write_drifters("a.csv", CENTRE, count=20)
    words = "map.box=-26,-24,49.5,50.5 map.spacing_km=20 map.interval_hours=36 da.fit_rounds=2 holdout.share=0"
    lemda(f"assimilate a.csv {words} store.figure=false hydra.run.dir=out")
    with xr.open_dataset("out/flow.nc") as flow:
        assert_allclose(np.diff(flow.column), 20e3)
        assert (np.diff(flow.time) == np.timedelta64(36, "h")).all()
        assert -26.4 < flow.lon.min() < -25.8 and 50.4 < flow.lat.max() < 50.8


def test_flow_nc_says_where_it_is_and_what_it_holds(run):
    with xr.open_dataset(run / "flow.nc") as flow:
        assert flow.u.standard_name == "eastward_sea_water_velocity" and flow.vorticity.units == "s-1"
        assert flow.column.standard_name == "projection_x_coordinate" and not flow.land.any()
        crs = pyproj.CRS.from_cf(flow[flow.u.grid_mapping].attrs)
        lon, lat = pyproj.Proj(crs)(*np.meshgrid(flow.column, flow.row), inverse=True)
        assert_allclose([lon, lat], [flow.lon, flow.lat], atol=1e-5)


def paths(lemda, run, words):
    shown = lemda(f"drift {run} points.csv paths.csv {words}")
    table = pd.read_csv("paths.csv")
    return table.assign(at=np.array(PLANE(table.lon, table.lat)).T @ [1, 1j]), shown


def test_drift_follows_the_current_there_and_back(lemda, run):
    write_points([40e3, -60e3], [0, 30e3])
    table, _ = paths(lemda, run, "hours=48 members=30")
    at = np.array([[40e3, -60e3], [0, 30e3]])
    for _ in range(48 * 6):
        at = at + 600 * current(*at)
    ends = table.groupby(["id", "member"]).tail(1).set_index(["id", "member"])
    assert (
        np.abs(ends["at"].to_numpy()[::30] - at.T @ [1, 1j]).max() < 1e3 and 20 < ends["at"].to_numpy()[:30].std() < 2e3
    )
    assert Path("paths.png").exists()
    ends.xs(0, level="member")[["time", "lon", "lat"]].to_csv("points.csv", index=False)
    back, _ = paths(lemda, run, "hours=-48")
    assert_allclose(back.groupby("id").tail(1)["at"], [40e3, -60e3 + 30e3j], atol=50)


def test_drift_past_the_data_warns_and_writes_trajectories(lemda, run):
    write_points([0], [0], id="buoy")
    assert "no weather forecast" in lemda(f"drift {run} points.csv paths.nc hours=200 members=3").err
    with xr.open_dataset("paths.nc") as written:
        assert written.featureType == "trajectory" and written.lon.shape[0] == 3


def test_coasts_stop_paths_and_are_marked_in_the_map(lemda):
    plane = write_drifters("a.csv", (-11.5, 53.5), count=20)  # the current runs on to Ireland
    lemda(f"assimilate a.csv {QUICK} holdout.share=0 hydra.run.dir=run")
    with xr.open_dataset("run/flow.nc") as flow:
        assert flow.land[:, -1].any() and not flow.land[:, 0].any() and np.isfinite(flow.u).all()
    Path("points.csv").write_text(f"time,lon,lat\n{NOON},-8.5,53.5\n")
    assert "on land" in lemda("drift run points.csv out.csv hours=5", ok=False).err
    lon, lat = plane(95e3, -90e3, inverse=True)
    Path("points.csv").write_text(f"time,lon,lat\n{NOON},{lon},{lat}\n")
    assert "1 stopped at land" in lemda("drift run points.csv out.csv hours=1500").out


@pytest.mark.parametrize(
    ("words", "message"), [("hours=5", "outside the record"), ("", "hours"), ("hours=5 member=3", "members")]
)
def test_drift_refusals(lemda, run, words, message):
    write_points([0], [0], time="2020-01-01")
    assert message in lemda(f"drift {run} points.csv out.csv {words}", ok=False).err
    assert not Path("out.csv").exists()


@pytest.mark.slow
def test_held_out_paths_beat_persistence_and_a_film_is_made(lemda, run):
    summary = read_results(run).summary
    assert summary["holdout_short_separation_km"] < summary["holdout_short_persistence_km"]
    shutil.copytree(run, "copy")
    lemda("report copy --animate")
    assert list(Path("copy").glob("*.gif")) + list(Path("copy").glob("*.mp4"))
