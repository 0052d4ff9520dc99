"""The power of tracks' velocities at given frequencies, for legs of any timing."""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.earth.legs import Legs

_LEAST_COVERED = 0.7  # of a window's weight


def _windows(legs: Legs, length: float, shift: float) -> tuple[Array, Array, Array]:
    """Each leg's window, its weight in that window's mean under a Hann taper, and each window's number in time."""
    number, phase = np.divmod((legs.time - legs.time.min()) / length * (1 - 1e-9) + shift, 1)
    keys, window = np.unique(legs.track * (number.max() + 1) + number, return_inverse=True)
    weight = 2 * np.sin(np.pi * phase) ** 2 * legs.duration / length
    total = np.bincount(window, weight)
    return (
        window,
        np.where(total[window] > _LEAST_COVERED, weight / (total[window] + 1e-300), 0),
        keys % (number.max() + 1),
    )


def rotary_power(legs: Legs, frequencies: Array, length: float) -> tuple[Array, float]:
    """The mean square amplitude at each frequency, positive anticlockwise, in windows that overlap by half.

    With the count of windows that are apart in time, since tracks of one time are not independent.
    """
    total = np.zeros(len(frequencies))
    count = 0
    apart = 0.0
    for shift in (0.0, 0.5):
        window, weight, number = _windows(legs, length, shift)

        def sums(values: Array, window: Array = window, weight: Array = weight) -> Array:
            return np.bincount(window, weight * values.real) + 1j * np.bincount(window, weight * values.imag)

        varying = legs.velocity - sums(legs.velocity)[window]
        total += [np.sum(np.abs(sums(varying * np.exp(-1j * each * legs.time))) ** 2) for each in frequencies]
        is_full = np.bincount(window, weight) > 0
        count += is_full.sum()
        apart += len(np.unique(number[is_full]))
    return total / max(count, 1), apart
