"""What the members of a drift add to the mean flow: a draw of its error, and of an object's own motion."""

import numpy as np

from lemda_cli.gp.field import StoredField
from lemda_cli.gp.kernels.waves import gaussian
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array

_LASTING = 1.15  # the largest errors last longest, so they count more along a path than in one leg


class Perturbations:
    """For paths of these members, (path,); member 0 gets nothing.

    If `own_motion_is_known` at the start, as for a tracked object, its draws grow from 0.
    """

    def __init__(
        self, field: StoredField, member: Array, rng: np.random.Generator, own_motion_is_known: bool = False
    ) -> None:
        self._first_spread = float(not own_motion_is_known)
        self._field = field
        self._member = member
        self.is_drawn = member > 0
        self._rng = rng
        self._errors = field.errors(int(member.max()), rng)
        self._states: list[Array] = []  # of each term of own motion, in its standard deviations
        self._last_error = np.zeros(len(member), complex)

    def _own_motion(self, spans: Spans, paths: Array, duration: float) -> Array:
        velocity = np.zeros(len(paths), complex)
        for n, (deviation, rate) in enumerate(zip(*self._field.own_motion(spans))):
            if n == len(self._states):
                self._states.append(self._first_spread * gaussian(self._rng, len(self._member)))
            state = self._states[n]
            # Of successive means of an Ornstein-Uhlenbeck process, so that a path spreads alike with any step.
            x = spans.duration * rate.real + 1e-12
            kept = np.where(x < 1e-4, 1 - x, 1 - 2 * (x + np.expm1(-x)) / (2 * x + np.expm1(-x)))
            turned = state[paths] * np.exp(-1j * rate.imag * duration)
            state[paths] = kept * turned + np.sqrt(1 - kept**2) * gaussian(self._rng, len(paths))
            velocity += deviation * state[paths]
        return velocity

    def __call__(self, paths: Array, here: Spans, mean: Array, duration: float) -> Array:
        """For the next `duration` seconds, negative going back: an error in m/s.

        `paths` are the drawn rows that are still afloat, `here` their places and times, and `mean` the flow there.
        """
        half_way = duration / 2 * self._field.record.plane.scale(here.place) * (mean + self._last_error[paths])
        ahead = Spans.around(here.place + half_way, here.time + duration / 2, abs(duration))
        error = self._errors(ahead, self._member[paths] - 1) + self._own_motion(ahead, paths, duration)
        self._last_error[paths] = _LASTING * error
        return self._last_error[paths]
