"""The contact forces that observed positions imply, up to a strength for each of a few shapes of the law."""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.flow.trig import kernel
from lemda_cli.tracks.pairs import nearest_image, touch

# Two pushes and a dashpot along the line of centres; then friction that saturates at three slips, and that never does.
SHAPES = ("chord push", "linear push", "dashpot", "sticking", "sliding", "creeping", "viscous")
CHORD_PUSH, LINEAR_PUSH, RUBBING = 0, 1, slice(3, 6)


@kernel
def force_shapes(
    pairs: Array, place: Array, speed: Array, radii: Array, width: float, height: float, slow: float
) -> Array:
    """(shape, component, floe). `speed` has the rows vx, vy and spin; a slip of `slow` is lost in its noise."""
    out, each = np.zeros((7, 2, len(radii))), np.empty(7)
    for n in range(len(pairs)):
        i, j = pairs[n, 0], pairs[n, 1]
        dx, dy = nearest_image(place[0, j] - place[0, i], width), nearest_image(place[1, j] - place[1, i], height)
        distance = np.sqrt(dx * dx + dy * dy)
        (chord, arm), nx, ny = touch(distance, radii[i], radii[j]), dx / distance, dy / distance
        overlap, du, dv = radii[i] + radii[j] - distance, speed[0, j] - speed[0, i], speed[1, j] - speed[1, i]
        slip = dv * nx - du * ny - arm * speed[2, i] - (distance - arm) * speed[2, j]
        each[0], each[1], each[2], each[6] = chord * overlap, overlap, -chord * (du * nx + dv * ny), chord * slip
        for k in range(3):
            each[3 + k] = chord * overlap * slip / np.sqrt(slip * slip + (slow * 4.0 ** (k - 1)) ** 2)
        for k in range(7):
            along_x, along_y = (-each[k] * nx, -each[k] * ny) if k < 3 else (-each[k] * ny, each[k] * nx)
            out[k, 0, i] += along_x
            out[k, 1, i] += along_y
            out[k, 0, j] -= along_x
            out[k, 1, j] -= along_y
    return out
