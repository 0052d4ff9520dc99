"""Wind, background currents, tides and `locate`, on made-up tracks whose causes are known."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import LemdaError, LemdaWarning, drift, read_flow
from lemda_cli.earth.search.forecast import Ellipses
from lemda_cli.geo.coast import WORLD
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.results.holdout_tables import forecast_warnings
from lemda_cli.results.search import Search
from tests.support import quick_flow, straight_tracks

START, DAY = pd.Timestamp("2021-03-01"), 86400.0
M2 = 2 * np.pi / (12.4206012 * 3600)
START_AT = {"time": START, "lon": -25, "lat": 50}
EARTH = pyproj.Geod(ellps="WGS84")
pytestmark = pytest.mark.filterwarnings("ignore:A simple rule wins", "ignore:Paths run")


def wind(seconds):
    return 6 * np.exp(2j * np.pi * seconds / (3.1 * DAY)) + 5 * np.sin(2 * np.pi * seconds / (1.7 * DAY))


def gridded(names, values_at, latitude, days, first_day=0):
    seconds = np.arange(first_day * DAY, days * DAY + 1, 3600)
    lon, lat = np.arange(-32, -17.9, 0.5), latitude + np.arange(-5, 5.1, 0.5)
    values = values_at(seconds)[:, None, None] + np.zeros((len(lat), len(lon)))
    parts = zip(names, (values.real, values.imag))
    axes = {"time": START + pd.to_timedelta(seconds, "s"), "latitude": lat, "longitude": lon}
    return xr.Dataset({name: (list(axes), part, {"units": "m s-1"}) for name, part in parts}, axes)


def winds(latitude=50, days=12, first_day=0):
    return gridded(("u10", "v10"), wind, latitude, days, first_day)


def tracks_in(velocity, count, days, latitude=50, every=2, seed=0):
    """`velocity` is a function of time. Each object also wanders by itself, at 1.5 cm/s with a memory of six hours."""
    rng = np.random.default_rng(seed)
    lon, lat = rng.uniform(-0.4, 0.4, (2, count)) + np.array([[-25], [latitude]])
    wandering, rows = 0j, []
    for n in range(int(days * 96) + 1):
        if n % (4 * every) == 0:
            rows.append(
                pd.DataFrame({"id": range(count), "time": START + pd.Timedelta(minutes=15 * n), "lon": lon, "lat": lat})
            )
        wandering = 0.96 * wandering + 0.015 * 0.28 * (rng.normal(size=(count, 2)) @ [1, 1j])
        moved = 900 * (velocity(900 * (n + 0.5)) + wandering)
        lon, lat, _ = EARTH.fwd(lon, lat, 90 - np.angle(moved, deg=True), np.abs(moved))
    return pd.concat(rows, ignore_index=True)


def misses(found, true):
    """In km, and whether each is inside its 90% ellipse."""
    heading, _, metres = EARTH.inv(found.lon, found.lat, true.lon, true.lat)
    x = metres / 1e3 * np.sin(np.radians(heading)) / found.east_std_km
    y = metres / 1e3 * np.cos(np.radians(heading)) / found.north_std_km
    return metres / 1e3, (x * x - 2 * found.correlation * x * y + y * y) / (1 - found.correlation**2) < 4.605


WINDAGE = 0.02 + 0.003 * np.linspace(-1.5, 1.5, 8)


@pytest.fixture(scope="module", params=[50, -50], ids=["north", "south"])
def windy(request):
    latitude = request.param
    turned = WINDAGE * np.exp(-1j * np.radians(35) * np.sign(latitude))
    tracks = tracks_in(lambda seconds: turned * wind(seconds) + 0.05, 8, 10, latitude)
    known = tracks[tracks.time <= START + pd.Timedelta(days=8)]
    return latitude, tracks, quick_flow(known, rounds=40, wind=winds(latitude, days=9))


def test_windage_and_turning_come_back_within_their_error_bars(windy):
    latitude, _, flow = windy
    learned, table = flow.summary, flow.windage
    assert abs(learned["chosen_wind_factor"] - 0.02) < 2.5 * learned["chosen_wind_factor_std"] < 0.005
    assert (
        abs(learned["chosen_wind_angle_deg"] - 35 * np.sign(latitude)) < 2.5 * learned["chosen_wind_angle_deg_std"] < 15
    )
    assert (np.abs(table.factor - WINDAGE) < 3 * table.factor_std).all() and table.factor_std.max() < 0.002
    assert (np.abs(table.angle_deg - 35 * np.sign(latitude)) < 3 * table.angle_deg_std).all()


def test_the_map_and_the_samples_tell_the_wind_from_the_current(windy):
    latitude, _, flow = windy
    beneath = flow.to_xarray().isel(row=slice(1, -1), column=slice(1, -1))
    assert float((beneath.u - beneath.u_wind).mean()) == pytest.approx(0.05, abs=0.01)
    blowing = wind((beneath.time - np.datetime64(START)).values / np.timedelta64(1, "s"))
    driven = 0.02 * np.exp(-1j * np.radians(35) * np.sign(latitude)) * blowing
    assert_allclose(beneath.u_wind.mean(["row", "column"]), driven.real, atol=0.02)
    found = flow.sample({"time": START + pd.Timedelta(days=4), "lon": -25, "lat": latitude})
    assert found.wind_u[0] + 1j * found.wind_v[0] == pytest.approx(wind(4 * DAY), abs=1e-3)


def test_a_forecast_follows_the_wind_and_takes_a_newer_one(windy):
    latitude, tracks, flow = windy
    first, second = (tracks[tracks.time == START + pd.Timedelta(days=days)] for days in (9, 10))
    km, inside = misses(flow.locate(first), first)
    assert km.mean() < 2 and inside.mean() >= 0.75
    with pytest.warns(LemdaWarning, match="wind is missing for 8 of 8.* to 2021-03-10 00:00"):
        blind = flow.locate(second)
    newer = flow.locate(second, wind=winds(latitude, first_day=8.5))
    assert misses(newer, second)[0].mean() < min(3, misses(blind, second)[0].mean() / 2)
    assert (blind.east_std_km > 2 * newer.east_std_km).all()
    paths = flow.drift(first, hours=24, wind=winds(latitude, first_day=8.5)).groupby("id").tail(1)
    assert np.mean(EARTH.inv(paths.lon, paths.lat, second.lon, second.lat)[2]) < 3e3


@pytest.mark.slow
def test_a_saved_run_keeps_its_wind(windy):
    flow = windy[2]
    flow.save("run")
    assert read_flow("run").locate(hours=12, every_hours=5).equals(flow.locate(hours=12, every_hours=5))
    assert len(pd.read_csv("run/windage.csv")) == 8
    with pytest.raises(LemdaError, match="had no background current"):
        flow.locate(hours=1, background=winds())


def test_where_a_current_ends_it_is_missing_and_not_calm():
    current = gridded(("uo", "vo"), lambda seconds: 0.3 + 0.1j * np.sin(seconds / DAY), 50, days=4)
    tracks = tracks_in(lambda seconds: 0.3 + 0.1j * np.sin(seconds / DAY), 1, 4)
    flow = quick_flow(tracks, background=current, map={"points": 6, "hours_ahead": 24})
    assert flow.summary["chosen_background_weight"] == pytest.approx(1, abs=0.1)
    assert flow.to_xarray().time[-1] >= START + pd.Timedelta(days=5)
    last = tracks.iloc[-1]
    with pytest.warns(LemdaWarning) as caught:
        found = flow.sample({"time": last.time + pd.to_timedelta([-3, 3], "h"), "lon": last.lon, "lat": last.lat})
    assert any("background current is missing for 1 of 2" in str(each.message) for each in caught)
    assert_allclose(found.u, 0.3, atol=0.05)
    assert np.isnan(found.background_u[1]) and found.u_std[1] > 3 * found.u_std[0]


def tide(seconds):
    """Axes of 0.5 and 0.2 m/s, the longer 30° from east, run through clockwise."""
    return np.exp(1j * np.radians(30)) * (0.5 * np.cos(M2 * seconds - 1) - 0.2j * np.sin(M2 * seconds - 1))


@pytest.mark.parametrize("latitude", [35, -55])
def test_a_tidal_ellipse_comes_back_and_carries_the_forecast(latitude):
    tracks = tracks_in(tide, 3, 6.25, latitude, every=1)
    flow = quick_flow(
        tracks[tracks.time <= START + pd.Timedelta(days=6)], rounds=40, map={"points": 4, "max_times": 30}
    )
    learned = {key.removeprefix("chosen_M2_"): value for key, value in flow.summary.items()}
    assert abs(learned["major_m_per_s"] - 0.5) < 3 * learned["axes_std"] < 0.05
    assert abs(learned["minor_m_per_s"] + 0.2) < 3 * learned["axes_std"]
    assert abs(learned["inclination_deg"] - 30) < 3 * learned["inclination_deg_std"] < 10
    assert not any("K1" in key or "M4" in key for key in flow.summary)
    assert np.diff(flow.to_xarray().time).max() < np.timedelta64(130, "m")
    later = tracks[tracks.time > START + pd.Timedelta(days=6)]
    assert misses(flow.locate(later), later)[0].max() < 0.8


def test_one_track_cannot_narrow_its_own_error_bars():
    tracks = tracks_in(tide, 1, 4, every=1)
    local = quick_flow(tracks, rounds=5)._field
    assert (local.error_scale(local.legs) >= 1.4 - 1e-9).all()


@pytest.mark.parametrize(
    ("count", "coverage", "warns"), [(4, 0.5, False), (4, 0.25, True), (100, 0.8, False), (100, 0.7, True)]
)
def test_ellipses_that_hold_too_few_are_warned_of(count, coverage, warns):
    lead = {"hours": 24, "count": count, "coverage": coverage, "error_km": 1, "stays_put_km": 2}
    found = forecast_warnings({f"forecast_long_{key}": value for key, value in lead.items()})
    assert ["Search a wider area" in each for each in found] == [True] * warns


@pytest.fixture(scope="module")
def circling():
    """Inertial circles at 30°N, on a slow drift, with a gap of 16 hours in every track."""
    tracks = tracks_in(lambda seconds: 0.03 + 0.25 * np.exp(-2j * np.pi * seconds / 86164), 10, 8, 30, every=1, seed=1)
    hidden = (tracks.time - START - pd.to_timedelta(2 + tracks.id / 2, "D")).abs() < pd.Timedelta("8h")
    return (
        tracks[hidden],
        tracks[~hidden],
        quick_flow(tracks[~hidden], rounds=40, holdout=0.9, map={"points": 4, "interval_hours": 48}),
    )


def test_inertial_circles_last_and_no_tide_is_invented(circling):
    _, _, flow = circling
    summary = flow.summary
    assert summary["chosen_inertial_share"] > 0.7 and not any("M2" in key or "K1" in key for key in summary)
    assert summary["forecast_short_error_km"] < 0.3 * summary["forecast_short_persistence_km"]
    assert set(flow.validation.query("test == 'forecast'").method) == {"stays put", "persistence", "this forecast"}
    spectrum = flow.statistics.query("statistic == 'clockwise_spectrum'")
    assert_allclose(spectrum["at"][spectrum[["tracks", "model"]].idxmax()], 1, atol=0.15)
    pairs = flow.statistics.query("statistic == 'pair_dispersion'")
    assert len(pairs) > 5 and (np.abs(np.log(pairs.model / pairs.tracks)) < 1).all()


def test_a_gap_is_tied_to_the_fixes_at_both_ends(circling):
    hidden, known, flow = circling
    found = flow.locate(hidden)
    assert found.index.equals(hidden.index) and list(found.id) == list(hidden.id)
    km, inside = misses(found, hidden)
    assert km.mean() < 0.3 and 0.75 < inside.mean() <= 1
    deviations = found.east_std_km[found.id == 0].to_numpy()
    assert 5 <= deviations.argmax() <= 9 and deviations[[0, -1]].max() < deviations.max() / 2
    at_fixes = known.iloc[::97]
    assert misses(flow.locate(at_fixes), at_fixes)[0].max() < 0.02


def test_no_forecast_and_no_score_of_one_sees_a_fix_after_its_origin(monkeypatch):
    from lemda_cli.earth.locating.rolling import RollingForecaster

    made, forecast = [], RollingForecaster.__call__

    def watched(self, known, objects, seconds):
        found = forecast(self, known, objects, seconds)
        made.append((known.time.max(), seconds.min(), self.record.plane.position(found.place)))
        return found

    monkeypatch.setattr(RollingForecaster, "__call__", watched)
    tracks = tracks_in(lambda seconds: 0.02 * wind(seconds), 2, 6)
    honest = quick_flow(tracks, rounds=5, holdout=0.5, wind=winds()).summary
    before, made = made, []
    cut = pd.Timestamp(before[1][0], unit="s")
    days_on = np.maximum((tracks.time - cut) / pd.Timedelta("1D"), 0)
    turned = quick_flow(tracks.assign(lat=tracks.lat + 0.1 * days_on), rounds=5, holdout=0.5, wind=winds()).summary
    assert len(made) == 4 and all(last < wanted for last, wanted, _ in made)
    for one, other in zip(before[:2], made[:2]):
        assert_allclose(one[2], other[2], atol=2e-4)
    for method in ("error", "fields"):
        assert turned[f"forecast_long_{method}_km"] > 2 * honest[f"forecast_long_{method}_km"]


def test_the_command_writes_a_table_search_areas_and_a_picture(circling, lemda):
    circling[2].save("run")
    Path("times.csv").write_text("time,id\n2021-03-10,3\n2021-03-04,nobody\nsoon,3\n2021-02-28 12:00,3.0\n")
    shown = lemda("locate run times.csv at.csv")
    assert "no object 'nobody', in row 2" in shown.err and "row 3" in shown.err and "stays put" in shown.out
    table = pd.read_csv("at.csv")
    assert list(table) == ["id", "time", "lon", "lat", "east_std_km", "north_std_km", "correlation", "stranded"]
    assert list(table.lon.notna()) == [True, False, False, True] and Path("at.png").exists()
    _, _, half, most = json.loads(Path("at.geojson").read_text())["features"]
    area = EARTH.geometry_area_perimeter(shapely.geometry.shape(most["geometry"]))[0] / 1e6
    assert area == pytest.approx(np.pi * 4.605 * table.east_std_km[0] * table.north_std_km[0], rel=0.02)
    assert half["properties"].items() >= {"id": "3", "time": "2021-03-10T00:00:00Z", "chance": 0.5}.items()
    assert most["properties"]["area_km2"] == pytest.approx(area, rel=0.01)
    lemda("locate run at.csv hours=10 every_hours=4 tracks.ids=[3,5]")
    assert list(pd.read_csv("at.csv").time.str[11:13]) == ["04", "08", "10"] * 2
    lemda("locate run at.csv every_hours=24 tracks.ids=3")
    assert len(pd.read_csv("at.csv")) == 9 and not list(Path().glob("at-1.*"))
    assert "Say when" in lemda("locate run at.csv", ok=False).err
    assert "before the object's first fix in row 4" in shown.err
    assert "would be lost" in lemda("locate run times.csv hours=2", ok=False).err
    assert Path("times.csv").read_text().startswith("time,id")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda flow: flow.locate(24), "write hours=24"),
        (lambda flow: flow.plot("mean"), "write time="),
        (lambda flow: flow.drift(START_AT, 1, member=3), "Did you mean members"),
        (lambda flow: flow.sample(START_AT | {"lon": [1, 2], "lat": [1]}), "differ in length"),
        (lambda flow: drift(START_AT, 1, wind=winds().u10), "Dataset with both components"),
        (lambda flow: drift(START_AT, 1, wind=winds(), windage=3), "0.03 for 3%"),
    ],
)
def test_a_slip_in_python_is_named(circling, call, message):
    with pytest.raises(LemdaError, match=message):
        call(circling[2])


@pytest.mark.parametrize(("lon", "lat"), [(179.99, 10), (0, 89.99)])
def test_a_search_area_across_the_date_line_or_a_pole_is_a_valid_shape(lon, lat):
    land = Land(Plane((lon, lat)), WORLD)
    ellipse = Ellipses("a", np.zeros(1), land, np.zeros(1, complex), 81e6 * np.eye(2)[None], np.zeros(1, bool))
    shape = shapely.geometry.shape(json.loads(Search([ellipse], land, "standard").geojson())["features"][1]["geometry"])
    assert shape.is_valid and shape.contains(shapely.Point(lon, lat)) and shape.contains(shapely.Point(-179.99, lat))
    assert shape.area < 100 and np.abs(shapely.get_coordinates(shape)[:, 0]).max() == 180


def test_drift_in_the_fields_alone(lemda):
    start = {"time": START + pd.Timedelta(days=1), "lon": -25, "lat": 50}
    current = gridded(("uo", "vo"), lambda seconds: 0.2j + 0 * seconds, 50, days=3)
    end = drift(start, hours=24, wind=winds(), background=current, windage=0.03, turning=90).iloc[-1]
    heading, _, metres = EARTH.inv(-25, 50, end.lon, end.lat)
    expected = DAY * (0.2j - 0.03j * wind(np.linspace(DAY, 2 * DAY, 999)).mean())
    assert metres * np.exp(1j * np.radians(90 - heading)) == pytest.approx(expected, abs=100)
    winds().to_netcdf("wind.nc")
    pd.DataFrame([start]).to_csv("starts.csv", index=False)
    assert "typical" in lemda("drift starts.csv paths.csv hours=12 members=20 wind.file=wind.nc").err
    assert pd.read_csv("paths.csv").groupby("member").lat.last().std() > 0.02
    assert "needs wind.file" in lemda("drift starts.csv paths.csv hours=12", ok=False).err


def test_an_object_that_lost_its_drogue_is_forecast_with_its_new_windage_under_its_own_id():
    is_first = np.arange(6) == 0
    tracks = tracks_in(lambda t: (0.005 + 0.025 * is_first * (t > 6 * DAY)) * wind(t), 6, 10)
    tracks["drogue_status"] = ((tracks.id > 0) | (tracks.time < START + pd.Timedelta(days=6))).astype(int)
    flow = quick_flow(tracks[tracks.time <= START + pd.Timedelta(days=8)], rounds=40, wind=winds())
    true = tracks[(tracks.id == 0) & (tracks.time == START + pd.Timedelta(days=9.5))]
    km, inside = misses(flow.locate(true[["id", "time"]]), true)
    assert km < 3 and inside.all()
    assert list(flow.windage.id) == list("012345") and flow.windage.factor[0] == pytest.approx(0.03, abs=0.004)


def befallen():
    """Object 0 lies still from day 3, object 1 rides a ship for the last half day, and `pier` never moves."""
    rng = np.random.default_rng(0)
    moves = np.arange(8) != 0
    tracks = tracks_in(lambda t: 0.25 + 6j * (np.arange(8) == 1) * (t > 4.5 * DAY), 8, 5, every=1)
    stays = ~moves[tracks.id] & (tracks.time >= START + pd.Timedelta(days=3))
    tracks.loc[stays, ["lon", "lat"]] = tracks[stays][["lon", "lat"]].values[0] + rng.normal(0, 3e-5, (stays.sum(), 2))
    pier = tracks[stays].assign(id="pier", lon=lambda each: each.lon + 0.3)
    return pd.concat([tracks.astype({"id": str}), pier], ignore_index=True)


@pytest.mark.filterwarnings("ignore:Some fixes are left out")
def test_what_lies_aground_stays_there_and_a_good_fix_on_a_ship_is_the_answer():
    tracks = befallen()
    quick_flow(tracks).save("run")
    flow = read_flow("run")
    last = tracks.groupby("id").last()
    with pytest.warns(LemdaWarning) as said:
        ahead = flow.locate(hours=48, every_hours=48).set_index("id")
    assert "aground" in str([each.message for each in said]) and "ship" in str([each.message for each in said])
    km = pd.Series(misses(ahead, last.loc[ahead.index])[0], ahead.index)
    assert km[["0", "pier"]].max() < 0.02 and km["2"] > 30
    assert ahead.east_std_km["0"] < 0.5 and ahead.east_std_km["1"] > 100
    aboard = tracks[tracks.id == "1"].iloc[-6:]
    with pytest.warns(LemdaWarning, match="ship"):
        assert misses(flow.locate(aboard[["id", "time"]]), aboard)[0].max() < 1e-3


def test_drift_warns_as_locate_does_where_a_simple_rule_wins(windy, monkeypatch):
    flow = windy[-1]
    scores = {"hours": 24, "count": 9, "stays_put_km": 1.0, "error_km": 2.0, "coverage": 0.9}
    for name, value in scores.items():
        monkeypatch.setitem(flow._results.summary, f"forecast_short_{name}", value)
    start = flow.locate(hours=1).iloc[:1][["time", "lon", "lat"]]
    with pytest.warns(LemdaWarning, match="A simple rule wins"):
        flow.drift(start, hours=6)


@pytest.mark.parametrize("count", [3, 6])
def test_a_few_fixes_of_a_steady_course_leave_room_for_the_current_to_change(count):
    """In a day a current of 0.2 m/s may well stop, which puts the object some 10 km short."""
    track = straight_tracks(1, 60, 0.2, hours=count - 1)
    found = quick_flow(track, rounds=100).locate(hours=24, every_hours=24)
    assert 8 < np.sqrt(4.605 * found.east_std_km * found.north_std_km).item() < 40


@pytest.mark.parametrize("way", [1, -1])
def test_in_a_gap_that_ends_or_begins_aground_the_object_drifts_for_as_long_as_the_flow_takes(way):
    tracks = straight_tracks(8, 60, 0.3)
    own = np.flatnonzero(tracks.id == tracks.id[0])[::way]
    tracks.loc[own[41:], ["lon", "lat"]] = tracks.loc[own[40], ["lon", "lat"]].to_numpy() + np.random.default_rng(
        0
    ).normal(0, 5e-5, (32, 2))
    hidden = tracks.loc[own[[38, 46]]]
    found = quick_flow(tracks.drop(own[36:50])).locate(hidden[["id", "time"]])
    assert misses(found, hidden)[0].max() < 0.2  # the straight line is 2.2 and 1.4 km off
    assert found.stranded.tolist() == pytest.approx([0, 1], abs=0.02)
