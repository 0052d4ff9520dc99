"""Forecasts from origins in time, scored on what came after. Nothing that makes one has seen a later fix."""

from collections.abc import Callable
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.earth.paths.carry import carry
from lemda_cli.earth.paths.fields_alone import FieldsAlone
from lemda_cli.earth.validation.hindcasts import NEAR_THE_END, SPAN_NAMES, suitable_spans
from lemda_cli.gp.field import Record
from lemda_cli.readers.fixes import Fixes
from lemda_cli.util.arrays import Array, as_real
from lemda_cli.util.parallel import Progress

# From the fixes up to a forecast origin, and objects and times to find, to their places and covariances.
Forecaster = Callable[[Fixes, Array, Array], tuple[Array, Array]]

_ORIGINS = 4
_FIRST_ORIGIN = 0.5  # of the way through the fixes, so that there is enough to learn from
_MOST_OBJECTS = 30  # at each origin
_FEWEST_FIXES = 8  # before the first origin
_IN_ELLIPSE = -2 * np.log(0.1)
_STEPS = 24  # of a path through the fields alone


class Trial(NamedTuple):
    """Rows of fixes: an object's last before an origin, one about a short span earlier, and one to forecast."""

    last: Array
    earlier: Array
    target: Array
    span: Array  # 0 for the short one, 1 for the long


def _spans(fixes: Fixes) -> tuple[float, float]:
    """Those of the hindcasts, but short enough for several origins."""
    return suitable_spans(fixes, longest=np.ptp(fixes.time) / 10)


def _trial(fixes: Fixes, origin: float, spans: tuple[float, float]) -> Trial:
    found = []
    edges = np.flatnonzero(np.diff(fixes.track, prepend=-1, append=-1))
    for first, end in pairwise(edges):
        time = fixes.time[first:end]
        last = np.searchsorted(time, origin, side="right") - 1
        if last < 1 or time[last] < origin - spans[0] or time[-1] <= origin:
            continue
        earlier = np.abs(time[:last] - (time[last] - spans[0])).argmin()
        for n, span in enumerate(spans):
            target = np.abs(time - time[last] - span).argmin()
            if time[target] > origin and abs(time[target] - time[last] - span) <= NEAR_THE_END * span:
                found.append((first + last, first + earlier, first + target, n))
    trial = Trial(*np.array(found, int).reshape(-1, 4).T)
    starts = np.unique(trial.last)
    kept = np.isin(trial.last, starts[:: 1 + len(starts) // (_MOST_OBJECTS + 1)])
    return Trial(*(column[kept] for column in trial))


def trials(fixes: Fixes) -> list[tuple[float, Trial]]:
    """With each one's origin, in order of time."""
    spans = _spans(fixes)
    able = np.sort(fixes.time[fixes.time <= fixes.time.max() - spans[1]])
    if len(able) < 2 * _FEWEST_FIXES:
        return []
    origins = np.unique(np.quantile(able, np.linspace(_FIRST_ORIGIN, 1, _ORIGINS), method="lower"))
    return [(origin, trial) for origin in origins if len((trial := _trial(fixes, origin, spans)).last)]


def _rules(fixes: Fixes, record: Record, known: Fixes, trial: Trial) -> dict[str, Array]:
    last, earlier = (record.plane.place(fixes.position[rows]) for rows in (trial.last, trial.earlier))
    lead = fixes.time[trial.target] - fixes.time[trial.last]
    guesses = {
        "stays_put": last,
        "persistence": last + (last - earlier) * lead / (fixes.time[trial.last] - fixes.time[trial.earlier]),
    }
    if record.covariates.fields:
        step = lead.max() / _STEPS
        start = fixes.time[trial.last] - record.origin
        paths = carry(FieldsAlone.fitted(record, known), last, start, step * np.arange(_STEPS + 1)).place
        guesses["fields"] = np.array(
            [np.interp(each / step, range(_STEPS + 1), path) for each, path in zip(lead, paths.T)]
        )
    return guesses


def is_in_ellipse(miss: Array, covariance: Array) -> Array:
    """That of 90%, for complex misses and their (miss, 2, 2) covariances."""
    residual = as_real(miss[:, None])
    return np.einsum("pi,pij,pj->p", residual, np.linalg.pinv(covariance), residual) <= _IN_ELLIPSE


def forecast_scores(fixes: Fixes, record: Record, forecaster: Forecaster, progress: Progress) -> dict[str, Any]:
    """Mean errors in km, and the share of objects inside their 90% ellipse."""
    found = []
    chosen = trials(fixes)
    for n, (origin, trial) in enumerate(chosen):
        known = fixes[fixes.time <= origin]
        place, covariance = forecaster(known, fixes.objects[fixes.track[trial.last]], fixes.time[trial.target])
        true = record.plane.place(fixes.position[trial.target])
        scale = record.plane.scale(true)
        guesses = _rules(fixes, record, known, trial) | {"error": place}
        columns = {f"{name}_km": np.abs(guess - true) / scale / 1e3 for name, guess in guesses.items()}
        columns["coverage"] = is_in_ellipse((true - place) / scale, covariance)
        found.append(columns | {"span": trial.span})
        progress((n + 1) / len(chosen))
    if not found:
        return {}
    joined = {name: np.concatenate([columns[name] for columns in found]) for name in found[0]}
    span = joined.pop("span")
    scores: dict[str, Any] = {"cuts": len(found)}
    for n in np.unique(span):
        of_span = {"hours": _spans(fixes)[n] / 3600, "count": int(np.sum(span == n))}
        of_span |= {name: float(values[span == n].mean()) for name, values in joined.items()}
        scores |= {f"{SPAN_NAMES[n]}_{name}": value for name, value in of_span.items()}
    return {f"forecast_{name}": value for name, value in scores.items()}
