"""The local analyses in one compiled pass. Each node takes its observations in turn, by Potter's square root.

That gives the mean and the covariance of the ensemble transform without its eigenproblem. Observations keep one order
at all nodes, so a member changes smoothly from node to node. Single precision is far finer than the sampling error.
"""

import numpy as np

from lemda_cli.util.arrays import Array
from lemda_cli.util.compiled import compiler, subroutine_compiler

_LANES = 32  # rows are padded with zeros to a multiple, since the rest of a vector loop runs one by one
_kernel = compiler(nogil=True, fastmath={"reassoc", "contract"})  # sums over members must vectorise
_subroutine = subroutine_compiler(fastmath={"reassoc", "contract"})


@_subroutine
def _padded(length: int) -> int:
    return (length + _LANES - 1) // _LANES * _LANES


@_subroutine
def _observe(rows: Array, first: int, last: int, seen: Array, shrink: float, product: Array) -> None:
    """Shrink these rows along the observed one, and leave the product that each had with it."""
    for n in range(first, last):
        total = np.float32(0)
        for member in range(rows.shape[1]):
            total += rows[n, member] * seen[member]
        product[n] = total
    for n in range(first, last):
        lost = np.float32(shrink * product[n])
        for member in range(rows.shape[1]):
            rows[n, member] -= lost * seen[member]


@_subroutine
def _assimilate(rows: Array, shift: Array, observed: int, total: int, degrees: int) -> tuple[float, float]:
    """The first rows are observations with unit errors, whose `shift` starts as minus their innovation.

    Returns χ², and the trace of the inverse of the innovations' covariance.
    """
    seen = np.empty(rows.shape[1], np.float32)
    product = np.empty(total)
    unmixing = np.zeros((observed, _padded(observed)), np.float32)  # each innovation in its turn, from the first ones
    chi_square = 0.0
    trace = 0.0
    for turn in range(observed):
        power = 0.0
        for member in range(len(seen)):
            seen[member] = rows[turn, member]
            power += seen[member] ** 2
        spread = 1 + power / degrees
        _observe(rows, turn + 1, total, seen, 1 / (degrees * (spread + np.sqrt(spread))), product)
        chi_square += shift[turn] ** 2 / spread
        to_gain = 1 / (degrees * spread)
        weight = -shift[turn] * to_gain
        for n in range(turn + 1, total):
            shift[n] += product[n] * weight
        unmixing[turn, turn] = 1.0
        done = unmixing[turn, : _padded(turn + 1)]
        for earlier in range(turn + 1):
            trace += done[earlier] ** 2 / spread
        for n in range(turn + 1, observed):
            gain = np.float32(product[n] * to_gain)
            for earlier in range(len(done)):
                unmixing[n, earlier] -= gain * done[earlier]
    return chi_square, trace


@_subroutine
def _copy(source: Array, factor: float, row: Array) -> None:
    for member in range(len(source)):
        row[member] = factor * source[member]


@_subroutine
def _blend(before: Array, after: Array, shift: float, share: float, change: Array) -> None:
    for member in range(len(before)):
        change[member] += share * (shift + after[member] - before[member])


@_kernel
def local_changes(
    seen: Array,
    innovation: Array,
    tapers: tuple[Array, Array, Array],
    anomalies: Array,
    shares: tuple[Array, Array, Array],
    changes: Array,
) -> Array:
    """Add to `changes` (variable, member). Returns each node's χ² and the degrees of freedom that it explains.

    `tapers` (node, observation) and `shares` (node, variable) are sparse, as their CSR pointers, indices and values.
    """
    near_from, near, taper = tapers
    inside_from, inside, share = shares
    members = anomalies.shape[1]
    out = np.zeros((2, len(near_from) - 1))
    for node in range(out.shape[1]):
        observed = near_from[node + 1] - near_from[node]
        if not observed:
            continue
        total = observed + inside_from[node + 1] - inside_from[node]
        rows = np.zeros((total, _padded(members)), np.float32)
        shift = np.zeros(total)
        for n in range(observed):
            entry = near_from[node] + n
            root = np.sqrt(taper[entry])
            shift[n] = -root * innovation[near[entry]]
            _copy(seen[near[entry]], root, rows[n])
        offset = inside_from[node] - observed
        for n in range(observed, total):
            _copy(anomalies[inside[offset + n]], 1.0, rows[n])
        chi_square, trace = _assimilate(rows, shift, observed, total, members - 1)
        out[0, node] = chi_square
        out[1, node] = observed - trace
        for n in range(observed, total):
            variable = inside[offset + n]
            _blend(anomalies[variable], rows[n], shift[n], share[offset + n], changes[variable])
    return out
