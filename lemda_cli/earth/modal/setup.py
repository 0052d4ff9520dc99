"""Real tracks as a problem for the filters: a periodic box, units, resolution and a first guess, all from the data."""

import math
from dataclasses import dataclass

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.passive import MOST_TRACERS
from lemda_cli.flow.modes import Modes, balanced_modes
from lemda_cli.flow.stochastic import StochasticFlow, power_law
from lemda_cli.gp.field import Record
from lemda_cli.readers.fixes import Fixes
from lemda_cli.tracks.frames import Frame, Tracks, legs
from lemda_cli.tracks.resampling import Resampled, resample
from lemda_cli.util.arrays import Array

_NARROWEST = 0.25  # of the longer side, so that a thin streak of tracks still gets a map


@dataclass(frozen=True, eq=False)
class PeriodicBox:
    """The model's domain on the plane: turned along the tracks' long axis, padded so that opposite edges
    do not leak into each other, and scaled so that its longer side is 2π."""

    axes: Array  # (2, 2): the model's x and y as rows
    corner: Array  # metres along those axes
    unit: float  # metres in one model length
    domain: tuple[float, float]

    @classmethod
    def around(cls, metres: Array, padding: float) -> "PeriodicBox":
        (xx, xy), (_, yy) = np.cov(metres.T)
        angle = np.arctan2(2 * xy, xx - yy) / 2
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        along = metres @ axes.T
        low = along.min(axis=0)
        high = along.max(axis=0)
        longest = (high - low).max()
        sides = np.maximum(high - low, _NARROWEST * longest) + padding * longest
        unit = sides.max() / (2 * np.pi)
        return cls(axes, (low + high - sides) / 2, unit, (sides[0] / unit, sides[1] / unit))

    def model(self, metres: Array) -> Array:
        return (metres @ self.axes.T - self.corner) / self.unit

    def metres(self, model: Array) -> Array:
        return (model * self.unit + self.corner) @ self.axes


_MODES_PER_TRACK = 4  # real amplitudes for each track in view; more only slow the filter down
_FEWEST_MODES = 60
_PASS_BUDGET = 8e10  # frames × modes³: about half a minute
_LEARNING_BUDGET = 1e10  # and a few seconds
_BLOCK = 8  # successive frames kept together for learning


@dataclass(frozen=True)
class Units:
    box: PeriodicBox
    second: float  # in model time, whose unit makes the typical speed 1

    @classmethod
    def of(cls, fixes: Fixes, record: Record, padding: float) -> "Units":
        if not len(fixes.time):  # no filter runs, and metres and seconds serve
            return cls(PeriodicBox(np.eye(2), np.zeros(2), 1.0, (1.0, 1.0)), 1.0)
        metres = record.plane.metres(fixes.position)
        linked = np.diff(fixes.track) == 0
        speed = np.hypot(*np.diff(metres, axis=0)[linked].T).sum() / np.diff(fixes.time)[linked].sum()
        box = PeriodicBox.around(metres, padding)
        return cls(box, speed / box.unit)

    @property
    def speed(self) -> float:
        """One model velocity in m/s."""
        return self.box.unit * self.second

    def on_one_clock(self, fixes: Fixes, record: Record, most_times: int) -> Resampled:
        unit = self.box.unit
        stated = 0.0 if fixes.error is None else np.nan_to_num(fixes.error)
        metres = self.box.model(record.plane.metres(fixes.position)) * unit
        resampled = resample(fixes.track, fixes.time - record.origin, metres, stated, most_times)
        return resampled._replace(
            time=resampled.time * self.second, position=resampled.position / unit, error=resampled.error / unit
        )


def choose_modes(tracks: Tracks, domain: tuple[float, float], most: int, kmax: int | None) -> Modes:
    """The longest waves, as many as the tracks can inform and a run can afford, and the background."""
    in_view = np.quantile([len(leg.ids) for leg in legs(tracks) if len(leg.ids)], 0.9)
    wanted = min(max(_MODES_PER_TRACK * in_view, _FEWEST_MODES), most, (_PASS_BUDGET / len(tracks.times)) ** (1 / 3))
    modes = balanced_modes(kmax or int(math.sqrt(wanted)) + 2, domain, background=True)
    return modes[modes.magnitude <= (kmax or np.sort(modes.magnitude)[int(wanted / 2) - 1]) * (1 + 1e-9)]


def first_guess(tracks: Tracks, modes: Modes) -> ForecastModel:
    """Red, unit in speed, with a decorrelation time of a few steps and a good share of noise. Learning corrects it."""
    step = float(np.quantile(np.diff(tracks.times), 0.75))
    variance = power_law(modes, 3.0) ** 2
    variance *= 0.5 / (variance @ modes.weight)
    damping = 1 / (4 * step)
    return ForecastModel(
        StochasticFlow(modes, damping, np.sqrt(2 * damping * variance)), math.inf, 0.25 * step**0.5, 0.05 * step
    )


def for_learning(tracks: Tracks, size: int) -> Tracks:
    """The busiest stretches of a long record, and a share of a crowded one: a few numbers need no more."""
    frames = list(tracks)
    blocks = [frames[start : start + _BLOCK + 1] for start in range(0, len(frames) - 1, _BLOCK)]
    busiest = np.argsort([-sum(len(frame.ids) for frame in block) for block in blocks], kind="stable")
    kept = {frame.time for n in busiest[: max(3, int(_LEARNING_BUDGET / size**3 / _BLOCK))] for frame in blocks[n]}
    every = math.ceil(tracks.most / MOST_TRACERS)
    chosen = []
    offset = 0
    for frame in frames:
        if frame.time in kept:
            few = frame.subset(np.flatnonzero(frame.ids % every == 0)[:MOST_TRACERS])
            chosen.append(Frame(few.time, few.ids + offset, few.positions, few.error))
        else:
            offset += 2**32  # new ids after a stretch that is left out, so that no leg spans it
    return Tracks.from_frames(chosen)
