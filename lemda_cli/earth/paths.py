"""Carry points through the flow: along its mean, and along draws of its error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array, ratio
from lemda_cli.earth.field import Field, Progress, StoredField, quietly
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.waves import gaussian

# From spans, the path that each belongs to and its `_chord_bias`, to a velocity that is added to the mean flow.
Extra = Callable[[Spans, Array, Array], Array]

_LASTING = 1.15  # the largest errors last longest, so they count more along a path than in one leg
_MOST_BIAS = 0.2


class Paths(NamedTuple):
    place: Array  # (step + 1, path)
    stranded: Array  # (path,) whether it ended at land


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
    is_land: Callable[[Array], Array] | None = None,
    progress: Progress = quietly,
) -> Paths:
    """By the midpoint rule, in the flow's mean over each step. A negative `step` goes back in time."""
    places, afloat, scale = np.tile(place, (count + 1, 1)), np.arange(len(place)), field.record.plane.scale
    for n in range(count):
        here, middle = places[n, afloat], time[afloat] + (n + 0.5) * step
        first = field.velocity(Spans.around(here, middle, abs(step)))
        spans = Spans.around(here + step / 2 * scale(here) * first, middle, abs(step))
        velocity = field.velocity(spans)
        if extra:
            velocity += extra(spans, afloat, _chord_bias(velocity, (velocity - first) * 2 / step, field.record.step))
        there = here + step * scale(spans.place) * velocity
        if is_land:
            free = ~is_land(np.array([there, (here + there) / 2])).any(axis=0)
            afloat, there = afloat[free], there[free]
        places[n + 1] = places[n]
        places[n + 1, afloat] = there
        progress((n + 1) / count)
    return Paths(places, ~np.isin(np.arange(len(place)), afloat))


def spread(field: StoredField, member: Array, rng: np.random.Generator) -> Extra:
    """For paths of these members: nothing for member 0, else the flow's error and an object's own motion."""
    errors, own = field.errors(int(member.max()), rng), gaussian(rng, len(member))
    share_of_bias = 1 + 2.2 * gaussian(rng, len(member))

    def extra(spans: Spans, paths: Array, bias: Array) -> Array:
        out, drawn = np.zeros(len(paths), complex), member[paths] > 0
        if drawn.any():
            spans, paths = spans[drawn], paths[drawn]
            deviation, memory = field.own_motion(spans)
            # Of successive means of an Ornstein-Uhlenbeck process, so that a path spreads alike with any step.
            x = spans.duration / memory
            kept = np.where(x < 1e-4, 1 - x, 1 - 2 * (x + np.expm1(-x)) / (2 * x + np.expm1(-x)))
            own[paths] = kept * own[paths] + np.sqrt(1 - kept**2) * gaussian(rng, len(paths))
            error = errors(spans, member[paths] - 1) + deviation * own[paths]
            out[drawn] = _LASTING * error - share_of_bias[paths] * bias[drawn]
        return out

    return extra
