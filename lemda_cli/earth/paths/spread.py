"""What the members of a drift add to the mean flow: a draw of its error, and of an object's own motion."""

import numpy as np

from lemda_cli.arrays import Array, ratio
from lemda_cli.earth.field import StoredField
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.waves import gaussian

_LASTING = 1.15  # the largest errors last longest, so they count more along a path than in one leg
_MOST_BIAS = 0.2
_BIAS_SPREAD = 2.2  # of the chord bias that a member is given, about its expected size
_HELD_SHARE = 1 / 6  # of the steps so far: for so many, a member keeps the mean of its error over them
_MOST_HELD = 6  # steps


def _chord_bias(velocity: Array, acceleration: Array, leg: float) -> Array:
    """A leg is a chord, whose middle lies inside the bend. So the estimate runs too fast in a tight eddy."""
    turn = ratio(np.abs(acceleration) * leg, np.abs(velocity), 0.0)
    return velocity * np.minimum(turn**2 / 12, _MOST_BIAS)


class Spread:
    """For paths of these members; member 0 gets nothing. A negative `step` goes back in time.

    Only the sum of the errors moves a path. Once that has grown, their exact mean serves several steps.
    """

    def __init__(self, field: StoredField, member: Array, rng: np.random.Generator, step: float) -> None:
        self._field = field
        self._member = member
        self._rng = rng
        self._step = step
        self._errors = field.errors(int(member.max()), rng)
        self._share_of_bias = 1 + _BIAS_SPREAD * gaussian(rng, len(member))
        self._states: list[Array] = []  # of each term of own motion, in its standard deviations
        self._held = np.zeros(len(member), complex)
        self._held_until = 0

    def _own_motion(self, spans: Spans, paths: Array) -> Array:
        velocity = np.zeros(len(paths), complex)
        for n, (deviation, rate) in enumerate(zip(*self._field.own_motion(spans))):
            if n == len(self._states):
                self._states.append(gaussian(self._rng, len(self._member)))
            state = self._states[n]
            # Of successive means of an Ornstein-Uhlenbeck process, so that a path spreads alike with any step.
            x = spans.duration * rate.real + 1e-12
            kept = np.where(x < 1e-4, 1 - x, 1 - 2 * (x + np.expm1(-x)) / (2 * x + np.expm1(-x)))
            turned = state[paths] * np.exp(-1j * rate.imag * np.copysign(spans.duration, self._step))
            state[paths] = kept * turned + np.sqrt(1 - kept**2) * gaussian(self._rng, len(paths))
            velocity += deviation * state[paths]
        return velocity

    def _renew(self, n: int, paths: Array, spans: Spans, velocity: Array) -> None:
        count = int(np.clip(_HELD_SHARE * n, 1, _MOST_HELD))
        to_middle = (count - 1) / 2 * self._step
        place = spans.place + to_middle * self._field.record.plane.scale(spans.place) * (velocity + self._held[paths])
        ahead = Spans.around(place, spans.time + to_middle, count * abs(self._step))
        self._held[paths] = _LASTING * (self._errors(ahead, self._member[paths] - 1) + self._own_motion(ahead, paths))
        self._held_until = n + count

    def __call__(self, n: int, paths: Array, spans: Spans, velocity: Array, acceleration: Array) -> Array:
        """In step `n`, for the paths that are still afloat, given the mean flow along them."""
        is_drawn = self._member[paths] > 0
        if n >= self._held_until and is_drawn.any():
            self._renew(n, paths[is_drawn], spans[is_drawn], velocity[is_drawn])
        bias = self._share_of_bias[paths] * _chord_bias(velocity, acceleration, self._field.record.step)
        return np.where(is_drawn, self._held[paths] - bias, 0)
