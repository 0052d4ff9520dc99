"""Formats, sets of files, clocks and calendars."""

import cftime
import numpy as np
import pytest
import xarray as xr

from benchmarks import fields
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.read import FieldWindow, field_calendar, field_files, read_field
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
    field = read_field("wind", FieldOptions(file), FieldWindow(HERE, True, 0, start, start + HOUR, "noleap"))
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


@pytest.mark.parametrize(
    ("spelling", "calendar"),
    [
        ("gregorian_proleptic", "proleptic_gregorian"),
        ("NO_LEAP", "noleap"),
        ("THIRTY_DAY_MONTHS", "360_day"),
        ("360.0 days in every year", "360_day"),
        ("gregorian", "standard"),
    ],
)
def test_calendars_as_models_spell_them(spelling, calendar):
    file = regular()
    file.time.attrs["calendar"] = spelling
    check(read(file))
    assert field_calendar("background", FieldOptions(file)) == calendar


def test_a_field_with_no_time_has_the_standard_calendar():
    assert field_calendar("wind", FieldOptions(regular().isel(time=0, drop=True))) == "standard"


def test_only_the_time_itself_must_be_readable():
    file = regular().assign(tau=("time", [0, 6, 12], {"units": "hours since analysis"}))
    check(read(file))
    file.time.attrs["units"] = "hours since the start"
    assert "cannot read the time unit" in refusal(file)
    file.time.attrs.update(units="hours since 2020-01-01", calendar="lunar")
    assert "not a CF calendar" in refusal(file)


def test_a_newer_run_counts_only_where_it_has_maps():
    new = regular(hours=(6, 12, 18))
    check(read([new.where(new.time < 10), regular(hours=(0, 6, 12, 18))]), hours=11)


def bounded(file, before, after, stamp=0.0):
    hours = file.time.values
    bounds = ("time", "nv"), np.column_stack([hours - before, hours + after])
    return file.assign(time_bnds=bounds).assign_coords(time=("time", hours + stamp, file.time.attrs | BOUNDS))


BOUNDS = {"bounds": "time_bnds"}


@pytest.mark.parametrize("stamp", [-12, 0, 12])
def test_a_mean_belongs_to_the_middle_of_its_bounds(stamp):
    file = bounded(regular(hours=(12, 36, 60)), 12, 12, stamp)
    for given in (file, xr.decode_cf(file), xr.decode_cf(file, decode_coords="all"), file.transpose("nv", ...)):
        field = read(given, hours=(0, 72))
        check(field, hours=20)
        assert field.interval == 24 * HOUR
        np.testing.assert_array_equal([at(field, hours=0), at(field, hours=72)], [at(field, hours=h) for h in (12, 60)])
        assert np.isnan([at(field, hours=-1), at(field, hours=73)]).all()


def test_bounds_that_say_nothing_of_the_values_are_left_aside():
    file = bounded(regular(), 0, 6)
    for name in "uv":
        file[name].attrs["cell_methods"] = "area: mean time: point"
    check(read(file))
    check(read(bounded(regular(), 1000, -994)))


@pytest.mark.parametrize("stamp_year", [1, 1991, 2005])
def test_a_climatology_comes_round_every_year(stamp_year):
    unit = "days since 1991-01-01"
    starts = [cftime.datetime(1991, month, 1) for month in range(1, 13)]
    ends = [cftime.datetime(2010 + month // 12, month % 12 + 1, 1) for month in range(1, 13)]
    stamps = cftime.date2num([start.replace(year=stamp_year) for start in starts], unit)
    file = regular(hours=np.arange(12)).assign_coords(time=("time", stamps, {"units": unit, "climatology": "span"}))
    file["span"] = ("time", "nv"), cftime.date2num(np.column_stack([starts, ends]), unit)
    field = read(file, hours=(0, 400))
    np.testing.assert_allclose(at(field, hours=15.5 * 24), flow(*HERE.T, 0), atol=1e-4)
    np.testing.assert_allclose(at(field, hours=0), flow(*HERE.T, 5.5), atol=1e-4)  # between December and January
    assert "steady" in read(file.isel(time=[0])).description


def displaced(unit, metres, hours):
    file = regular(hours=(0, 24, 48), names=("dX", "dY")) * (hours * HOUR / metres)
    for name in ("dX", "dY"):
        file[name].attrs = {"units": unit, "standard_name": f"sea_ice_{name[1].lower()}_displacement"}
    return file.assign(uncert_dX_and_dY=file.dX.drop_attrs(deep=False).assign_attrs(units=unit))


@pytest.mark.parametrize(("unit", "metres", "hours"), [("km", 1000, 48), ("m", 1, 24), ("kilometers", 1000, 72)])
def test_a_displacement_is_divided_by_its_period(unit, metres, hours):
    file = displaced(unit, metres, hours)
    check(read(bounded(file, hours / 2, hours / 2, stamp=hours / 2)))
    assert f"background.units={unit}/48h" in refusal(file)
    check(read(file, units=f"{unit}/{hours}h"))


def test_a_displacement_with_its_period_in_the_files_attributes():
    file = displaced("km", 1000, 48)
    first = file.isel(time=[0]).assign_attrs(start_date="2019-12-31 00:00:00 UTC", stop_date="2020-01-02 00:00:00 UTC")
    second = file.isel(time=1, drop=True).assign_attrs(
        time_coverage_start="2020-01-01T00:00:00Z", time_coverage_end="2020-01-03T00:00:00Z"
    )
    check(read([first, second]))
