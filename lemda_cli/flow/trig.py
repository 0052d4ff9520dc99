"""Compiled, separable Fourier sums over blocks of points.

A field is a table of coefficients over T_i(x) T_j(y), where T = (1, cos θ, sin θ, cos 2θ, ...).
Every inner loop runs over the points of a block, with no call and no branch, so it vectorises.
"""

import numpy as np

from lemda_cli.util.arrays import Array
from lemda_cli.util.compiled import compiler, subroutine_compiler
from lemda_cli.util.sines import cos_sin

BLOCK = 128  # points; the harmonics of one block stay in the first-level cache
GROUP = 9  # harmonics summed in registers at a time; tables are padded to a multiple

# Fusing multiply and add is allowed but reordering is not, so results never depend on the thread count.
kernel = compiler(nogil=True, fastmath={"contract"})
subroutine = subroutine_compiler(fastmath={"contract"})
pasted = compiler(inline="always")  # a caller between two others would have its callees optimised once more
# For scalar helpers: a call left inside a loop would stop it from vectorising.
inlined = subroutine_compiler(forceinline=True, fastmath={"contract"})


@kernel
def fill_harmonics(x: Array, period: float, out: Array) -> None:
    """out[i, p] = T_i(2π x[p] / period), for as many whole harmonics as `out` has room."""
    count = len(x)
    per_length = 1.0 / period
    for p in range(count):
        out[0, p] = 1.0
    if len(out) < 3:
        return
    cos1 = out[1]
    sin1 = out[2]
    for p in range(count):
        cos1[p], sin1[p] = cos_sin(x[p] * per_length)
    for row in range(3, len(out) - 1, 2):
        cos_before = out[row - 2]
        sin_before = out[row - 1]
        cos = out[row]
        sin = out[row + 1]
        for p in range(count):
            c = cos_before[p]
            s = sin_before[p]
            c1 = cos1[p]
            s1 = sin1[p]
            cos[p] = c * c1 - s * s1
            sin[p] = s * c1 + c * s1


@subroutine
def sum_block(table: Array, along_x: Array, along_y: Array, u: Array, v: Array) -> None:
    """(u, v)[p] = Σ table[:, i, j] along_x[i, p] along_y[j, p]."""
    for p in range(len(u)):
        u[p] = v[p] = 0.0
    for j in range(0, table.shape[2], GROUP):
        y = along_y[j : j + GROUP]
        for i in range(table.shape[1]):
            a = table[0, i, j:]
            b = table[1, i, j:]
            x = along_x[i]
            # Tuples stay in registers; array reads would be repeated in case u or v overwrote them.
            for_u = (a[0], a[1], a[2], a[3], a[4], a[5], a[6], a[7], a[8])
            for_v = (b[0], b[1], b[2], b[3], b[4], b[5], b[6], b[7], b[8])
            for p in range(len(u)):
                sum_u = sum_v = 0.0
                for n in range(GROUP):
                    sum_u += for_u[n] * y[n, p]
                    sum_v += for_v[n] * y[n, p]
                weight = x[p]
                u[p] += weight * sum_u
                v[p] += weight * sum_v


@kernel
def sum_table(table: Array, x: Array, y: Array, width: float, height: float) -> Array:
    """(2, point) values of a padded table."""
    out = np.empty((2, len(x)))
    along_x = np.zeros((table.shape[1], BLOCK))
    along_y = np.zeros((table.shape[2], BLOCK))
    for start in range(0, len(x), BLOCK):
        stop = min(start + BLOCK, len(x))
        fill_harmonics(x[start:stop], width, along_x)
        fill_harmonics(y[start:stop], height, along_y)
        sum_block(table, along_x, along_y, out[0, start:stop], out[1, start:stop])
    return out
