"""The least of a cost that takes a whole pass of a filter to evaluate."""

from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np


class Least(NamedTuple):
    at: float
    curvature: float  # 0 at a bound


def descend(cost: Callable[[float], float], start: float, stride: float, bounds: tuple[float, float]) -> Least:
    """Stride downhill until the least cost is between two others, and take the vertex of their parabola."""
    at = cache(lambda n: cost(start + n * stride))
    centre = 0
    while bounds[0] < start + centre * stride < bounds[1]:
        below = at(centre - 1)
        middle = at(centre)
        above = at(centre + 1)
        if middle <= min(below, above):
            bend = below + above - 2 * middle
            return Least(start + stride * (centre + (below - above) / (2 * bend or 1.0)), bend / stride**2)
        centre += 1 if above < below else -1
    return Least(float(np.clip(start + centre * stride, *bounds)), 0.0)
