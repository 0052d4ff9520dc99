"""One closed-form flow must come back from every kind of grid."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from lemda_cli.geo.vector_field import VectorField
from tests.readers.grids.made_up import (
    HERE,
    HOUR,
    LAT,
    LON,
    START,
    at,
    check,
    clock,
    dataset,
    maps,
    projected,
    read,
    refusal,
    regular,
)

STEREOGRAPHIC = "+proj=stere +lat_0=90 +lat_ts=70 +lon_0=-45 +R=6371000"
OBLIQUE = "+proj=stere +lat_0=54 +lon_0=60 +R=6371000"  # turned by some 45° at HERE
ACROSS = np.arange(-1010e3, 1000e3, 25e3)
ARCTIC = np.array([[0, 90], [123, 89.99], [-170, 89.8], [180, 85], [-45, 83], [20, 88]])


def circle(lon, lat, metres):
    geod = pyproj.Geod(ellps="sphere")
    return np.column_stack(geod.fwd(np.full(24, lon), np.full(24, lat), np.arange(24) * 15.0, np.full(24, metres))[:2])


@given(
    lon=st.floats(-360, 360),
    lat=st.sampled_from([-90, -89.7, 89.2, 90]) | st.floats(-90, 90),
    west=st.sampled_from([-180, 0, 20, 0.5]),
    repeats=st.booleans(),
    top=st.sampled_from([90, 89]),
    order=st.sampled_from([1, -1]),
)
def test_a_global_grid_is_right_all_through_the_margin(lon, lat, west, repeats, top, order):
    globe = regular((west + np.arange(0, 360 + repeats, 2))[::order], np.arange(-top, top + 1, 2)[::-order])
    field = read(globe, [[lon, lat]], margin=300e3)
    check(field, [[lon, lat], *circle(lon, lat, 299e3)])
    assert field.values[0].size < 1000


@pytest.mark.parametrize("centre", [0, 180])
@pytest.mark.parametrize("west", [0, -180])
@pytest.mark.parametrize("arrange", [np.sort, np.copy])
def test_a_region_may_cross_either_seam(centre, west, arrange):
    lon = arrange((centre + np.arange(-5, 5.1) - west) % 360 + west)
    position = np.array([[centre - 0.4, 53], [centre + 0.6, 54], [centre - 364.5, 55]])
    field = read(regular(lon), position, margin=2e7)
    check(field, position)
    assert np.isnan(at(field, [[centre + 6, 53], [centre + 180, 53], [centre, 49], [np.nan, 53]])).all()


def test_what_lies_between_distant_tracks_is_skipped():
    position = np.array([[-60, -50], [20, 10], [110, 70]])
    field = read(regular(np.arange(360.0), np.arange(-90, 91.0)), position)
    check(field, np.concatenate([circle(lon, lat, 99e3) for lon, lat in position]))
    assert field.values[0].size < 1000 and "0% missing" in field.description
    assert field.spacing == pytest.approx(111e3, rel=0.01)
    anywhere = np.random.default_rng(0).uniform((-180, -90), (180, 90), (20_000, 2))
    check(field, anywhere[np.isfinite(at(field, anywhere))])


def test_axes_may_be_uneven_and_in_any_order():
    check(read(regular(LON**1.2, 50 + np.arange(12) ** 1.5 / 4).transpose("lon", "time", "lat")))


def test_a_regular_grid_may_have_two_dimensional_coordinates():
    lon, lat = np.meshgrid(LON, LAT)
    field = read(dataset(maps(lon, lat), "ab", nav_lon=(("a", "b"), lon), nav_lat=(("a", "b"), lat)))
    check(field)
    assert "regular" in field.description


def polar(crs=STEREOGRAPHIC, x=ACROSS, y=ACROSS):
    values = projected(crs, x, y)[2]
    axes = {"x": ("x", x / 1000, {"units": "km"}), "y": ("y", y / 1000, {"units": "km"})}
    return dataset(values, "yx", ("x_wind", "y_wind"), **axes)


@pytest.mark.parametrize("x_order", [1, -1])
@pytest.mark.parametrize("y_order", [1, -1])
def test_a_projected_grid_is_right_over_the_pole(x_order, y_order):
    file = polar(x=ACROSS[::x_order], y=ACROSS[::y_order]).assign(crs=((), 0, pyproj.CRS(STEREOGRAPHIC).to_cf()))
    check(read(file.transpose("x", "y", "time"), ARCTIC, "wind"), ARCTIC)


@pytest.mark.parametrize("crs", [STEREOGRAPHIC, "+proj=laea +lat_0=50 +R=6371000"])
def test_a_displacement_is_measured_in_the_maps_plane(crs):
    projection = pyproj.Proj(crs)
    x, y = (middle + side * ACROSS[30:50] for middle, side in zip(projection(150, 82), (1, -1)))
    axes = {"x": ("x", x, {"units": "m"}), "y": ("y", y, {"units": "m"})}
    file = dataset(np.full((3, 20, 20), 16 - 10j), "yx", ("dX", "dY"), attrs={"long_name": "displacement"}, **axes)
    field = read(
        file.assign({name: file[name].assign_attrs(units="km") for name in file}), [[150, 82]], crs=crs, units="km/day"
    )
    second_later = projection(*np.add(projection(150, 82), np.array([16, -10]) / 86.4), inverse=True)
    azimuth, _, metres = pyproj.Geod(a=6371000, f=0).inv(150, 82, *second_later)
    np.testing.assert_allclose(at(field, [[150, 82]]), 1j * metres * np.exp(-1j * np.radians(azimuth)), atol=1e-4)


def test_a_projection_that_the_file_lacks_is_asked_for():
    south = "+proj=laea +lat_0=-90 +R=6371000"
    assert "wind.crs=" in refusal(polar(south), ARCTIC * [1, -1], "wind")
    check(read(polar(south), ARCTIC * [1, -1], "wind", crs=south), ARCTIC * [1, -1])


def test_a_rotated_pole_is_undone():
    """With its pole at 40°N 175°W, the grid's middle meridian is 5°E, where its rows run east."""
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
    mapping |= {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -175.0}
    axis = np.arange(-8, 8.1, 0.5)
    values = np.ones((3, 33, 33)) * (axis[:, None] + 0j)
    file = dataset(values, ("rlat", "rlon"), rlon=axis, rlat=axis).assign(rotated_pole=((), 0, mapping))
    field = read(file, kind="wind", along="grid")
    np.testing.assert_allclose(at(field, [[5, 53.2]]), 3.2, atol=1e-3)


