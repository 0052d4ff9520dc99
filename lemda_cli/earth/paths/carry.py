"""The path integrator: points are carried along the flow's mean, and along draws of its error.

Steps follow an embedded Runge-Kutta pair, and are halved until their error is small. So paths share their times, which
makes a flow quick to evaluate, and yet no path depends on another or on the output's times.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.integrate import RK23, RK45

from lemda_cli.earth.paths.leeway import Push
from lemda_cli.earth.paths.spread import Perturbations
from lemda_cli.geo.land import Land
from lemda_cli.gp.field import Field
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import HOUR
from lemda_cli.util.parallel import Progress, quietly

STATUS = ("afloat", "stranded", "outside")
_CALM = 1e-3  # m/s: a slower path may err as much as this one
_SHORT = 1 / 8  # of the usual step: a shorter one may err as much as this, lest every kink of a grid be resolved
_SHORTEST = 1 / 64  # of the usual step: at a jump in the flow, no step would meet the tolerance
_STEPS = (12, 2000)  # the fewest and the most usual steps in a path
_LONGEST_STRETCH = 6  # usual steps
_CHORDS = 6  # of a step, that are tested against the coast
_SHORT_OF_LAND = 1.0  # metres, so that a path ends at sea even when its position is rounded


class _Scheme(NamedTuple):
    pair: Any  # SciPy's class, for its Butcher tableau
    tolerance: float  # of a step's estimated error, as a share of its length


# Dormand and Prince (1980), of six stages. A drawn member's draw errs far more than its steps, so it first tries the
# three of Bogacki and Shampine (1989).
_OF_THE_MEAN = (_Scheme(RK45, 2e-4),)
_OF_A_DRAW = (_Scheme(RK23, 3e-3), _Scheme(RK45, 3e-3))


class Paths(NamedTuple):
    place: Array  # (output, path)
    stranded: Array  # (path,) whether it ended at land
    lost: Array  # (path,) or where the plane ends
    end: Array  # (path,) the seconds from its start to either; NaN for one that goes on


def usual_steps(duration: float, sampling: float) -> int:
    """How many a path of so many seconds has. One lasts an hour, or the tracks' `sampling` interval if that is less."""
    return int(np.clip(np.ceil(abs(duration) / min(sampling, HOUR) - 1e-9), *_STEPS))


