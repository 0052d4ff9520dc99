"""Tables as instruments and archives lay them out."""

import json

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from openpyxl.utils.datetime import CALENDAR_MAC_1904

FLAGGED = "flagged as bad in the file"


def csv(table, **more):
    return table.to_csv(index=False, **more)


def packed(degrees, digits):
    return f"{int(abs(degrees)):0{digits}}{abs(degrees) % 1 * 60:07.4f}"


@settings(derandomize=True, deadline=None, database=None, max_examples=20)
@given(lon=st.floats(-179, -1), lat=st.floats(-70, -1), apart=st.booleans())
def test_degrees_and_minutes_in_one_number(read, drift, assert_holds, lon, lat, apart):
    table = pd.DataFrame(drift("a", lon=lon, lat=lat), columns=["id", "time", "lon", "lat"])
    mark = "," if apart else ""
    rows = [f"{row.time},{packed(row.lat, 2)}{mark}S,{packed(row.lon, 3)}{mark}W" for row in table.itertuples()]
    header = "time,lat,NS,lon,EW" if apart else "time,lat,lon"
    assert_holds(read("\n".join([header, *rows, ""]), keep_outliers=True), table)


@pytest.mark.parametrize("heading", ["Loc. quality", "Quality", "argos:lc", "POSITION_ACCURACY"])
def test_location_classes_are_neither_flags_nor_metres(read, frame, heading):
    fixes = read(csv(frame.assign(**{heading: [*"2232B12Z21"] * 2})))
    assert fixes.set_aside == {FLAGGED: 2}
    assert fixes.error[:5].tolist() == [500, 500, 250, 500, 10_000]


def test_classes_without_letters(read, frame):
    assert read(csv(frame.assign(location_quality=[1, 1, 2, 3] * 5))).error[3] == 250
    assert not read(csv(frame.assign(quality=[1, 1, 2, 3] * 5))).set_aside
    assert read(csv(frame.assign(qc=[1, 1, 2, 3] * 5))).set_aside == {FLAGGED: 5}
    assert read(csv(frame.assign(accuracy=[1, 1, 2, 3] * 5))).error[3] == 3


@pytest.mark.parametrize("date", ["2020-04-15 02:00", "15/04/2020 02:00"])
def test_fixes_before_the_deployment(read, frame, date):
    text = csv(frame.assign(launch_time=np.where(frame.id == "a", date, "")))
    assert read(text).set_aside == {"before the deployment date in the file": 2}
    assert not read(text, keep_outliers=True).set_aside


@pytest.mark.parametrize("unit", ["ms", "ns"])
def test_stored_times_take_the_time_zone(read, assert_holds, frame, tmp_path, unit):
    local = (frame.time + pd.Timedelta(hours=2)).astype(f"datetime64[{unit}]")
    frame.assign(time=local).to_parquet(tmp_path / "a.parquet")
    assert_holds(read(tmp_path / "a.parquet", time_zone="Europe/Oslo"), frame)


