"""Carry points through the flow: along its mean, and along draws of its error."""

from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Field, Progress, quietly
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.paths.coast import Coast
from lemda_cli.earth.paths.spread import Spread

_SHORT_OF_LAND = 0.99  # of the way there, so that the last place is at sea


class Paths(NamedTuple):
    place: Array  # (step + 1, path)
    stranded: Array  # (path,) whether it ended at land
    lost: Array  # (path,) or where the plane ends


def carry(
    field: Field,
    place: Array,
    time: Array,
    step: float,
    count: int,
    spread: Spread | None = None,
    coast: Coast | None = None,
    progress: Progress = quietly,
) -> Paths:
    """By the midpoint rule, in the flow's mean over each step. A negative `step` goes back in time."""
    plane = field.record.plane
    places = np.tile(place, (count + 1, 1))
    stranded, lost = np.zeros((2, len(place)), bool)
    for n in range(count):
        places[n + 1] = places[n]
        afloat = np.flatnonzero(~stranded & ~lost)
        if len(afloat):
            here = places[n, afloat]
            middle = time[afloat] + (n + 0.5) * step
            first = field.velocity(Spans.around(here, middle, abs(step)))
            spans = Spans.around(here + step / 2 * plane.scale(here) * first, middle, abs(step))
            velocity = field.velocity(spans)
            if spread:
                velocity += spread(n, afloat, spans, velocity, (velocity - first) * 2 / step)
            there = here + step * plane.scale(spans.place) * velocity
            lost[afloat] = ~plane.holds(there)
            there = np.where(lost[afloat], here, there)
            if coast:
                share = coast.first_contact(here, there)
                stranded[afloat] = share <= 1
                there = np.where(share <= 1, here + _SHORT_OF_LAND * np.minimum(share, 1) * (there - here), there)
            places[n + 1, afloat] = there
        progress((n + 1) / count)
    return Paths(places, stranded, lost)
