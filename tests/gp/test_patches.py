"""True planes near any place, shrinkage, and detours round land."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from lemda_cli.geo.plane import Plane
from lemda_cli.gp.covariates import Covariates
from lemda_cli.gp.detours import detours
from lemda_cli.gp.observations import Legs, Spans
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.shrinkage import shrunk_means
from lemda_cli.gp.tiles.partition import is_parted
from tests.geo.test_sphere import WIDE, places, step_from


@given(position=places, heading=st.floats(0, 360))
def test_a_patch_is_a_true_plane_near_its_place(position, heading):
    ends = Spans.around(step_from(position, heading, 100e3), 0.0, 1.0)
    patch = Patch.around(WIDE, ends.place)
    assert abs(np.diff(patch.of(ends).place)[0]) == pytest.approx(100e3, rel=0.05)
    assert np.linalg.norm(np.diff(WIDE.points(ends.place), axis=0)) == pytest.approx(100e3, rel=0.007)
    assert_allclose(patch.back(patch.of(ends)).place, ends.place, atol=1e-3)
    assert patch.coriolis == pytest.approx(1.4584e-4 * np.sin(np.radians(position[1])), abs=1.5e-6)
    near = Spans.around(step_from(position, heading, 1.0), 0.0, 1.0)
    assert np.diff(patch.of(near).place) == pytest.approx(np.diff(near.place) * patch.slope(near.place[0]), rel=1e-4)


def test_a_place_with_few_values_borrows_from_those_around_it():
    points = np.r_[np.random.default_rng(0).uniform(0, 1e6, (4000, 2)), [[1.3e6, 0.5e6]]]
    values = np.r_[np.where(points[:-1, 0] < 0.5e6, 1.0, 9.0), 50.0][:, None]
    asked = np.array([[0.1e6, 0.5e6], [0.9e6, 0.5e6], [1.3e6, 0.5e6]])
    calm, rough, lone = shrunk_means(points, values, np.ones(values.shape), asked, np.array([1e5]), 10.0)[:, 0]
    assert calm == pytest.approx(1, abs=0.1) and rough == pytest.approx(9, abs=0.1) and 9 < lone < 25


def parted(*tracks):
    """Whether land parts the first fix of the first track from that of the last."""
    position = np.concatenate([np.linspace(*track, 30) for track in tracks])
    plane = Plane.around(position)
    start = np.tile(np.arange(30.0), len(tracks))
    legs = Legs.of(Spans(plane.place(position), start, start + 1), 0j * start, np.arange(len(tracks)).repeat(30))
    points = Covariates({}, plane, 0.0, detours(plane, legs)).with_points(legs).points
    return is_parted(points[0] - points[-30], plane.axes)


def test_only_a_long_way_round_parts_two_tracks():
    assert parted([(-79.5, 9.9), (-81, 10)], [(-79.3, 8.5), (-79.5, 7)])  # Panama
    assert parted([(98, 9.5), (97, 9)], [(99.6, 10.2), (101, 10)])  # the isthmus of Kra
    assert not parted([(8.0, 42), (8, 41)], [(10, 42), (10.3, 41)])  # Corsica
    assert not parted([(-4.5, 36), (-4, 36)], [(-4.5, 36.1), (-7, 35.9)], [(-7, 36), (-8, 36)])  # Gibraltar, crossed
    assert not parted([(-88, 47.6), (-87, 47.5)], [(-86.5, 47.2), (-86, 47.5)])  # Lake Superior