def test_the_id_in_the_names_of_partitions(read, assert_holds, frame, tmp_path):
    parted = frame.assign(buoy=frame.id + " 1", half=frame.time.dt.hour // 5).drop(columns="id")
    parted.to_parquet(tmp_path, partition_cols=["buoy", "half"])
    (tmp_path / "_SUCCESS").touch()
    fixes = read(tmp_path)
    assert_holds(fixes, frame)
    assert fixes.names.tolist() == ["a 1", "b 1"]


def test_tables_in_json(read, assert_holds, frame):
    assert_holds(read(frame.to_json(orient="records", date_format="iso")), frame)
    rows = frame.astype({"time": str}).to_numpy().tolist()
    table = {"columnNames": list(frame), "columnUnits": [None, "UTC", "degrees_east", "degrees_north"], "rows": rows}
    assert_holds(read(json.dumps({"table": table})), frame)


def test_json_that_is_not_quite_json(refusal):
    assert "code fence" in refusal('```json\n{"type": "FeatureCollection"}\n```')
    assert "line 1, column" in refusal('{"type": "FeatureCollection",}')


def test_headings_that_spell_the_date(read, assert_holds, frame):
    renamed = frame.rename(columns={"id": "Cruise", "time": "yyyy-mm-ddThh:mm:ss.sss"})
    assert_holds(read("//<DataType>Trajectories</DataType>\n" + csv(renamed, sep="\t")), frame)
    earlier = frame.assign(time=frame.time - pd.Timedelta(days=10))
    parts = {"mon/day/yr": "04/05/2020", "hh:mm": frame.time.dt.strftime("%H:%M")}
    assert_holds(read(csv(frame.drop(columns="time").assign(**parts))), earlier)


def test_a_date_in_parts_behind_hashes(read, assert_holds, frame):
    rows = [f"{row.time:%Y %m %d %H%M} {row.lat} {row.lon} MM" for row in frame[9::-1].itertuples()]
    lines = ["#YY MM DD hhmm LAT LON WDIR", "#yr mo dy hrmn deg deg degT", "2020 04 15 2300 MM MM MM", *rows, ""]
    assert_holds(read("\n".join(lines)), frame[:10])


@pytest.mark.parametrize("prefix", ["CARTHE_", "L_", "M_", "U_", "V_"])
def test_carthe_ids(read, assert_holds, frame, prefix):
    rows = [f"{prefix}{row.id} {row.time}.000 {row.lat:.5f} {row.lon:.5f} 5.0 0.1 0.1\n" for row in frame.itertuples()]
    assert_holds(read("".join(rows)), frame)


PREAMBLE = "*FILE\n  RECORDS : 20 2020 1 2\n  1 Buoy   n/a\n  2 Date   n/a\n  3 Time   n/a\n  4 Longitude   -25   -24\n"


@pytest.mark.parametrize(("end", "space"), [("\n", " "), ("\r", " "), ("\r\n", "\xa0")])
def test_a_numbered_list_names_the_columns(read, assert_holds, frame, end, space):
    rows = "".join(f" {row.id} {row.time} {row.lon} {row.lat}\n" for row in frame.itertuples())
    text = PREAMBLE + "  5 Latitude   -42   -41\n  1 0 8 3 2\n*END\n" + rows.replace(" ", space)
    assert_holds(read(text.replace("\n", end)), frame)


@pytest.mark.parametrize("above", ["", PREAMBLE, "a;b;c;d;e\n", "id;time;lat;lon;depth\n"])
def test_the_user_names_the_columns(read, assert_holds, frame, above):
    text = above + csv(frame.assign(depth=0), header=False, sep=";")
    assert_holds(read(text, header="[id, time, lon (deg), lat]"), frame)


def test_names_that_do_not_fit(refusal, frame):
    text = csv(frame, header=False)
    assert "tracks.header=" in refusal(text)
    assert "no row has the 6 columns" in refusal(text, header=["id", "time", "lon", "lat", "u", "v"])
    assert "names no position" in refusal(text, header=["id", "time", "a", "b"])


def test_day_numbers_of_a_1904_workbook_without_a_header(read, assert_holds, frame, tmp_path):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    for row in frame.itertuples():
        book.active.append([row.id, (row.time - pd.Timestamp("1904")) / pd.Timedelta(days=1), row.lon, row.lat])
    book.save(tmp_path / "a.xlsx")
    assert_holds(read(tmp_path / "a.xlsx", header=["id", "date", "lon", "lat"]), frame)


def test_an_id_that_counts_each_files_messages(read, assert_holds, frame, tmp_path):
    for name, track in frame.groupby("id"):
        track.assign(id=range(10)).to_csv(tmp_path / f"{name}.csv", index=False)
    assert_holds(read(tmp_path), frame)
    assert_holds(read(tmp_path / "a.csv"), frame[:10])


def test_a_window_with_fewer_fixes_than_there_are_ids(read, drift):
    rows = [row for number in range(30) for row in drift(number, 3, lon=-30 + number)]
    assert read(rows, box=[-30.5, -28.5, 50, 70]).names.tolist() == ["0", "1"]


@pytest.mark.parametrize("wrapping", ["feed", "by device", "by key", "nested position"])
def test_records_deep_in_json(read, assert_holds, frame, wrapping):
    table = frame.assign(time=frame.time.astype(str))
    tracks = {name: rows.drop(columns="id").to_dict("records") for name, rows in table.groupby("id")}
    messages = table.rename(columns={"id": "messengerId"}).assign(id=range(900, 920)).to_dict("records")
    content = {
        "feed": {"response": {"errors": [], "count": 20, "messages": {"message": messages}}},
        "by device": {"data": [{"device_id": name, "track": rows} for name, rows in tracks.items()]},
        "by key": {"tracks": tracks},
        "nested position": [
            {"id": row.id, "time": row.time, "position": {"lat": row.lat, "lon": row.lon}} for row in table.itertuples()
        ],
    }
    fixes = read(json.dumps(content[wrapping]))
    assert_holds(fixes, frame)
    assert fixes.names.tolist() == ["a", "b"]
