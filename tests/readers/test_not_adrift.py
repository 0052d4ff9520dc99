"""Beaches, ships, lost drogues, moorings and depths: what an object did other than drift with the rest."""

import numpy as np
import pandas as pd
import pytest
import shapely

from lemda_cli.readers import ReadOptions, read_fixes
from lemda_cli.readers.cleaning.depths import OTHER_DEPTH
from lemda_cli.readers.cleaning.moorings import MOORED
from lemda_cli.readers.grids.options import CoastOptions

START = pd.Timestamp("2021-03-01")
MOTIONLESS = "motionless (aground or ashore)"


def track(name, speeds, hours=6.0, lon=-30.0, lat=40.0, jitter=15.0):
    """Northward, at these m/s from fix to fix, with an error of `jitter` metres."""
    north = np.r_[0, np.cumsum(speeds)] * hours * 3600
    error = np.random.default_rng(sum(name.encode())).normal(0, jitter, (2, len(north)))
    place = {"lon": lon + error[0] / 85e3, "lat": lat + (north + error[1]) / 111e3}
    time = START + pd.to_timedelta(hours * np.arange(len(north)), "h")
    return pd.DataFrame({"id": name, "time": time, **place})


def among_others(*tables, hours=6.0, speeds=None, count=4):
    speeds = [0.15] * (len(tables[0]) - 1) if speeds is None else speeds
    others = [track(f"d{n}", speeds, hours, -29.5 + n / 5) for n in range(count)]
    return pd.concat([*tables, *others], ignore_index=True)


def speeds_of(fixes):
    return (np.diff(fixes.position[:, 1]) * 111e3 / np.diff(fixes.time))[np.diff(fixes.track) == 0]


@pytest.mark.parametrize("jitter", [0, 15, 50])
@pytest.mark.parametrize("hours", [3, 6, 12, 24])
@pytest.mark.parametrize("leaves", [True, False])
def test_two_days_on_a_beach_that_no_map_shows(read, hours, jitter, leaves):
    stopped = 48 // hours
    beached = track("a", [0.25] * 14 + [0.05] + [0] * stopped + [0.25] * 15 * leaves, hours, jitter=jitter)
    fixes = read(among_others(beached, hours=hours))
    assert speeds_of(fixes).min() > 0.04 and len(fixes.time) >= 5 * len(beached) - stopped - 1
    aside = fixes.not_adrift
    assert set(aside.name) == {"a"} and aside.aground.all() and len(aside.time) >= stopped
    assert np.allclose(aside.position, beached[["lon", "lat"]].iloc[15], rtol=0, atol=0.003)


def test_most_of_a_fleet_on_one_coast_is_no_ice_at_rest(read):
    speeds = [0.25] * 15 + [0] * 8 + [-0.25] * 15
    beached = [track(f"a{n}", speeds, 6, -20.5 + n / 10, 63.8 - 0.73) for n in range(4)]
    fixes = read(pd.concat([*beached, track("afloat", [0.1] * 38, 6, -20.5, 62.5)]))
    assert fixes.set_aside == {MOTIONLESS: 36}


