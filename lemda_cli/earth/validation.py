"""Skill without a truth: how well the flow predicts objects that neither the fit nor the estimate saw."""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.arrays import Array, Stream, as_real
from lemda_cli.earth.field import Field, Progress, east_north_variance
from lemda_cli.earth.legs import Legs, legs_of
from lemda_cli.earth.separation import Forecasts, forecasts, separation_scores, suitable_spans
from lemda_cli.readers.fixes import Fixes

BASELINES = {"no_motion": "no motion", "mean_drift": "mean drift", "neighbours": "8 nearest neighbours"}
_ENOUGH = 10  # objects held out; with fewer, the held-out share rotates through all of them
_MOST_FOLDS = 10
_NEIGHBOURS = 8


class Validation(NamedTuple):
    scores: dict[str, Any]
    forecasts: Forecasts | None
    warnings: list[str]


def folds(fixes: Fixes, share: float, seed: int) -> list[Array]:
    """For each fold, whether each track is held out. The pieces of one object go together."""
    count = int(fixes.objects.max()) + 1
    if not share or count < 2:
        return []
    held, rank = min(max(round(share * count), 1), count - 1), Stream.HOLDOUT.generator(seed).permutation(count)
    if held >= _ENOUGH or share > 0.5:
        return [(rank < held)[fixes.objects]]
    turns = min(max(round(count / held), 2), _MOST_FOLDS)
    return [(rank % turns == turn)[fixes.objects] for turn in range(turns)]


def _baselines(known: Legs, held: Legs) -> dict[str, Array]:
    """From the legs that are under way at the middle of each held-out one; no motion where there is none."""
    drift, near = np.zeros((2, len(held)), complex)
    time, reach = known.time, known.duration.max() / 2
    for start in range(0, len(held), 100):
        part = slice(start, start + 100)
        own = held[part]
        window = known[slice(*np.searchsorted(time, [own.time[0] - reach - 1, own.time[-1] + reach + 1]))]
        others = window[(window.start <= own.time[-1]) & (window.end >= own.time[0])]
        live = (others.start <= own.time[:, None]) & (own.time[:, None] <= others.end)
        weights = live / (np.abs(others.place - own.place[:, None]) ** 2 + 1e-6)
        if len(others) > _NEIGHBOURS:
            weights *= weights >= np.partition(weights, -_NEIGHBOURS, axis=1)[:, -_NEIGHBOURS, None]
        drift[part], near[part] = (each @ others.velocity / (each.sum(axis=1) + 1e-300) for each in (live, weights))
    return {"no_motion": 0 * drift, "mean_drift": drift, "neighbours": near}


def _misses(field: Field, known: Legs, held: Legs, progress: Progress) -> dict[str, Array]:
    """The size of each method's error on each leg, and the share of its components within two deviations."""
    moments, east = field.at(held, progress=progress), field.record.plane.east(held.place)
    variance = east_north_variance(moments.covariance, east) + field.object_variance(held)[:, None]
    covered = as_real((moments.velocity - held.velocity)[:, None] / east[:, None]) ** 2 <= 4 * variance
    guesses = {"error": moments.velocity} | _baselines(known, held)
    return {name: np.abs(guess - held.velocity) for name, guess in guesses.items()} | {"coverage": covered.mean(axis=1)}


def _of_fold(progress: Progress, fold: int, count: int, share: float) -> None:
    progress((fold + share) / count)


def validate(fixes: Fixes, held_out: list[Array], estimate: Callable[[Fixes], Field], progress: Progress) -> Validation:
    misses, paths, spans, tracks = [], [], suitable_spans(fixes), 0
    for fold, is_held in enumerate(held_out):
        training, held = fixes[~is_held[fixes.track]], fixes[is_held[fixes.track]]
        field = estimate(training)
        legs = legs_of(fixes, field.record.plane, field.record.origin, thin_large=False)
        known = legs[~is_held[legs.track]]
        wanted = legs[is_held[legs.track]]
        misses.append(_misses(field, known, wanted, partial(_of_fold, progress, fold, len(held_out))))
        paths.append(forecasts(field, held, spans))
        tracks += int(is_held.sum())
    if not misses:
        return Validation({}, None, [])
    joined = {name: np.concatenate([own[name] for own in misses]) for name in misses[0]}
    coverage, all_paths = joined.pop("coverage"), Forecasts(*map(np.concatenate, zip(*paths)))
    scores: dict[str, Any] = {name: float(np.sqrt(np.mean(own**2))) for name, own in joined.items()}
    scores |= {"coverage": float(coverage.mean()), "steps": len(coverage), "tracks": tracks, "unit": "m/s"}
    scores |= {f"mae_{name}".removesuffix("_error"): float(own.mean()) for name, own in joined.items()}
    scores |= {"folds": len(held_out)} | separation_scores(all_paths, spans)
    return Validation({f"holdout_{name}": value for name, value in scores.items()}, all_paths, _warnings(scores))


def _warnings(scores: dict[str, Any]) -> list[str]:
    best = min(BASELINES, key=scores.__getitem__)
    if scores[best] >= scores["error"]:
        return []
    return [
        f"A simple baseline wins on the held-out tracks: {BASELINES[best]}, with an RMS error of "
        f"{scores[best]:.3g} m/s against {scores['error']:.3g}. Trust the map only near the tracks."
    ]
