"""The contact forces that observed positions imply, up to a strength for each of a few shapes of the law."""

import numpy as np

from lemda_cli.flow.trig import kernel
from lemda_cli.tracks.pairs import nearest_image, touch
from lemda_cli.util.arrays import Array

# Two pushes and a dashpot along the line of centres; then friction that saturates at three slips, and that never does.
SHAPES = ("chord push", "linear push", "dashpot", "sticking", "sliding", "creeping", "viscous")
CHORD_PUSH = 0
LINEAR_PUSH = 1
_DASHPOT = 2
_STICKING = 3  # the first of those across the line of centres
_VISCOUS = 6
RUBBING = slice(_STICKING, _VISCOUS)


@kernel
def force_shapes(
    pairs: Array, place: Array, speed: Array, radii: Array, width: float, height: float, slow: float
) -> Array:
    """(shape, component, floe). `speed` has the rows vx, vy and spin; a slip of `slow` is lost in its noise."""
    out = np.zeros((len(SHAPES), 2, len(radii)))
    each = np.empty(len(SHAPES))
    for n in range(len(pairs)):
        i = pairs[n, 0]
        j = pairs[n, 1]
        dx = nearest_image(place[0, j] - place[0, i], width)
        dy = nearest_image(place[1, j] - place[1, i], height)
        distance = np.sqrt(dx * dx + dy * dy)
        chord, arm = touch(distance, radii[i], radii[j])
        nx = dx / distance
        ny = dy / distance
        overlap = radii[i] + radii[j] - distance
        du = speed[0, j] - speed[0, i]
        dv = speed[1, j] - speed[1, i]
        slip = dv * nx - du * ny - arm * speed[2, i] - (distance - arm) * speed[2, j]
        each[CHORD_PUSH] = chord * overlap
        each[LINEAR_PUSH] = overlap
        each[_DASHPOT] = -chord * (du * nx + dv * ny)
        each[_VISCOUS] = chord * slip
        for k in range(3):
            each[_STICKING + k] = chord * overlap * slip / np.sqrt(slip * slip + (slow * 4.0 ** (k - 1)) ** 2)
        for k in range(len(SHAPES)):
            along_x, along_y = (-each[k] * nx, -each[k] * ny) if k < _STICKING else (-each[k] * ny, each[k] * nx)
            out[k, 0, i] += along_x
            out[k, 1, i] += along_y
            out[k, 0, j] -= along_x
            out[k, 1, j] -= along_y
    return out
