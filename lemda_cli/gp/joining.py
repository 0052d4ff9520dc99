"""Longer legs from shorter ones. Displacements add up, so they are exact observations too."""

import numpy as np

from lemda_cli.gp.observations import Legs
from lemda_cli.util.arrays import Array

JOINED_AT_MOST = 8  # a longer leg is too far from straight


def joined(legs: Legs, length: Array | float) -> Legs:
    """Successive legs of a track are joined where their middles fall in the same interval of their `length`."""
    order = np.lexsort((legs.start, legs.track))
    legs = legs[order]
    length = np.broadcast_to(length, len(legs))[order]
    interval = legs.time // length
    goes_on = (np.diff(legs.track) == 0) & (legs.start[1:] == legs.end[:-1])
    goes_on &= (np.diff(interval) == 0) & (np.diff(length) == 0)
    first = np.flatnonzero(np.r_[True, ~goes_on])
    last = np.r_[first[1:], len(legs)] - 1
    share = legs.duration / (legs.end[last] - legs.start[first]).repeat(last + 1 - first)

    def mean(values: Array) -> Array:
        return np.add.reduceat((share * values.T).T, first)

    longer = Legs(
        place=mean(legs.place),
        start=legs.start[first],
        end=legs.end[last],
        velocity=mean(legs.velocity),
        track=legs.track[first],
        start_error=legs.start_error[first],
        end_error=legs.end_error[last],
        outlier_variance=mean(share * legs.outlier_variance),
        pieces=1 / mean(share / legs.pieces),
        factors={name: mean(values) for name, values in legs.factors.items()},
    )
    return longer[np.argsort(longer.time, kind="stable")]


def coarsened(legs: Legs, step: float, times: Array) -> Legs:
    """Each to about so many `times` the step: a power of two, and at most `JOINED_AT_MOST`."""
    return joined(legs, step * 2 ** np.floor(np.log2(np.clip(times, 1, JOINED_AT_MOST)))) if len(legs) else legs


def stretches(legs: Legs, most: int) -> list[Array]:
    """The rows of each track in order of time, cut evenly into parts of at most so many."""
    order = np.argsort(legs.track, kind="stable")
    tracks = np.split(order, np.flatnonzero(np.diff(legs.track[order])) + 1)
    return [part for rows in tracks for part in np.array_split(rows, -(-len(rows) // most))]
