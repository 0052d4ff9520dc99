"""Compiled loops over pairs of legs. The covariance of two velocities a distance (dx, dy) apart is

    Σ channel  mean of ρ over both periods × (A(r²) I + B(r²) [[dx² − dy², 2 dx dy], [2 dx dy, dy² − dx²]]).

A and B come from a table. ρ comes from G, its second integral, at the periods' ends.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.compiled import compiler, subroutine_compiler

# The channels: three that pass, the inertial circles in phase and a quarter turn out, an object's own, and the steady.
PASSING, INERTIAL, TURNED, OWN, STEADY, CHANNELS = 3, 3, 4, 5, 6, 7
OCTAVES, PER_OCTAVE, FINEST = 58, 128, 0.05**2  # the tables' nodes run over r² / FINEST + 1, with r in metres
_DROPPED = 52 - 7  # the bits of a double's fraction below those that pick a node
_ONE = np.uint64(1)  # an unsigned index spares the check for one that counts from the end

_kernel = compiler(nogil=True, fastmath=True)
_inlined = subroutine_compiler(forceinline=True, fastmath=True)


class Side(NamedTuple):
    """One side of a covariance matrix."""

    x: Array
    y: Array
    track: Array  # −1 for a point of the flow itself
    start: Array  # index into `ends`
    end: Array
    per_duration: Array
    ends: Array  # the distinct times, in order


@_inlined
def _node(square: float) -> tuple[int, float]:
    """The table's row and the share of the next one. The bits of a double are a piecewise linear logarithm."""
    bits = np.float64(square * (1 / FINEST) + 1.0).view(np.int64) - (1023 << 52)
    row = np.uint64(min(int(bits >> _DROPPED), OCTAVES * PER_OCTAVE - 2))
    return row, (bits & ((1 << _DROPPED) - 1)) * 2.0**-_DROPPED  # type: ignore[return-value]


@_kernel
def second_integrals(rows: Array, columns: Array, rate: Array, smooth: Array) -> Array:
    """(row, column, channel): G(row − column), where G″(τ) = (1 + smooth x) exp(−x) and x = rate |τ|."""
    out = np.empty((len(rows), len(columns), STEADY))
    for channel in range(STEADY):
        if channel == TURNED:
            continue
        own, s = rate[channel], smooth[channel]
        decay, per_square = np.exp(-own * (columns[1:] - columns[:-1])), 1 / own**2
        for i in range(len(rows)):
            later = np.searchsorted(columns, rows[i])
            for sign in (1, -1):  # outwards from the row's time, so that each exponential follows from the last
                j = later - (sign > 0)
                fading = np.exp(-own * abs(rows[i] - columns[min(max(j, 0), len(columns) - 1)]))
                while 0 <= j < len(columns):
                    x = own * abs(rows[i] - columns[j])
                    value = (x - 1 + fading + s * (x - 2 + (2 + x) * fading)) * per_square
                    out[i, j, channel] = value.real
                    if channel == INERTIAL:
                        out[i, j, TURNED] = sign * value.imag
                    j -= sign
                    if 0 <= j < len(columns):
                        fading = fading * decay[j - (sign < 0)] if x.real < 40 else 0j
    return out


@_inlined
def _in_time(integrals: Array, first: Side, i: int, second: Side, j: int, channel: int) -> float:
    a, b, c, d = first.start[i], first.end[i], second.start[j], second.end[j]
    total = integrals[b, c, channel] + integrals[a, d, channel] - integrals[b, d, channel] - integrals[a, c, channel]
    return total * first.per_duration[i] * second.per_duration[j]


@_inlined
def _between(table: Array, node: int, share: float, which: int, channel: int) -> float:
    low = table[node, which, channel]
    return low + share * (table[node + _ONE, which, channel] - low)


