"""Positions of known objects at any times: cut each one's times into chains, and solve each chain."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.spatial.distance import cdist

from lemda_cli.earth.locating.chain import Chain, Path, path_along
from lemda_cli.earth.locating.grounding import grounding
from lemda_cli.gp.observations import JOINED_AT_MOST, Legs, Spans, coarsened
from lemda_cli.gp.patches import Patch
from lemda_cli.gp.posterior import INSTANT, LocalFlow
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.exact import TilePosterior
from lemda_cli.gp.tiles.partition import is_within_reach
from lemda_cli.readers.fixes import Fixes
from lemda_cli.util.arrays import Array, diagonal
from lemda_cli.util.parallel import Progress, in_order, quietly

_PIECES = 48  # of a gap or a forecast, unless its oscillations or the times asked for need more
_MOST_PIECES = 240
_FIXES_TOGETHER = 30  # in one chain
_KEPT_COURSE = 0.3  # of the last velocity, for a first guess of where neighbours count
_LASTING = 1.1  # the largest errors last longest, so they count more along a path than in one leg
_MARGIN = 2  # fixes beyond those that bound the times, so that the error of those is weighed too


class Located(NamedTuple):
    place: Array  # (row,)
    covariance: Array  # (row, 2, 2) in metres on the ground, along the plane's axes

    @property
    def deviation(self) -> Array:
        """(row,) metres: the standard deviation in any direction is at most this."""
        return np.sqrt(diagonal(self.covariance).sum(axis=1))


class _Job(NamedTuple):
    object: int
    fixes: Array  # rows
    rows: Array  # of the times asked for


def _nodes(fixes: Array, asked: Array, step: float, resolving: float) -> Array:
    """The fixes' times, those asked for if they are few, and enough between them for the path to bend."""
    fixed = np.unique(np.r_[fixes, min(asked.min(), fixes[0]), max(asked.max(), fixes[-1])])
    span = np.ptp(fixed)
    piece = max(step, span / _MOST_PIECES, min(span / _PIECES, resolving))
    if len(asked := np.unique(asked)) > _MOST_PIECES:
        piece = span / _MOST_PIECES
    else:
        apart = np.abs(asked[:, None] - fixed).min(axis=1) > INSTANT * step / 10
        fixed = np.union1d(fixed, asked[apart & (np.diff(asked, prepend=-np.inf) > INSTANT * step / 10)])
    counts = np.maximum(np.rint(np.diff(fixed) / piece), 1).astype(int)
    return np.r_[Spans(fixed[1:], fixed[:-1], fixed[1:]).split(counts)[0].start, fixed[-1]]


