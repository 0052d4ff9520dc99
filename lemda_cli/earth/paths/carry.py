"""Carry points through the flow: along its mean, and along draws of its error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, ratio
from lemda_cli.earth.field import Field, Progress, StoredField, quietly
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.paths.coast import Coast
from lemda_cli.earth.waves import gaussian

# From spans, the path that each belongs to and its `_chord_bias`, to a velocity that is added to the mean flow.
Extra = Callable[[Spans, Array, Array], Array]

_LASTING = 1.15  # the largest errors last longest, so they count more along a path than in one leg
_MOST_BIAS = 0.2
_SHORT_OF_LAND = 0.99  # of the way there, so that the last place is at sea
_BIAS_SPREAD = 2.2  # of the chord bias that a member is given, about its expected size


class Paths(NamedTuple):
    place: Array  # (step + 1, path)
    stranded: Array  # (path,) whether it ended at land
    lost: Array  # (path,) or where the plane ends


def _chord_bias(velocity: Array, acceleration: Array, leg: float) -> Array:
    """A leg is a chord, whose middle lies inside the bend. So the estimate runs too fast in a tight eddy."""
    turn = ratio(np.abs(acceleration) * leg, np.abs(velocity), 0.0)
    return velocity * np.minimum(turn**2 / 12, _MOST_BIAS)


def carry(
    field: Field,
    place: Array,
    time: Array,
    step: float,
    count: int,
    extra: Extra | None = None,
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
            if extra:
                bias = _chord_bias(velocity, (velocity - first) * 2 / step, field.record.step)
                velocity += extra(spans, afloat, bias)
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


def spread(field: StoredField, member: Array, rng: np.random.Generator, step: float) -> Extra:
    """For paths of these members: nothing for member 0, else the flow's error and an object's own motion."""
    errors = field.errors(int(member.max()), rng)
    share_of_bias = 1 + _BIAS_SPREAD * gaussian(rng, len(member))
    states: list[Array] = []  # of each term of own motion, in its standard deviations

    def extra(spans: Spans, paths: Array, bias: Array) -> Array:
        out = np.zeros(len(paths), complex)
        drawn = member[paths] > 0
        if not drawn.any():
            return out
        spans = spans[drawn]
        paths = paths[drawn]
        error = errors(spans, member[paths] - 1)
        for n, (deviation, rate) in enumerate(zip(*field.own_motion(spans))):
            if n == len(states):
                states.append(gaussian(rng, len(member)))
            # Of successive means of an Ornstein-Uhlenbeck process, so that a path spreads alike with any step.
            x = spans.duration * rate.real + 1e-12
            kept = np.where(x < 1e-4, 1 - x, 1 - 2 * (x + np.expm1(-x)) / (2 * x + np.expm1(-x)))
            turned = states[n][paths] * np.exp(-1j * rate.imag * step)
            states[n][paths] = kept * turned + np.sqrt(1 - kept**2) * gaussian(rng, len(paths))
            error += deviation * states[n][paths]
        out[drawn] = _LASTING * error - share_of_bias[paths] * bias[drawn]
        return out

    return extra
