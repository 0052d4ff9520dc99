"""Names, units, levels and land."""

import numpy as np
import pytest
import xarray as xr

from tests.readers.grids.made_up import LAT, LON, at, check, flow, read, refusal, regular

WINDS = "u10 v10, U10M V10M, uas vas, uwnd vwnd, 10u 10v, UGRD_10maboveground VGRD_10maboveground, ugrd10m vgrd10m, u v"
WINDS += ", u-component_of_wind_height_above_ground v-component_of_wind_height_above_ground, wind_u wind_v, Uwind Vwind"
WINDS += ", 10m_u_component_of_wind 10m_v_component_of_wind, zonal_wind meridional_wind"
WINDS += ", wnd_ucmp_height_above_ground wnd_vcmp_height_above_ground"
CURRENTS = "uo vo, water_u water_v, ugos vgos, UVEL VVEL, u_eastward v_northward, ssu ssv, EWCT NSCT, uice vice, U V"
CURRENTS += ", u_velocity v_velocity, utotal vtotal, east_vel north_vel, ucur vcur, usurf vsurf, siu siv, ve vn, vx vy"


@pytest.mark.parametrize(
    ("kind", "names"),
    [(kind, pair) for kind, pairs in (("wind", WINDS), ("background", CURRENTS)) for pair in pairs.split(", ")],
)
def test_usual_names(kind, names):
    check(read(regular(names=names.split()), kind=kind))


def test_standard_names_outweigh_odd_names():
    file = regular(names=("first", "second"))
    assert "background.u=" in refusal(file)
    check(read(file, u="first", v="second"))
    file["first"].attrs["standard_name"] = "eastward_sea_water_velocity"
    file["second"].attrs["standard_name"] = "northward_sea_water_velocity"
    check(read(file))


def with_decoys(names, *decoys):
    return xr.merge([*(regular(names=pair.split()) * 2 for pair in decoys), regular(names=names.split())])


def test_the_whole_surface_flow_is_preferred():
    check(read(with_decoys("u10 v10", "u100 v100", "u10n v10n", "uo vo", "u v"), kind="wind"))
    check(read(with_decoys("u v", "ubar vbar", "ug vg", "uice vice", "u_err v_err", "u10 v10")))
    check(read(with_decoys("ugos vgos", "ugosa vgosa", "err_ugosa err_vgosa")))


def test_two_readings_are_refused():
    file = with_decoys("uo vo", "water_u water_v")
    assert "uo and vo" in refusal(file) and "background.u=" in refusal(file)
    check(read(file, u="uo"))
    assert "background.u=speed is not among" in refusal(file, u="speed")


def test_stress_and_currents_are_not_wind():
    file = regular(names=("eastward_stress", "northward_stress"))
    assert "stress is not wind" in refusal(file, kind="wind")
    file.eastward_stress.attrs["units"] = "N m-2"
    assert "not a speed" in refusal(file, kind="wind", u="eastward_stress")
    assert "background.file=" in refusal(regular(names=("uo", "vo")), kind="wind")


def scaled(factor, unit):
    file = regular()
    return file.assign({name: (file[name] * factor).assign_attrs(units=unit) for name in "uv"})


@pytest.mark.parametrize(
    ("unit", "factor"),
    [("cm s-1", 100), ("centimeter/s", 100), ("mm.s^-1", 1000), ("knots", 1.943844), ("km/h", 3.6), ("km day-1", 86.4)],
)
def test_units(unit, factor):
    check(read(scaled(factor, unit)))


def test_a_unit_that_cannot_be_right_is_asked_for():
    assert "background.units=" in refusal(scaled(30, ""))
    assert "background.units=" in refusal(scaled(100, "m/s"))
    check(read(scaled(100, ""), units="cm/s"))


def test_speed_and_direction():
    file = regular()
    toward = np.degrees(np.arctan2(file.u, file.v))
    file = xr.Dataset({"wind_speed": np.hypot(file.u, file.v), "wind_dir": (toward + 180) % 360})
    file.wind_dir.attrs = {"units": "degrees"}
    assert "wind.direction_is=" in refusal(file, kind="wind")
    check(read(file, kind="wind", direction_is="from"))
    file.wind_dir.attrs["standard_name"] = "wind_from_direction"
    check(read(file, kind="wind"))
    check(
        read(file.assign(wind_dir=toward.assign_attrs(units="degrees", standard_name="wind_to_direction")), kind="wind")
    )


def on_levels(name, values, right, **attrs):
    factor = xr.DataArray(np.where(np.equal(values, right), 1, 0.5), {name: (name, values, attrs)}, name)
    return regular() * factor


@pytest.mark.parametrize(
    ("kind", "name", "values", "right"),
    [
        ("background", "depth", [0.5, 10, 50], 0.5),
        ("background", "z", [-50, -10, -1], -1),
        ("background", "sigma", [-0.9, -0.5, -0.1], -0.1),
        ("wind", "height_above_ground2", [2, 10, 80], 10),
    ],
)
def test_the_surface_level(kind, name, values, right):
    check(read(on_levels(name, values, right), kind=kind))


def test_other_levels_and_members_are_asked_for():
    check(read(on_levels("depth", [0, 15, 50], 15), level=15))
    check(read([on_levels("depth", [0, 15], 0).isel(depth=index) for index in (1, 0)]))
    assert "background.level=" in refusal(on_levels("depth", [0, 15], 15), level=100)
    assert "background.level=" in refusal(on_levels("layer", [1, 2, 3], 3))
    assert "wind.level=1000" in refusal(on_levels("level", [850, 1000], 1000, units="hPa"), kind="wind")
    assert "background.member=" in refusal(on_levels("number", [0, 1, 2], 2))
    check(read(on_levels("number", [0, 1, 2], 2), member=2))


def coast(fill, mask=None, **attrs):
    """Land lies east of 5.25°E."""
    file = regular().where(lambda file: file.lon < 5.25, fill)
    if mask:
        name, land_value = mask
        file[name] = ("lat", "lon"), np.tile(np.where(LON < 5.25, 1 - land_value, land_value), (len(LAT), 1)), attrs
    return file


@pytest.mark.parametrize(
    "file",
    [
        *(coast(fill) for fill in (np.nan, 0.0, -999.0, 9.97e36)),
        coast(0.3, ("mask", 0)),
        coast(0.3, ("mask", 0), standard_name="land_binary_mask"),
        coast(regular(), ("land_mask", 1)),
        coast(regular(), ("mask", 1), flag_values=[0, 1], flag_meanings="sea land"),
    ],
)
def test_land_is_missing_and_the_coast_takes_the_valid_corners(file):
    field = read(file)
    assert np.isnan(at(field, [[5.5, 54], [6.2, 54.2]])).all()
    np.testing.assert_allclose(at(field, [[5.2, 54]]), flow(5, 54, 4), atol=1e-6)


def test_the_wind_blows_over_land_and_a_mask_can_be_left_out():
    check(read(coast(regular(), ("land_mask", 1)), kind="wind"))
    check(read(coast(regular(), ("land_mask", 1)), mask="none"))
