"""Searches near a coast, in made-up flows whose answers are known."""

import json
from pathlib import Path

import geopandas
import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, LemdaWarning, drift, read_flow, search_of
from lemda_cli.earth.search.areas import Density
from lemda_cli.geo.coast import NO_COAST
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from tests.earth.test_paths import EARTH, START, field, uniform
from tests.support import quick_flow

pytestmark = pytest.mark.filterwarnings("ignore::lemda_cli.LemdaWarning")
AT = {"time": START, "lon": -25.0, "lat": 30.0}
BEACH = shapely.box(-24.9, 29, -24, 31)  # 9.65 km east of there
TO_BEACH = EARTH.inv(-25, 30, -24.9, 30)[2]
EAST = uniform(("uo", "vo"), 0.5)


def test_areas_hold_their_chance_of_other_draws_and_are_the_smallest():
    rng = np.random.default_rng(0)
    drawn, others = (
        rng.normal(0, 1e3, (count, 2)) @ [1, 1j] + 9e3 * (np.arange(count) % 2) for count in (1000, 20_000)
    )
    for chance in (0.5, 0.9):
        area = Density(drawn).area(chance, Land(Plane(None), NO_COAST))
        assert len(area.geoms) == 2 and area.area == pytest.approx(-4e6 * np.pi * np.log(1 - chance), rel=0.2)
        assert shapely.contains_xy(area, others.real, others.imag).mean() == pytest.approx(chance, abs=0.04)


@pytest.mark.parametrize("sense", [1, -1])
def test_a_path_strands_when_it_meets_the_shore(sense):
    paths = drift(
        AT | {"time": START + pd.Timedelta("1D")}, 8 * sense, background=sense * EAST, coast=BEACH, step_hours=1
    )
    assert list(paths.status) == ["afloat"] * 6 + ["stranded"] * 3  # after 5.4 hours
    assert 0 < EARTH.inv(paths.lon.iloc[-1], 30, -24.9, 30)[2] < 2 and paths.lon.iloc[-1] < -24.9
    assert set(drift(AT, 8, background=EAST, coast="none").status) == {"afloat"}


def test_a_path_that_leaves_its_field_says_so():
    paths = drift(AT | {"lon": -10.1}, 8, background=EAST, step_hours=1, coast="none")
    assert list(paths.status) == ["afloat"] * 6 + ["outside"] * 3


@pytest.mark.parametrize(
    "name", ["land.geojson", "land.gpkg", "land.shp", "utm.gpkg", "line.geojson", "mask.nc", "sea.nc"]
)
def test_every_kind_of_coast_file_gives_the_same_shore(name):
    shapes = geopandas.GeoSeries([BEACH.boundary if "line" in name else BEACH.segmentize(0.01)], crs=4326)
    lon, lat = np.arange(-25.495, -24.5, 0.01), np.arange(29.5, 30.5, 0.01)
    is_land = np.broadcast_to(lon > -24.9, (len(lat), len(lon))).astype("i1")
    if name.endswith(".nc"):
        mask = {"mask_rho": 1 - is_land} if "sea" in name else {"land": is_land}
        xr.Dataset({key: (("lat", "lon"), each) for key, each in mask.items()}, {"lon": lon, "lat": lat}).to_netcdf(
            name
        )
    else:
        shapes.to_crs(32626 if "utm" in name else 4326).to_file(name)
    assert drift(AT, 8, background=EAST, coast=name).lon.iloc[-1] == pytest.approx(-24.9, abs=1e-4)


@pytest.mark.parametrize(
    ("kind", "is_stopped"), [("model", True), ("coarse", False), ("radar", False), ("patchy", False)]
)
def test_a_fine_models_land_is_the_coast_and_a_radars_gap_is_not(kind, is_stopped):
    step = 0.05 if kind == "coarse" else 0.01
    axes = {
        "time": pd.date_range(START, periods=3),
        "lat": np.arange(29.7, 30.3, step),
        "lon": np.arange(-25.3, -24.6, step),
    }
    values = np.full([len(each) for each in axes.values()], 0.5 + 0j)
    values[:, :, np.abs(axes["lon"] + 24.875) < 0.03] = complex(np.nan, np.nan)
    if kind == "patchy":
        values[1, :10] = complex(np.nan, np.nan)
    current = field(("uo", "vo"), axes, values).assign_attrs(source="HF radar" if kind == "radar" else "")
    assert (drift(AT, 12, background=current).status.iloc[-1] == "stranded") == is_stopped


