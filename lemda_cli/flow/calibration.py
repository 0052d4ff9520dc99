"""Fit Ornstein-Uhlenbeck modes to a training record by matching four statistics of each.

The paper, section 2.3.
"""

import numpy as np
from scipy import fft

from lemda_cli.flow.modes import Modes
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.util.arrays import Array

_FADED = 0.3  # below this correlation a finite record shows mostly noise


def decorrelation_time(anomaly: Array, step: float) -> Array:
    """T + iθ = ∫ E[û(t + τ) û*(t)] / E|û|² dτ for each column of (time, mode).

    The integral stops where the correlation c has faded. Dividing by 1 − c there adds the
    exponential tail that continues it, which is exact for an Ornstein-Uhlenbeck process.
    """
    count = len(anomaly)
    columns = np.arange(anomaly.shape[1])
    power = np.abs(fft.fft(anomaly, 2 * count, axis=0)) ** 2
    covariance = fft.ifft(power, axis=0)[: count // 2] / (count - np.arange(count // 2))[:, None]
    correlation = covariance / np.maximum(covariance[0].real, 1e-300)
    faded = np.abs(correlation) < _FADED
    last = np.maximum(np.where(faded.any(axis=0), faded.argmax(axis=0), len(faded) - 1), 1)
    end = correlation[last, columns]
    return step * (np.cumsum(correlation, axis=0)[last, columns] - (1 + end) / 2) / (1 - end)


def regression(surface: Modes, above: Array, modes: Modes, record: Array) -> tuple[Array, Array]:
    """For each of the `modes`: its least-squares slope on the same mode of the `surface`, and which mode that is.

    `above` and `record` are their amplitudes (time, mode). A mode that the surface lacks has the slope 0.
    """
    same = (modes.index[:, None] == surface.index).all(axis=2) & (modes.branch[:, None] == surface.branch)
    source = same.argmax(axis=1)
    anomaly = (above - above.mean(axis=0))[:, source]
    slope = np.mean(record * anomaly.conj(), axis=0) / np.maximum(anomaly.var(axis=0), 1e-300)
    return slope * same.any(axis=1), source


def calibrate(modes: Modes, record: Array, step: float) -> StochasticFlow:
    """The flow with the mean, variance and decorrelation time of `record` (time, mode)."""
    mean = record.mean(axis=0)
    variance = np.maximum(record.var(axis=0), 1e-300)
    inverse = 1 / decorrelation_time(record - mean, step)  # d − iω
    damping = np.maximum(inverse.real, 1 / (step * len(record)))
    forcing = (damping + 1j * inverse.imag) * mean
    return StochasticFlow(modes, damping, np.sqrt(2 * damping * variance), -inverse.imag, forcing)
