"""The chance of each cell of a grid."""

from typing import NamedTuple

import numpy as np
from scipy.ndimage import gaussian_filter, label

from lemda_cli.geo.boxes import degrees_around
from lemda_cli.geo.land import Land
from lemda_cli.geo.raster import DEGREE, RegularGrid
from lemda_cli.util.arrays import Array

_CELLS = 12_000
_LEAST_MARGIN = 500.0  # metres
_NARROWER = 0.5  # than Scott's rule
_WIDEST = 4.0  # cells, of the smoothing: the members may be of several objects far apart


class Members(NamedTuple):
    """At one time."""

    place: Array
    is_stranded: Array
    weight: Array


def grid_around(land: Land, place: Array) -> tuple[RegularGrid, Array]:
    """Of longitude and latitude, or of a plane's metres; and whether each cell's middle is water."""

    plane = land.plane
    margin = max(0.12 * float(np.ptp(plane.points(place), axis=0).max()), _LEAST_MARGIN)
    if plane.centre:
        west, east, south, north = box = degrees_around(plane.position(place), margin / DEGREE)
        nodes = RegularGrid.of_degrees(plane, box, float(np.sqrt((east - west) * (north - south) / _CELLS)))
    else:
        nodes = RegularGrid.covering(plane, place, margin, _CELLS)
    return nodes, ~land.covers(nodes.place())


def chances(nodes: RegularGrid, is_water: Array, members: Members) -> tuple[Array, Array]:
    """(row, column) of being afloat there and of lying stranded there. Together they sum to 1.

    The first is smoothed within each body of water, and the second counted as it is.
    """
    cell = nodes.nearest(members.place)[0]
    weight = members.weight / members.weight.sum()
    afloat, stranded = (
        np.bincount(cell, weight * kept, is_water.size).reshape(is_water.shape)
        for kept in (~members.is_stranded, members.is_stranded)
    )
    widths = np.minimum(_NARROWER * len(cell) ** (-1 / 6) * nodes.index(members.place).std(axis=1), _WIDEST)
    waters, _ = label(is_water)
    smooth = afloat * ~is_water  # in a creek that is narrower than a cell
    for number in np.unique(waters[is_water & (afloat > 0)]):
        inside = waters == number
        kept = gaussian_filter(inside * 1.0, widths, mode="constant")
        smooth += inside * gaussian_filter(inside * afloat / np.maximum(kept, 1e-9), widths, mode="constant")
    return smooth, stranded
