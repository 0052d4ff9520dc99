"""The blocks of legs that the statistics are learned from."""

from collections.abc import Sequence

import numpy as np

from lemda_cli.geo.plane import Plane
from lemda_cli.gp.fit.blocks import Block
from lemda_cli.gp.observations import POINTS, Legs, joined, stretches
from lemda_cli.gp.prior import Prior
from lemda_cli.gp.tiles import partition
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY

_BLOCKS = 96  # of those with a shape
_BLOCK_LEGS = 120
SHAPES = (4.0, 1.0, 0.25, 1 / 16)  # from wide and brief to narrow and long: spacings for one step
KINDS = len(SHAPES) + 1  # the last is of tracks far apart
_LENGTHS = 4  # of the legs in long stretches
_FEWEST_IN_A_TRACK = 8  # joined legs
_STRETCHES = 48  # blocks of them
_OF_EACH_TRACK = 8  # legs, in such a block


def _nearest(square: Array, time: Array, centre: int, aspect: float) -> Array:
    """`square` is that of each leg's distance from the centre."""
    return np.sort(np.argpartition(square + (aspect * (time - time[centre])) ** 2, _BLOCK_LEGS)[:_BLOCK_LEGS])


def _within_reach(legs: Legs, rows: Array, centre: int, plane: Plane) -> Array:
    """Those of the rows that one patch holds with the centre, and that no land parts from it."""
    if POINTS not in legs.factors:
        return rows
    return rows[partition.is_within_reach(legs.points[rows] - legs.points[centre], plane.axes)]


def _far_apart(legs: Legs, centre: int, step: float, plane: Plane) -> Array:
    """Each next track is the farthest from those before. Where tracks cluster, only this shows the large scales."""
    lag = np.abs(legs.time - legs.time[centre])
    live = _within_reach(legs, np.flatnonzero(lag <= (_OF_EACH_TRACK + 1) / 2 * step), centre, plane)
    live = live[np.argsort(lag[live], kind="stable")]
    heads = live[np.unique(legs.track[live], return_index=True)[1]]
    rows = list[int]()
    head = centre
    distance = np.full(len(heads), np.inf)
    while len(rows) < _BLOCK_LEGS and distance.max() > 0:
        is_same = legs.track[heads] == legs.track[head]
        rows += live[legs.track[live] == legs.track[head]][:_OF_EACH_TRACK].tolist()
        distance = np.where(is_same, 0, np.minimum(distance, np.abs(legs.place[heads] - legs.place[head])))
        head = heads[distance.argmax()]
    return np.sort(rows)


def _near_each_other(legs: Legs, prior: Prior, plane: Plane, shapes: Sequence[float]) -> list[list[Block]]:
    """Spread over the record. For each round, one of each shape and one of tracks far apart."""
    points = legs.points
    if len(legs) <= 2 * _BLOCK_LEGS:
        whole = partition.cut_up(partition.coordinates(legs), np.arange(len(legs)), 0.0, len(legs), plane.axes)
        return [[Block.on(plane, legs[tile.rows], prior)] for tile in partition.leaves(whole)]
    count = min(_BLOCKS, 2 * len(legs) // _BLOCK_LEGS)
    step = legs.step
    time = legs.time
    blocks = []
    used = np.zeros(len(legs), bool)
    aspect = legs.spacing / step
    for n, rows in enumerate(np.array_split(np.arange(len(legs)), count)):
        free = rows if used[rows].all() else rows[~used[rows]]
        centre = free[int(len(free) * (n * 0.618034 + 0.5)) % len(free)]
        apart = points - points[centre]
        square = np.einsum("pa,pa->p", apart, apart)
        chosen = [_within_reach(legs, _nearest(square, time, centre, shapes[n % len(shapes)] * aspect), centre, plane)]
        used[chosen[0]] = True
        if (n + 1) % len(shapes) == 0:
            chosen.append(_far_apart(legs, centre, step, plane))
        blocks += [Block.on(plane, legs[members], prior) for members in chosen]
    return [[blocks[(first + k) % len(blocks)] for k in range(KINDS)] for first in range(0, len(blocks), KINDS)]


def _blocks_of_stretches(legs: Legs, most: int, alone: bool, rng: np.random.Generator) -> list[Legs]:
    """Each holds a few stretches, of tracks and times that are drawn at random, or one `alone`."""
    parts = stretches(legs, _BLOCK_LEGS if alone else _BLOCK_LEGS // 2)
    parts = [parts[n] for n in rng.permutation(len(parts))]
    if alone:
        return [legs[rows] for rows in parts[:most]]
    block = (np.cumsum([len(rows) for rows in parts]) - 1) // _BLOCK_LEGS
    members = [np.flatnonzero(block == number) for number in np.unique(block)[:most]]
    return [legs[np.concatenate([parts[n] for n in chosen])] for chosen in members]


def _long_stretches(legs: Legs, prior: Prior, plane: Plane) -> list[Block]:
    """With their legs joined to each of a few lengths in turn."""
    lasts = np.median(np.bincount(legs.track, legs.duration)[legs.track])
    longest = min(max(DAY, legs.step), lasts / _FEWEST_IN_A_TRACK)
    if longest < legs.step:
        return []
    doublings = np.log2(longest / legs.step) + 0.01
    lengths = legs.step * 2 ** np.unique(np.linspace(0, doublings, _LENGTHS).astype(int))
    rng = np.random.default_rng(0)
    alone = POINTS in legs.factors  # far-flung tracks share no patch
    of_lengths = [_blocks_of_stretches(joined(legs, each), _STRETCHES // len(lengths), alone, rng) for each in lengths]
    in_turn = [each[n % len(each)] for n in range(max(map(len, of_lengths))) for each in of_lengths]
    return [Block.on(plane, some, prior, is_stretch=True) for some in in_turn]


def choose_blocks(legs: Legs, prior: Prior, plane: Plane, shapes: Sequence[float] = SHAPES) -> list[list[Block]]:
    """Those of each round, before the rounds repeat."""
    near = _near_each_other(legs, prior, plane, shapes)
    near = [near[n] for n in np.random.default_rng(0).permutation(len(near))]
    long = _long_stretches(legs, prior, plane)
    if not long:
        return near
    return [[*near[n % len(near)], long[n % len(long)]] for n in range(max(len(near), len(long)))]
