"""Dates, numeric times and the window."""

import pytest

from lemda_cli.readers import describe
from lemda_cli.readers import table as tables
from lemda_cli.readers.formats import text as layout

MOMENT = 1586957400  # 2020-04-15 13:30 UTC


def table(*times, heading="time"):
    return f"id;{heading};lon;lat\n" + "".join(f"a;{time};10;60\n" for time in times)


@pytest.mark.parametrize(
    "spelling",
    [
        "2020-04-{}T13:30:00Z",
        "2020-04-{}T13:30:00.000000000",
        "2020-04-{} 15:30+02:00",
        "2020-04-{} 08:30:00 -0500",
        "2020-04-{} 15:30 CEST",
        "2020-04-{} 15:30 UTC+2",
        "2020-04-{} 15:30 Europe/Oslo",
        "2020/4/{} 13:30 UTC",
        "{}/04/2020 13:30",
        "{}/04/20 13:30",
        "4/{}/2020 1:30:00 PM",
        "{}.04.2020 13:30:00,0",
        "{}-Apr-2020 13:30:00",
        "{}-APR-20 13:30",
        "{} avril 2020 13:30",
        "April {}th, 2020 at 1:30 p.m.",
        "Wed Apr {} 13:30:00 UTC 2020",
        "13:30 {}/04/2020",
        "202004{}1330",
        "202004{}T133000Z",
    ],
)
def test_each_spelling_of_a_date_gives_the_same_time(read, spelling):
    assert read(table(spelling.format(15), spelling.format(16))).time.tolist() == [MOMENT, MOMENT + 86400]


@pytest.mark.parametrize(
    ("heading", "value", "step", "options"),
    [
        ("time", MOMENT, 86400, {}),
        ("time", MOMENT * 1000, 86400_000, {}),
        ("date", 43936.5625, 1, {}),
        ("time", 737896.5625, 1, {"time_unit": "matlab"}),
        ("time (hours since 2020-04-15 12:00)", 1.5, 24, {}),
        ("time", 90, 1440, {"time_unit": "minutes since 2020-04-15 14:00 +02:00"}),
    ],
)
def test_numeric_times(read, heading, value, step, options):
    assert read(table(value, value + step, heading=heading), **options).time.tolist() == [MOMENT, MOMENT + 86400]


def test_a_numeric_time_needs_a_unit(read, refusal):
    assert "tracks.time_unit" in refusal(table(1, 2))
    assert read(table(1, 2), time_unit="h").time.tolist() == [3600, 7200]
    assert read(table(1, 2, heading="time_min")).time.tolist() == [60, 120]


def test_day_or_month_first(read, refusal):
    text = table("03/04/2020", "04/04/2020")
    assert "tracks.date_order=dmy or tracks.date_order=mdy" in refusal(text)
    assert read(text, date_order="dmy").time[0] == 1585872000
    assert read(text, date_order="mdy").time[0] == 1583280000
    assert "Write all dates one way" in refusal(table("13/04/2020", "04/14/2020"))


def test_a_late_row_settles_the_order(read, monkeypatch):
    monkeypatch.setattr(layout, "BATCH", 2)
    fixes = read(table(*(f"04/{day:02}/2020 13:30" for day in range(5, 16))))
    assert fixes.time.tolist() == [MOMENT + 86400 * day for day in range(-10, 1)]


def test_local_times_become_utc(read, refusal):
    local = "2020-04-15 14:30", "2020-04-16 14:30"
    assert read(table(*local), time_zone="Europe/London").time[0] == MOMENT
    assert read(table(*local, heading="time (UTC+1)")).time[0] == MOMENT
    doubtful = table(*(f"{time} BST" for time in local))
    assert "tracks.time_zone" in refusal(doubtful)
    assert read(doubtful, time_zone="+01:00").time[0] == MOMENT


def test_a_bare_end_includes_its_day(read, drift):
    rows = drift("a", 72)
    assert len(read(rows, start="2020-04-16", end="2020-04-16").time) == 24
    fixes = read(rows, end="2020-04-16T00:00")
    assert (len(fixes.time), fixes.set_aside) == (25, {"outside tracks.start and tracks.end": 47})


@pytest.mark.parametrize("east", [-179.98, 180.02])
def test_a_box_may_cross_the_date_line(read, drift, east):
    fixes = read(drift("a", lon=179.95), box=[179.98, east, 50, 70])
    assert fixes.position[:, 0] == pytest.approx([179.98, 179.99, -180, -179.99, -179.98])
    assert dict(describe(fixes))["extent"] == "179.98°E to 179.98°W, 60.03°N to 60.07°N"


def test_a_planar_box_is_in_the_files_units(read):
    text = "id,time,x_km,y_km\n" + "".join(f"a,2020-04-1{i},{i},0\n" for i in range(5))
    assert read(text, box=[1, 2, -1, 1]).position[:, 0].tolist() == [1000, 2000]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "2021-01-01"}, "covers 2020-04-15 00:00:00 to 2020-04-15 09:00:00"),
        ({"start": "2020-04-15 09:00"}, "no track has two usable fixes"),
        ({"start": "2020-05-01", "end": "2020-04-01"}, "is after"),
        ({"end": "2020-02-30"}, "tracks.end=2020-02-30 is not"),
        ({"box": [1, 2, 3]}, "four numbers"),
        ({"box": [0, 20, 70, 50]}, "south < north"),
        ({"frame": "mars"}, "earth or model"),
        ({"encoding": "hex"}, "tracks.encoding"),
        ({"time_unit": "months"}, "tracks.time_unit"),
        ({"time_zone": "Mars/Olympus"}, "tracks.time_zone"),
        ({"max_speed": 0}, "tracks.max_speed"),
    ],
)
def test_bad_options_are_refused_with_the_cause(refusal, drift, options, cause):
    assert cause in refusal(drift("a"), **options)


def test_a_window_brings_a_large_file_under_the_limit(read, refusal, drift, monkeypatch):
    monkeypatch.setattr(tables, "MAX_FIXES", 30)
    rows = drift("a", 72)
    assert "the limit is 30. Choose a smaller window with tracks.start" in refusal(rows)
    assert "limit of 30" in refusal(rows, end="2020-04-16")
    assert len(read(rows, end="2020-04-15").time) == 24


@pytest.mark.parametrize(
    ("heading", "spelling"),
    [
        ("date;time", "202004{};1330"),
        ("Time;Date", "1:30 PM;{} Apr 2020"),
        ("date;hour;minute", "2020-04-{};13;30"),
        ("year;month;day;time", "2020;4;{};13:30"),
        ("date;time", "2020-04-{} 13:30;13:30"),
    ],
)
def test_a_time_in_several_columns(read, heading, spelling):
    fixes = read(table(spelling.format(15), spelling.format(16), heading=heading))
    assert fixes.time.tolist() == [MOMENT, MOMENT + 86400]
