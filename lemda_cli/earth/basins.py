"""Which records are basins: those that show a mean flow, and regions that differ."""

import numpy as np

from lemda_cli.earth.legs import Legs

_DAY = 86400.0
_WIDE = 400e3  # metres: the extent of the tracks at one time
_LONG = 60 * _DAY  # or this long, if they stay in one region
_FEWEST_TRACK_DAYS = 300
_FEWEST_TRACKS = 5


def is_basin(legs: Legs) -> bool:
    """A cluster is none, however far it drifts."""
    if len(np.unique(legs.track)) < _FEWEST_TRACKS or legs.duration.sum() < _FEWEST_TRACK_DAYS * _DAY:
        return False
    at_a_time = np.median([np.linalg.norm(points.std(axis=0)) for points in legs.snapshots() if len(points)])
    return bool(at_a_time > _WIDE or (np.ptp(legs.time) > _LONG and at_a_time > legs.extent / 2))