class Locator:
    def __init__(self, flow: LocalFlow, fixes: Fixes) -> None:
        self.flow = flow
        self.fixes = fixes
        self._time = fixes.time - flow.record.origin
        self._owner = fixes.objects[fixes.track]
        self._owner_of_legs = np.where(flow.legs.is_track, fixes.objects.take(flow.legs.track, mode="clip"), -1)

    def _jobs(self, objects: Array, time: Array) -> Iterator[_Job]:
        for number in np.unique(objects):
            fixes = np.flatnonzero(self._owner == number)
            fixes = fixes[np.argsort(self._time[fixes], kind="stable")]
            steps = np.diff(self._time[fixes])
            is_gap = np.r_[True, steps > 3 * max(np.median(steps) if len(steps) else 0, self.flow.record.step), True]
            rows = np.flatnonzero(objects == number)
            after = np.searchsorted(self._time[fixes], time[rows])  # the fix that ends each time's interval
            # A gap is a chain by itself, and so is a run of usual steps, up to some length.
            run = np.cumsum(is_gap | np.roll(is_gap, 1) | (np.arange(len(is_gap)) % _FIXES_TOGETHER == 0))
            for each in np.unique(run[after]):
                chosen = run[after] == each
                first = max(after[chosen].min() - 1, 0)
                last = min(after[chosen].max(), len(fixes) - 1)
                for _ in range(_MARGIN):
                    first -= not is_gap[first]
                    last += not is_gap[last + 1]
                yield _Job(number, fixes[first : last + 1], rows[chosen])

    def _path(self, job: _Job, asked: Array) -> tuple[Array, Path]:
        """With the times of its nodes."""
        flow = self.flow
        record = flow.record
        seen = self._time[job.fixes]
        place = record.plane.place(self.fixes.position[job.fixes])
        prior = flow.prior_at(seen.mean())
        patch = Patch.around(record.plane, place[len(place) // 2])
        coriolis = patch.coriolis
        time = _nodes(seen, asked, record.step, longest_leg(prior, coriolis))
        if len(time) == 1:
            time = time + np.array([0, record.step])
        error = np.zeros(len(seen)) if self.fixes.error is None else np.nan_to_num(self.fixes.error[job.fixes])
        latest = job.fixes[np.maximum(np.searchsorted(seen, time[:-1], side="right") - 1, 0)]
        chain = Chain(time, np.searchsorted(time, seen), place, error, self.fixes.track[latest])
        ahead = np.interp(time, seen, place)
        if len(seen) > 1:
            velocity = (place[-1] - place[0]) / (seen[-1] - seen[0])
            ahead += _KEPT_COURSE * velocity * (time - np.clip(time, seen[0], seen[-1]))
        own_rows = np.flatnonzero(self._owner_of_legs == job.object)
        passed = record.covariates.with_points(Spans.around(ahead[:: 1 + len(time) // 6], 0.0, 0.0)).points
        legs = telling(flow.legs, own_rows, passed, (time[0], time[-1]), prior, coriolis, record.plane.axes)
        path = path_along(chain, TilePosterior(patch.of(legs), prior, coriolis), record, patch)
        scale = _LASTING * flow.error_scale(Spans.around(place, seen, 0.0)).mean()
        return time, Path(path.place, scale**2 * path.covariance)

    def _solve(self, job: _Job, asked: Array) -> Located:
        time, path = self._path(job, asked)
        index = np.interp(asked, time, np.arange(len(time)))
        before = np.minimum(index.astype(int), len(time) - 2)
        weights = (before, before + 1 - index), (before + 1, index - before)
        found = np.interp(asked, time, path.place)
        covariance = sum(
            (one * other)[:, None, None] * path.covariance[row, :, column]
            for row, one in weights
            for column, other in weights
        )
        return Located(found, covariance / self.flow.record.plane.scale(found)[:, None, None] ** 2)

    def until_aground(
        self, number: int, adrift: float, aground: float, ground: complex, asked: Array
    ) -> tuple[Located, Array]:
        """Between the times of an object's drifting fix and of one at `ground`, with the chance that it is aground."""
        fix = np.flatnonzero(self._owner == number)
        fix = fix[[np.abs(self._time[fix] - adrift).argmin()]]
        moments = np.linspace(self._time[fix[0]], aground, _PIECES + 1)
        time, path = self._path(_Job(number, fix, np.zeros(0, int)), moments)
        nodes = np.abs(time - moments[:, None]).argmin(axis=1)
        mixed = grounding(Path(path.place[nodes], path.covariance[nodes][:, :, nodes]), ground)
        at = (asked - moments[0]) / (moments[1] - moments[0])
        place, covariance, chance = (make_interp_spline(np.arange(len(nodes)), each, k=1)(at) for each in mixed)
        return Located(place, covariance / self.flow.record.plane.scale(place)[:, None, None] ** 2), chance

    def __call__(self, objects: Array, time: Array, progress: Progress = quietly) -> Located:
        jobs = list(self._jobs(objects, time))
        out = Located(np.zeros(len(time), complex), np.zeros((len(time), 2, 2)))
        answers = in_order(lambda job: self._solve(job, time[job.rows]), jobs, self.flow.workers.threads, progress)
        for job, answer in zip(jobs, answers):
            for whole, part in zip(out, answer):
                whole[job.rows] = part
        return out


_CANDIDATES = 10_000  # legs nearest in time
_OF_EACH_TRACK = 60  # or so many for each track under way
_OWN = 100
_OTHERS = 300
_UNJOINED = 50  # of the others; the later in rank, the more are joined
_LEGS_BACK = 6  # the length of an own leg is about its distance in time over this
_PER_PERIOD = 5  # legs, of an oscillation that counts
_COUNTS = 0.03  # as a share of the variance


def longest_leg(prior: Prior, coriolis: float) -> float:
    """The duration that still resolves the oscillations."""
    return min(prior.oscillations(coriolis, _COUNTS), default=np.inf) / _PER_PERIOD


def _lag(legs: Legs, period: tuple[float, float]) -> Array:
    return np.abs(legs.time - np.clip(legs.time, *period))


def telling(
    legs: Legs, own_rows: Array, path: Array, period: tuple[float, float], prior: Prior, coriolis: float, straight: int
) -> Legs:
    """`path` holds some points that the object may pass in the period, with so many `straight` axes."""
    longest = longest_leg(prior, coriolis)
    mine = legs[own_rows]
    step = mine.step if len(mine) else legs.step
    mine = mine[(mine.end <= period[0]) | (mine.start >= period[1])]
    mine = mine[np.argsort(_lag(mine, period))[: _OWN * JOINED_AT_MOST]]
    mine = coarsened(mine, step, np.minimum(_lag(mine, period) / _LEGS_BACK, longest) / step)
    mine = mine[np.argsort(_lag(mine, period))[:_OWN]]

    def relevance(some: Legs) -> Array:
        return prior.correlation(cdist(some.points, path).min(axis=1), _lag(some, period))

    first, last = np.searchsorted(legs.time, period)
    under_way = (
        np.diff(np.searchsorted(legs.time, legs.time[min(first, len(legs) - 1)] + step * np.array([-1, 1])))[0] / 2
    )
    count = max(_CANDIDATES, int(_OF_EACH_TRACK * under_way))
    start = max(min(first - count // 2, len(legs) - count), 0)
    rows = np.setdiff1d(np.arange(start, min(max(last + count // 2, count), len(legs))), own_rows)
    apart = legs.points[rows] - path[len(path) // 2]
    rows = (
        rows[np.argsort(np.linalg.norm(apart, axis=1), kind="stable")[: 2 * _CANDIDATES]]
        if count > _CANDIDATES
        else rows
    )
    others = legs[rows[is_within_reach(legs.points[rows] - path[len(path) // 2], straight)]]
    others = others[np.argsort(-relevance(others))[: _OTHERS * JOINED_AT_MOST]]
    others = coarsened(others, step, np.minimum(1 + np.arange(len(others)) / _UNJOINED, longest / step))
    return Legs.together([mine, others[np.argsort(-relevance(others))[:_OTHERS]]])