def test_a_start_just_on_land_is_moved_and_named_and_one_far_inland_is_refused():
    starts = {"id": ["sea", "dune"], "time": START, "lon": [-25, -24.895], "lat": 30}
    with pytest.warns(LemdaWarning, match=r"just on land in row 2 \(.dune.\), and is moved up to 49. m"):
        paths = drift(starts, 1, background=-EAST, coast=BEACH)
    assert -24.901 < paths.lon[paths.id == "dune"].iloc[0] < -24.9
    with pytest.raises(LemdaError, match="on land in row 1"):
        drift(AT | {"lon": -24.5}, 1, background=EAST, coast=BEACH)


def test_members_start_over_the_water_of_their_circle_and_over_their_period():
    start = AT | {"Radius (km)": "20", "until": "2021-05-10 10:00"}
    paths = drift(start, 5, 801, background=EAST, coast=BEACH, step_hours=5)
    first, last = paths[::2].reset_index(), paths[1::2].reset_index()
    away = EARTH.inv(first.lon, first.lat, 0 * first.lon - 25, 0 * first.lat + 30)[2]
    assert away.max() < 20.01e3 and first.lon.max() < -24.9
    assert np.mean(away < TO_BEACH) == pytest.approx(0.233 / 0.795, abs=0.05)  # of the circle, 79.5% is water
    waiting = last.lon == first.lon
    assert waiting.sum() == 400 and waiting[401:].all()


@pytest.mark.parametrize(
    ("start", "keys", "message"),
    [
        ({"until": "2021-05-09"}, {}, "until is before the time in row 1"),
        ({"radius_km": "wide"}, {}, "radius_km 'wide' cannot be read"),
        ({}, {"object": "kajak"}, "Did you mean kayak"),
        ({}, {"object": "kayak"}, "no effect without a wind"),
        ({}, {"object": "kayak", "windage": 0.01}, "has its own leeway"),
        ({}, {"coast": BEACH.boundary.difference(shapely.Point(-24, 31).buffer(0.1))}, "open lines"),
        ({}, {"coast": shapely.box(4e5, 3e6, 5e5, 4e6)}, "coast.crs"),
        ({}, {"coast": "nowhere.shp"}, "does not exist"),
    ],
)
def test_a_slip_is_named(start, keys, message):
    with pytest.raises(LemdaError, match=message):
        drift(AT | start, 1, background=EAST, **keys)


def test_the_command_answers_with_areas_shore_and_a_grid_of_chance(lemda):
    uniform(("u10", "v10"), 10).to_netcdf("wind.nc")
    Path("land.geojson").write_text(shapely.to_geojson(BEACH))
    pd.DataFrame([{"id": "raft", **AT}]).to_csv("start.csv", index=False)
    line = "drift start.csv out.csv hours=8 step_hours=4 members=200 wind.file=wind.nc object=life-raft-ballast"
    shown = lemda(f"{line} coast.file=land.geojson probability=chance.nc").out
    share = (pd.read_csv("out.csv").query("member > 0").status == "stranded")[2::3].mean()
    assert 0.2 < share < 0.8 and f"{share:.0%}" in shown and "facing west" in shown and "km²" in shown
    features = geopandas.GeoDataFrame.from_features(json.loads(Path("out.geojson").read_text()))
    areas, shore = (features[features.kind == kind] for kind in ("area", "shore"))
    assert len(areas) == 4 and max(area.intersection(BEACH).area / area.area for area in areas.geometry) < 1e-3
    assert shore.chance.sum() == pytest.approx(share) and np.abs(shore.total_bounds[::2] + 24.9).max() < 1e-4
    with xr.open_dataset("chance.nc") as chance:
        assert_allclose(chance.probability.sum(["lon", "lat"]), 1)
        assert chance.probability_ashore[-1].sum() == pytest.approx(share)
        assert not chance.probability.sel(lon=slice(-24.895, None)).any()
    lemda(f"{line} coast=none probability=chance.nc")
    assert "stranded" not in set(pd.read_csv("out.csv").status) and not list(Path().glob("*-1.*"))


SPIT = shapely.union(shapely.box(-150, -4e4, 150, 4e4), shapely.box(9e3, -4e4, 4e4, 4e4))


