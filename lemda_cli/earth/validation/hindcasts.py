"""Hindcasts: how far a path through the flow ends from the object that it started on."""

from typing import NamedTuple

import numpy as np

from lemda_cli.earth.paths.carry import carry
from lemda_cli.gp.field import Field
from lemda_cli.readers.fixes import Fixes
from lemda_cli.tracks.steps import sampling_of
from lemda_cli.util.arrays import Array, ratio
from lemda_cli.util.constants import DAY

SPAN_NAMES = ("short", "long")
POINTS = 25  # kept along each path
_SPANS = (DAY, 6 * 3600.0, 3600.0, 600.0, 60.0)
NEAR_THE_END = 0.25  # of a span: how far from its end a fix may be
_MOST_STARTS = 600
_MOST_TIMES = 16


class Hindcasts(NamedTuple):
    """Of each start. Arrays by span are NaN where the object has no fix near that span's end."""

    observed: Array  # (start, POINTS) places, over the longest span that it has
    predicted: Array
    separation: Array  # (start, span) metres
    persistence: Array  # the same, had the object kept the velocity of its leg before
    skill: Array


def suitable_spans(fixes: Fixes, longest: float = np.inf) -> tuple[float, float]:
    """One day and three, unless tracks are too short or their steps too long for that."""
    linked = np.diff(fixes.track) == 0
    usual = sampling_of(fixes.track, fixes.time).usual
    step = np.quantile(usual[usual > 0], 0.75, method="higher")  # so that slow tracks are scored too
    ends = np.flatnonzero(np.r_[True, ~linked, True])
    lasts = np.quantile(fixes.time[ends[1:] - 1] - fixes.time[ends[:-1]], 0.95)
    fitting = [span for span in _SPANS if step <= span * (1 + NEAR_THE_END) and span <= min(lasts / 1.5, longest)]
    if not fitting:
        return float(step), float(3 * step)
    return fitting[0], 3 * fitting[0]


def _starts(fixes: Fixes, spans: tuple[float, float]) -> tuple[Array, Array]:
    """The first fix of each track in each of a few periods, and the fix that ends each span, or −1."""
    key = fixes.track * (np.ptp(fixes.time) + 4 * spans[1]) + fixes.time - fixes.time.min()
    wanted = key[:, None] + spans
    after = np.minimum(np.searchsorted(key, wanted), len(key) - 1)
    end = np.where(np.abs(key[after] - wanted) < np.abs(key[after - 1] - wanted), after, after - 1)
    end[np.abs(key[end] - wanted) > NEAR_THE_END * np.array(spans)] = -1
    has_leg_before = np.diff(key, prepend=-np.inf) <= 2 * spans[0]
    able = np.flatnonzero(has_leg_before & (end[:, 0] >= 0))
    slot = (fixes.time[able] - fixes.time.min()) // spans[0]
    slots = np.unique(slot)
    chosen = np.isin(slot, slots[:: 1 + len(slots) // _MOST_TIMES]) if len(able) > _MOST_STARTS else slot >= 0
    first = (np.diff(slot, prepend=-1) != 0) | (np.diff(fixes.track[able], prepend=-1) != 0)
    starts = able[chosen & first]
    starts = starts[:: 1 + len(starts) // _MOST_STARTS]
    return starts, end[starts]


def hindcasts(field: Field, fixes: Fixes, spans: tuple[float, float]) -> Hindcasts:
    (starts, ends) = _starts(fixes, spans)
    record = field.record
    place = record.plane.place(fixes.position)
    time = fixes.time - record.origin
    out = Hindcasts(*np.zeros((2, len(starts), POINTS), complex), *np.full((3, len(starts), 2), np.nan))
    if not len(starts):
        return out
    step = np.clip(record.step / 2, spans[0] / 24, spans[0] / 6)
    count = int(np.ceil(np.max(time[ends.max(axis=1)] - time[starts]) / step))
    paths = carry(field, place[starts], time[starts], step * np.arange(count + 1)).place
    for n, start in enumerate(starts):
        path_time = time[start] + step * np.arange(count + 1)
        scale = record.plane.scale(place[start])
        before = (place[start] - place[start - 1]) / (time[start] - time[start - 1])
        for span in np.flatnonzero(ends[n] >= 0):
            stretch = slice(start, ends[n, span] + 1)
            apart = np.abs(np.interp(time[stretch], path_time, paths[:, n]) - place[stretch])
            out.separation[n, span] = apart[-1] / scale
            out.persistence[n, span] = abs(place[start] + before * np.ptp(time[stretch]) - place[stretch][-1]) / scale
            out.skill[n, span] = liu_weisberg(apart, place[stretch])
            shown = np.linspace(time[start], time[stretch][-1], POINTS)
            out.observed[n] = np.interp(shown, time[stretch], place[stretch])
            out.predicted[n] = np.interp(shown, path_time, paths[:, n])
    return out


def liu_weisberg(apart: Array, observed: Array) -> float:
    """1 − Σ separations / Σ lengths of the observed path so far, and at least 0 (Liu and Weisberg 2011, n = 1)."""
    lengths = np.cumsum(np.abs(np.diff(observed)))
    return max(1 - float(ratio(apart[1:].sum(), lengths.sum(), 1.0)), 0.0)


def separation_scores(paths: Hindcasts, spans: tuple[float, float]) -> dict[str, float]:
    scores: dict[str, float] = {}
    for n, name in enumerate(SPAN_NAMES):
        if (known := np.isfinite(paths.separation[:, n])).any():
            scores |= {
                f"{name}_hours": spans[n] / 3600,
                f"{name}_paths": int(known.sum()),
                f"{name}_separation_km": float(paths.separation[known, n].mean() / 1e3),
                f"{name}_persistence_km": float(paths.persistence[known, n].mean() / 1e3),
                f"{name}_skill": float(paths.skill[known, n].mean()),
            }
    return scores
