"""Superobservations: each track's legs, joined three by three into a pyramid of ever longer means.

A tile takes its own legs as they are, and the others at the level that is worth its cost there. So all tiles see the
large and the lasting scales in much the same long means, and agree where they meet.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from lemda_cli.gp.kernels.space import node_beyond
from lemda_cli.gp.observations import Legs, averaged
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles.partition import TIME, Tile, isolation, outside
from lemda_cli.util.arrays import Array

_JOINED = 3  # into one of the next level
_LEVELS_OF_TRACKS = 2  # a longer leg is too far from straight
_LEVELS_OF_READINGS = 4
_SAMPLED = 0.15  # of a tile's legs, at most, are an even sample of the longest means of radials


class _Level(NamedTuple):
    legs: Legs  # in order of track and time
    parent: Array  # (leg,) in the next level
    worth: Array  # (term, leg): what it tells of each term nearby, beyond what its parent tells


def _children(parent: Array, parents: Array) -> tuple[Array, Array]:
    """Their rows, and the place of each one's parent among `parents`."""
    first = np.searchsorted(parent, parents)
    count = np.searchsorted(parent, parents, side="right") - first
    owner = np.repeat(np.arange(len(parents)), count)
    return np.arange(len(owner)) + (first - np.cumsum(count) + count)[owner], owner


class Pyramid:
    def __init__(self, legs: Legs, prior: Prior, coriolis: float) -> None:
        self._terms = [term for term in prior.terms if term.space.shared and not term.factor]
        self._sizes = np.array([[max(term.space.half_distance, 1.0)] for term in self._terms])
        self._coriolis = coriolis
        order = np.lexsort((legs.start, legs.track))
        legs = legs[order]
        self._rank = np.argsort(order)  # of each of the record's legs, in the lowest level
        steps = {source: legs[legs.source == source].step for source in np.unique(legs.source)}
        step = np.array([steps.get(source, 0.0) for source in range(max(steps) + 1)])[legs.source]
        top = np.where(legs.is_track, _LEVELS_OF_TRACKS, _LEVELS_OF_READINGS)
        goes_on = (np.diff(legs.track) == 0) & ((legs.start[1:] <= legs.end[:-1]) | ~legs.is_track[1:])

        self._levels: list[_Level] = []
        group = np.arange(len(legs))
        means, kept = self._means(legs, group)
        for level in range(1, top.max() + 1):
            goes_far = goes_on & (np.diff(legs.time // (step * _JOINED ** np.minimum(level, top))) == 0)
            parent = np.empty(len(means), int)
            longer_group = np.cumsum(np.r_[False, ~goes_far])
            parent[group] = longer_group
            group = longer_group
            longer, kept_by_longer = self._means(legs, group)
            self._levels.append(_Level(means, parent, self._worth(means, kept - kept_by_longer[:, parent])))
            means, kept = longer, kept_by_longer
        self._levels.append(_Level(means, np.zeros(0, int), self._worth(means, kept)))
        self._top_of = group[self._rank]

    def _means(self, legs: Legs, group: Array) -> tuple[Legs, Array]:
        """With the (term, mean) share of each term's variance that they keep.

        A mean stands at one place for its whole period. Its noise has what that misses of its path, and of its gaps.
        """
        means = averaged(legs, group)
        count = np.bincount(group)
        nodes = node_beyond(np.bincount(group, np.abs(legs.place - means.place[group]) ** 2) / count)
        gaps = np.maximum(means.duration / np.bincount(group, legs.duration) - 1, 0) / count
        durations, each = np.unique(means.duration, return_inverse=True)
        missed = np.zeros(len(means))
        kept = []
        for term in self._terms:
            in_space = term.space.table[0, nodes]
            in_time = term.time.kept(durations, self._coriolis)[each]
            share = (1 - in_space) ** 2 * in_time * (count > 1) + gaps * (1 - in_time)
            missed += (term.std * term.amplitude(means)) ** 2 * share
            kept.append(in_time * in_space**2)
        return replace(means, outlier_variance=means.outlier_variance + missed), np.array(kept, np.float32)

    def _worth(self, legs: Legs, share: Array) -> Array:
        """Legs that crowd within a term's size repeat each other."""
        alone = isolation(legs, legs.step) + 1
        for row, term, size in zip(share, self._terms, self._sizes):
            row[:] = np.maximum(row, 0) * (term.std * term.amplitude(legs)) ** 2 * alone / size
        return share

    def _value(self, level: _Level, rows: Array, tile: Tile) -> Array:
        """It goes with the square of a correlation, which falls as the velocity around an eddy does."""
        legs = level.legs
        lag = np.maximum(np.maximum(legs.start[rows] - tile.high[TIME], tile.low[TIME] - legs.end[rows]), 0)
        near = 1 / (1 + (outside(legs.points[rows], tile.low, tile.high) / self._sizes) ** 2) ** 2
        value = np.sum(level.worth[:, rows] * near * [term.time.envelope(lag) ** 2 for term in self._terms], axis=0)
        if not len(level.parent):
            return value
        # What a leg adds to its parent is a change within the parent's period, and matters most that near in time.
        return value * (2 / (1 + lag / (_JOINED * (legs.end[rows] - legs.start[rows])))) ** 2

    def for_tile(self, tile: Tile, candidates: Array, most: int) -> Legs:
        """About `most` legs. `candidates` are rows of the record's legs."""
        levels = self._levels[::-1]
        rows = [np.unique(self._top_of[candidates])]
        owners = []
        for level in levels[1:]:
            children, owner = _children(level.parent, rows[-1])
            rows.append(children)
            owners.append(owner)
        values = [self._value(level, some, tile) for level, some in zip(levels, rows)]
        values[-1][np.searchsorted(rows[-1], np.sort(self._rank[tile.rows]))] = np.inf
        # The radials nearby may share one heading, and say nothing of the uniform drift across it. Far ones do.
        radials = np.flatnonzero(levels[0].legs.heading[rows[0]])
        values[0][radials[:: 1 + int(len(radials) / (_SAMPLED * most))]] = np.inf
        for n in reversed(range(len(owners))):  # a mean is taken, and split, if any leg below it is wanted
            best = np.zeros(len(rows[n]))
            np.maximum.at(best, owners[n], values[n + 1])
            values[n] = np.maximum(values[n], best)
            values[n + 1] = best[owners[n]]
        # The first child takes the place of its parent.
        costs = [np.ones(len(rows[0]), bool), *(np.diff(owner, prepend=-1) == 0 for owner in owners)]
        value = np.concatenate(values)
        order = np.argsort(-value, kind="stable")
        least = value[order[min(int(np.searchsorted(np.cumsum(np.concatenate(costs)[order]), most)), len(order) - 1)]]
        taken = [each >= max(least, np.finfo(float).tiny) for each in values]
        for n, owner in enumerate(owners):
            taken[n][owner[taken[n + 1]]] = False
        return Legs.together([level.legs[some[is_taken]] for level, some, is_taken in zip(levels, rows, taken)])
