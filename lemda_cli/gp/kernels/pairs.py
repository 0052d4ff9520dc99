"""Compiled loops over pairs of spans. For velocities u + iv a distance d = dx + i dy apart, the covariance is

    w ↦ Σ channel  mean of ρ over both periods × (A(|d|²) w + B(|d|²) d² w̄),

with i A w alone in a channel that is a quarter turn on. A and B come from a table, and the mean of ρ from G, its
second integral, at the periods' ends.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.util.arrays import Array
from lemda_cli.util.compiled import compiler, subroutine_compiler

OCTAVES = 58  # the tables' nodes run over r² / FINEST + 1, with r in metres
PER_OCTAVE = 128
FINEST = 0.05**2
_DROPPED = 52 - 7  # the bits of a double's fraction below those that pick a node
_ONE = np.uint64(1)  # an unsigned index spares the check for one that counts from the end

kernel = compiler(nogil=True, fastmath=True)
inlined = subroutine_compiler(forceinline=True, fastmath=True)


class Side(NamedTuple):
    """One side of a covariance matrix."""

    x: Array
    y: Array
    track: Array  # −1 for a point of the flow itself, or an instrument's reading
    start: Array  # index into `ends`
    end: Array
    per_duration: Array
    ends: Array  # the distinct times, in order
    amplitudes: Array  # (span, channel) factors on the standard deviations; without rows if all are 1
    steering: Array  # (span, 2) α and β of w ↦ α w + β w̄, for the shared channels; without rows for the identity
    bodies: Array  # (span, body) weights, for the shared channels; without columns if the water is one


class Channels(NamedTuple):
    """In order: those in phase, those a quarter turn on, and those between the legs of one object alone."""

    table: Array  # (node, A or B, channel)
    is_constant: Array  # (channel,) 1 where ρ is 1, and G is left at 0
    is_turned: Array  # (channel,) bool
    in_phase: int  # the count of the first kind
    shared: int  # and of the first two


@inlined
def node_of(square: float) -> tuple[int, float]:
    """The table's row and the share of the next one. The bits of a double are a piecewise linear logarithm."""
    bits = np.float64(square * (1 / FINEST) + 1.0).view(np.int64) - (1023 << 52)
    row = np.uint64(min(int(bits >> _DROPPED), OCTAVES * PER_OCTAVE - 2))
    return row, (bits & ((1 << _DROPPED) - 1)) * 2.0**-_DROPPED  # type: ignore[return-value]


@inlined
def _between(table: Array, node: int, share: float, which: int, channel: int) -> float:
    low = table[node, which, channel]
    return low + share * (table[node + _ONE, which, channel] - low)


@kernel
def second_integrals(rows: Array, columns: Array, rate: Array, smooth: Array, turned: Array) -> Array:
    """(row, column, channel): G(row − column), where G″(τ) = (1 + smooth x) exp(−x) and x = rate |τ|.

    A channel with a rate of 0 is left at 0, unless `turned` names it as the place for another's imaginary part.
    """
    out = np.zeros((len(rows), len(columns), len(rate)))
    decays = np.exp(-np.outer(rate, (columns[1:] - columns[:-1]) + 0j))
    for i in range(len(rows)):
        later = np.searchsorted(columns, rows[i])
        row = out[i]
        for channel in range(len(rate)):
            if rate[channel] == 0:
                continue
            decay = decays[channel]
            speed = rate[channel]
            linear = (1 + smooth[channel]) / speed
            offset = (1 + 2 * smooth[channel]) / speed**2
            growth = smooth[channel] / speed
            other = turned[channel]
            for sign in (1, -1):  # outwards from the row's time, so that each exponential follows from the last
                j = later - (sign > 0)
                envelope = np.exp(-speed * abs(rows[i] - columns[min(max(j, 0), len(columns) - 1)]))
                while 0 <= j < len(columns):
                    lag = abs(rows[i] - columns[j])
                    value = linear * lag - offset + (offset + growth * lag) * envelope
                    row[j, channel] = value.real
                    if other >= 0:
                        row[j, other] = sign * value.imag
                    j -= sign
                    if 0 <= j < len(columns):
                        envelope = envelope * decay[j - (sign < 0)] if speed.real * lag < 40 else 0j
    return out


