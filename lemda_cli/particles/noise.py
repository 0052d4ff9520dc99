"""Gaussian noise as a pure function of (key, step, particle), whatever the order or thread."""

import numpy as np

from lemda_cli.flow.trig import inlined
from lemda_cli.util.sines import cos_sin

_ATANH = tuple(2.0 / (2 * n + 1) for n in range(8, -1, -1))
_ROOT_HALF = int(np.float64(np.sqrt(0.5)).view(np.int64))


@inlined
def _log(x: float) -> float:
    """ln x to 1e-14, in operations that vectorise: x = 2ⁿ m, and ln m = 2 atanh((m − 1) / (m + 1))."""
    bits = np.float64(x).view(np.int64)
    exponent = (bits - _ROOT_HALF) >> 52
    mantissa = np.int64(bits - (exponent << 52)).view(np.float64)
    z = (mantissa - 1.0) / (mantissa + 1.0)
    series = 0.0
    for n in range(len(_ATANH)):
        series = series * (z * z) + _ATANH[n]
    return z * series + np.int32(exponent) * np.log(2.0)  # type: ignore[return-value]


@inlined
def normal_pair(counter: np.uint64) -> tuple[float, float]:
    """Two standard normal numbers: output number `counter` of SplitMix64, through Box-Muller."""
    z = counter * np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z = z ^ (z >> np.uint64(31))
    length = np.sqrt(-2.0 * _log((np.int32(z >> np.uint64(33)) + 0.5) * 2.0**-31))
    c, s = cos_sin(np.int32(z & np.uint64(0x7FFFFFFF)) * 2.0**-31)
    return length * c, length * s