def _stretches(steps: int, longest: int, are_drawn: bool) -> Iterator[tuple[int, int]]:
    """The first step and the count of each stretch, in which a drawn member keeps one error.

    Only the sum of the errors moves a path. Once that has grown, their exact mean serves several steps.
    """
    first = 0
    while first < steps:
        count = min(max(first // _LONGEST_STRETCH, 1) if are_drawn else longest, longest, steps - first)
        yield first, count
        first += count


def _within_step(start: Array, curve: Array, shares: Array) -> Array:
    """(share, path) places. The `curve` is (power, path): a polynomial in the share, from its first power up."""
    return start + shares[:, None] ** np.arange(1, len(curve) + 1) @ curve


def _first_contact(land: Land, here: Array, curve: Array) -> tuple[Array, Array]:
    corners = _within_step(here, curve, np.linspace(0, 1, _CHORDS + 1))
    contact = land.first_contact(corners[:-1].ravel(), corners[1:].ravel()).reshape(_CHORDS, -1)
    chord = np.argmax(contact <= 1, axis=0), np.arange(len(here))
    along = np.diff(corners, axis=0)[chord]
    way = np.maximum(np.minimum(contact[chord], 1) - _SHORT_OF_LAND / (np.abs(along) + 1e-9), 0)
    share = np.where(contact[chord] <= 1, (chord[0] + way) / _CHORDS, np.inf)
    return share, corners[chord] + way * along


class _Integrator:
    """Times count from each path's own start, and are negative going back."""

    def __init__(
        self, field: Field, place: Array, time: Array, outputs: Array, land: Land | None, push: Push | None
    ) -> None:
        self._field = field
        self._plane = field.record.plane
        self._start = time
        self._outputs = outputs
        self._land = land
        self._push = push
        self._usual = min(abs(outputs[-1]) / _STEPS[0], field.record.step, HOUR)
        # The step that each path's last one suggests.
        self._longest = {scheme: np.full(len(place), np.inf) for scheme in _OF_THE_MEAN + _OF_A_DRAW}
        self.place = place.astype(complex)
        self.mean = field.velocity(Spans.around(self.place, time, 0.0))  # the mean flow there
        self.error = np.zeros(len(place), complex)  # a member moves at released × (mean + error + push)
        self.released = np.ones(len(place))
        stranded, lost = np.zeros((2, len(place)), bool)
        self.paths = Paths(
            np.full((len(outputs), len(place)), complex(np.nan)), stranded, lost, np.full(len(place), np.nan)
        )

    def afloat(self, paths: Array) -> Array:
        return paths[~self.paths.stranded[paths] & ~self.paths.lost[paths]]

    def _stages(self, pair: Any, paths: Array, now: float, step: float) -> tuple[Array, Array, Array]:
        """The (stage, path) slopes times the step, its end, and the mean flow there."""
        here = self.place[paths]
        mean = self.mean[paths]
        moves = np.empty((len(pair.E), len(paths)), complex)
        for stage, (weights, share) in enumerate(zip([*pair.A, pair.B], [*pair.C, 1.0])):
            place = here + weights[:stage] @ moves[:stage]
            spans = Spans.around(place, self._start[paths] + now + share * step, 0.0)
            mean = self._field.velocity(spans) if stage else mean
            velocity = mean + self.error[paths] + (self._push(paths, spans) if self._push else 0)
            moves[stage] = step * self._plane.scale(place) * self.released[paths] * velocity
        return moves, place, mean

    def _landfall(self, here: Array, curve: Array) -> tuple[Array, Array]:
        """The share of the step at which each path meets land, or inf; and where it then stays."""
        share, shore = np.full(len(here), np.inf), here.copy()
        if self._land and (near := self._land.may_be_near(here, np.abs(curve).sum(axis=0))).any():
            share[near], shore[near] = _first_contact(self._land, here[near], curve[:, near])
        return share, shore

    def _take(self, paths: Array, now: float, step: float, curve: Array, end: Array) -> None:
        here = self.place[paths]
        self.paths.lost[paths] = is_lost = ~self._plane.holds(end)
        share, shore = self._landfall(here, curve)
        self.paths.stranded[paths] = is_stranded = np.isfinite(share) & ~is_lost
        self.paths.end[paths] = np.select([is_lost, is_stranded], [now, now + step * np.minimum(share, 1)], np.nan)
        self.place[paths] = np.select([is_lost, is_stranded], [here, shore], end)
        rows = np.arange(*np.searchsorted(np.abs(self._outputs), [abs(now), abs(now + step)]))
        shares = (self._outputs[rows] - now) / step
        is_afloat = (shares[:, None] < share) & ~is_lost
        self.paths.place[np.ix_(rows, paths)] = np.where(is_afloat, _within_step(here, curve, shares), np.nan)

    def _attempt(self, scheme: _Scheme, paths: Array, now: float, step: float) -> Array:
        """Take the step for those paths for which it is accurate, and return the others."""
        pair, tolerance = scheme
        is_shortest = abs(step) <= _SHORTEST * self._usual
        is_done = (self._longest[scheme][paths] >= abs(step)) | is_shortest
        if not is_done.any():
            return paths
        tried = paths[is_done]
        moves, end, mean = self._stages(pair, tried, now, step)
        length = np.maximum(np.abs(moves).max(axis=0), _CALM * abs(step))
        allowed = tolerance * length * max(_SHORT * self._usual / abs(step), 1)
        excess = np.abs(pair.E @ moves) / allowed
        self._longest[scheme][tried] = abs(step) / (excess + 1e-4) ** (1 / pair.error_estimator_order)
        is_done[is_done] = is_accurate = (excess <= 1) | is_shortest
        if is_accurate.any():
            self._take(tried[is_accurate], now, step, pair.P.T @ moves[:, is_accurate], end[is_accurate])
            self.mean[tried[is_accurate]] = mean[is_accurate]
        return paths[~is_done]

    def advance(self, schemes: Sequence[_Scheme], paths: Array, now: float, step: float) -> None:
        """In one step by the first scheme that is accurate, and else in two halves."""
        for scheme in schemes:
            paths = self._attempt(scheme, paths, now, step)
        for start in (now, now + step / 2):
            if len(rest := self.afloat(paths)):
                self.advance(schemes, rest, start, step / 2)


def carry(
    field: Field,
    place: Array,
    time: Array,
    outputs: Array,
    spread: Perturbations | None = None,
    land: Land | None = None,
    progress: Progress = quietly,
    push: Push | None = None,
    delay: Array | None = None,
) -> Paths:
    """Follow points through a flow.

    Args:
        field: The flow.
        place: (path,) starts, complex metres on the record's plane.
        time: (path,) their seconds from the record's origin.
        outputs: (output,) seconds from the start at which places are wanted: rising from 0, or falling to go back.
        spread: What each path adds to the mean flow, if anything.
        land: Where paths stop, if anywhere.
        progress: Takes the share that is done.
        push: A motion through the water, such as leeway.
        delay: (path,) seconds for which each waits at its start.
    """
    state = _Integrator(field, place, time, outputs, land, push)
    steps = usual_steps(outputs[-1], field.record.step)
    step = outputs[-1] / steps
    longest = _LONGEST_STRETCH if delay is None else 1
    is_drawn = spread.is_drawn if spread else np.zeros(len(place), bool)
    done = 0
    for are_drawn in np.unique(is_drawn):  # apart, since the others need no short stretches
        rows = np.flatnonzero(is_drawn == are_drawn)
        for first, count in _stretches(steps, longest, are_drawn):
            paths = state.afloat(rows)
            if spread and are_drawn and len(paths):
                here = Spans.around(state.place[paths], time[paths] + first * step, 0.0)
                state.error[paths] = spread(paths, here, state.mean[paths], count * step)
            if push:
                push.renew(paths, count * step)
            if delay is not None:
                state.released = np.clip(first + 1 - delay / abs(step), 0, 1)
            state.advance(_OF_A_DRAW if are_drawn else _OF_THE_MEAN, paths, first * step, count * step)
            done += count * len(rows)
            progress(done / (steps * len(place)))
    np.copyto(state.paths.place, state.place, where=np.isnan(state.paths.place))  # from each one's end on
    return state.paths
