"""Steadier positions at which to evaluate the modes, when each fix has an error.

The noise of successive pulls cancels only as far as the modes at a tracer change smoothly. A fix's
own jitter would spoil that, and the more so the shorter the interval.
"""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.tracks.frames import match


class Steadier:
    """A causal alpha-beta tracker for each tracer."""

    def __init__(self, acceleration: float) -> None:
        self.acceleration, self.time = acceleration, 0.0
        self.ids, self.age = np.zeros(0, int), np.zeros((0, 1))
        self.position, self.velocity = np.zeros((2, 0, 2))

    def __call__(self, time: float, ids: Array, seen: Array, error: float) -> Array:
        old, new = match(self.ids, ids)
        elapsed, position = time - self.time, seen.copy()
        age, velocity = np.ones((len(ids), 1)), np.zeros_like(seen)
        age[new] += self.age[old]
        if (age > 1).any() and error > 0:
            # Kalata's steady gains; a young track uses those of a straight-line fit while they are larger.
            index, k = self.acceleration * elapsed**2 / error, age[new]
            rest = 4 / (4 + index + np.sqrt(8 * index + index**2))
            alpha = np.maximum(1 - rest**2, 2 * (2 * k - 1) / (k * (k + 1)))
            beta = np.maximum(2 * (1 - rest) ** 2, 6 / (k * (k + 1)))
            expected = self.position[old] + elapsed * self.velocity[old]
            position[new] = expected + alpha * (seen[new] - expected)
            velocity[new] = self.velocity[old] + beta / elapsed * (seen[new] - expected)
        self.time, self.ids, self.age, self.position, self.velocity = time, ids, age, position, velocity
        return position