def oblique(east=0.0, north=0.0):
    """On nodes shifted by a share of a cell."""
    x, y = pyproj.Proj(OBLIQUE)(5, 54)
    return projected(OBLIQUE, x + 20e3 * (np.arange(-20, 20) + east), y + 20e3 * (np.arange(-18, 18) + north))


def curvilinear():
    lon, lat, values = oblique()
    return dataset(values, "ji", lon=(("j", "i"), lon), lat=(("j", "i"), lat))


def test_a_turned_grid_must_say_what_its_components_point_along():
    assert "background.along=" in refusal(curvilinear())
    check(read(curvilinear(), along="grid"))
    assert abs(at(read(curvilinear(), along="east_north")) - at(read(regular()))).min() > 0.3


def test_a_curvilinear_grid_has_no_seam_round_the_earth():
    for repeated in (0, 2):
        lon, lat = np.meshgrid(73 + 2.0 * np.arange(180 + repeated), np.arange(-60, 61, 2.0))
        lat = lat + 3 * np.sin(np.radians(lon))
        coords = {"lon": (("y", "x"), (lon + 180) % 360 - 180), "lat": (("y", "x"), lat)}
        position = np.column_stack([np.arange(68, 78, 0.3), np.linspace(-50, 50, 34)])
        for margin in (1e5, 2e7):
            check(read(dataset(maps(lon, lat), "yx", **coords), position, margin=margin, along="east_north"), position)


def roms():
    lon, lat, _ = oblique()
    u = oblique(east=0.5)[2].real[:, None, :, :-1]
    v = oblique(north=0.5)[2].imag[:, None, :-1]
    levels = np.array([0.2, 1])[:, None, None]
    return xr.Dataset(
        {
            "u": (("time", "s_rho", "eta_u", "xi_u"), u * levels),
            "v": (("time", "s_rho", "eta_v", "xi_v"), v * levels),
            "lon_rho": (("eta_rho", "xi_rho"), lon),
            "lat_rho": (("eta_rho", "xi_rho"), lat),
            "mask_rho": (("eta_rho", "xi_rho"), np.ones(lon.shape)),
        },
        {"time": clock([0, 6, 12])},
    )


def test_roms_with_its_grid_in_another_file():
    file = roms()
    file["mask_rho"][18, 20] = 0
    field = read([file[["u", "v"]], file.drop_vars(["u", "v", "time"])])
    check(field, within=1e-4)
    assert np.isnan(at(field, [[5, 54]])).all()
    check(field, circle(5, 54, 15e3), within=3e-3)
    assert "grid file" in refusal(file[["u", "v"]])


