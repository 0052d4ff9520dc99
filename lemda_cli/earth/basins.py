"""Which records are basins: those that show a mean flow, and regions that differ."""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.constants import DAY
from lemda_cli.earth.legs import Legs

_WIDE = 400e3  # metres: the radius of the tracks at one time
_LONG = 60 * DAY  # or this long, if they stay in one region
_FEWEST_TRACK_DAYS = 300
_FEWEST_TRACKS = 5


def _radius(points: Array) -> float:
    """That holds half of them, so that a few strays do not make a cluster wide."""
    return float(np.median(np.linalg.norm(points - np.median(points, axis=0), axis=1)))


def is_basin(legs: Legs) -> bool:
    """A cluster is none, however far it drifts."""
    if len(np.unique(legs.track)) < _FEWEST_TRACKS or legs.duration.sum() < _FEWEST_TRACK_DAYS * DAY:
        return False
    at_a_time = np.median([_radius(points) for points in legs.snapshots() if len(points)])
    return bool(at_a_time > _WIDE or (np.ptp(legs.time) > _LONG and at_a_time > _radius(legs.points) / 2))