@inlined
def fill_in_time(out: Array, first: Side, i: int, second: Side, columns: range, integrals: Array, ones: Array) -> None:
    """(column, channel): the mean of ρ between one row's period and each column's, times the column's amplitude."""
    before = integrals[first.start[i]]
    after = integrals[first.end[i]]
    per_duration = first.per_duration[i]
    for j in columns:
        c = np.uint64(second.start[j])
        d = np.uint64(second.end[j])
        scale = per_duration * second.per_duration[j]
        for channel in range(np.uint64(integrals.shape[2])):
            change = (after[c, channel] - before[c, channel]) - (after[d, channel] - before[d, channel])
            out[j, channel] = ones[channel] + scale * change
    if len(second.amplitudes):
        for j in columns:
            for channel in range(np.uint64(integrals.shape[2])):
                out[j, channel] *= second.amplitudes[j, channel]


@inlined
def take_amplitude(amplitude: Array, amplitudes: Array, i: int) -> None:
    if len(amplitudes):
        for channel in range(len(amplitude)):
            amplitude[channel] = amplitudes[i, channel]


@inlined
def is_like_the_last(side: Side, i: int) -> bool:
    """Successive rows often share their period, and with it the factors of time."""
    return i > 0 and side.start[i] == side.start[i - 1] and side.end[i] == side.end[i - 1]


@inlined
def in_common(first: Array, i: int, second: Array, j: int) -> float:
    """The correlation that land leaves between two spans, from the weights of their bodies of water."""
    total = 0.0
    for body in range(np.uint64(first.shape[1])):
        total += first[i, body] * second[j, body]
    return total


@inlined
def _shared_pair(
    table: Array, in_time: Array, amplitude: Array, j: int, dx: float, dy: float, in_phase: int, shared: int
) -> tuple[complex, complex]:
    """The factors of w and of w̄."""
    node, share = node_of(dx * dx + dy * dy)
    plain = 0.0
    directed = 0.0
    turned = 0.0
    for channel in range(np.uint64(in_phase)):
        weight = amplitude[channel] * in_time[j, channel]
        plain += weight * _between(table, node, share, 0, channel)
        directed += weight * _between(table, node, share, 1, channel)
    for channel in range(np.uint64(in_phase), np.uint64(shared)):
        turned += amplitude[channel] * in_time[j, channel] * _between(table, node, share, 0, channel)
    return complex(plain, turned), complex(directed * (dx * dx - dy * dy), directed * 2 * dx * dy)


@inlined
def _composed(outer: tuple[complex, complex], inner: tuple[complex, complex]) -> tuple[complex, complex]:
    """Of two maps w ↦ α w + β w̄. The transpose of one has ᾱ and the same β."""
    return outer[0] * inner[0] + outer[1] * inner[1].conjugate(), outer[0] * inner[1] + outer[1] * inner[0].conjugate()


@kernel
def add_covariances(
    out: Array, first: Side, second: Side, gains: tuple[Array, Array], channels: Channels, integrals: Array, lower: bool
) -> None:
    """To (2 first, 2 second), with u and v of each in turn, after each is multiplied by its complex gain.

    With `lower`, what lies above the diagonal is left out.
    """
    table, ones, is_turned, in_phase, shared = channels
    x = second.x
    y = second.y
    track = second.track
    left = first.steering
    right = second.steering
    own_bodies = first.bodies
    bodies = second.bodies
    in_time = np.empty((len(x), integrals.shape[2]))
    amplitude = np.ones(integrals.shape[2])
    known = 0
    for i in range(len(first.x)):
        take_amplitude(amplitude, first.amplitudes, i)
        columns = i + 1 if lower else len(x)
        if not is_like_the_last(first, i):
            known = 0
        fill_in_time(in_time, first, i, second, range(np.uint64(known), np.uint64(columns)), integrals, ones)
        known = columns
        here_x = first.x[i]
        here_y = first.y[i]
        owner = first.track[i]
        gain = gains[0][i]
        of_u = out[2 * i]
        of_v = out[2 * i + 1]
        for j in range(np.uint64(columns)):
            plain, directed = _shared_pair(table, in_time, amplitude, j, here_x - x[j], here_y - y[j], in_phase, shared)
            if own_bodies.shape[1]:
                common = in_common(own_bodies, i, bodies, j)
                plain, directed = common * plain, common * directed
            if len(right):
                plain, directed = _composed((plain, directed), (right[j, 0].conjugate(), right[j, 1]))
            if len(left):
                plain, directed = _composed((left[i, 0], left[i, 1]), (plain, directed))
            if owner == track[j] and owner >= 0:
                for channel in range(shared, in_time.shape[1]):
                    weight = amplitude[channel] * in_time[j, channel]
                    plain += weight * table[0, 0, channel] * (1j if is_turned[channel] else 1 + 0j)
            plain *= gain * gains[1][j].conjugate()
            directed *= gain * gains[1][j]
            of_u[j + j] += plain.real + directed.real
            of_u[j + j + _ONE] += directed.imag - plain.imag
            of_v[j + j] += directed.imag + plain.imag
            of_v[j + j + _ONE] += plain.real - directed.real