@_kernel
def covariances(first: Side, second: Side, table: Array, integrals: Array, lower: bool) -> Array:
    """(2 first, 2 second), with u and v of each in turn. With `lower`, what lies above the diagonal is left out."""
    count, x, y, track = len(second.x), second.x, second.y, second.track
    out, in_time = np.zeros((2 * len(first.x), 2 * count)), np.empty((count, STEADY))
    known, start, end = 0, -1, -1  # successive rows often share their period, and with it the factors of time
    for i in range(len(first.x)):
        columns, here_x, here_y, own = i + 1 if lower else count, first.x[i], first.y[i], first.track[i]
        if first.start[i] != start or first.end[i] != end:
            known, start, end = 0, first.start[i], first.end[i]
        before, after, per_duration = integrals[start], integrals[end], first.per_duration[i]
        for j in range(np.uint64(known), np.uint64(columns)):
            c, d, scale = np.uint64(second.start[j]), np.uint64(second.end[j]), per_duration * second.per_duration[j]
            for channel in range(STEADY):
                in_time[j, channel] = scale * (
                    (after[c, channel] - before[c, channel]) - (after[d, channel] - before[d, channel])
                )
        known, of_u, of_v = columns, out[2 * i], out[2 * i + 1]
        for j in range(columns):
            dx, dy = here_x - x[j], here_y - y[j]
            node, share = _node(dx * dx + dy * dy)
            plain, directed = _between(table, node, share, 0, STEADY), _between(table, node, share, 1, STEADY)
            for channel in range(PASSING):
                plain += in_time[j, channel] * _between(table, node, share, 0, channel)
                directed += in_time[j, channel] * _between(table, node, share, 1, channel)
            circling = _between(table, node, share, 0, INERTIAL)
            plain, turned = plain + in_time[j, INERTIAL] * circling, in_time[j, TURNED] * circling
            if own == track[j] and own >= 0:
                plain += in_time[j, OWN] * table[0, 0, OWN]
            along, across = directed * (dx * dx - dy * dy), directed * 2 * dx * dy
            of_u[2 * j], of_u[2 * j + 1] = plain + along, across - turned
            of_v[2 * j], of_v[2 * j + 1] = across + turned, plain - along
    return out


@_kernel
def pull_back(side: Side, table: Array, integrals: Array, slope: Array, by_table: Array) -> Array:
    """From a cost's symmetric slope by the covariances: adds that by the table, and returns that by the integrals."""
    by_integrals = np.zeros(integrals.shape)
    for i in range(len(side.x)):
        for j in range(i + 1):
            dx, dy = side.x[i] - side.x[j], side.y[i] - side.y[j]
            node, share = _node(dx * dx + dy * dy)
            uu, uv, vu, vv = (
                slope[2 * i, 2 * j],
                slope[2 * i, 2 * j + 1],
                slope[2 * i + 1, 2 * j],
                slope[2 * i + 1, 2 * j + 1],
            )
            count = 1.0 if i == j else 2.0
            by_b = count * ((uu - vv) * (dx * dx - dy * dy) + (uv + vu) * 2 * dx * dy)
            for channel in range(CHANNELS):
                if channel == OWN and side.track[i] != side.track[j]:
                    continue
                by_a = count * (vu - uv if channel == TURNED else uu + vv)
                weight = 1.0 if channel == STEADY else _in_time(integrals, side, i, side, j, channel)
                total = 0.0
                for row, part in ((node, 1 - share), (node + _ONE, share)):
                    by_table[row, 0, channel] += part * weight * by_a
                    by_table[row, 1, channel] += part * weight * by_b
                    total += part * (table[row, 0, channel] * by_a + table[row, 1, channel] * by_b)
                if channel != STEADY:
                    total *= side.per_duration[i] * side.per_duration[j]
                    by_integrals[side.end[i], side.start[j], channel] += total
                    by_integrals[side.start[i], side.end[j], channel] += total
                    by_integrals[side.end[i], side.end[j], channel] -= total
                    by_integrals[side.start[i], side.start[j], channel] -= total
    return by_integrals


@_kernel
def spread_in_space(x: Array, y: Array, legs: Side, table: Array, weights: Array) -> Array:
    """(point, 2, leg, channel): each leg's weight (u, v) carried to each point, before the factor of time."""
    out = np.empty((len(x), 2, len(legs.x), CHANNELS), np.float64)
    for i in range(len(x)):
        for j in range(len(legs.x)):
            dx, dy, u, v = x[i] - legs.x[j], y[i] - legs.y[j], weights[2 * j], weights[2 * j + 1]
            node, share = _node(dx * dx + dy * dy)
            along, across = dx * dx - dy * dy, 2 * dx * dy
            for channel in range(CHANNELS):
                a = table[node, 0, channel] * (1 - share) + table[node + _ONE, 0, channel] * share
                b = table[node, 1, channel] * (1 - share) + table[node + _ONE, 1, channel] * share
                out[i, 0, j, channel] = a * u + b * (along * u + across * v)
                out[i, 1, j, channel] = a * v + b * (across * u - along * v)
            a = table[node, 0, TURNED] * (1 - share) + table[node + _ONE, 0, TURNED] * share
            out[i, 0, j, TURNED], out[i, 1, j, TURNED] = -a * v, a * u
    return out
