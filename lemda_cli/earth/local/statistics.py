"""The prior of the flow: what is learned from the tracks, and the covariances that follow from it.

The flow is a sum of parts. Each is a ladder of Gaussian eddies whose size halves from rung to rung, and whose energy
falls by 4^−smoothness, as under a Matérn spectrum. Part of that energy is rotational and the rest divergent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lemda_cli.arrays import Array
from lemda_cli.earth.legs import Legs, Spans
from lemda_cli.earth.local import pairs
from lemda_cli.earth.local.pairs import CHANNELS, FINEST, INERTIAL, OCTAVES, OWN, PER_OCTAVE, STEADY, TURNED, Side

RUNGS = 8
RUNG_SCALE = np.array([np.ones(RUNGS), 4.0 ** np.arange(RUNGS)])
PARTS = ("large", "medium", "small", "inertial", "own", "steady")
CHANNEL_OF = np.array([0, 1, 2, INERTIAL, OWN, STEADY])  # of each part
_NODES = OCTAVES * PER_OCTAVE
_RUNG = 2 * PER_OCTAVE  # nodes by which one rung's table is shifted from the next
_INDEX = np.arange(_NODES + (RUNGS - 1) * _RUNG)
_SQUARE = FINEST * np.ldexp(1 + _INDEX % PER_OCTAVE / PER_OCTAVE, _INDEX // PER_OCTAVE)


def side_of(spans: Spans) -> Side:
    ends, index = np.unique(np.r_[spans.start, spans.end], return_inverse=True)
    track = spans.track.astype(np.int64) if isinstance(spans, Legs) else np.full(len(spans), -1)
    x, y = np.array([spans.place.real, spans.place.imag], float)
    return Side(x, y, track, index[: len(spans)], index[len(spans) :], 1 / spans.duration, ends)


def rung_shares(smoothness: float) -> Array:
    shares = 4.0 ** (-smoothness * np.arange(RUNGS))
    return shares / shares.sum()


def _eddies(size: float) -> Array:
    """(A or B, node) of non-divergent Gaussian eddies of unit variance."""
    s = _SQUARE / (2 * size**2)
    bell = np.exp(-np.minimum(s, 100))
    ring = np.where(s < 1e-3, 1 / 2 - s * (1 / 3 - s / 8), (1 - bell - s * bell) / (s * s + 1e-300))
    return np.array([bell, ring / (2 * size**2)])


def rungs(shape: Array) -> Array:
    """(A or B, rung, node), a view. B is per square metre, so `RUNG_SCALE` must still multiply it."""
    return sliding_window_view(shape, _NODES, axis=1)[:, ::_RUNG]


@dataclass(frozen=True, eq=False)
class Statistics:
    """Arrays have an entry for each of PARTS. An object's own motion has no size, and the steady part no memory."""

    speed: Array  # standard deviation of one component, in m/s
    size: Array  # of the largest eddies, in metres
    smoothness: Array
    rotational: Array  # 1 for a flow without divergence, −1 for one without vorticity
    memory: Array  # seconds
    smooth_in_time: Array  # 0 for an exponential decay, 1 for a differentiable one
    position_error: float  # metres, on top of what the file states
    white: float  # m/s: of each leg alone
    drift: float  # m/s: the spread of a uniform, steady drift

    @cached_property
    def shapes(self) -> Array:
        """(part, A or B, node) of each part's largest eddies."""
        return np.array([_eddies(np.inf if part == "own" else size) for part, size in zip(PARTS, self.size)])

    @cached_property
    def table(self) -> Array:
        """(node, A or B, channel)."""
        table = np.zeros((_NODES, 2, CHANNELS))
        for n, channel in enumerate(CHANNEL_OF):
            weights = self.speed[n] ** 2 * rung_shares(self.smoothness[n]) * RUNG_SCALE * [[1], [self.rotational[n]]]
            table[:, :, channel] = np.einsum("kr,krn->kn", weights, rungs(self.shapes[n])).T
        table[:, 0, TURNED] = table[:, 0, INERTIAL]
        table[:, 0, STEADY] += self.drift**2
        return table

    def integrals(self, rows: Array, columns: Array, coriolis: float) -> Array:
        rate, smooth = np.ones(CHANNELS, complex), np.zeros(CHANNELS)
        rate[CHANNEL_OF], smooth[CHANNEL_OF] = 1 / self.memory, self.smooth_in_time
        rate[INERTIAL] += 1j * coriolis  # clockwise where f is positive
        return pairs.second_integrals(rows, columns, rate, smooth)

    def covariance(self, first: Side, second: Side, coriolis: float) -> Array:
        """Of the flow, and of own motion where both are legs. Of one side with itself, only the lower triangle."""
        integrals = self.integrals(first.ends, second.ends, coriolis)
        return pairs.covariances(first, second, self.table, integrals, first is second)

    def averaged(self, duration: Array, coriolis: float) -> Array:
        """(span, part): the share of its variance that a mean over each duration keeps."""
        x = duration[:, None] * (1 / self.memory + 1j * coriolis * (CHANNEL_OF == INERTIAL))
        fading = np.exp(-x)
        exact = 2 * (x - 1 + fading + self.smooth_in_time * (x - 2 + (2 + x) * fading)) / x**2
        return np.where((np.abs(x) < 1e-4) | (CHANNEL_OF == STEADY), 1.0, exact.real)

    def at_one_time(self, place: Array) -> Array:
        """(part, 2 place, 2 place): the covariance between these places; 0 for an object's own motion."""
        apart = place[:, None] - place
        square, out = np.abs(apart) ** 2 + FINEST, np.zeros((len(PARTS), len(place), 2, len(place), 2))
        for n in np.flatnonzero(CHANNEL_OF != OWN):
            a, b = (np.interp(square, _SQUARE[:_NODES], column) for column in self.table[:, :, CHANNEL_OF[n]].T)
            along, across = b * (apart**2).real, b * (apart**2).imag
            out[n] = np.array([[a + along, across], [across, a - along]]).transpose(2, 0, 3, 1)
        return out.reshape(len(PARTS), 2 * len(place), -1)

    @property
    def flow_speed(self) -> float:
        """The prior's standard deviation of one component."""
        return float(np.sqrt(np.sum(self.speed[CHANNEL_OF != OWN] ** 2) + self.drift**2))

    def own_variance(self, duration: Array) -> Array:
        return self.averaged(duration, 0.0) @ np.where(CHANNEL_OF == OWN, self.speed**2, 0)

    def object_variance(self, duration: Array, stated_error: float) -> Array:
        """What an object's own motion and the errors of two fixes add to one component."""
        return (
            self.own_variance(duration) + self.white**2 + 2 * (self.position_error**2 + stated_error**2) / duration**2
        )

    def correlation(self, distance: Array, lag: Array) -> Array:
        """Roughly how much a leg says about the flow this far away and this much later."""
        nodes = np.minimum(np.searchsorted(_SQUARE, distance**2), _NODES - 1)
        total = self.table[nodes, 0, STEADY] - self.drift**2
        for n, channel in enumerate(CHANNEL_OF[:4]):
            x = lag / self.memory[n]
            total = total + self.table[nodes, 0, channel] * (1 + self.smooth_in_time[n] * x) * np.exp(
                -np.minimum(x, 100)
            )
        return total / np.sum(self.speed[CHANNEL_OF != OWN] ** 2)