@kernel
def pull_back(
    side: Side, gain: Array, channels: Channels, integrals: Array, gradient: Array, by_table: Array
) -> tuple[Array, Array]:
    """From a cost's symmetric gradient by the covariances: adds that by the table, and returns that by the integrals.

    Where there are amplitudes, also the (span, channel) gradient by the logarithm of each.
    """
    table, ones, is_turned, _, shared = channels
    steering = side.steering
    bodies = side.bodies
    by_integrals = np.zeros(integrals.shape)
    by_amplitudes = np.zeros(side.amplitudes.shape)
    in_time = np.empty((len(side.x), integrals.shape[2]))
    amplitude = np.ones(integrals.shape[2])
    for i in range(len(side.x)):
        take_amplitude(amplitude, side.amplitudes, i)
        fill_in_time(in_time, side, i, side, range(np.uint64(0), np.uint64(i + 1)), integrals, ones)
        before = by_integrals[side.start[i]]
        after = by_integrals[side.end[i]]
        of_u = gradient[2 * i]
        of_v = gradient[2 * i + 1]
        for j in range(i + 1):
            apart = complex(side.x[i] - side.x[j], side.y[i] - side.y[j])
            node, share = node_of(apart.real**2 + apart.imag**2)
            uu, uv, vu, vv = of_u[2 * j], of_u[2 * j + 1], of_v[2 * j], of_v[2 * j + 1]
            back = (1.0 if i == j else 2.0) * gain[i].conjugate()
            by_plain = complex(uu + vv, vu - uv) * back * gain[j]
            by_directed = complex(uu - vv, uv + vu) * back * gain[j].conjugate()
            by_own = by_plain
            if bodies.shape[1]:
                common = in_common(bodies, i, bodies, j)
                by_plain, by_directed = common * by_plain, common * by_directed
            if len(steering):
                by_steered = _composed((by_plain, by_directed), (steering[j, 0], steering[j, 1]))
                by_plain, by_directed = _composed((steering[i, 0].conjugate(), steering[i, 1]), by_steered)
            by_b = (by_directed * (apart * apart).conjugate()).real
            c = np.uint64(side.start[j])
            d = np.uint64(side.end[j])
            scale = side.per_duration[i] * side.per_duration[j]
            for channel in range(np.uint64(in_time.shape[1] if side.track[i] == side.track[j] >= 0 else shared)):
                weight = amplitude[channel] * in_time[j, channel]
                by_either = by_plain if channel < np.uint64(shared) else by_own
                by_a = by_either.imag if is_turned[channel] else by_either.real
                by_table[node, 0, channel] += (1 - share) * weight * by_a
                by_table[node, 1, channel] += (1 - share) * weight * by_b
                by_table[node + _ONE, 0, channel] += share * weight * by_a
                by_table[node + _ONE, 1, channel] += share * weight * by_b
                a = _between(table, node, share, 0, channel)
                b = _between(table, node, share, 1, channel)
                total = a * by_a + b * by_b
                if len(by_amplitudes):
                    by_amplitudes[i, channel] += weight * total
                    by_amplitudes[j, channel] += weight * total
                    total *= amplitude[channel] * side.amplitudes[j, channel]
                total *= scale
                after[c, channel] += total
                before[d, channel] += total
                after[d, channel] -= total
                before[c, channel] -= total
    return by_integrals, by_amplitudes
