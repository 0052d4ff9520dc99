"""Leeway in a steady wind, against its closed form."""

import numpy as np
import pytest

from lemda_cli.earth.paths.carry import carry
from lemda_cli.earth.paths.fields_alone import FieldsAlone
from lemda_cli.earth.paths.leeway import Leeway
from lemda_cli.earth.paths.objects import OBJECTS
from lemda_cli.geo.meshes import Axes
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.vector_field import VectorField
from lemda_cli.gp.covariates import Covariates
from lemda_cli.gp.field import Record

WIND, MEMBERS, SECONDS = 10 * np.exp(0.7j), 3001, 24 * 3600.0


@pytest.mark.parametrize("name", OBJECTS)
def test_the_mean_and_the_spread_of_each_class(name):
    mesh = Axes(np.array([-1e6, 1e6]), np.array([-1e6, 1e6]), False)
    wind = VectorField(mesh, np.full((1, 2, 2), WIND, np.complex64), np.zeros(0), np.inf, 1e6, "")
    covariates = Covariates({"wind": [wind]})
    still = FieldsAlone(Record(Plane(None), 0.0, 0.0, 3600.0, 1.0, "standard", covariates), {})
    leeway = Leeway(OBJECTS[name], covariates, np.arange(MEMBERS), np.random.default_rng(0))
    end = carry(still, np.zeros(MEMBERS, complex), np.zeros(MEMBERS), np.array([0, SECONDS]), push=leeway).place[1]
    velocity = 100 * end / SECONDS * abs(WIND) / WIND  # cm/s, downwind and to its left
    down, right, left = ((each.slope * abs(WIND) + each.offset, each.deviation) for each in OBJECTS[name][1:])
    assert velocity[0] == pytest.approx(down[0] - 0.5j * (right[0] + left[0]), rel=1e-5)
    x = 2 * 0.04 * 24  # the side is a random telegraph signal, whose mean over the day has this variance
    of_side = 2 * (x + np.expm1(-x)) / x**2
    across = np.sqrt(of_side * ((right[0] - left[0]) ** 2 + (right[1] - left[1]) ** 2) + (right[1] + left[1]) ** 2) / 2
    assert [velocity.real.std(), velocity.imag.std()] == pytest.approx([down[1], across], rel=0.04)
    assert abs(velocity.mean() - velocity[0]) < 0.06 * np.hypot(down[1], across)
