import numpy as np
import pytest

from lemda_cli.figures.earth.chart import Cylinder, lines_in, view_of


def ring(*latitudes):
    return np.array([[lon, lat] for lon in range(-180, 180, 10) for lat in latitudes], float)


@pytest.mark.parametrize(("latitudes", "centre"), [((45, 85), (-45, 90)), ((-40, -70), (0, -90))])
def test_a_wide_map_around_a_pole_is_drawn_about_that_pole(latitudes, centre):
    assert view_of(ring(*latitudes)).centre == centre


def test_a_line_across_the_edge_of_the_globe_is_broken_there():
    view = view_of(ring(-50, 60))
    line = lines_in(view, view.place(np.array([[170.0, 0], [179, 0], [-179, 0], [-170, 0]])))
    assert isinstance(view, Cylinder) and list(np.isnan(line)) == [False, False, True, False]
