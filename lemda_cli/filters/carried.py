"""The velocities that an estimated flow would give tracers along their observed tracks."""

import math
from collections.abc import Iterator

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes
from lemda_cli.tracks.frames import Leg, Tracks, legs, match
from lemda_cli.util.arrays import Array, as_numbers, as_points, as_real


def times_within(leg: Leg, times: Array) -> range:
    return range(np.searchsorted(times, leg.start), np.searchsorted(times, leg.end, "right"))


def carried_velocities(
    tracks: Tracks, model: ForecastModel, times: Array, modes: Modes, amplitude: Array
) -> Iterator[Array]:
    """(tracer, 2) for each leg: the mean over it, without contacts. A new track starts at the free drift."""
    sums = FourierSums(modes)
    ids = np.zeros(0, int)
    last = np.zeros(0, complex)
    for leg in legs(tracks):
        flow = sums.velocity(as_real(amplitude[times_within(leg, times)].mean(axis=0)), leg.midpoint)
        if math.isinf(model.drag):
            yield flow
            continue
        rate = model.drags_of(leg.ids) + 1j * model.coriolis
        drift = rate.real / rate * as_numbers(flow + model.force_along(leg))
        old, new = match(ids, leg.ids)
        slip = np.zeros(len(drift), complex)
        slip[new] = last[old] - drift[new]
        lost = -np.expm1(-rate * leg.duration)
        ids = leg.ids
        last = drift + (1 - lost) * slip
        yield as_points(drift + lost / (rate * leg.duration) * slip)