def test_faces_with_coordinates_take_the_mask_of_the_centres():
    file = roms()
    for name, shift, kept in (("u", (0.5, 0), np.s_[:, :-1]), ("v", (0, 0.5), np.s_[:-1])):
        for axis, degrees in zip(("lon", "lat"), oblique(*shift)):
            file[f"{axis}_{name}"] = file[name].dims[-2:], degrees[kept]
    file["mask_rho"][18, 20] = 0
    field = read(file)
    check(field, within=1e-4)
    assert np.isnan(at(field, [[5, 54]])).all()
    file["v"][1] = np.nan
    assert np.isnan(at(read(file))).all()


def test_nemo_with_a_file_for_each_component():
    files = []
    for name, (lon, lat, values) in {"vozocrtx": oblique(east=0.5), "vomecrty": oblique(north=0.5)}.items():
        lon[:4, :4] = lat[:4, :4] = 0  # a tile of land that was never computed
        part = values.real if name == "vozocrtx" else values.imag
        coords = {"nav_lon": (("y", "x"), lon), "nav_lat": (("y", "x"), lat), "time": clock([0, 6, 12])}
        files.append(xr.Dataset({name: (("time", "y", "x"), part)}, coords))
    check(read(files), within=1e-4)
    check(read(files, margin=2e7), within=1e-4)


def test_staggered_axes_round_the_earth():
    lon = np.arange(0, 360, 2.0)
    u = regular(lon + 1, LAT).u.rename(lon="lon_u")
    v = regular(lon, LAT + 0.25).v.rename(lat="lat_v")
    position = np.column_stack([np.arange(-180, 180, 0.7), np.full(515, 54.1)])
    check(read(xr.Dataset({"u": u, "v": v}), position), position)


def test_wrf_as_it_writes_itself(tmp_path):
    lon, lat, values = oblique()
    dims = ("Time", "south_north", "west_east")
    parts = {"U10": values.real, "V10": values.imag, "XLONG": [lon] * 3, "XLAT": [lat] * 3}
    file = xr.Dataset({name: (dims, np.float32(part)) for name, part in parts.items()}, attrs={"MAP_PROJ": 2})
    file["Times"] = "Time", np.array([f"2020-01-01_{hour:02}:00:00" for hour in (0, 6, 12)], "S")
    file.to_netcdf(tmp_path / "wrfout_d01")
    check(read(tmp_path / "wrfout_d01", kind="wind"))


def test_planar_tracks_take_x_and_y():
    x, y = np.meshgrid(np.arange(9.0), np.arange(6.0)[::-1])
    values = np.array([0.01 * x * y + 0.1j * x] * 3)
    file = dataset(values, "yx", x=("x", x[0], {"units": "km"}), y=y[:, 0] * 1000)
    field = read(file, [[2500, 1200]], margin=10, geographic=False)
    np.testing.assert_allclose(at(field, [[2500, 1200], [6000, 1200]]), [0.03 + 0.25j, np.nan], atol=1e-6)
    assert field.spacing == 1000
    assert "tracks.crs=" in refusal(regular(), geographic=False)


def test_a_list_of_points_is_refused():
    file = regular().stack(node=["lat", "lon"]).reset_index("node")
    assert "list of points" in refusal(file)


def test_a_file_elsewhere_says_what_each_covers():
    message = refusal(regular(), [[179, -10], [-178, -12]])
    assert "longitudes 0.00 to 10.00" in message and "longitudes 179.00 to -178.00" in message
    assert "the tracks cover" in refusal(curvilinear(), [[100, 0]])


@pytest.mark.parametrize("make", [regular, curvilinear])
def test_every_way_of_asking_gives_the_same_answer(make):
    field = read(make(), along="grid")
    position = np.random.default_rng(0).uniform(HERE[0] - 2, HERE[1] + 2, (500, 2))
    hours = np.array([-1, 0, 2.5, 6, 12, 13])
    expected = np.array([at(field, position, hour) for hour in hours])
    assert 0.2 < np.isnan(expected[2]).mean() < 0.8 and np.isnan(expected[[0, -1]]).all()
    np.testing.assert_allclose(field.on_grid(position, START + HOUR * hours), expected, atol=1e-6)

    assert all(array.dtype.kind in "fu" for array in field.arrays().values())
    stored = VectorField.from_arrays(field.arrays())
    assert (stored.description, stored.interval, stored.spacing) == (field.description, 6 * HOUR, field.spacing)
    with ThreadPoolExecutor(3) as pool:
        np.testing.assert_array_equal(list(pool.map(lambda hour: at(stored, position, hour), hours)), expected)
    assert field.at(np.empty((0, 2)), np.empty(0)).shape == (0,)


