"""A coast on the plane, against Shapely's own geometry and against known places."""

import numpy as np
import pytest
import shapely
from numpy.testing import assert_allclose

from lemda_cli.geo.coast import NO_COAST, WORLD, Coast
from lemda_cli.geo.land import Land
from lemda_cli.geo.meshes import Axes
from lemda_cli.geo.plane import Plane

# An island with a lake, and a mainland that reaches far beyond any window.
SHAPE = shapely.union(
    shapely.Point(0, 0).buffer(8e3).difference(shapely.box(-3e3, -2e3, 2e3, 3e3)),
    shapely.Polygon([(15e3, -9e5), (9e5, 0), (-4e5, 9e5), (12e3, 10e3)]),
)
LAND = Land(Plane(None), Coast.from_arrays(Coast.of_polygons(SHAPE, False, "made up").arrays()))
HERE, THERE = np.random.default_rng(0).uniform(-20e3, 20e3, (2, 400, 2)) @ [1, 1j]


def points(place):
    return shapely.points(place.real, place.imag)


def test_land_and_the_first_contact_are_shapelys():
    assert (LAND.covers(HERE) == shapely.contains(SHAPE, points(HERE))).all()
    crossings = shapely.intersection(shapely.shortest_line(points(HERE), points(THERE)), SHAPE.boundary)
    expected = np.nan_to_num(shapely.distance(points(HERE), crossings), nan=np.inf) / np.abs(THERE - HERE)
    assert_allclose(LAND.first_contact(HERE, THERE), expected, atol=1e-9)


def test_a_place_on_land_moves_to_the_nearest_water_within_reach():
    inland = shapely.distance(points(HERE), SHAPE.boundary) * LAND.covers(HERE)
    moved = LAND.in_water(HERE, 2e3)
    near = inland < 2e3
    assert (np.isfinite(moved) == near).all() and not LAND.covers(moved[near]).any()
    assert_allclose(np.abs(moved - HERE)[near], inland[near], atol=10.01)


def test_the_water_of_an_area():
    area = shapely.Point(3e3, 0).buffer(14e3)
    assert LAND.water_of(area).symmetric_difference(area.difference(SHAPE)).area < 1


@pytest.mark.parametrize(
    ("position", "is_land"),
    [
        ((8.291, 54.83), True),
        ((8.27, 54.83), False),
        ((6.365, 59.0075), False),
        ((180, -16.85), True),
        ((-87, 43), False),
    ],
    ids=["the spit of Sylt", "off its beach", "Lysefjord", "Taveuni on 180°", "Lake Michigan"],
)
def test_the_worlds_shoreline_is_a_fine_one(position, is_land):
    assert Land(Plane(position), WORLD).covers(np.zeros(1, complex)) == is_land
    assert not Land(Plane(position), NO_COAST).covers(np.zeros(1, complex))


@pytest.mark.parametrize("turn", [0, 360])
def test_a_mask_counts_on_its_grid_and_the_world_beyond_it(turn):
    lon, lat = np.linspace(-1.4, -1.0, 41), np.linspace(44.3, 44.4, 11)  # over the beaches of the Landes
    is_land = np.broadcast_to(lon < -1.355, (11, 41))
    plane = Plane((-1.2, 44.35))
    land = Land(plane, Coast.of_mask(Axes(lon + turn, lat, True), is_land, "a mask"))
    place = plane.place(np.array([[-1.38, 44.35], [-1.05, 44.35], [-1.05, 44.2], [-1.38, 44.2]]))
    assert land.covers(place).tolist() == [True, False, True, False]
    assert land.first_contact(place[[1, 1]], place[[0, 2]]) == pytest.approx([0.305 / 0.33, 1 / 3], abs=0.003)
