"""Rules that find outliers: misdated fixes, jumps, spikes and far tracks.

Each takes sorted rows whose positions are Cartesian metres, and marks the fixes to set aside. They see
only distances and intervals, so no place on the Earth is special, 0°N 0°E included.
"""

import numpy as np
import pandas as pd

from lemda_cli.geo.chords import distance, middle
from lemda_cli.readers.cleaning.steps import high_among_alike, some_steps
from lemda_cli.readers.fixes import Rows
from lemda_cli.tracks.steps import sampling_of
from lemda_cli.util.constants import DAY

POSITION_NOISE = 1000.0  # m; a shorter step may be a satellite fix's error, however fast it seems
BURST = 3  # the most bad positions in a row that count as a glitch
BRIEF_FIXES = 12
FAR = 500e3  # m


def too_fast(rows: Rows, max_speed: float) -> np.ndarray:
    """For each fix but the last, whether the step to the next is one that no drift explains."""
    fast = rows.linked & (rows.steps > POSITION_NOISE)
    fast[fast] = rows.steps[fast] > max_speed * rows.intervals[fast]
    return fast


def misdated(rows: Rows) -> np.ndarray:
    """Fixes more than a week, and five of their track's usual intervals, from any other of its fixes."""
    if not (rows.linked & (rows.intervals > 7 * DAY)).any():
        return np.zeros(len(rows), dtype=bool)
    gaps = np.where(rows.linked, rows.intervals, np.inf)
    nearest = np.minimum(np.r_[np.inf, gaps], np.r_[gaps, np.inf])
    lonely = np.isfinite(nearest) & (nearest > 7 * DAY)
    if not lonely.any():
        return lonely
    by_track = pd.Series(nearest).groupby(rows.track)
    size = by_track.transform("size").to_numpy()
    usual = by_track.transform("median").to_numpy(copy=True)
    # One step shows no sampling, so a track of two fixes may be as slow as others of two are, or as any longer one.
    pairs = nearest[size == 2]
    usual[size == 2] = max(np.median(pairs) if len(pairs) > 4 else 0, usual[size > 2].max(initial=0)) or np.inf
    others = np.isin(rows.track, rows.track[lonely]) & ~lonely
    if (np.diff(rows.track[others]) == 0).any():  # a track that reports in bursts pauses as a rule
        pauses = np.zeros(rows.track.max() + 1)
        found = sampling_of(rows.track[others], rows.time[others]).usual
        pauses[: len(found)] = found
        usual = np.maximum(usual, pauses[rows.track])
    return lonely & (nearest > 5 * usual)


def glitches(rows: Rows, fast: np.ndarray, size: int, at_ends: bool) -> np.ndarray:
    """Runs of at most `size` positions, between two jumps or between a jump and the end of their track."""
    starts = np.flatnonzero(np.r_[True, fast | ~rows.linked])
    lengths = np.diff(np.r_[starts, len(rows)])
    moved = np.r_[True, (rows.steps > 0) | ~rows.linked]  # a receiver stuck on one value counts once
    places = np.add.reduceat(moved, starts, dtype=np.int64)
    entered = np.r_[False, fast][starts]
    left = np.r_[entered[1:], False]
    if at_ends:
        outweighed = (entered & (np.roll(places, 1) >= places)) | (left & (np.roll(places, -1) >= places))
        return np.repeat((places <= size) & outweighed, lengths)
    return np.repeat((places <= size) & entered & left, lengths)


def mistimed(rows: Rows, fast: np.ndarray, max_speed: float) -> np.ndarray:
    """Fixes at one end of a jump, without which the track is whole again at an easy speed."""
    bad = np.zeros(len(rows), dtype=bool)
    jumps = np.flatnonzero(fast)
    for side in (1, 0):
        at = jumps + side
        before = rows[np.maximum(at - 1, 0)]
        after = rows[np.minimum(at + 1, len(rows) - 1)]
        easy = distance(before.position, after.position) < max_speed / 2 * (after.time - before.time)
        mends = easy & (before.track == after.track)
        bad[at[mends]] = True
        jumps = jumps[~mends]
    return bad


def brief_pieces(rows: Rows, owner: np.ndarray) -> np.ndarray:
    """The brief pieces left between a track's rides and spells aground. `owner` is each fix's uncut track."""
    starts = np.flatnonzero(np.r_[True, ~rows.linked])
    lengths = np.diff(np.r_[starts, len(rows)])
    brief = (rows.time[starts + lengths - 1] - rows.time[starts] < DAY) | (lengths < BRIEF_FIXES)
    longest = pd.Series(lengths).groupby(owner[starts]).transform("max").to_numpy()
    return np.repeat(brief & (5 * lengths < longest), lengths)


def spikes(rows: Rows) -> np.ndarray:
    """Fixes reached and left by steps far longer and faster than others of their duration, to no net effect."""
    bad = np.zeros(len(rows), dtype=bool)
    length = rows.steps
    is_long = rows.linked & (length > POSITION_NOISE)
    at = np.flatnonzero(is_long[:-1] & is_long[1:]) + 1
    at = at[3 * distance(rows.position[at - 1], rows.position[at + 1]) < np.minimum(length[at - 1], length[at])]
    if not len(at):
        return bad
    some = some_steps(rows)
    intervals = rows.intervals[some]
    bad[at] = True
    for step in (at - 1, at):
        asked = rows.intervals[step]
        bad[at] &= length[step] > 5 * high_among_alike(length[some], intervals, asked)
        bad[at] &= length[step] > 5 * asked * high_among_alike(length[some] / intervals, intervals, asked)
    return bad


def leaps(rows: Rows, max_speed: float) -> np.ndarray:
    """For each fix but the last, whether the step to the next is fast, and far faster than those on either side.

    A logger that replays old positions leaps like this, and over a long step it stays below `max_speed`.
    """
    leap = too_fast(rows, max_speed / 3)
    at = np.flatnonzero(leap[1:-1] & rows.linked[:-2] & rows.linked[2:]) + 1
    before, during, after = (rows.steps[at + shift] / rows.intervals[at + shift] for shift in (-1, 0, 1))
    leap[:] = False
    leap[at] = during > 5 * np.maximum(before, after)
    return leap


def far_tracks(rows: Rows) -> np.ndarray:
    """The few tracks that never come near the region which holds all the others."""
    starts = np.flatnonzero(np.r_[True, ~rows.linked])
    if len(starts) < 3:
        return np.zeros(len(rows), dtype=bool)
    radius = distance(rows.position, middle(rows.position[starts]))
    nearest = np.minimum.reduceat(radius, starts)
    farthest = np.maximum.reduceat(radius, starts)
    order = np.argsort(nearest)
    reach = np.maximum.accumulate(farthest[order])[:-1]
    apart = nearest[order][1:] > np.maximum(5 * reach, reach + FAR)
    apart[: -max(1, len(starts) // 10)] = False  # a larger group is a second region, for tracks.box to choose
    limit = reach[apart][0] if apart.any() else np.inf
    return radius > limit