class LegNoise:
    """The noise of some legs' velocities. Successive legs of a track share a fix, and with it its error."""

    def __init__(self, legs: Legs) -> None:
        order = np.lexsort((legs.start, legs.track))
        joined = (np.diff(legs.track[order]) == 0) & (legs.end[order[:-1]] == legs.start[order[1:]])
        earlier, later, each, duration = order[:-1][joined], order[1:][joined], np.arange(len(legs)), legs.duration
        shared = -1 / (duration[earlier] * duration[later])
        self.rows, self.columns, self.count = np.r_[each, later], np.r_[each, earlier], len(legs)
        self.per_error = np.r_[2 / duration**2, shared]
        self.stated = np.r_[
            (legs.start_error**2 + legs.end_error**2) / duration**2, shared * legs.end_error[earlier] ** 2
        ]

    def add_to(self, lower: Array, statistics: Statistics, wild: Array | float) -> None:
        entries = self.stated + statistics.position_error**2 * self.per_error
        entries[: self.count] += statistics.white**2 + wild
        for component in (0, 1):
            lower[2 * self.rows + component, 2 * self.columns + component] += entries

    def slopes(self, slope: Array) -> tuple[float, float]:
        """Of a cost by the squares of the position error and of the white noise."""
        entries = slope[2 * self.rows, 2 * self.columns] + slope[2 * self.rows + 1, 2 * self.columns + 1]
        entries[self.count :] *= 2
        return float(entries @ self.per_error), float(entries[: self.count].sum())
