"""The cosine and the sine for compiled loops."""

import math

import numpy as np

from lemda_cli.util.compiled import subroutine_compiler

_SIN = tuple((-1) ** n / math.factorial(2 * n + 1) for n in range(10, -1, -1))
_COS = tuple((-1) ** n / math.factorial(2 * n) for n in range(10, -1, -1))


@subroutine_compiler(forceinline=True, fastmath={"contract"})
def cos_sin(turns: float) -> tuple[float, float]:
    """cos and sin of 2π turns, to rounding. The library's versions would stop vectorisation."""
    half = np.pi * (turns - np.rint(turns))
    square = half * half
    c = s = 0.0
    for n in range(len(_SIN)):
        c = c * square + _COS[n]
        s = s * square + _SIN[n]
    s *= half
    return (c - s) * (c + s), 2.0 * s * c
