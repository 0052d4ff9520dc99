"""Put tracks with their own times on one clock, since a filter steps all tracers together.

Fixes come as arrays sorted by track and then by time.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.tracks.frames import Tracks, pick
from lemda_cli.tracks.steps import sampling_of, unbroken
from lemda_cli.util.arrays import Array

_WANDER = 0.5  # how far a track strays from a straight line, relative to the distance it covers


class Resampled(NamedTuple):
    """Fixes at the ticks of a clock. A track is cut into pieces at its long gaps."""

    track: Array
    piece: Array
    time: Array
    position: Array
    error: Array
    radius: Array | None = None
    angle: Array | None = None

    def tracks(self, keep: Array | slice = slice(None)) -> Tracks:
        """Of the fixes to `keep`, with a frame for every tick even if that leaves it empty."""
        error = self.error[keep] if self.error.any() else 0.0
        fixes = self.piece[keep], self.time[keep], self.position[keep], error, np.unique(self.time)
        return Tracks.from_fixes(*fixes, radius=pick(self.radius, keep), angle=pick(self.angle, keep))


def frames_per_step(track: Array, time: Array) -> float:
    """How many of the file's distinct times a typical step spans: 1 if tracks are seen together."""
    spans = np.diff(np.unique(time, return_inverse=True)[1])[track[1:] == track[:-1]]
    return float(np.median(spans)) if len(spans) else 1.0


def covered_length(starts: Array, ends: Array) -> float:
    """The length of the union of these periods."""
    order = np.argsort(starts)
    reached = np.maximum.accumulate(ends[order])
    return float(np.sum(reached - np.maximum(starts[order], np.concatenate([[-np.inf], reached[:-1]]))))


def _usual_step(track: Array, time: Array) -> float:
    """The median step, unless that is only a few dense tracks' or that within bursts."""
    pooled = float(np.median(np.diff(time)[np.diff(track) == 0]))
    return max(pooled, sampling_of(track, time).typical / 4)


def resample(
    track: Array, time: Array, position: Array, error: Array | float, most_times: int, radius: Array | None = None
) -> Resampled:
    """The file's own times if tracks share them; otherwise an even clock that skips periods without data.

    A position between fixes lies on the straight line, with the error that this brings.
    """
    steps = np.diff(time)
    linked = unbroken(track, time)
    first = np.flatnonzero(~np.append(False, linked))
    last = np.flatnonzero(~np.append(linked, False))
    moves = last > first
    first = first[moves]
    last = last[moves]

    distinct = np.unique(time[np.append(False, linked) | np.append(linked, False)])
    if len(distinct) <= most_times and frames_per_step(track, time) <= 4:
        begin = np.searchsorted(distinct, time[first])
        end = np.searchsorted(distinct, time[last])
        interval = None
    else:
        interval = max(_usual_step(track, time), covered_length(time[first], time[last]) / most_times)
        begin, end = (np.rint((time[at] - distinct[0]) / interval).astype(np.int64) for at in (first, last))
        end = np.maximum(end, begin + 1)  # a short track still counts, stretched over one interval
    lengths = end - begin + 1
    piece = np.repeat(np.arange(len(first)), lengths)
    tick = begin[piece] + np.arange(len(piece)) - np.repeat(np.cumsum(lengths) - lengths, lengths)
    when = distinct[tick] if interval is None else distinct[0] + interval * tick

    # One search over all pieces: ranks of times, offset by the piece, keep the order exact.
    rank = np.searchsorted(distinct, time)
    starts = np.searchsorted(first, np.arange(len(time)), side="right") - 1
    keys = np.maximum.accumulate(starts * (len(distinct) + 1) + rank)
    tick_rank = np.searchsorted(distinct, when, side="right") - 1
    before = np.searchsorted(keys, piece * (len(distinct) + 1) + tick_rank, side="right") - 1
    before = np.clip(before, first[piece], last[piece] - 1)
    since = when - time[before]
    until = time[before + 1] - when
    moved = position[before + 1] - position[before]
    speed = np.sqrt(np.median(np.sum((np.diff(position, axis=0)[linked] / steps[linked, None]) ** 2, axis=1)) / 2)
    stated = np.broadcast_to(error, len(time))[np.where(since <= until, before, before + 1)]
    wander = _WANDER * speed * np.sqrt(np.abs(since * until))
    placed = position[before] + moved * (since / (since + until))[:, None]
    return Resampled(track[before], piece, when, placed, np.hypot(stated, wander), pick(radius, before))
