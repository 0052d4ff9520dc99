"""Tiles of space and time, each with about as many legs, and the weights that blend them into one smooth field."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.gp.detours import SLACK
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array

TIME = -1  # the last axis, after those of `Spans.points`
_OVERLAP = 0.25  # of a tile's width, on either side of a cut
_WIDENING = 0.3  # of the distance from the data, so that no seam shows far from them
_LONELIEST = 1e6  # metres
_WIDEST = 4000e3  # of a tile on the sphere, which one patch must hold


@dataclass(frozen=True, eq=False)
class Tile:
    rows: Array  # of its own legs
    low: Array  # (axis,) within the bounds of the data
    high: Array


@dataclass(frozen=True, eq=False)
class Cut:
    axis: int
    at: float
    overlap: float
    low: Array  # the bounds of its legs
    high: Array
    below: "Cut | Tile"
    above: "Cut | Tile"

    def share_above(self, values: Array, points: Array | None = None) -> Array:
        overlap: Array | float = self.overlap
        if points is not None and self.axis != TIME:
            overlap = overlap + _WIDENING * outside(points, self.low, self.high)
        x = np.clip((values - self.at) / (2 * overlap) + 0.5, 0, 1)
        return x * x * (3 - 2 * x)


def gaps(points: Array, low: Array, high: Array) -> Array:
    """(point, axis in space): how far each lies outside a box."""
    return np.abs(points - np.clip(points, low[:TIME], high[:TIME]))


def outside(points: Array, low: Array, high: Array) -> Array:
    """The distance from a box in space."""
    return np.linalg.norm(gaps(points, low, high), axis=1)


def is_parted(apart: Array, straight: int) -> Array:
    """Whether land lies between, for (..., axis) differences of points whose first axes measure the straight way."""
    if apart.shape[-1] == straight:
        return np.zeros(apart.shape[:-1], bool)
    by_sea = np.abs(apart[..., straight:]).max(axis=-1)
    return by_sea > np.linalg.norm(apart[..., :straight], axis=-1) + SLACK


def is_within_reach(apart: Array, straight: int) -> Array:
    """Whether they are neither parted nor, on the sphere, too far apart for one patch."""
    is_near = np.linalg.norm(apart[..., :straight], axis=-1) < (_WIDEST if straight > 2 else np.inf)
    return is_near & ~is_parted(apart, straight)


def coordinates(spans: Spans) -> Array:
    """(axis, span)."""
    return np.vstack([spans.points.T, spans.time])


def join(below: Cut | Tile, above: Cut | Tile, axis: int, at: float, low: Array, high: Array) -> Cut:
    sides = (_along_edge(below, axis, True), _along_edge(above, axis, False))
    width = min(np.median([tile.high[axis] - tile.low[axis] for tile in side]) for side in sides)
    return Cut(axis, at, _OVERLAP * max(float(width), 1e-6), low, high, below, above)


def _along_edge(node: Cut | Tile, axis: int, upper: bool) -> list[Tile]:
    if isinstance(node, Tile):
        return [node]
    if node.axis == axis:
        return _along_edge(node.above if upper else node.below, axis, upper)
    return _along_edge(node.below, axis, upper) + _along_edge(node.above, axis, upper)


def cut_up(
    points: Array, rows: Array, aspect: float, most: int, straight: int = 2, box: tuple[Array, Array] | None = None
) -> Cut | Tile:
    """Halve along the longest side until a tile has at most `most` legs, and no land parts them.

    `aspect` turns time into distance, and the axes after the first `straight` ones measure detours around land.
    """
    inside = points[:, rows]
    low = inside.min(axis=1)
    high = inside.max(axis=1)
    box = box or (low, high)
    sides = (high - low)[:TIME]
    if is_parted(sides, straight):
        axis = straight + int(sides[straight:].argmax())
    elif straight > 2 and sides[:straight].max() > _WIDEST:
        axis = int(sides[:straight].argmax())
    elif len(rows) > most and (high > low).any():
        extent = inside.std(axis=1)
        extent[TIME] *= aspect
        axis = int(np.argmax(np.where(high > low, extent, -1)))
    else:
        return Tile(rows, *box)
    ordered = np.sort(inside[axis])
    steps = np.diff(ordered)
    if straight <= axis < len(sides) and steps.max() > SLACK:
        last = steps.argmax()
    else:
        ends = np.flatnonzero(steps > 0)  # legs of one time stay together
        tiles = max(-(-len(rows) // most), 2)
        last = ends[np.abs(ends + 1 - len(rows) * (tiles // 2) / tiles).argmin()]
    at = (ordered[last] + ordered[last + 1]) / 2
    is_axis = np.arange(len(low)) == axis
    is_below = inside[axis] <= ordered[last]
    below = cut_up(points, rows[is_below], aspect, most, straight, (box[0], np.where(is_axis, at, box[1])))
    above = cut_up(points, rows[~is_below], aspect, most, straight, (np.where(is_axis, at, box[0]), box[1]))
    return join(below, above, TIME if is_axis[TIME] else axis, at, low, high)


def leaves(node: Cut | Tile) -> Iterator[Tile]:
    if isinstance(node, Tile):
        yield node
    else:
        yield from leaves(node.below)
        yield from leaves(node.above)


def isolation(legs: Spans, step: float) -> Array:
    """The distance to the third nearest leg of about the same time."""
    points = np.c_[legs.points, 2 * _LONELIEST * (legs.time // step)]
    distance = KDTree(points, balanced_tree=False).query(points, [4], distance_upper_bound=_LONELIEST)[0]
    return np.minimum(distance[:, 0], _LONELIEST)


def largest(values: Array, count: int) -> Array:
    """The rows of so many, from the largest down, and equal ones in their order. Only those are sorted."""
    rows = np.arange(len(values))
    if 0 < count < len(values):
        rows = rows[values >= np.partition(values, -count)[-count]]
    return rows[np.argsort(-values[rows], kind="stable")[:count]]


Shares = tuple[Array, Array]  # rows, and their weights


def _divide(shares: Shares, above: Array) -> tuple[Shares, Shares]:
    rows, weights = shares
    return (rows[above < 1], (weights * (1 - above))[above < 1]), (rows[above > 0], (weights * above)[above > 0])


def _whole(count: int) -> Shares:
    return np.arange(count), np.ones(count)


def blend_points(node: Cut | Tile, spans: Spans, rough: bool = False) -> Iterator[tuple[Tile, Shares]]:
    """The tiles that answer for these points. Each point's weights sum to 1; if `rough`, it has one tile."""
    points = coordinates(spans)
    waiting = [(node, _whole(len(spans)))]
    while waiting:
        node, shares = waiting.pop()
        if isinstance(node, Tile):
            yield node, shares
            continue
        above = node.share_above(points[node.axis, shares[0]], points[:TIME, shares[0]].T)
        halves = _divide(shares, np.rint(above) if rough else above)
        waiting += [(child, half) for child, half in zip((node.below, node.above), halves) if len(half[0])]


def blend_grid(node: Cut | Tile, points: Array, time: Array) -> Iterator[tuple[Tile, Shares, Shares]]:
    """The same for every place at every time: a weight is that of the place times that of the time."""
    waiting = [(node, _whole(len(points)), _whole(len(time)))]
    while waiting:
        node, where, when = waiting.pop()
        if not len(where[0]) or not len(when[0]):
            continue
        if isinstance(node, Tile):
            yield node, where, when
        elif node.axis == TIME:
            halves = _divide(when, node.share_above(time[when[0]]))
            waiting += [(child, where, half) for child, half in zip((node.below, node.above), halves)]
        else:
            here = points[where[0]]
            halves = _divide(where, node.share_above(here[:, node.axis], here))
            waiting += [(child, half, when) for child, half in zip((node.below, node.above), halves)]
