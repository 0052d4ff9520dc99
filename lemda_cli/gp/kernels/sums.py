"""Sums over a tile's legs of covariance times weight, with no matrix formed. Maps and paths spend their time here.

The formula is that of `pairs`. The channels are taken in groups, each in the lanes of a vector register.
"""

from typing import Any

import numpy as np

from lemda_cli.gp.kernels.pairs import (
    Channels,
    Side,
    fill_in_time,
    in_common,
    inlined,
    is_like_the_last,
    kernel,
    node_of,
)
from lemda_cli.util import lanes
from lemda_cli.util.arrays import Array
from lemda_cli.util.lanes import WIDTH

Velocities = tuple[Any, Any]  # the lanes of u and of v

_TIMES = 4  # of a grid, which share each look-up in the table


def _in_groups(values: Array, size: int = WIDTH) -> Array:
    """(..., group, size), of (..., item) filled up with zeros."""
    *others, count = values.shape
    filled = np.zeros((*others, count + -count % size), values.dtype)
    filled[..., :count] = values
    return filled.reshape(*others, filled.shape[-1] // size, size)


def packed(channels: Channels) -> Array:
    """(group, node, A or B, lane): the table of the shared channels."""
    return _in_groups(channels.table[..., : channels.shared]).transpose(2, 0, 1, 3).copy()


def _gains(channels: Channels, amplitudes: Array, count: int) -> Array:
    """(point, group, lane) complex: each channel's amplitude there, times i if it is a quarter turn on."""
    shared = slice(channels.shared)
    turns = np.where(channels.is_turned[shared], 1j, 1)
    return _in_groups(turns * (amplitudes[:, shared] if len(amplitudes) else np.ones((count, 1))))


@inlined
def _within_body(out: Array, weights: Array, bodies: Array, i: int, legs: Side) -> Array:
    """The legs' weights, times what each has in common with one point. `out` is room for them."""
    if not bodies.shape[1]:
        return weights
    of_legs = legs.bodies
    for j in range(np.uint64(len(out))):
        out[j] = weights[j] * in_common(bodies, i, of_legs, j)
    return out


@inlined
def _seen_from(x: float, y: float, legs: Side, weights: Array, start: Array, numbers: Array) -> None:
    """Fills each leg's start in a group's table, and its `numbers`: the share of the next node, and d² w̄."""
    legs_x = legs.x
    legs_y = legs.y
    for j in range(np.uint64(len(legs_x))):
        apart = complex(x - legs_x[j], y - legs_y[j])
        node, share = node_of(apart.real**2 + apart.imag**2)
        mirrored = apart * apart * weights[j].conjugate()
        start[j] = np.int64(node) * (2 * WIDTH)
        numbers[0, j] = share
        numbers[1, j] = mirrored.real
        numbers[2, j] = mirrored.imag


@inlined
def _carried(table: Array, start: int, share: float, weight: complex, mirrored: complex) -> Velocities:
    """A w + B d² w̄."""
    a = lanes.load(table, start)
    b = lanes.load(table, start + WIDTH)
    a = a + (lanes.load(table, start + 2 * WIDTH) - a) * share
    b = b + (lanes.load(table, start + 3 * WIDTH) - b) * share
    return a * weight.real + b * mirrored.real, a * weight.imag + b * mirrored.imag


@inlined
def _added(total: Velocities, carried: Velocities, factor: Any) -> Velocities:
    return total[0] + carried[0] * factor, total[1] + carried[1] * factor


@inlined
def _over_channels(total: Velocities, gains: Array) -> complex:
    velocity = 0j
    for lane in range(WIDTH):
        velocity += gains[lane] * complex(lanes.at(total[0], lane), lanes.at(total[1], lane))
    return velocity


@kernel
def _at_points(
    points: Side, gains: Array, legs: Side, tables: Array, integrals: Array, ones: Array, weights: Array, row: Array
) -> Array:
    count = len(legs.x)
    width = len(tables) * WIDTH
    out = np.zeros(len(points.x), np.complex128)
    in_time = np.zeros((count, width))
    start = np.empty(count, np.int64)
    numbers = np.empty((3, count))
    room = np.empty(count, np.complex128)
    for i in range(len(points.x)):
        if not is_like_the_last(points, i):
            fill_in_time(in_time, points, i, legs, range(np.uint64(0), np.uint64(count)), integrals, ones)
        weight = _within_body(room, weights[row[i]], points.bodies, i, legs)
        _seen_from(points.x[i], points.y[i], legs, weight, start, numbers)
        for group in range(len(tables)):
            table = tables[group]
            total = lanes.each(0.0), lanes.each(0.0)
            for j in range(np.uint64(count)):
                carried = _carried(table, start[j], numbers[0, j], weight[j], complex(numbers[1, j], numbers[2, j]))
                total = _added(total, carried, lanes.load(in_time, np.int64(j) * width + group * WIDTH))
            out[i] += _over_channels(total, gains[i, group])
    return out


def at_points(
    points: Side, legs: Side, channels: Channels, tables: Array, integrals: Array, weights: Array, row: Array
) -> Array:
    """(point,) complex, each from its row of complex weights. `tables` are `packed`."""
    gains = _gains(channels, points.amplitudes, len(row))
    return _at_points(points, gains, legs, tables, integrals, channels.is_constant, weights, row)


@kernel
def _on_grid(
    place: Array, bodies: Array, gains: Array, legs: Side, tables: Array, in_time: Array, weights: Array
) -> Array:
    """(time, place), for `in_time` by (group, leg, time, lane) with `_TIMES` times."""
    count = len(legs.x)
    out = np.zeros((_TIMES, len(place)), np.complex128)
    start = np.empty(count, np.int64)
    numbers = np.empty((3, count))
    room = np.empty(count, np.complex128)
    for i in range(len(place)):
        weight = _within_body(room, weights, bodies, i, legs)
        _seen_from(place[i].real, place[i].imag, legs, weight, start, numbers)
        for group in range(len(tables)):
            table = tables[group]
            factors = in_time[group]
            first = second = third = fourth = lanes.each(0.0), lanes.each(0.0)  # named, to stay in registers
            for j in range(np.uint64(count)):
                carried = _carried(table, start[j], numbers[0, j], weight[j], complex(numbers[1, j], numbers[2, j]))
                of_leg = np.int64(j) * (_TIMES * WIDTH)
                first = _added(first, carried, lanes.load(factors, of_leg))
                second = _added(second, carried, lanes.load(factors, of_leg + WIDTH))
                third = _added(third, carried, lanes.load(factors, of_leg + 2 * WIDTH))
                fourth = _added(fourth, carried, lanes.load(factors, of_leg + 3 * WIDTH))
            for time, total in enumerate((first, second, third, fourth)):
                out[time, i] += _over_channels(total, gains[i, group])
    return out


def on_grid(nodes: Side, legs: Side, channels: Channels, tables: Array, in_time: Array, weights: Array) -> Array:
    """(time, node) complex, from the (time, leg, shared channel) factors of time."""
    place = nodes.x + 1j * nodes.y
    gains = _gains(channels, nodes.amplitudes, len(place))
    by_times = _in_groups(np.moveaxis(_in_groups(in_time), 0, -1), _TIMES)  # (leg, group, lane, batch, time)
    batches = by_times.transpose(3, 1, 0, 4, 2).copy()
    sums = [_on_grid(place, nodes.bodies, gains, legs, tables, each, weights) for each in batches]
    return np.concatenate(sums)[: len(in_time)]
