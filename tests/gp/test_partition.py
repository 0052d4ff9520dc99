import numpy as np
import pytest

from lemda_cli.gp.tiles import partition


@pytest.mark.parametrize("end", [-99e3, 99e3])
def test_a_crowded_end_does_not_sharpen_the_whole_seam(end):
    """Two tiles that differ a little would show a front there, and a false ridge in a transport map."""
    rng = np.random.default_rng(0)
    even = rng.uniform([-150e3, -100e3], [150e3, 100e3], (6400, 2))
    crowd = rng.uniform([-500, end - 500], [500, end + 500], (600, 2))
    place = np.r_[even, crowd]
    points = np.vstack([place.T, np.zeros(len(place))])
    root = partition.cut_up(points, np.arange(len(place)), 1.0, 100)
    assert root.axis == 0 and abs(root.at) < 500
    # An even tile is about 30 km wide.
    assert 0.05 < root.share_above(np.array([root.at - 2000]))[0] < 0.45
