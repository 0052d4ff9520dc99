"""Text files as people save them."""

import subprocess
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lemda_cli.readers import describe
from lemda_cli.util.errors import LemdaError

HEADER = "id,time,lon,lat\n"
BODY = (
    "Bouée,2020-04-15 00:00:00,-6.5,77.25\nBouée,2020-04-16 00:00:00,-6.25,77.5\n"
    "b,2020-04-15 00:00:00,-5.5,77.25\nb,2020-04-16 00:00:00,-5.25,77.125\n"
)
CLEAN = HEADER + BODY
APRIL_15 = 1586908800
SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=60)

SAVED = {
    "clean": CLEAN,
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252")},
    "decomposed accents": CLEAN.replace("é", "e\u0301"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "# " + CLEAN.replace(" ", "T").replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "quoted decimal commas": '"' + CLEAN.replace(",", '","').replace("\n", '"\n"')[:-1].replace(".", ","),
    "old line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "title": "Floes: id, time, longitude, latitude\n\nExported,2020-05-01\n" + CLEAN,
    "units row": HEADER + ",UTC,degrees_east,degrees_north\n" + BODY,
    "empty rows": CLEAN.replace("\n", "\n\n,,,\n  \n"),
    "repeated header": CLEAN.replace("b,", HEADER + "b,", 1),
    "other names": "Buoy ID,Date_UTC,Longitude (°E),GPS LAT\n" + BODY,
    "date and time apart": "id,date,time,lon,lat\n" + BODY.replace(" ", ","),
    "date in fields": "id,year,month,day,hour,lon,lat\n"
    + BODY.replace("2020-04-", "2020,4,").replace(" 00:00:00", ",0"),
    "degrees west": "id,time,lon (°W),lat\n" + BODY.replace(",-", ","),
    "hemispheres": CLEAN.replace("-6.5", "6°30'W").replace("-6.25", "6.25 W").replace("77.125", "77°7'30\"N"),
    "typographic minus": CLEAN.replace(",-", ",−"),
    "x and y as well": CLEAN.replace("\n", ",1,2\n").replace("1,2", "x,y", 1),
    "row counter": CLEAN.replace("\n", ",1\n").replace("id,time,lon,lat,1", "floe_id,time,lon,lat,id"),
}


@pytest.mark.parametrize("form", SAVED)
def test_every_way_of_saving_gives_the_same_fixes(read, form):
    fixes = read(SAVED[form])
    assert fixes.names.tolist() == ["Bouée", "b"]
    assert fixes.track.tolist() == [0, 0, 1, 1]
    assert fixes.time.tolist() == [APRIL_15, APRIL_15 + 86400] * 2
    assert fixes.position.tolist() == [[-6.5, 77.25], [-6.25, 77.5], [-5.5, 77.25], [-5.25, 77.125]]
    assert (fixes.kind, fixes.set_aside) == ("geographic", {})


def test_encoding_can_be_named(read):
    data = CLEAN.replace("Bouée", "буй").encode("cp1251")
    assert any("tracks.encoding" in note for note in read(data).notes)
    assert read(data, encoding="cp1251").names.tolist() == ["b", "буй"]


def test_ids_stay_distinct_text(read, drift):
    ids = ["007", "202000084", "2020_00084", "7", "7.0", "NA"]
    assert read([row for name in ids[::-1] for row in drift(name)]).names.tolist() == ids
    assert read(drift(10) + drift(9) + drift("009")).names.tolist() == ["009", "9", "10"]


def test_columns_can_be_named(read, refusal):
    text = "who,when,a,b\n" + BODY
    assert "tracks.columns.lon=NAME" in refusal(text)
    fixes = read(text, columns={"id": "WHO", "time": "when", "lon": "a", "lat": "b"})
    assert fixes.position[0].tolist() == [-6.5, 77.25]
    assert "tracks.columns.id=name is not among 'id'" in refusal(CLEAN, columns={"id": "name"})


@pytest.mark.parametrize(
    ("header", "x", "options", "metres"),
    [
        ("x_km,y_km", "12.5", {}, 12_500),
        ("x [m],y [m]", "12.5", {}, 12.5),
        ("x,y\n,,km,km", "12.5", {}, 12_500),
        ("x,y", "12.5 km", {}, 12_500),
        ("x,y", "12.5", {"length_unit": "km"}, 12_500),
        ("x_stere,y_stere", "862795.5", {}, 862_795.5),
        ("x,y", '"862,795.5"', {}, 862_795.5),
        ("x,y", '"862.795,5"', {}, 862_795.5),
        ("x,y", '"862,795"', {"decimal": "point"}, 862_795),
    ],
)
def test_planar_positions_come_in_metres(read, header, x, options, metres):
    fixes = read(f"id,time,{header}\na,2020-04-15,{x},{x}\na,2020-04-16,{x},{x}\n", **options)
    assert (fixes.kind, fixes.position.tolist()) == ("planar", [[metres, metres]] * 2)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (BODY, "no header"),
        (b"PK\x03\x04...", "cut short or damaged"),
        ("id,time,x,y\na,2020-04-15,1,2\n", "tracks.length_unit=km"),
        ("id,time,x,z\na,2020-04-15,1,2\n", "tracks.columns.y="),
        ('id,time,x_m,y_m\na,2020-04-15,"1,234",2\n', "tracks.decimal=comma"),
        ("id,time,lon,lat,lat\na,2020-04-15,1,2,3\n", "could be the lat"),
        (CLEAN.replace(".", ","), "header has 4 fields"),
        (CLEAN.replace("b,", '"b,', 1), "never closed"),
        (CLEAN.replace("77.", "177."), "swapped"),
        (CLEAN.replace("77.", "about 77."), "cannot read values such as 'about 77.125'"),
        (CLEAN.replace("id", "who"), "tracks.columns.id=NAME"),
    ],
)
def test_refusals_name_the_cause(refusal, content, cause):
    assert cause in refusal(content)


