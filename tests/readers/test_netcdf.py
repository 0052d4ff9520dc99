"""The NetCDF layouts."""

import numpy as np
import pytest

from lemda_cli.readers import describe
from lemda_cli.readers.formats import trajectories as reader

HOURS = {"units": "hours since 1970-01-02"}
ID = {"cf_role": "trajectory_id"}
LON = np.array([[10.0, 10.01, 10.02], [11.0, 11.01, 11.02]])
TIME = np.array([[0, 1, 2]] * 2, dtype="i4")


def places(dimensions, lon):
    return {"lon": (dimensions, lon), "lat": (dimensions, lon + 50)}


BY_TRACK = {**places("obs", LON.ravel()), "time": ("obs", TIME.ravel(), HOURS)}
BY_TIME = {**places("obs", LON.T.ravel()), "time": ("obs", TIME.T.ravel(), HOURS)}
LAYOUTS = {
    "orthogonal": {**places("traj time", LON), "time": ("time", TIME[0], HOURS)},
    "time first": {**places("time traj", LON.T), "time": ("time", TIME[0], HOURS)},
    "incomplete": {**places("obs traj", LON.T), "time": ("obs traj", TIME.T, HOURS)},
    "transposed time": {**places("traj obs", LON), "time": ("obs traj", TIME.T, HOURS)},
    "parcels": {
        **places("traj obs", LON),
        "time": ("traj obs", TIME * 3600, {"units": "seconds since 1970-01-02T00:00:00.000000000"}),
        "trajectory": ("traj obs", [[0.0] * 3, [1.0] * 3], ID),
    },
    "contiguous": {
        **BY_TRACK,
        "n": ("traj", [3, 3], {"sample_dimension": "obs"}),
        "label": ("traj letters", np.array([["0", ""], ["1", ""]], "S1"), ID),
    },
    "wrong sample dimension": {**BY_TRACK, "rowsize": ("traj", [3, 3], {"sample_dimension": "traj"})},
    "indexed": {
        **BY_TIME,
        "trajectory_index": ("obs", [1, 0] * 3, {"instance_dimension": "traj"}),
        "label": ("traj", ["1", "0"], ID),
    },
    "gnome": {
        **BY_TIME,
        "time": ("time", [-1, 0, 1, 2], HOURS),
        "particle_count": ("time", [0, 2, 2, 2]),
        "id": ("obs", [0, 1] * 3),
    },
    "written dates": {**places("traj t", LON), "time": ("t", [f"1970-01-02T0{h}:00Z" for h in range(3)])},
}


@pytest.mark.parametrize("batch", [1, 1000])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_each_cf_layout_gives_the_same_fixes(read, netcdf, monkeypatch, layout, batch):
    monkeypatch.setattr(reader, "SLICE", batch)
    fixes = read(netcdf(**LAYOUTS[layout]))
    assert (fixes.names.tolist(), fixes.track.tolist()) == (["0", "1"], [0, 0, 0, 1, 1, 1])
    assert fixes.time.tolist() == [86400, 90000, 93600] * 2
    assert np.array_equal(fixes.position, np.column_stack([LON.ravel(), LON.ravel() + 50]))


@pytest.mark.parametrize(
    ("extra", "name"),
    [
        ({}, "bouées, 2020"),
        ({"buoy": ("", 42, ID)}, "42"),
        ({"buoy": ("letters", np.array(["a", "b"], "S1"), ID)}, "ab"),
    ],
)
def test_one_track_without_a_track_dimension(read, netcdf, extra, name):
    fixes = read(netcdf(**places("time", LON[0]), time=("time", TIME[0], HOURS), **extra))
    assert (fixes.names.tolist(), len(fixes.time)) == ([name], 3)


@pytest.mark.parametrize("missing", [np.int64(-(2**63)), np.int32(1 - 2**31), np.int32(-999)])
def test_undeclared_fill_values(read, netcdf, missing):
    time = np.array([0, 1, missing, 3, 4, 5], dtype=missing.dtype)
    lon = np.array([10, -999.9, 10, 9.97e36, 10.01, 10.02], dtype="f4")
    fixes = read(netcdf(**places("obs", lon), time=("obs", time, HOURS)))
    assert fixes.set_aside == {"no valid position": 2, "no valid time": 1}


def test_padding_is_not_counted_as_fixes(read, netcdf):
    padded = np.array([[1, 1, np.nan], [np.nan] * 3])
    fixes = read(netcdf(**places("traj obs", LON * padded), time=("traj obs", TIME * padded, HOURS)))
    assert (len(fixes.time), fixes.set_aside) == (2, {})


@pytest.mark.parametrize(("calendar", "year", "last"), [("noleap", 365, "03-01"), ("360_day", 360, "02-29")])
def test_a_models_calendar_is_kept(read, netcdf, calendar, year, last):
    time = ("time", TIME[0], {"units": "days since 2020-02-27", "calendar": calendar})
    fixes = read(netcdf(**places("traj time", LON), time=time), start="2020-02-28")
    assert (fixes.calendar, fixes.time[0]) == (calendar, (50 * year + 57 + (year == 365)) * 86400)
    assert dict(describe(fixes))["period"].startswith(f"2020-02-28 00:00:00 to 2020-{last} 00:00:00")


def test_planar_files(read, netcdf):
    km = {"units": "km"}
    path = netcdf(x=("traj t", LON, km), y=("traj t", LON, km), time=("t", TIME[0], HOURS))
    assert read(path).position[0].tolist() == [10_000, 10_000]
    fixes = read(netcdf(attributes={"parcels_mesh": "flat"}, **LAYOUTS["parcels"]))
    assert (fixes.kind, fixes.position[0].tolist()) == ("planar", [10, 60])


@pytest.mark.parametrize("format", ["NETCDF4", "NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET"])
def test_truncated_files_are_refused(read, refusal, netcdf, format):
    path = netcdf(format, **LAYOUTS["orthogonal"])
    assert len(read(path).time) == 6
    data = path.read_bytes()
    last_time = data.find(TIME[0].astype(">i4").tobytes()) + 8  # a classic file may end in padding
    for kept in (len(data) - 16 if format == "NETCDF4" else last_time, 200, 10):
        assert "cut short" in refusal(data[:kept])


@pytest.mark.parametrize(
    ("variables", "cause"),
    [
        ({"lon": ("lon", LON[0]), "lat": ("lat", LON[0])}, "grid, not tracks"),
        (places("obs", LON[0]), "tracks.columns.time"),
        ({**BY_TRACK, "rowsize": ("traj", [3, 2])}, "add up to 5, but there are 6"),
        ({**BY_TRACK, "id": ("traj", [3, 2])}, "nothing ties 'id'"),
        ({**BY_TRACK, "time": ("obs", TIME.ravel())}, "tracks.time_unit"),
        ({**BY_TRACK, "time": ("obs", TIME.ravel(), {**HOURS, "calendar": "lunar"})}, "not a CF calendar"),
    ],
)
def test_refusals_name_the_cause(refusal, netcdf, variables, cause):
    assert cause in refusal(netcdf(**variables))
