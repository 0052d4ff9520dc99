"""Carry points through the flow: along its mean, and along draws of its error."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.field import Field, Progress, StoredField, quietly
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.waves import gaussian

# From spans, and the number of the path that each belongs to, to a velocity that is added to the mean flow.
Extra = Callable[[Spans, Array], Array]


class Paths(NamedTuple):
    place: Array  # (step + 1, path)
    stranded: Array  # (path,) whether it ended at land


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
        spans = Spans.around(here, middle, abs(step))
        added = extra(spans, afloat) if extra else 0.0
        halfway = here + step / 2 * scale(here) * (field.velocity(spans) + added)
        there = here + step * scale(halfway) * (field.velocity(Spans.around(halfway, middle, abs(step))) + added)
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

    def extra(spans: Spans, paths: Array) -> Array:
        out, drawn = np.zeros(len(paths), complex), member[paths] > 0
        if drawn.any():
            spans, paths = spans[drawn], paths[drawn]
            deviation, memory = field.own_motion(spans)
            # Of successive means of an Ornstein-Uhlenbeck process, so that a path spreads alike with any step.
            x = spans.duration / memory
            kept = np.where(x < 1e-4, 1 - x, 1 - 2 * (x + np.expm1(-x)) / (2 * x + np.expm1(-x)))
            own[paths] = kept * own[paths] + np.sqrt(1 - kept**2) * gaussian(rng, len(paths))
            out[drawn] = errors(spans, member[paths] - 1) + deviation * own[paths]
        return out

    return extra
