"""Means over periods, of a series that is linear between its times and constant beyond them."""

from collections.abc import Iterator

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.legs import Spans


def mean_weights(time: Array, spans: Spans) -> Iterator[tuple[int, Array, Array]]:
    """For each of `time` that counts: its index, the spans that it counts for, and its weight in each."""
    first = np.maximum(np.searchsorted(time, spans.start, side="right") - 1, 0)
    last = np.minimum(np.searchsorted(time, spans.end), len(time) - 1)
    least = 1e-6 * (np.ptp(time) / len(time) or 1.0)
    start = spans.start
    end = np.maximum(spans.end, spans.start + least)

    def share_after(n: int, rows: Array) -> Array | float:
        """The mean of the ramp that rises from time n − 1 to time n."""
        if not 0 < n < len(time):
            return float(n == 0)
        low, high = ((edge[rows] - time[n - 1]) / (time[n] - time[n - 1]) for edge in (start, end))
        rising = (np.clip(high, 0, 1) - np.clip(low, 0, 1)) * (np.clip(high, 0, 1) + np.clip(low, 0, 1)) / 2
        return (rising + np.maximum(high, 1) - np.maximum(low, 1)) / (high - low)

    for n in range(first.min(initial=len(time)), last.max(initial=-1) + 1):
        rows = np.flatnonzero((first <= n) & (n <= last))
        if len(rows):
            yield n, rows, np.broadcast_to(share_after(n, rows) - share_after(n + 1, rows), len(rows))
