"""Which tidal constituents stand out in the rotary spectrum of the legs, for legs of any timing."""

import numpy as np
from scipy.special import fdtri

from lemda_cli.gp.observations import Legs
from lemda_cli.gp.scales import Scales
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import HOUR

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


# Each stands for its band: a decorrelation time of days lets S2 and N2 beat with M2, and O1 with K1.
PERIODS = {"M2": 12.4206012 * HOUR, "K1": 23.9344696 * HOUR, "M4": 6.2103006 * HOUR}
SENSES = {"anticlockwise": 1, "clockwise": -1}
_WINDOW = 10  # periods
_SHORTEST_WINDOW = 4
_BESIDE = 2.5  # frequency bins between a line and the background on either side of it
_CHANCE = 1e-3  # that noise passes for a line
_LEAST_RATIO = 3.0  # of a line over its background
_LEAST_SHARE = 0.002  # of the variance


def tidal_speed(scales: Scales, period: float) -> float:
    """That of the stronger sense of rotation in which this period stands out, or 0.

    A record that is too short to tell is given M2 all the same, and the data shrink it if it is not there.
    """
    legs = scales.legs[scales.legs.duration < period / 1.9]
    window = min(_WINDOW * period, float(np.ptp(legs.time)) if len(legs) else 0.0)
    if window < _SHORTEST_WINDOW * period:
        return scales.speed if period == PERIODS["M2"] and scales.step < period / 4 else 0.0
    beside = _BESIDE * 2 * np.pi / window
    folding = 2 * np.pi / legs.step
    found = 0.0
    for frequency in (sense * 2 * np.pi / period for sense in SENSES.values()):
        from_inertial = (frequency + scales.coriolis + folding / 2) % folding - folding / 2
        if scales.coriolis and abs(from_inertial) < 0.7 * beside:
            continue
        (below, line, above), independent = rotary_power(legs, frequency + beside * np.arange(-1, 2), window)
        if not independent:
            continue
        needed = max(_LEAST_RATIO, fdtri(2 * independent, 4 * independent, 1 - _CHANCE))
        if line > needed * np.sqrt(below * above) and line > max(below, above, _LEAST_SHARE * 2 * scales.seen_speed**2):
            found = max(found, float(np.sqrt(line)))
    return found
