"""Skill without a truth: how well the flow predicts objects that neither the fit nor the estimate saw."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.earth.legs import legs_of
from lemda_cli.earth.validation.hindcasts import Hindcasts, hindcasts, separation_scores, suitable_spans
from lemda_cli.gp.field import Field, east_north_variance
from lemda_cli.gp.observations import Legs
from lemda_cli.readers.fixes import Fixes
from lemda_cli.tracks.held_out import BASELINES, guesses, held_out_order, velocity_scores
from lemda_cli.util.arrays import Array, as_complex, as_real
from lemda_cli.util.parallel import Progress

# From the fixes to learn from, to what finds the flow from those and any more.
Learner = Callable[[Fixes], Callable[[Fixes], Field]]

_LEARNED_FROM = 0.6  # of the tracks, at least, where folds share one fit
_ENOUGH = 10  # objects held out; with fewer, the held-out share rotates until so many have had their turn
_MOST_FOLDS = 10
_MOST_SCORED = 30_000  # fixes of a fold
_WINDOWS = 4  # of time, from which those are taken


class Validation(NamedTuple):
    scores: dict[str, Any]
    hindcasts: Hindcasts | None

    @property
    def warnings(self) -> list[str]:
        if not self.scores:
            return []
        error, *errors = (self.scores[f"holdout_{name}"] for name in ("error", *BASELINES))
        least, best = min(zip(errors, BASELINES.values()))
        if least >= error:
            return []
        return [
            f"A simple baseline wins on the held-out tracks: {best}, with an RMS error of "
            f"{least:.3g} m/s against {error:.3g}. Trust the map only near the tracks."
        ]


def folds(fixes: Fixes, share: float, seed: int) -> list[Array]:
    """For each fold, whether each track is held out. The pieces of one object go together."""
    count = int(fixes.objects.max()) + 1
    if not share or count < 2:
        return []
    rank, held = held_out_order(count, share, seed)
    if held >= _ENOUGH or share > 0.5:
        return [(rank < held)[fixes.objects]]
    turns = min(max(round(count / held), 2), _MOST_FOLDS)
    return [(rank % turns == turn)[fixes.objects] for turn in range(min(turns, -(-_ENOUGH * turns // count)))]


def _baselines(known: Legs, held: Legs) -> Array:
    """(baseline, leg) complex, from the legs that are under way at the middle of each held-out one."""
    reach = np.quantile(known.duration, 0.99) / 2 + 1
    long = np.flatnonzero(known.duration / 2 >= reach)  # a few would widen every search
    short = np.flatnonzero(known.duration / 2 < reach)
    time = known.time[short]
    places, velocities, wanted = (as_real(each[:, None]) for each in (known.place, known.velocity, held.place))
    moments, first = np.unique(held.time, return_index=True)
    found = []
    for now, rows in zip(moments, np.split(wanted, first[1:])):
        near = np.r_[short[slice(*np.searchsorted(time, [now - reach, now + reach]))], long]
        live = near[(known.start[near] <= now) & (now <= known.end[near])]
        found.append(guesses(places[live], velocities[live], rows))
    return as_complex(np.concatenate(found, axis=1))[..., 0]


def _predictions(field: Field, known: Legs, held: Legs, progress: Progress) -> Array:
    """(kind, leg, east or north): the error's variance, then the true, the predicted and the baselines' velocity."""
    moments = field.at(held, progress=progress)
    east = field.record.plane.east(held.place)
    variance = east_north_variance(moments.covariance, east) + field.object_variance(held)[:, None]
    velocities = np.array([held.velocity, moments.velocity, *_baselines(known, held)]) / east
    return np.array([variance, *as_real(velocities[..., None])])


def _windows(time: Array) -> Array:
    """(window, start or end). Of a large record a few even stretches are scored, so that most tiles are not solved."""
    if len(time) <= _MOST_SCORED:
        return np.array([[-np.inf, np.inf]])
    middles = (np.arange(_WINDOWS) + 0.5) / _WINDOWS
    return np.quantile(time, middles[:, None] + np.array([-0.5, 0.5]) * _MOST_SCORED / len(time) / _WINDOWS)


def _is_within(time: Array, windows: Array, margin: float = 0.0) -> Array:
    return np.max((time[:, None] >= windows[:, 0] - margin) & (time[:, None] <= windows[:, 1] + margin), axis=1)


def _of_fold(progress: Progress, fold: int, count: int, share: float) -> None:
    progress((fold + share) / count)


def _sharing_a_fit(held_out: list[Array]) -> list[list[Array]]:
    """Successive folds, as many as leave enough tracks to learn from."""
    together = max(int((1 - _LEARNED_FROM) / np.mean(held_out) + 1e-9), 1) if held_out else 1
    return [held_out[first : first + together] for first in range(0, len(held_out), together)]


def _has_legs(fixes: Fixes) -> bool:
    return bool((np.diff(fixes.track) == 0).any())


def _fields(
    fixes: Fixes, held_out: list[Array], learn: Learner, relevant: float
) -> Iterator[tuple[Array, Array, Field]]:
    """Each fold that can be scored, its windows, and the flow without it, under a prior that has not seen it."""
    for some in _sharing_a_fit(held_out):
        is_hidden = np.any(some, axis=0)[fixes.track]
        if not (_has_legs(fixes[~is_hidden]) and _has_legs(fixes[is_hidden])):
            continue
        windows = _windows(fixes.time[is_hidden])
        is_relevant = _is_within(fixes.time, windows, relevant)
        given = learn(fixes[is_relevant & ~is_hidden])
        for is_held in some:
            if _has_legs(fixes[is_held[fixes.track]]):
                yield is_held, windows, given(fixes[is_relevant & ~is_held[fixes.track]])


def validate(fixes: Fixes, held_out: list[Array], learn: Learner, progress: Progress, relevant: float) -> Validation:
    """Fixes more than `relevant` seconds from any that is scored are not needed."""
    predictions = []
    paths = []
    spans = suitable_spans(fixes)
    tracks = 0
    in_all = 0
    for fold, (is_held, windows, field) in enumerate(_fields(fixes, held_out, learn, relevant)):
        legs = legs_of(fixes, field.record.plane, field.record.origin, thin_large=False)
        in_all += int(is_held[legs.track].sum())
        known = legs[~is_held[legs.track]]
        wanted = legs[is_held[legs.track]]
        wanted = wanted[_is_within(wanted.start + field.record.origin, windows, 1e-3)]
        predictions.append(_predictions(field, known, wanted, partial(_of_fold, progress, fold, len(held_out))))
        paths.append(hindcasts(field, fixes[is_held[fixes.track] & _is_within(fixes.time, windows)], spans))
        tracks += int(is_held.sum())
    if not predictions:
        return Validation({}, None)
    variance, true, predicted, *baselines = np.concatenate(predictions, axis=1)
    all_paths = Hindcasts(*map(np.concatenate, zip(*paths)))
    scores = velocity_scores(true, predicted, variance, np.array(baselines)) | {"tracks": tracks, "unit": "m/s"}
    scores |= {"folds": len(held_out), "steps_in_all": in_all} | separation_scores(all_paths, spans)
    return Validation({f"holdout_{name}": value for name, value in scores.items()}, all_paths)
