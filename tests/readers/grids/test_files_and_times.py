"""Formats, sets of files, clocks and calendars."""

import cftime
import numpy as np
import pytest
import xarray as xr

from benchmarks import fields
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.read import Window, field_files, read_field
from tests.readers.grids.made_up import HERE, HOUR, LAT, LON, START, at, check, flow, projected, read, refusal, regular


def test_a_folder_a_pattern_and_a_list(tmp_path):
    for name in "uv":
        for day in (0, 1, 2):
            regular(hours=24 * day + np.arange(0, 24, 6))[[name]].to_netcdf(tmp_path / f"{name}{-day}.nc")
    (tmp_path / "README").write_text("GRIB files were converted.")
    assert len(field_files(FieldOptions(tmp_path))) == 6
    for file in (tmp_path, str(tmp_path / "*.nc"), [tmp_path / "u*", tmp_path / "v*"]):
        field = read(file, hours=(20, 27))
        check(field, hours=21)
        assert list((field.time - START) / HOUR) == [18, 24, 30]


@pytest.mark.filterwarnings("ignore:Consolidated metadata")
def test_zarr_and_packed_classic_netcdf(tmp_path):
    regular().to_zarr(tmp_path / "field.zarr")
    check(read(tmp_path / "field.zarr"))
    packed = {"dtype": "int16", "scale_factor": 1e-4, "_FillValue": -32767}
    path = tmp_path / "classic.nc"
    regular().to_netcdf(path, format="NETCDF3_CLASSIC", encoding={"u": packed, "v": packed})
    check(read(path))
    for decoded in (True, False):
        with xr.open_dataset(path, decode_cf=decoded) as file:
            check(read(file))
    path.write_bytes(path.read_bytes()[:-500])
    assert "cut short" in refusal(path)


def test_grib_along_a_lambert_grid(tmp_path):
    eccodes = pytest.importorskip("eccodes")
    axis = np.arange(-20, 20) * 20e3
    lon, lat, values = projected("+proj=lcc +lat_0=54 +lat_1=54 +lon_0=30 +R=6371229", axis - 1600e3, axis + 300e3)
    keys = {"gridType": "lambert", "shapeOfTheEarth": 6, "Nx": 40, "Ny": 40, "DxInMetres": 20e3, "DyInMetres": 20e3}
    keys |= {"LaDInDegrees": 54, "Latin1InDegrees": 54, "Latin2InDegrees": 54, "LoVInDegrees": 30}
    keys |= {"latitudeOfFirstGridPointInDegrees": lat[0, 0], "longitudeOfFirstGridPointInDegrees": lon[0, 0] % 360}
    keys |= {"jScansPositively": 1, "resolutionAndComponentFlags": 8, "dataDate": 20200101, "dataTime": 0}
    with (tmp_path / "wind").open("wb") as file:
        for step, one_map in zip((0, 6, 12), values):
            for name, part in {"10u": one_map.real, "10v": one_map.imag, "2t": one_map.real + 280}.items():
                message = eccodes.codes_grib_new_from_samples("GRIB2")
                for key, value in {**keys, "shortName": name, "step": step, "bitsPerValue": 16}.items():
                    eccodes.codes_set(message, key, value)
                eccodes.codes_set_values(message, part.ravel())
                eccodes.codes_write(message, file)
                eccodes.codes_release(message)
    check(read(tmp_path / "wind", kind="wind"))
    assert [path.name for path in tmp_path.iterdir()] == ["wind"]


def test_what_is_no_field_is_refused(tmp_path):
    assert "No such file" in refusal(tmp_path / "absent.nc")
    assert "no NetCDF" in refusal(tmp_path)
    (tmp_path / "page.nc").write_text("<html>Please log in</html>")
    assert "no NetCDF" in refusal(tmp_path / "page.nc")
    assert "background.along=up" in refusal(regular(), along="up")


def test_the_newest_forecast_wins():
    old = regular(hours=(0, 6, 12, 18))
    old["u"][1:] = 2
    new = regular(hours=(6, 12, 18, 24))
    check(read([new, old]), hours=8)
    check(read([old, new]), hours=3)

    runs = [run.rename(time="step").assign_coords(step=np.arange(4) * np.timedelta64(6, "h")) for run in (old, new)]
    starts = np.array(["2020-01-01T00", "2020-01-01T06"], "M8[ns]")
    check(read(xr.concat(runs, "time").assign_coords(time=starts), hours=(0, 24)), hours=21)
    check(read(xr.concat(runs, "time").assign_coords(time=starts)), hours=8)


def test_files_that_disagree_are_refused():
    check(read([regular(), regular()]))
    assert "different u for the same time" in refusal([regular(), regular() * 2])
    assert "different grids" in refusal([regular(hours=(0, 6)), regular(LON + 1, LAT, hours=(12, 18))])


def test_era5_merges_its_final_and_early_data():
    file = regular()
    check(read(xr.concat([file.where(file.time < 3), file.where(file.time > 3)], "expver")))


def test_a_hole_is_missing_but_the_longer_steps_of_a_forecast_are_not():
    file = regular(hours=[*range(10), *range(30, 40), 45, 51, 57])
    field = read(file, hours=(0, 60))
    assert "1 hole" in field.description
    assert np.isnan([at(field, hours=hour) for hour in (-0.1, 9.1, 29.9, 57.1)]).all()
    for hour in (0, 9, 30, 42, 57):
        check(field, hours=hour)
        check(read(file, hours=(hour, hour)), hours=hour)
    for hours in ((12, 20), (-9, -1), (60, 70)):
        assert "from 2020-01-01 00:00 to 2020-01-03 09:00" in refusal(file, hours=hours)


def test_one_map_in_the_window_is_not_steady():
    assert np.isnan(at(read(regular(), hours=(12, 30)), hours=13)).all()


@pytest.mark.parametrize("file", [regular(hours=[0]), regular().isel(time=0), regular().isel(time=0, drop=True)])
def test_one_time_or_none_is_steady(file):
    field = read(file, hours=(500, 600))
    assert "steady" in field.description and field.interval == np.inf
    np.testing.assert_allclose(at(field, hours=550), flow(*HERE.T), atol=1e-4)


@pytest.mark.parametrize("calendar", ["noleap", "360_day", "julian", "standard"])
def test_dates_keep_their_names_in_any_calendar(calendar):
    file = regular()
    file.time.attrs["calendar"] = calendar
    check(read(file))
    check(read(xr.decode_cf(file)))
    start = cftime.date2num(cftime.datetime(2020, 1, 1, calendar="noleap"), "seconds since 1970-01-01")
    field = read_field("wind", FieldOptions(file), Window(HERE, True, 0, start, start + HOUR, "noleap"))
    assert field.time[0] == start


def test_a_time_with_no_unit_is_asked_for():
    file = regular()
    file.time.attrs.clear()
    assert "background.time_unit=" in refusal(file)
    check(read(file, time_unit="hours since 2020-01-01"))


@pytest.mark.slow
def test_a_huge_file_costs_only_its_part():
    whole, part = fields.measure(hours=24)
    assert whole < part + 40  # MB; the whole of those maps is 200