@pytest.mark.parametrize("hours", [6, 24])
def test_sparse_pack_ice_at_rest_stays(read, hours):
    speeds = [0.15] * 15 + [0] * (48 // hours) + [0.15] * 15
    fixes = read(among_others(track("a", speeds, hours), hours=hours, speeds=speeds))
    assert not fixes.set_aside and fixes.not_adrift is None


@pytest.mark.parametrize(("hours", "steps"), [(1 / 6, 30), (1, 2), (1, 12), (6, 2), (6, 4)])
@pytest.mark.parametrize("speed", [1.8, 2.5, 6.0])
@pytest.mark.parametrize("after", [0, 40])
def test_a_ride_is_no_drift_and_keeps_its_positions(read, hours, steps, speed, after):
    carried = track("a", [0.15] * 40 + [speed] * steps + [0.15] * after, hours)
    fixes = read(among_others(carried, hours=hours))
    assert speeds_of(fixes).max() < 0.3
    on_board = carried.iloc[41 : 40 + steps + (not after)]
    assert fixes.not_adrift.position.tolist() == on_board[["lon", "lat"]].to_numpy().tolist()
    assert not fixes.not_adrift.aground.any()


@pytest.mark.parametrize("ride", [[0.9, 2.5, 2.5, 0.6], [1.6, 0.9], [1.2, 2.4, 3.2, 2.0, 2.6, 1.1]])
def test_steps_spent_partly_on_a_ship_are_no_drift(read, ride):
    assert speeds_of(read(among_others(track("a", [0.15] * 30 + ride + [0.15] * 30)))).max() < 0.2


def test_two_daily_fixes_on_a_beach(read):
    fixes = read(among_others(track("a", [0.25] * 15 + [0.1, 0, 0.1] + [0.25] * 15, 24), hours=24))
    assert fixes.set_aside == {MOTIONLESS: 2}


def test_a_ship_that_passes_between_drifters(read):
    ship = track("ship", [2.5] * 24, 1, -29.2, 39.0)
    fixes = read(among_others(ship, hours=1))
    assert "ship" not in fixes.names and fixes.not_adrift.name.tolist() == ["ship"] * 25


@pytest.mark.parametrize("hours", [1, 6])
@pytest.mark.parametrize("enters", [True, False])
def test_a_drifter_in_a_jet_stays(read, hours, enters):
    elapsed = np.arange(0, 192, hours)
    speeds = 0.15 + 2.1 * (np.exp(-(((elapsed - 96) / 30) ** 4)) if enters else np.ones(len(elapsed)))
    assert not read(among_others(track("a", speeds, hours), hours=hours)).set_aside


def test_ice_in_a_sudden_storm_stays(read):
    speeds = [0.1] * 30 + [1.6] * 8 + [0.1] * 30
    assert not read(among_others(track("a", speeds, 1), hours=1, speeds=speeds)).set_aside


def test_glitches_and_unchosen_fixes_are_never_given_as_good(read):
    table = among_others(track("a", [0.15] * 30 + [6.0] * 10 + [0.15] * 30, 1), hours=1)
    table.loc[10, "lon"] += 0.3
    table.loc[[15, 16], "lon"] += [0.2, 0.4]
    table.loc[35, ["lon", "lat"]] = 0.0
    table.loc[50:56, ["lon", "lat"]] = 0.0
    assert read(table).not_adrift.position[:, 1].tolist() == table.lat[[31, 32, 33, 34, 36, 37, 38, 39]].tolist()
    assert read(table, ids=["d0", "d1"]).not_adrift is None
    assert read(table, end="2021-03-02 04:00").not_adrift is None


def test_fixes_before_the_release_are_good_and_not_aground(read):
    table = among_others(track("z", [0.15] * 20), track("a", [0] * 4 + [0.15] * 16, jitter=0))
    table["deploy_date"] = np.where(table.id == "z", "2021-04-01", "2021-02-01")
    aside = read(table).not_adrift
    assert aside.name.tolist() == ["a"] * 4 + ["z"] * 21 and not aside.aground.any()


DROGUES = {
    "drogue_status": lambda lost: 1 * ~lost,
    "has_drogue": lambda lost: ~lost,
    "undrogued": lambda lost: lost,
    "Drogue": lambda lost: np.where(lost, "no drogue", "attached"),
    "drogue_on_off": lambda lost: np.where(lost, "OFF", "ON"),
    "drogue_lost": lambda lost: np.where(lost & ~np.roll(lost, 1), "yes", ""),
    "drogue_off": lambda lost: np.where(np.arange(len(lost)) < 21, "2021-03-03 12:00", ""),
    "DrogueLossDate": lambda lost: np.where(np.arange(len(lost)) < 21, "2021-03-03 12:00", ""),
    "drogue state": lambda lost: 1 * (~lost ^ np.isin(np.arange(len(lost)), [3, 15, 30])),  # a sensor that flickers
}


@pytest.mark.parametrize("heading", DROGUES)
def test_undrogued_from_the_loss_on(read, heading):
    table = among_others(track("a", [0.15] * 20))
    lost = ((table.id == "a") & (table.index >= 10)).to_numpy()
    text = table.assign(**{heading: DROGUES[heading](lost)}).to_csv(index=False)
    fixes = read(text)
    assert fixes.undrogued.tolist() == lost.tolist() and len(fixes.names) == 5
    assert fixes[np.array([9, 10])].undrogued.tolist() == [False, True]
    assert len(read(text, drop_undrogued=True).time) == (~lost).sum()
    assert read(table).undrogued is None


def mooring(hours=1.0, count=100, circle=0.0):
    table = track("m", [0] * (count - 1), hours, -29.4, jitter=circle / 10)
    tide = np.exp(2j * np.pi * hours * np.arange(count) / 12.42)
    table[["lon", "lat"]] += circle * np.c_[tide.real / 85e3, tide.imag / 111e3]
    return table, -0.25 + 0.1 * tide


CURRENTS = {
    "components": lambda w: {"u": w.real, "v": w.imag},
    "in cm/s": lambda w: {"East velocity (cm/s)": 100 * w.real, "North velocity (cm/s)": 100 * w.imag},
    "polar": lambda w: {"current_speed": abs(w), "current_direction": 90 - np.degrees(np.angle(w))},
    "in knots": lambda w: {"Speed (kn)": 1.94 * abs(w), "Dir": (90 - np.degrees(np.angle(w))) % 360},
}


@pytest.mark.parametrize("spelling", CURRENTS)
@pytest.mark.parametrize(("hours", "count", "circle"), [(1 / 6, 30, 0), (1, 100, 50), (6, 40, 1500), (24, 4, 0)])
def test_a_mooring_is_left_out_counted_and_named(read, refusal, spelling, hours, count, circle):
    table, current = mooring(hours, count, circle)
    moored = table.assign(**CURRENTS[spelling](current))
    drifters = among_others(track("a", [0.15] * 20)).assign(**CURRENTS[spelling](np.array([0.15j] * 105)))
    for given in (pd.concat([moored, drifters]).to_csv(index=False), [moored, drifters[["id", "time", "lon", "lat"]]]):
        fixes = read(tuple(given) if isinstance(given, list) else given)
        assert fixes.set_aside == {MOORED: count} and "moorings left out: 1 (m)" in fixes.notes
        assert len(fixes.time) == 105 and fixes.not_adrift is None
    assert "only moorings" in refusal(moored, keep_outliers=True)


@pytest.mark.parametrize("place", ["", "station", "time"])
def test_a_mooring_in_netcdf(read, refusal, netcdf, place):
    shape = {"": (), "station": (1,), "time": (50,)}[place]
    path = netcdf(
        attributes={"platform_code": "m"},
        time=("time", np.arange(50.0), {"units": "hours since 2021-03-01"}),
        lon=(place, np.full(shape, -29.4)),
        lat=(place, np.full(shape, 40.0)),
        A=("time depth", np.full((50, 2), -0.25), {"standard_name": "eastward_sea_water_velocity"}),
        B=("time depth", np.zeros((50, 2)), {"standard_name": "northward_sea_water_velocity"}),
    )
    fixes = read((path, among_others(track("a", [0.15] * 20))))
    assert fixes.set_aside == {MOORED: 50} and "moorings left out: 1 (m)" in fixes.notes
    assert "only moorings" in refusal(path)


def test_a_slow_drifter_whose_velocity_states_no_unit_is_no_mooring(read):
    assert not read(track("a", [0.02] * 30, 1).assign(u=0.0, v=2.0)).set_aside


def at_depths(*depths, wobble=0.03):
    tables = [track(f"d{n}", [0.15] * 20, 6, -30 + n / 5) for n in range(len(depths))]
    return pd.concat(
        table.assign(depth=depth * (1 + wobble * np.sin(table.index))) for table, depth in zip(tables, depths)
    )


@pytest.mark.parametrize("heading", ["depth", "Depth (m)", "z", "drogue_depth_m", "pressure (dbar)"])
def test_two_depths_are_refused_and_one_can_be_chosen(read, refusal, heading):
    text = at_depths(1, 1, 1000, 980, 1040).rename(columns={"depth": heading}).to_csv(index=False)
    assert "tracks.depth=1;" in refusal(text)
    deep = read(text, depth=1000)
    assert (deep.names.tolist(), deep.set_aside) == (["d2", "d3", "d4"], {OTHER_DEPTH: 42})
    assert read(text, depth=0).names.tolist() == ["d0", "d1"]
    assert "Choose among 1 m, " in refusal(text, depth=300)
    assert len(read(text, {"depth": "none"}).names) == 5


def test_floats_beside_drifters_that_state_no_depth(read, refusal):
    given = (at_depths(-1000, -1000), track("a", [0.15] * 20, lon=-29.0))
    assert "tracks.depth=" in refusal(given)
    assert read(given, depth=0).names.tolist() == ["a"]


@pytest.mark.parametrize(
    "table",
    [
        at_depths(0.5, 1, 15),
        at_depths(950, 1000, 1100),
        at_depths(30, 4000).rename(columns={"depth": "water_depth"}),
        at_depths(30, 4000).rename(columns={"depth": "bottom depth (m)"}),
        at_depths(5, 1000).assign(cycle_number=1),
        at_depths(500, 1000, wobble=1.0),
    ],
    ids=["near the surface", "one level", "water", "bottom", "Argo", "profiles"],
)
def test_other_depths_are_no_second_level(read, table):
    assert not read(table).set_aside


def test_the_users_coast_says_whether_a_floe_that_stops_has_grounded():
    days = np.arange(32)
    steps = np.where(days < 18, 0.002 + 0.03 * np.sin(days) ** 2, 0.0)
    wobble = np.random.default_rng(0).normal(0, 2e-4, (2, 32))
    time = pd.Timestamp("2021-03-01") + pd.to_timedelta(days, "D")
    track = pd.DataFrame({"time": time, "lon": -30 + steps.cumsum() + wobble[0], "lat": 50 + wobble[1]})
    skerry = shapely.Point(track.lon.iloc[-1] + 0.01, 50).buffer(0.003)
    at_sea, ashore = (read_fixes(track, ReadOptions(), CoastOptions(coast)) for coast in (None, skerry))
    assert len(at_sea.time) == 32 and not at_sea.not_adrift
    assert len(ashore.time) == 17 and ashore.not_adrift.aground.all()
