"""Names, units, levels and land."""

import netCDF4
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


def described(*pairs):
    """The first of the (names, standard name, long name) holds the flow. A * stands for eastward or northward."""
    files = []
    for index, (names, standard, long) in enumerate(pairs):
        file = regular(names=names.split()) * (1 + index)
        for name, word in zip(names.split(), ("eastward", "northward")):
            file[name].attrs = {"standard_name": standard.replace("*", word), "long_name": long.replace("*", word)}
        files.append(file)
    return xr.merge(files[::-1])


CURRENT = "*_sea_water_velocity"
EULERIAN = ("uo vo", CURRENT, "* Eulerian velocity (Navier-Stokes current)")
GEOSTROPHIC = ("ugos vgos", "surface_geostrophic_*_sea_water_velocity", "Absolute geostrophic velocity: * component")
EKMAN = ("ue ve", f"{CURRENT}_due_to_ekman_drift", "Depth Ekman velocity: * component")
TIDE = ("utide vtide", f"{CURRENT}_due_to_tides", "* tide-induced velocity")
STOKES = ("vsdx vsdy", "", "* wave-induced velocity (Stokes drift)")


@pytest.mark.parametrize(
    "pairs",
    [
        [("utotal vtotal", CURRENT, "* total velocity (Eulerian + Waves + Tide)"), EULERIAN, TIDE, STOKES],
        [("utotal vtotal", "", ""), EULERIAN, TIDE],
        [("uo vo", CURRENT, "Absolute geostrophic velocity + depth Ekman + tide velocity"), GEOSTROPHIC, EKMAN, TIDE],
        [("uo vo", "", "* sum of the geostrophic and Ekman currents"), GEOSTROPHIC, EKMAN],
        [("u v", CURRENT, "* current including tides"), ("uo vo", CURRENT, "* current without tides"), TIDE],
        [("u v", CURRENT, ""), ("u_detided v_detided", CURRENT, ""), ("ua va", "", "* ageostrophic current")],
        [("uo vo", CURRENT, "* current, tides removed"), GEOSTROPHIC, TIDE],
        [EULERIAN, ("us vs", "", "* total Stokes drift"), ("ut vt", "", "* total tidal current")],
        [GEOSTROPHIC, ("uw vw", CURRENT, "* wind-driven current")],
    ],
)
def test_a_total_comes_before_its_parts(pairs):
    check(read(described(*pairs)))


def test_a_level_that_is_asked_for_comes_before_the_surfaces_total():
    check(read(xr.merge([on_levels("depth", [0, 15], 15), regular(names=("utotal", "vtotal")) * 2]), level=15))


@pytest.mark.parametrize(
    "other",
    [
        ("UACC VACC", "", "Accuracy of surface * sea water velocity"),
        ("uacc vacc", "", ""),
        ("EWCS NSCS", CURRENT, "Standard deviation of surface * sea water velocity"),
        ("u_2 v_2", f"{CURRENT} standard_error", ""),
        ("u_spread v_spread", "", ""),
    ],
)
def test_an_accuracy_is_no_component(other):
    check(read(described(("EWCT NSCT", CURRENT, "Surface * sea water velocity"), other)))


def test_an_ancillary_variable_is_no_component():
    file = with_decoys("u v", "u_2 v_2")
    file.u.attrs["ancillary_variables"] = "u_2"
    check(read(file))


@pytest.mark.parametrize("level", ["tropopause", "maximum_wind", "planetaryboundarylayer", "850mb", "1829m"])
def test_a_wind_aloft_in_a_converted_file(level):
    aloft = f"UGRD_{level} VGRD_{level}"
    check(read(with_decoys("u10 v10", aloft), kind="wind"))
    assert "wind.u= and wind.v=" in refusal(regular(names=aloft.split()), kind="wind")
    check(read(regular(names=aloft.split()), kind="wind", u=f"UGRD_{level}"))


@pytest.mark.parametrize(
    ("name", "values", "right", "attrs"),
    [
        ("s_rho", [-0.05, -0.5, -0.95], -0.05, {"positive": "up"}),
        ("s_rho", [-0.95, -0.5, -0.05], -0.05, {}),
        ("s_rho", [0, 1], 1, {}),
        ("layer", [3, 2, 1], 3, {"positive": "up"}),
        ("layer", [3, 2, 1], 1, {"positive": "down"}),
    ],
)
def test_the_values_of_a_terrain_following_axis_tell_the_surface(name, values, right, attrs):
    check(read(on_levels(name, values, right, **attrs)))


def test_depths_beside_numbered_layers():
    check(read(on_levels("k", [0, 1, 2], 0).assign_coords(Z=("k", [-5.0, -15, -25], {"units": "m"}))))


def stored(path, dtype, scale, bad, **attrs):
    """A current of 0.3 + 0.3i m/s, but for the stored number `bad`, or else nothing written, at 5°E 54°N."""
    regular().drop_vars(["u", "v"]).to_netcdf(path)
    with netCDF4.Dataset(path, "a") as file:
        for name in "uv":
            variable = file.createVariable(name, dtype, ("time", "lat", "lon"))
            variable.set_auto_maskandscale(False)
            variable.setncatts({"units": "m/s", **({"scale_factor": scale} if scale else {}), **attrs})
            values = np.full(variable.shape, round((0.3 - attrs.get("add_offset", 0)) / scale) if scale else 0.3, dtype)
            values[:, 8, 10] = netCDF4.default_fillvals[dtype] if bad is None else bad
            variable[:] = values
    return path


@pytest.mark.parametrize(
    ("dtype", "scale", "bad", "attrs"),
    [
        ("f4", None, 9, {"valid_range": np.float32([-5, 5])}),
        ("f4", None, 9, {"valid_max": 0.3}),
        ("f8", None, -9, {"valid_min": -5}),
        ("i2", 0.001, 9000, {"valid_range": np.int16([-5000, 5000])}),
        ("i2", 0.001, 9000, {"valid_range": np.float32([-5, 5])}),
        ("i2", 0.001, 9000, {"valid_min": -5000, "valid_max": 5000}),
        ("i2", 0.001, 9000, {"valid_min": -5, "valid_max": 5}),
        ("i2", -0.001, 701, {"valid_max": np.int16(700), "add_offset": 1.0}),
        ("i1", 0.01, -1, {"valid_range": np.int8([0, -6]), "_Unsigned": "true"}),
        *((dtype, 0.01, None, {}) for dtype in ("i1", "u1")),
        *((dtype, np.float32(1e-4), None, {"add_offset": np.float32(0.1)}) for dtype in ("i2", "u2")),
        *((dtype, 1e-9, None, {}) for dtype in ("i4", "u4")),
        *((dtype, None, None, {}) for dtype in ("f4", "f8")),
        ("i2", 1e-4, None, {"missing_value": np.int16(-30000)}),
    ],
)
def test_what_is_out_of_range_or_was_never_written_is_missing(tmp_path, dtype, scale, bad, attrs):
    path = stored(tmp_path / "field.nc", dtype, scale, bad, **attrs)
    with xr.open_dataset(path) as dataset:
        for file in (path, dataset):
            found = at(read(file), [[5, 54], [5.2, 54.2], [4, 53]])
            np.testing.assert_allclose(found, [np.nan, 0.3 + 0.3j, 0.3 + 0.3j], atol=1e-6)
