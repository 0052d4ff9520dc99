"""Tracers that come and go, when each fix has an error: what their own recent fixes say about them.

The noise of successive second differences cancels only as far as the modes at a tracer change smoothly, and as long
as the tracer stays in view. A fix's jitter spoils the first, and a cloud the second, both the more so
the shorter the interval.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.tracks.frames import match
from lemda_cli.util.arrays import Array

_WORTHWHILE = 0.9  # a tracker with a higher steady gain removes too little of the error to wait for
_AGILITY = 8.0  # a lasting acceleration leaves a tracker further behind than the white one that its gains assume
_WAIT = 2.0  # fixes before a tracer is used, times the steady gain
_MOST_WAITED = 0.15  # of a track's usual length


class AlphaBetaTracker:
    """A causal estimate of each tracer's position and velocity, from its own fixes."""

    def __init__(self, acceleration: float) -> None:
        self.acceleration = acceleration
        self.time = 0.0
        self.steady_gain = 1.0
        self.ids = np.zeros(0, int)
        self.age = np.zeros((0, 1))
        self.position, self.velocity = np.zeros((2, 0, 2))
        self.gains = np.ones((2, 0, 1))

    def __call__(self, time: float, ids: Array, seen: Array, error: float) -> Array:
        old, new = match(self.ids, ids)
        elapsed = time - self.time
        position = seen.copy()
        age = np.ones((len(ids), 1))
        velocity = np.zeros_like(seen)
        gains = np.ones((2, len(ids), 1))
        age[new] += self.age[old]
        if (age > 1).any() and error > 0:
            # Kalata's steady gains; a young track uses those of a straight-line fit while they are larger.
            index = self.acceleration * elapsed**2 / error
            k = age[new]
            rest = 4 / (4 + index + np.sqrt(8 * index + index**2))
            self.steady_gain = 1 - rest**2
            alpha = np.maximum(self.steady_gain, 2 * (2 * k - 1) / (k * (k + 1)))
            beta = np.maximum(2 * (1 - rest) ** 2, 6 / (k * (k + 1)))
            expected = self.position[old] + elapsed * self.velocity[old]
            position[new] = expected + alpha * (seen[new] - expected)
            velocity[new] = self.velocity[old] + beta / elapsed * (seen[new] - expected)
            gains[:, new] = alpha, beta
        self.time = time
        self.ids = ids
        self.age = age
        self.position = position
        self.velocity = velocity
        self.gains = gains
        return position


class UnpairedNoise(NamedTuple):
    """The noise that no neighbouring difference cancels, of tracers that come or go."""

    fix: Array  # (tracer, 2): the estimated error e of the last fix
    move: Array  # (tracer, 2): the estimated noise n of the last displacement
    unknown: Array  # (3, tracer): var e, cov(e, n) and var n about those estimates, for fixes of unit variance


class Turnover:
    """Estimates the unpaired noise, and holds a new tracer back until its own can be estimated."""

    def __init__(self, acceleration: float) -> None:
        self.tracker = AlphaBetaTracker(_AGILITY * acceleration)
        self.members = np.zeros(0, int)
        self.last: SecondDifference | None = None
        self.fix, self.move = np.zeros((2, 0, 2))  # of the tracker's tracers, as in UnpairedNoise
        self.seen = 0  # fixes so far
        self.lost = 0  # ends of tracks so far

    def admit(self, difference: SecondDifference, error: float) -> SecondDifference:
        """The second difference of the tracers that are used; `error` is that of the fixes at the start of its leg."""
        tracker = self.tracker
        last = self.last
        self.last = difference
        if last:
            latest = last.origin + last.later
            self.fix = latest - tracker(last.leg.end, last.ids, latest, error)
            self.move = last.later - last.leg.duration * tracker.velocity
        old, new = match(tracker.ids, difference.ids)
        self.seen = self.seen + len(tracker.ids)
        self.lost = self.lost + len(tracker.ids) - len(tracker.ids[old])
        wait = min(_WAIT / tracker.steady_gain, _MOST_WAITED * self.seen / (self.lost + 1))
        if tracker.steady_gain < _WORTHWHILE and wait >= 2:
            ready = np.isin(difference.ids, self.members)
            ready[new] |= tracker.age[old, 0] >= wait
            difference = difference if ready.all() else difference.subset(ready)
        self.members = difference.ids
        return difference

    def unpaired_noise(self, ids: Array) -> UnpairedNoise:
        tracker = self.tracker
        shape = (len(ids), 2)
        noise = UnpairedNoise(np.zeros(shape), np.zeros(shape), np.tile([[1.0], [1], [2]], len(ids)))
        if tracker.steady_gain < _WORTHWHILE and len(tracker.ids):
            row = np.minimum(np.searchsorted(tracker.ids, ids), len(tracker.ids) - 1)
            known = (tracker.ids[row] == ids) & (tracker.age[row, 0] > 2)
            row = row[known]
            alpha, beta = tracker.gains[:, row, 0]
            k = tracker.age[row, 0]
            noise.fix[known] = self.fix[row]
            noise.move[known] = self.move[row]
            noise.unknown[:, known] = alpha, beta, np.maximum(12 / (k * (k * k - 1)), 2 * beta**2 / alpha)
        return noise
