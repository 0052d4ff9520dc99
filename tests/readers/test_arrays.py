"""NetCDF, Zarr and MATLAB files as floats, buoys and models write them."""

import struct

import h5py
import numpy as np
import pytest
import scipy.io
import xarray as xr

HOURS = {"units": "hours since 2020-04-15"}
TEN = np.arange(10.0)


def along(dimensions, frame, shape=-1):
    return {name: (dimensions, frame[name].to_numpy().reshape(shape)) for name in ("lon", "lat")}


def test_the_time_on_the_positions_own_dimension(read, assert_holds, netcdf, frame):
    marked = HOURS | {"standard_name": "time"}
    path = netcdf(
        time=("time", np.arange(50.0), marked),
        JULD_LAST_LOCATION=("cycle", [1.0, 2.0], marked),
        JULD=("package", TEN, marked),
        storage_id=("package", np.arange(500, 510)),
        CYCLE_NUMBER=("package", np.zeros(10)),
        POSITION_ACCURACY=("package", np.array([*"1231231231"], "S1")),
        **along("package", frame[:10]),
    )
    fixes = read(path)
    assert_holds(fixes, frame[:10])
    assert fixes.error[:3].tolist() == [1500, 500, 250]


@pytest.mark.parametrize(
    ("ids", "later", "tracks"), [([0, 0], 0, 2), ([0, 0], 100, 2), (["a", "a"], 0, 2), (["a", "a"], 100, 1)]
)
def test_trajectories_that_share_an_id(read, netcdf, frame, ids, later, tracks):
    time = ("trajectory obs", [TEN, TEN + later], HOURS)
    fixes = read(netcdf(trajectory=("trajectory", ids), time=time, **along("trajectory obs", frame, (2, 10))))
    assert (len(fixes.names), len(fixes.time)) == (tracks, 20)


def test_a_ragged_array_with_room_to_spare(read, assert_holds, netcdf, frame):
    rowsize = ("traj", [10, 10], {"sample_dimension": "obs"})
    time = ("obs", np.r_[TEN, TEN, np.nan, np.nan], HOURS)
    assert_holds(read(netcdf(rowsize=rowsize, time=time, **along("obs", frame.reindex(range(22))))), frame)


def test_dates_of_each_trajectory_that_may_be_missing(read, netcdf, frame):
    never = np.iinfo(np.int64).min
    path = netcdf(
        time=("obs", TEN, HOURS),
        deploy_date=("trajectory", [never, 2], HOURS),
        drogue_lost_date=("trajectory", [7, never], HOURS),
        **along("trajectory obs", frame, (2, 10)),
    )
    assert np.bincount(read(path, drop_undrogued=True).track).tolist() == [7, 8]


@pytest.mark.parametrize("values", [np.array([1, 2, 3], "i1"), "1b, 2b, 3b"])
def test_flags_mean_what_the_file_says(read, netcdf, frame, values):
    meanings = {"flag_values": values, "flag_meanings": "good_data potentially_correctable_bad_data not_bad"}
    flags = ("obs", np.array([1, 2, 3, 1, 1, 1, 1, 1, 1, 1], "i1"), meanings)
    assert len(read(netcdf(time=("obs", TEN, HOURS), POSITION_QC=flags, **along("obs", frame[:10]))).time) == 9


@pytest.mark.parametrize(
    ("units", "calendar", "start"),
    [
        ("hours since 2020-04-15", "utc", 0),
        ("hours since -4713-01-01 12:00:00", "standard", 24 * 2458954.5),
        ("hours since -4713-11-24 12:00:00", "proleptic_gregorian", 24 * 2458954.5),
        ("hours since 0000-01-01", "proleptic_gregorian", 24 * 737895),
    ],
)
def test_rare_calendars_and_epochs(read, assert_holds, netcdf, frame, units, calendar, start):
    time = ("obs", start + TEN, {"units": units, "calendar": calendar})
    assert_holds(read(netcdf(time=time, **along("obs", frame[:10]))), frame[:10])


def test_valid_range_in_zarr(read, frame, tmp_path):
    dataset = xr.Dataset({"time": ("obs", TEN, HOURS), **along("obs", frame[:10])})
    dataset["lon"].attrs["valid_range"] = [-25, -24.425]
    dataset.to_zarr(tmp_path / "a.zarr", zarr_format=2)
    assert read(tmp_path / "a.zarr").set_aside == {"no valid position": 2}


def element(kind, content):
    return struct.pack("<II", kind, len(content)) + content + bytes(-len(content) % 8)


def matlab_object(name):
    """A datetime, as version 7 stores one: three names, and numbers that refer to the rest."""
    shape = element(5, struct.pack("<ii", 1, 1))
    numbers = element(6, struct.pack("<II", 13, 0)) + shape + element(1, b"") + element(6, bytes(4))
    labels = b"".join(element(1, text) for text in (name, b"MCOS", b"datetime"))
    return element(14, element(6, struct.pack("<II", 17, 0)) + labels + element(14, numbers))


def test_a_mat_file_that_also_holds_objects(read, refusal, assert_holds, frame, tmp_path):
    path = tmp_path / "a.mat"
    place = {name: frame[name][:10].to_numpy() for name in ("lon", "lat")}
    scipy.io.savemat(path, place | {"time": 737896 + TEN / 24}, do_compression=True)
    assert_holds(read(path.read_bytes() + matlab_object(b"created") + matlab_object(b"saved")), frame[:10])
    scipy.io.savemat(path, place)
    assert "datenum(time)" in refusal(path.read_bytes() + matlab_object(b"time"))


def test_an_array_of_structs_in_version_7_3(read, assert_holds, frame, tmp_path):
    path = tmp_path / "a.mat"
    with h5py.File(path, "w", userblock_size=512) as file:
        for field in ("name", "time", "lon", "lat"):
            references = file.create_dataset(f"buoys/{field}", (2, 1), h5py.ref_dtype)
            for number, (name, track) in enumerate(frame.assign(time=737896 + frame.index % 10 / 24).groupby("id")):
                values = np.array([[ord(name)]], "u2") if field == "name" else [track[field].to_numpy()]
                stored = file.create_dataset(f"#refs#/{field}{number}", data=values)
                stored.attrs["MATLAB_class"] = np.bytes_("char" if field == "name" else "double")
                references[number, 0] = stored.ref
    fixes = read(b"MATLAB 7.3 MAT-file".ljust(512) + path.read_bytes()[512:])
    assert_holds(fixes, frame)
    assert fixes.names.tolist() == ["a", "b"]


@pytest.mark.parametrize("ragged", [True, False])
def test_a_time_that_each_track_has_once_is_not_that_of_its_fixes(read, assert_holds, netcdf, frame, ragged):
    stated = {"standard_name": "time", "units": "hours since 2020-04-15"}
    along, shape = ("obs", (20,)) if ragged else ("buoy obs", (2, 10))
    path = netcdf(
        id=("buoy", ["a", "b"], {"cf_role": "trajectory_id"}),
        rowsize=("buoy", [10, 10]),
        last_fix_time=("buoy", [9.0, 9.0], stated),
        time=(along, np.tile(np.arange(10.0), 2).reshape(shape), stated),
        **{name: (along, frame[name].to_numpy().reshape(shape)) for name in ("lon", "lat")},
    )
    assert_holds(read(path), frame)
