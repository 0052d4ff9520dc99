"""The sphere, against geodesics and closed forms."""

import numpy as np
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lemda_cli.geo.boxes import degrees_around
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.geo.sphere import unit_vectors

EARTH = pyproj.Geod(ellps="WGS84")

WIDE = Plane((-92.0, -45.0), is_wide=True)  # its singular point is in central Asia

places = st.tuples(st.floats(-180, 180), st.floats(-89.9, 89.9)).filter(
    lambda position: EARTH.inv(*position, 88, 45)[2] > 2e6
)


def step_from(position, heading, metres):
    return WIDE.place(np.array([position, EARTH.fwd(*position, heading, metres)[:2]]))


@given(position=places, heading=st.floats(0, 360))
def test_a_wide_plane_knows_its_scale_and_its_east_everywhere(position, heading):
    start, end = step_from(position, heading, 1.0)
    assert EARTH.inv(*position, *WIDE.position(start))[2] < 0.01
    along_east = (end - start) / WIDE.scale(start) / WIDE.east(start)
    assert along_east == pytest.approx(1j * np.exp(-1j * np.radians(heading)), abs=2e-3)


def test_the_singular_point_is_far_from_every_track():
    rng = np.random.default_rng(0)
    position = np.c_[rng.uniform(-180, 180, 3000), np.degrees(np.arcsin(rng.uniform(-1, 1, 3000)))]
    position = position[unit_vectors(np.array([20.0, 10.0])) @ unit_vectors(position).T < np.cos(np.radians(25))]
    plane = Plane.around(position)
    assert plane.is_wide and EARTH.inv(*plane.centre, -160, -10)[2] < 700e3


def test_tracks_around_the_north_pole_get_greenland_at_the_bottom():
    plane = Plane.around(np.array([[-150.0, 73], [0, 80], [100, 84]]))
    greenland = plane.place(np.array([[-45.0, 70]]))[0]
    assert not plane.is_wide and abs(greenland.real) < 1 and greenland.imag < 0


@given(position=places)
def test_a_raster_of_the_globe_has_no_edge(position):
    nodes = RegularGrid.of_degrees(WIDE, (-180, 180, -90, 90), 2.0)
    at = nodes.coordinates()
    raster = Raster(nodes, {"x": unit_vectors(np.c_[at.real.ravel(), at.imag.ravel()])[:, 0].reshape(at.shape)})
    found = raster.at(WIDE.place(np.array([position])))["x"]
    assert found == pytest.approx(unit_vectors(np.array(position))[0], abs=5e-4 if abs(position[1]) < 89 else 0.02)


@pytest.mark.parametrize(
    ("centre", "box"),
    [((10, 0), (-20, 40, -25, 25)), ((180, 60), (-180, 180, 30, 90)), ((-40, -87), (-180, 180, -90, -60))],
)
def test_a_blur_is_as_wide_in_every_direction_at_any_latitude(centre, box):
    nodes = RegularGrid.of_degrees(WIDE, box, 0.5)
    at = nodes.coordinates()
    chord = 6371e3 * np.linalg.norm(
        unit_vectors(np.stack([at.real, at.imag], axis=-1)) - unit_vectors(np.array(centre, float)), axis=-1
    )
    own, added = 400e3, 200e3
    both = own**2 + added**2
    found = nodes.blurred(np.exp(-(chord**2) / (2 * own**2)), added)
    assert_allclose(found, own**2 / both * np.exp(-(chord**2) / (2 * both)), atol=2e-3)


def test_a_box_of_degrees_goes_the_short_way_round():
    assert degrees_around(np.array([[170.0, 0], [-150, 10]]), 0.0) == (170, 210, 0, 10)


@pytest.mark.parametrize("centre", [(-14, 53), (179, -30), (10, 0), (-45, 90), (0, -90), (100, 89.9)])
def test_a_place_goes_back_to_the_position_that_proj_took_it_from(centre):
    plane = Plane(centre)
    place = np.random.default_rng(0).normal(0, 2e6, (200, 2)) @ [1, 1j]
    assert np.abs(plane.place(plane.position(place)) - place).max() < 1e-3