ORIGIN = {"longitude_of_central_meridian": 20.0, "latitude_of_projection_origin": 50.0}
CONIC = {"grid_mapping_name": "lambert_conformal_conic", **ORIGIN}
POLAR = {"grid_mapping_name": "polar_stereographic", "longitude_of_projection_origin": -45.0}


@pytest.mark.parametrize(
    ("proj", "mapping"),
    [
        ("lcc +lat_1=45 +lat_2=45 +lat_0=50 +lon_0=20", CONIC | {"standard_parallel": 45.0}),
        ("lcc +lat_1=45 +lat_2=45 +lat_0=50 +lon_0=20", CONIC | {"standard_parallel": np.float32([45])}),
        (
            "lcc +lat_1=45 +lat_2=60 +lat_0=50 +lon_0=20 +x_0=2e5 +y_0=-3e5",
            CONIC | {"standard_parallel": "45 60", "false_easting": 200, "false_northing": -300},
        ),
        (
            "aea +lat_1=45 +lat_2=45 +lat_0=50 +lon_0=20",
            ORIGIN | {"grid_mapping_name": "albers_conical_equal_area", "standard_parallel": 45},
        ),
        ("stere +lat_0=90 +lat_ts=70 +lon_0=-45", POLAR | {"standard_parallel": 70}),
        (
            "stere +lat_0=90 +k=0.93 +lon_0=-45 +R=6371229",
            POLAR
            | {
                "latitude_of_projection_origin": 90,
                "scale_factor_at_projection_origin": 0.93,
                "earth_radius": 6371.229,
            },
        ),
        (
            "stere +lat_0=-90 +lat_ts=-70 +lon_0=-45",
            POLAR | {"latitude_of_projection_origin": -90, "standard_parallel": 70},
        ),
        (
            "tmerc +lat_0=50 +lon_0=20 +k=0.99 +x_0=5e5",
            ORIGIN
            | {"grid_mapping_name": "transverse_mercator", "scale_factor_at_projection_origin": 0.99}
            | {"false_easting": 500_000},
        ),
        ("sinu +lon_0=20 +R=6371007", ORIGIN | {"grid_mapping_name": "sinusoidal", "semi_major_axis": 6371007}),
        ("merc +lon_0=20 +lat_ts=50", ORIGIN | {"grid_mapping_name": "mercator", "standard_parallel": 50}),
        (
            "laea +lat_0=50 +lon_0=20",
            ORIGIN | {"grid_mapping_name": "lambert_azimuthal_equal_area", "epsg_code": "EPSG:4326"},
        ),
    ],
)
def test_grid_mappings_as_cf_means_them(proj, mapping):
    projection = pyproj.Proj(f"+proj={proj}" + " +ellps=WGS84" * ("+R" not in proj))
    place = np.array([[5, -70 if "lat_0=-90" in proj else 54]])
    x, y = (middle + np.arange(-5, 6) * 10e3 for middle in projection(*place[0]))
    axes = {"x": ("x", x / 1000, {"units": "km"}), "y": ("y", y / 1000, {"units": "km"})}
    values = maps(*projection(*np.meshgrid(x, y), inverse=True))
    file = dataset(values, "yx", attrs={"grid_mapping": "wgs84: lat lon crs: x y"}, **axes)
    file = file.assign(crs=((), 0, mapping), wgs84=((), 0, {"grid_mapping_name": "latitude_longitude"}))
    check(read(file, place, along="east_north"), place, within=1e-5)


def test_rotated_axes_that_pass_for_true_degrees():
    mapping = {"grid_mapping_name": "rotated_latitude_longitude"}
    mapping |= {"grid_north_pole_latitude": 40.0, "grid_north_pole_longitude": -175.0}
    axis = np.arange(-8, 8.1, 0.5)
    values = np.ones((3, 33, 33)) * (axis[:, None] + 0j)
    file = dataset(values, ("lat", "lon"), attrs={"grid_mapping": "pole"}, lon=axis, lat=axis)
    field = read(file.assign(pole=((), 0, mapping)), kind="wind", along="grid")
    np.testing.assert_allclose(at(field, [[5, 53.2]]), 3.2, atol=1e-3)


def staggered(u_shift, v_shift, u_dims, v_dims):
    """With degrees at the centres alone, whose dimensions are j and i."""
    lon, lat, _ = oblique()
    parts = {"u": (("time", *u_dims), oblique(*u_shift)[2].real), "v": (("time", *v_dims), oblique(*v_shift)[2].imag)}
    return xr.Dataset(parts, {"time": clock([0, 6, 12]), "lon": (("j", "i"), lon), "lat": (("j", "i"), lat)})


