"""How often each track reports. Fixes come as arrays sorted by track and then by time."""

from typing import NamedTuple

import numpy as np

from lemda_cli.util.arrays import Array

_LONGEST = 3.0  # times a track's long step; across a longer gap a straight line says little
_RECURRING = 3  # a pause that comes this often is part of the sampling, and no outage


class Sampling(NamedTuple):
    """In the units of time, for each track by its number. 0 for one without a step."""

    usual: Array  # the step that the track spends most of its time in, so not that within a burst
    longest: Array  # a longer step is a gap

    @property
    def typical(self) -> float:
        """The usual step of the median track."""
        return float(np.median(self.usual[self.usual > 0]))


def sampling_of(track: Array, time: Array) -> Sampling:
    within = np.diff(track) == 0
    owner = track[1:][within]
    steps = np.diff(time)[within]
    steps = steps[np.lexsort((steps, owner))]
    numbers, first, counts = np.unique(owner, return_index=True, return_counts=True)
    last = first + counts - 1
    recurring = steps[np.maximum(last + 1 - _RECURRING, first)]
    capped = np.minimum(steps, recurring.repeat(counts))
    elapsed = np.r_[0, np.cumsum(capped)]

    def step_holding(share: float) -> Array:
        """Steps up to this one take that share of the track's time."""
        reached = elapsed[first] + share * (elapsed[last + 1] - elapsed[first])
        return capped[np.clip(np.searchsorted(elapsed, reached) - 1, first, last)]

    long_step = np.maximum(steps[first + (0.9 * (counts - 1)).astype(int)], step_holding(0.75))
    # A short track shows too little of its sampling, so any track may pause as long as most do.
    common = np.quantile(long_step, 0.75) if len(numbers) else 0.0
    usual, longest = np.zeros((2, track.max(initial=-1) + 1))
    usual[numbers] = step_holding(0.5)
    longest[numbers] = _LONGEST * np.maximum(long_step, common)
    return Sampling(usual, longest)


def unbroken(track: Array, time: Array) -> Array:
    """For each fix but the last, whether the next is of the same track with no gap between."""
    return (np.diff(track) == 0) & (np.diff(time) <= sampling_of(track, time).longest[track[1:]])
