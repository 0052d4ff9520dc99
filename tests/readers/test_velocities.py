"""Measured currents, as people save them."""

import os
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

from lemda_cli import LemdaError
from lemda_cli.readers import ReadOptions
from lemda_cli.readers.grids.options import VelocityOptions
from lemda_cli.readers.velocities.read import read_velocities

RUV = """%CTF: 1.00
%FileType: LLUV rdls "RadialMap"
%Site: ABCD ""
%TimeStamp: 2024 04 19  0{hour} 00 00
%TimeZone: "EST" -5.000 0
%TimeCoverage: 75.000 Minutes
%TableType: LLUV RDL9
%TableColumnTypes: LOND LATD VFLG VELO HEAD
%TableStart:
%%   Longitude   Latitude  VectorFlag  Velocity  Direction
   -81.5  24.3    0  -20.0   90.0
   -81.6  24.3  128   55.0   10.0
%TableEnd:
%TableType: rads rad1
%TableColumnTypes: TIME AMP1
%TableStart: 2
%  -1800  0.5
%TableEnd: 2
"""


def read(file, **keys):
    return read_velocities(VelocityOptions(file, **keys), ReadOptions())


def table(text, **keys):
    Path("a.csv").write_text(text, encoding="utf-8")
    return read("a.csv", **keys)


@pytest.mark.parametrize(
    "text",
    [
        "time,lon,lat,u,v\n2024-01-15 06:00,5.5,60.5,0.3,-0.4\n",
        "Mooring 7\n\nTIME;LON;LAT;U;V\n15.01.2024 06:00;5,5;60,5;0,3;-0,4\n\n",
        "time\tlongitude\tlatitude\tu (cm/s)\tv (cm/s)\n2024-01-15T08:00+02:00\t5.5\t60.5\t30\t-40\n",
        "time,lon,lat,speed,direction\n2024-01-15 06:00,5.5,60.5,0.5,143.1301\n",
        "time,lon,lat,speed_knots,direction_from\n2024-01-15 06:00,5.5,60.5,0.971922,323.1301\n",
        "time,lon,lat,radial,heading\n2024-01-15 06:00,5.5,60.5,-0.5,323.1301\n",
    ],
)
def test_every_spelling_gives_the_same_current(text):
    rows = table(text).rows
    assert_allclose(rows[["time", "x", "y"]], [[1705298400, 5.5, 60.5]], rtol=1e-12)
    assert_allclose(rows[["east", "north"]], [[0.3, -0.4]], atol=1e-5)


@pytest.mark.parametrize(
    ("columns", "values", "cause"),
    [
        ("u,v", "30,-40", "velocities.units=cm/s"),
        ("radial,depth", "0.3,1", "heading"),
        ("speed,direction", "-0.3,10", "radial"),
        ("temperature,salinity", "4,35", "found no current"),
    ],
)
def test_what_is_ambiguous_is_refused_with_its_cause(columns, values, cause):
    with pytest.raises(LemdaError, match=cause):
        table(f"time,lon,lat,{columns}\n2024-01-15 06:00,5.5,60.5,{values}\n")


def test_rows_that_are_left_out_are_counted():
    rows = ["0.1,0.1,1"] * 8 + [",,1", "0.1,0.1,4", "50,0,1"]
    lines = [f"2024-01-15 {hour:02}:00,5,60,{row}" for hour, row in enumerate(rows)]
    found = table("\n".join(["time,lon,lat,u,v,u_qc", *lines, lines[0]]))
    assert len(found.rows) == 8
    assert found.set_aside == {"no value": 1, "flagged in the file": 1, "faster than 10 m/s": 1, "repeated": 1}


def test_a_zip_of_codar_files_gives_the_unflagged_radials_in_utc():
    with zipfile.ZipFile("radials.zip", "w") as archive:
        for hour in (1, 2):
            archive.writestr(f"RDL_{hour}.ruv", RUV.format(hour=hour))
    found = read("radials.zip")
    assert list(found.rows.id) == ["ABCD"] * 2 and found.set_aside == {"flagged in the file": 2}
    assert list(found.time.astype("datetime64[s]").astype(str)) == ["2024-04-19T06:00:00", "2024-04-19T07:00:00"]
    assert_allclose(found.rows[["east", "north", "heading", "duration"]], [[-0.2, 0, 90, 4500]] * 2, atol=1e-12)


def test_a_codar_file_that_is_cut_short_is_refused():
    Path("a.ruv").write_text(RUV.format(hour=1).partition("%TableEnd")[0])
    with pytest.raises(LemdaError, match="cut short"):
        read("a.ruv")


def test_gridded_totals_leave_out_their_gaps():
    u = np.full((2, 3, 4), 0.2)
    u[0, 1, 2] = np.nan
    axes = {"time": np.array(["2024-01-01T00", "2024-01-01T01"], "M8[s]"), "lat": [36, 36.1, 36.2]}
    axes["lon"] = [-122.3, -122.2, -122.1, -122]
    xr.Dataset({name: (list(axes), u, {"units": "m s-1"}) for name in "uv"}, axes).to_netcdf("totals.nc")
    assert_allclose(read("totals.nc").rows[["east", "north"]], np.full((23, 2), 0.2), rtol=1e-6)


@pytest.mark.skipif(not os.environ.get("LEMDA_TEST_DATA"), reason="LEMDA_TEST_DATA is not set")
@pytest.mark.parametrize(
    ("name", "count"), [("mooring/IR_201511_TS_MO_61198.nc", 603), ("grids/hfradar-maracoos", 9222)]
)
def test_public_files(name, count):
    assert len(read(Path(os.environ["LEMDA_TEST_DATA"]) / name).rows) == count


def test_a_signed_velocity_along_a_heading_is_a_radial():
    where = {"time": pd.date_range("2024-01-01", periods=4, freq="h"), "lon": 2.0, "lat": 41.0}
    signed = [0.2, -0.1, 0.3, -0.2]
    named, plain = (
        read_velocities(VelocityOptions(pd.DataFrame(where | {name: signed, "heading": 30.0})), ReadOptions(), None)
        for name in ("radial", "velocity")
    )
    pd.testing.assert_frame_equal(plain.rows, named.rows)
    assert (plain.rows.heading == 30).all()
