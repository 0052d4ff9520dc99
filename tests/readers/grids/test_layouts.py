"""One closed-form flow must come back from every kind of grid."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pyproj
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from lemda_cli.readers.grids.field import VectorField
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