@pytest.fixture(scope="module")
def beside_a_spit():
    """On a plane, the water runs north on the west of a spit and south on its east. A wind drives all to the east."""
    seconds = np.arange(0, 8 * 3600 + 1, 1200)
    rng = np.random.default_rng(0)
    x = np.r_[-rng.uniform(1.5e3, 6e3, 7), rng.uniform(400, 5e3, 6), 7e3]
    y = rng.uniform(-6e3, 6e3, 14)
    place = (
        (x + 1j * y)[:, None] + (0.04 - 0.2j * np.sign(x)[:, None]) * seconds + rng.normal(0, 5, (14, 25, 2)) @ [1, 1j]
    )
    times = np.tile(START + pd.to_timedelta(seconds, "s"), 14)
    tracks = pd.DataFrame(
        {"id": np.arange(14).repeat(25), "time": times, "x_m": place.real.ravel(), "y_m": place.imag.ravel()}
    )
    axis = np.array([-5e4, 5e4])
    wind = field(("u10", "v10"), {"y": axis, "x": axis}, np.full((2, 2), 4 + 0j))
    wind.x.attrs["units"] = wind.y.attrs["units"] = "m"
    return quick_flow(tracks, rounds=40, coast=SPIT, wind=wind, store={"figure": False})


NOON = START + pd.Timedelta("4h")


def test_no_current_crosses_a_spit_and_each_side_keeps_its_own(beside_a_spit):
    beside_a_spit.save("run")
    found = read_flow("run").sample({"time": NOON, "x_m": [-500.0, 500, -150, 150], "y_m": 0.0})
    assert_allclose(found.v[:2], [0.2, -0.2], atol=0.04)
    summary = beside_a_spit.summary
    driven = 4 * summary["chosen_wind_factor"] * np.cos(np.radians(summary["chosen_wind_angle_deg"]))
    assert_allclose(found.u[2:], driven, atol=0.012)


def test_an_object_drifts_on_the_current_beneath_the_runs_own_windage(beside_a_spit):
    start = {"time": NOON, "x_m": -4e3, "y_m": 0.0}
    ends = [
        beside_a_spit.drift(start, 1, **keys).x_m.iloc[-1]
        for keys in ({"windage": 0}, {"windage": 0.05}, {"object": "skiff"}, {})
    ]
    assert np.array(ends[1:3]) - ends[0] == pytest.approx(4 * 3600 * np.array([0.05, 0.0315]), rel=0.05)
    assert ends[3] + 4e3 == pytest.approx(0.04 * 3600, abs=30) and ends[0] < ends[3] - 50


def test_a_forecast_strands_and_is_never_inland_whatever_its_rows(beside_a_spit):
    """The object is 848 m from the shore, and comes 144 m nearer in an hour, partly by a current that is steered."""
    hourly, once = (beside_a_spit.locate(hours=12, every_hours=every, ids=[13]) for every in (1, 12))
    assert (hourly.x_m < 9e3).all() and hourly.stranded.is_monotonic_increasing
    assert hourly.stranded.iloc[1] < 0.05 and once.stranded.item() == hourly.stranded.iloc[-1] > 0.5
    search = search_of(hourly)
    assert set(search.shore().facing) == {"west"} and search.areas().geometry.iloc[-1].bounds[2] < 9e3 + 1
    assert len(beside_a_spit.plot(hourly).axes) == 5
    through = beside_a_spit.locate(hours=12, every_hours=12, ids=[13], coast="none")
    assert through.x_m.item() > 9e3 and not through.stranded.any()


def test_the_water_on_one_side_of_a_peninsula_says_nothing_of_the_other():
    seconds = np.arange(0, 8 * 3600 + 1, 1200)
    rng = np.random.default_rng(0)
    place = rng.uniform(-6e3, -1e3, (7, 1)) + 1j * (rng.uniform(-6e3, 6e3, (7, 1)) + 0.2 * seconds)
    place += rng.normal(0, 5, (7, 25, 2)) @ [1, 1j]
    times = np.tile(START + pd.to_timedelta(seconds, "s"), 7)
    tracks = {"id": np.arange(7).repeat(25), "time": times, "x_m": place.real.ravel(), "y_m": place.imag.ravel()}
    flow = quick_flow(pd.DataFrame(tracks), coast=SPIT)
    west, east = flow.sample({"time": NOON, "x_m": [-1500.0, 1500], "y_m": 3e3}).itertuples()
    assert west.v == pytest.approx(0.2, abs=0.02) and west.v_std < 0.03
    assert abs(east.v) < 0.01 and east.v_std > 0.1
    ends = flow.drift({"time": NOON, "x_m": 2500.0, "y_m": 3e3}, 1, members=200).groupby("member").y_m.last()
    assert ends.std() / 3600 == pytest.approx(east.v_std, rel=0.3)