def test_a_path_may_have_any_name_but_must_hold_a_file(read, refusal, tmp_path):
    path = tmp_path / "bouées, avril 2020.TXT"
    assert "No such file" in refusal(path)
    assert "folder" in refusal(tmp_path)
    path.write_text(CLEAN, encoding="utf-8")
    assert len(read(path).time) == 4


@pytest.mark.parametrize("lost", [2, 4, 9, 20])
def test_a_cut_off_last_line_is_not_misread(read, lost):
    text = HEADER + "".join(f"a,2020-04-{day},10.000,60.{day}5\n" for day in range(10, 20))
    fixes = read(text[:-lost])
    assert (fixes.position[-1, 1], fixes.set_aside) == (60.185, {"last line cut short": 1})


def test_control_characters_do_not_reach_the_terminal(read, refusal):
    fixes = read(CLEAN.replace("time", "time (\x1b[31m\x07)").replace("b,", "b\x1b[2J\u202e,"))
    assert fixes.names[1] == r"b\x1b[2J\u202e"
    assert all(value.isprintable() for _, value in describe(fixes))
    assert refusal("a\x1b[2J,b\x9b,c\n1,2,3\n").isprintable()


def test_options_import_without_heavy_libraries():
    code = "import sys, lemda_cli.readers.options; sys.exit('numpy' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


@SEEDED
@given(st.lists(st.tuples(*[st.floats(-900, 900)] * 3, st.floats(0, 1)), min_size=1, unique_by=lambda r: r[0]))
def test_model_frame_round_trips_bit_for_bit(read, rows):
    lines = "".join(f"3,{t!r},{x!r},{y!r},{error!r}\n" for t, x, y, error in rows)
    fixes = read("id,time,x,y,error\n" + lines, frame="model")
    found = np.column_stack([fixes.time, fixes.position, fixes.error])
    assert (fixes.kind, found.tobytes()) == ("model", np.array(sorted(rows)).tobytes())


def test_model_frame_keeps_single_fixes_and_takes_a_numeric_window(read, refusal):
    text = "id,time,x,y\n0,0,1,1\n0,0.5,6,1\n0,1,1e5,1\n0,1.5,1,1\n1,0.5,2,2\n"
    fixes = read(text, frame="model", start="0.5", end="1")
    assert (fixes.track.tolist(), fixes.time.tolist(), fixes.error) == ([0, 0, 1], [0.5, 1, 0.5], None)
    assert "tracks.frame=model" in refusal(text)


@settings(SEEDED, max_examples=200)
@given(st.integers(0, len(CLEAN)), st.integers(0, 30), st.binary(max_size=6))
def test_damage_is_read_or_refused(read, at, lost, junk):
    data = CLEAN.encode()
    try:
        fixes = read(data[:at] + junk + data[at + lost :])
    except LemdaError as error:
        assert str(error).isprintable()
    else:
        assert np.isfinite(fixes.position).all() and np.bincount(fixes.track).min() >= 2


def test_an_angle_in_several_columns(read):
    rows = "".join(f"a,2020-04-{day},54,30.0,S,3,15,W\n" for day in (15, 16))
    fixes = read("id,time,lat_deg,lat_min,N/S,lon_deg,lon_min,E/W\n" + rows)
    assert fixes.position.tolist() == [[-3.25, -54.5]] * 2


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_an_accent_far_down_a_large_file(read, encoding):
    padded = "b,2020-04-15 00:00:00,-5.5,77.25," + "x" * 500 + "\n"
    text = "id,time,lon,lat,remark\n" + padded * 2500 + BODY.replace("\n", ",\n")
    assert read(text.encode(encoding)).names.tolist() == ["Bouée", "b"]


def test_a_byte_that_windows_lacks_costs_no_fix(read):
    assert len(read(b"Boje f\x81r die Nordsee\n" + CLEAN.encode("cp1252")).time) == 4
