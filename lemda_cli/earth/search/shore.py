"""The stretches of shore on which members strand."""

from typing import NamedTuple

import numpy as np
import shapely
from scipy.cluster.hierarchy import fclusterdata
from scipy.spatial import KDTree

from lemda_cli.geo.land import Land, points_of
from lemda_cli.util.arrays import Array, as_points

_SHORTEST = 1e3  # metres
_PARTS = 4  # of the strandings' extent: the longest stretch
_MOST_CLUSTERED = 1500  # members; the others join the nearest
_COMPASS = ("east", "north-east", "north", "north-west", "west", "south-west", "south", "south-east")


class Stretch(NamedTuple):
    line: shapely.Geometry  # on the plane
    middle: complex  # a member's place
    facing: str  # the direction of the water from it
    members: Array  # those that strand there


def stretches(place: Array, land: Land) -> list[Stretch]:
    """For the (member,) places of strandings. The most frequented comes first."""
    if not len(place):
        return []
    longest = max(abs(complex(np.ptp(place.real), np.ptp(place.imag))) / _PARTS, _SHORTEST)
    some = as_points(place)[:: 1 + len(place) // _MOST_CLUSTERED]
    labels = fclusterdata(some, longest, "distance", method="complete") if len(some) > 1 else np.ones(1)
    labels = labels[KDTree(some).query(as_points(place))[1]]
    reach = longest / 20
    start, end = land.edges_near(place, reach)
    if not len(start):
        return []
    edges = shapely.linestrings(np.stack([as_points(start), as_points(end)], axis=1))
    met = shapely.STRtree(edges).query_nearest(points_of(place), all_matches=False)[1]
    seawards = -1j * np.exp(1j * np.angle(end - start))[met] / land.plane.east(place)
    found = []
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        here = place[members]
        around = shapely.multipoints(points_of(here)).convex_hull.buffer(reach)
        line = shapely.line_merge(shapely.union_all(edges[np.unique(met[members])]).intersection(around))
        facing = _COMPASS[round(np.angle(seawards[members].sum()) / (np.pi / 4)) % 8]
        found.append(Stretch(line, complex(here[np.abs(here - here.mean()).argmin()]), facing, members))
    return sorted(found, key=lambda stretch: -len(stretch.members))