@pytest.mark.parametrize("side", [-0.5, 0.5])
@pytest.mark.parametrize("convention", ["comodo", "sgrid", "values"])
@pytest.mark.parametrize("arakawa", "BC")
def test_each_side_of_staggering(side, convention, arakawa):
    if arakawa == "C":
        file = staggered((side, 0), (0, side), ("j", "x_f"), ("y_f", "i"))
    else:
        file = staggered((side, side), (side, side), ("y_f", "x_f"), ("y_f", "x_f"))
    for centre, face in (("i", "x_f"), ("j", "y_f")):
        index = np.arange(file.sizes[centre])
        if convention == "comodo":
            file[face] = face, index, {"c_grid_axis_shift": side}
        elif convention == "values":
            file = file.assign_coords({centre: index, face: index + side})
    if convention == "sgrid":
        padding = "low" if side > 0 else "high"
        file["grid"] = (), 0, {"face_dimensions": f"i: x_f (padding: {padding}) j: y_f (padding: {padding})"}
    check(read(file, along="grid"), within=1e-4)


def test_western_faces_take_the_mask_of_both_their_cells():
    file = staggered((-0.5, 0), (0, -0.5), ("j", "i_g"), ("j_g", "i"))
    file["i_g"], file["j_g"] = (
        (dim, np.arange(size), {"axis": axis}) for dim, size, axis in (("i_g", 40, "X"), ("j_g", 36, "Y"))
    )
    file["mask"] = xr.ones_like(file.lon).drop_attrs()
    file["mask"][18, 20] = 0
    file["u"][:, 18, 20:22] = file["v"][:, 18:20, 20] = 2
    field = read(file)
    assert np.isnan(at(field, [[5, 54]])).all()
    check(field, circle(5, 54, 15e3), within=3e-3)


def test_a_grid_file_may_name_its_dimensions_otherwise():
    file = staggered((0, 0), (0, 0), "yx", "yx")
    check(read(file, along="grid"), within=1e-4)


def test_a_grid_file_gives_each_component_its_own_points():
    grid = xr.Dataset()
    for point, shift in {"t": (0, 0), "v": (0, 0.5), "u": (0.5, 0), "f": (0.5, 0.5)}.items():
        grid[f"glam{point}"], grid[f"gphi{point}"] = ((("y", "x"), degrees) for degrees in oblique(*shift)[:2])
    check(read([staggered((0.5, 0), (0, 0.5), "yx", "yx").drop_vars(["lon", "lat"]), grid]), within=1e-4)


@pytest.mark.parametrize("points", [[""], ["", "_u", "_v"]])
def test_true_degrees_come_before_nominal_ones(points):
    axes = {"xh": np.arange(40.0), "xq": np.arange(40) + 0.5, "yh": np.arange(40.0, 76), "yq": np.arange(40.5, 76)}
    file = staggered((0.5, 0), (0, 0.5), ("yh", "xq"), ("yq", "xh")).drop_vars(["lon", "lat"])
    for name, values in axes.items():
        side = "east" if name[0] == "x" else "north"
        file[name] = name, values, {"units": f"degrees_{side}", "long_name": "nominal degrees"}
    layouts = {"": ((0, 0), ("yh", "xh")), "_u": ((0.5, 0), ("yh", "xq")), "_v": ((0, 0.5), ("yq", "xh"))}
    grid = xr.Dataset()
    for point in points:
        shift, dims = layouts[point]
        grid[f"geolon{point}"], grid[f"geolat{point}"] = ((dims, degrees) for degrees in oblique(*shift)[:2])
    check(read([file, grid]), within=1e-4)
    check(read(file.merge(grid)), within=1e-4)


@pytest.mark.parametrize(("told", "listed"), [("nominal longitude", ""), ("", "geolon_c geolat_c")])
def test_nominal_degrees_alone_hold_only_south_of_the_arctic(told, listed):
    file = regular(lat=np.arange(50, 80, 0.5)).rename(lon="xq", lat="yq")
    file.xq.attrs = {"units": "degrees_east", "long_name": told}
    file.yq.attrs = {"units": "degrees_north"}
    file.u.attrs["coordinates"] = listed
    field = read(file, margin=2e7)
    check(field)
    assert np.isnan(at(field, [[5, 70]])).all()
    assert "grid file" in refusal(file, [[5, 70]])
    check(read(file, [[5, 70]], crs="EPSG:4326"), [[5, 70]])
