"""The drag, from what the floes do that no smooth flow explains.

Between contacts a floe obeys  v + (a + f k × v) / β = U(x),  with a its acceleration. Under the right β the left side
is one smooth field at each time. So a field is fitted to it, and β is where the residuals owe nothing to the floes'
earlier velocities. Those share no fix with them, so position noise brings no bias. The flow's statistics play no part.

The left side is formed from three frames, about a tenth of the flow's decorrelation time apart. Floes seen to touch
are left out, and the fit gets more modes while that moves the estimate.
"""

from dataclasses import replace
from itertools import islice, takewhile
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.filters.core.differences import SecondDifference, second_differences
from lemda_cli.filters.core.model import Drags, ForecastModel
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import Modes, shell_around
from lemda_cli.tracks.frames import Frame, Tracks, match
from lemda_cli.tracks.pairs import close_pairs
from lemda_cli.util.arrays import Array, diagonal, ratio

_SPACING = 0.1  # between the frames that are used, in the flow's memory
_MOST_DECAY = 0.3  # in the drag's
_MOST_STRAIN = 0.06  # and in the time that the shear takes to deform the flow
_BLIND = 1.5  # β times the spacing, beyond which a floe has forgotten its velocity
_MOST_FRAMES = 300
_FEWEST_FRAMES = 30
_MOST_FIXES = 3e6
_LARGEST = 1200  # real amplitudes of the fitted field
_OUTLYING = 16.0  # a squared residual of this many lower quartiles counts a quarter: its floe may have been hit
_NEAR = 1.05  # diameters, within which floes may touch
_LOOKS = 4  # for contacts, from one used frame to the next
_TOGETHER = 4  # successive windows, whose residuals may be related
_ROUNDS = 30
_GOOD = 0.01  # an error in ln β that is worth no wider spacing
_BIAS = 0.005  # in ln β, from taking the field at one point of each path; it grows with the strain
_WIDER = 3  # wavenumbers that are added at a time to a field that misses part of the flow
_WIDEST = 700  # real amplitudes, up to which that is tried
_ALIKE = 0.1  # floes whose ln β spreads less than this are given one drag


class DragEstimate(NamedTuple):
    drag: float  # the geometric mean, where floes differ
    error: float  # a standard deviation
    each: Drags | None = None
    each_error: Array | None = None


def _apparent_radius(frame: Frame, domain: tuple[float, float]) -> float:
    """Half the distance within which hardly any floe has a neighbour. For points it is next to 0."""
    if len(frame.ids) < 2:
        return 0.0
    wrapped = frame.positions % domain % domain  # the first may round up to the side itself
    return float(np.quantile(KDTree(wrapped, boxsize=domain).query(wrapped, [2])[0], 0.01) / 2)


def _touching(tracks: Tracks, times: Array, radius: float, domain: tuple[float, float]) -> list[Array]:
    """The ids of the floes that are seen to touch in each interval between these times."""
    found = [[np.zeros(0, int)] for _ in times[1:]]
    for frame in takewhile(lambda frame: frame.time <= times[-1], tracks):
        radii = np.full(len(frame.ids), radius) if frame.radius is None else frame.radius
        ids = frame.ids[close_pairs(frame.positions, _NEAR * radii, domain).ravel()]
        ends_before = max(int(np.searchsorted(times, frame.time)) - 1, 0)
        for interval in found[ends_before : np.searchsorted(times, frame.time, "right")]:
            interval.append(ids)
    return [np.unique(np.concatenate(interval)) for interval in found]


class _Window:
    """Three frames, and the floes that touch no other meanwhile."""

    def __init__(
        self, difference: SecondDifference, earlier: SecondDifference, touching: Array, everyone: Array
    ) -> None:
        self.rows = np.flatnonzero(np.isin(difference.ids, earlier.ids) & ~np.isin(difference.ids, touching))
        ids = difference.ids[self.rows]
        self.floes = np.searchsorted(everyone, ids)
        self.instrument = earlier.earlier[match(earlier.ids, ids)[0]] / earlier.earlier_duration
        self.trust = np.ones(len(ids))


class _Sums(NamedTuple):
    """For each floe, over the windows. Each residual over its slope is a step in ln β."""

    common_miss: Array
    common_slope: Array
    own_miss: Array
    own_slope: Array
    own_noise: Array  # the variance of `own_miss`
    miss_by_period: Array  # `common_miss` over all floes


class _Regression:
    def __init__(self, tracks: Tracks, model: ForecastModel, spacing: float, modes: Modes) -> None:
        most = int(np.clip(_MOST_FIXES / tracks.most, _FEWEST_FRAMES, _MOST_FRAMES))
        frames = list(islice(tracks.without_angles().thinned(spacing), most))
        self.tracks = Tracks(lambda: frames, np.array([frame.time for frame in frames]), tracks.most)
        self.spacing = float(np.median(np.diff(self.tracks.times))) if len(frames) > 1 else np.inf
        self.ids = np.unique(np.concatenate([frame.ids for frame in frames]))
        self.sums = FourierSums(modes)
        radius = model.radius or _apparent_radius(frames[-1], modes.domain)
        touching = _touching(tracks.thinned(spacing / _LOOKS), self.tracks.times, radius, modes.domain)
        # So slight a drag keeps every floe's earlier fix, whatever the spacing.
        each = (
            list(second_differences(self.tracks, replace(model, drag=1e-3 / self.spacing))) if len(frames) > 1 else []
        )
        windows = {
            n: _Window(each[n], each[n - 2], np.concatenate(touching[n - 1 : n + 1]), self.ids)
            for n in range(3, len(each))
        }
        self.windows = {n: window for n, window in windows.items() if len(window.rows) >= 2 * len(modes)}
        self.is_possible = 4 * len(self.windows) > len(windows) and len(self.windows) >= 3

    def _unexplained(self, fields: Array, positions: Array, weights: Array) -> Array:
        """(field, floe, 2) less the weighted least-squares fit of each by the modes."""
        gram = self.sums.gram(positions, weights)
        diagonal(gram)[:] += 1e-9 * weights.sum()  # the wind's modes repeat the current's
        fits = np.linalg.solve(gram, self.sums.project_all(fields.mT * weights, positions).T).T
        return fields - [self.sums.velocity(fit, positions) for fit in fits]

    def measure(self, model: ForecastModel) -> _Sums:
        """Also renews the trust in each residual."""
        total = np.zeros((len(_Sums._fields) - 1, len(self.ids)))
        by_period = np.zeros(len(self.tracks.times) // _TOGETHER + 1)
        for n, whole in enumerate(second_differences(self.tracks, model)):
            if not (window := self.windows.get(n)) or not whole.memory:
                continue
            difference = whole.subset(window.rows)
            precision = np.square(difference.gain)
            weights = window.trust * precision
            flow = difference.value / difference.weight
            slip = flow - difference.velocity
            missed, odd_slip, instrument = self._unexplained(
                np.array([flow, slip, window.instrument]), difference.positions, weights
            )
            smooth_slip = slip - missed
            pairs = [(instrument, missed), (instrument, odd_slip), (smooth_slip, missed), (smooth_slip, smooth_slip)]
            common_miss, common_slope, own_miss, own_slope = (weights * np.sum(a * b, axis=1) for a, b in pairs)
            own_slope *= 1 - len(self.sums.modes) / len(weights)  # the fit takes up this share of a floe's residual
            total[:, window.floes] += [common_miss, common_slope, own_miss, own_slope, own_miss**2]
            by_period[n // _TOGETHER] += common_miss.sum()
            square = precision * np.sum(missed**2, axis=1)
            window.trust = (1 + square / (_OUTLYING * np.quantile(square, 0.25) + 1e-300)) ** -2
        return _Sums._make([*total, by_period])


def _common_step(sums: _Sums) -> tuple[float, float]:
    """In ln β, with its standard deviation. Noise varies by floe, and the flow's quick changes by period."""
    slope = sums.common_slope.sum()
    if not slope:
        return 0.0, np.inf
    step = -np.log(np.clip(1 - sums.common_miss.sum() / slope, 1 / 3, 3))
    scatter = max(np.linalg.norm(sums.common_miss), np.linalg.norm(sums.miss_by_period))
    return float(step), float(scatter / abs(slope))


def _own_drags(sums: _Sums, offsets: Array) -> tuple[Array, Array, float]:
    """Each floe's ln β less their mean, drawn in as far as it is uncertain; its error; and their true spread."""
    seen = sums.own_slope > 0
    found = offsets + np.log(np.clip(1 + ratio(sums.own_miss, sums.own_slope, 0.0), 1 / 2, 2))
    # A floe with few windows cannot tell its own noise, and is given at least the usual one.
    usual = np.median(ratio(sums.own_noise, sums.own_slope)[seen])
    noise = ratio(np.maximum(sums.own_noise, usual * sums.own_slope), sums.own_slope**2, np.inf)
    surer = noise <= np.median(noise[seen])
    variance = max(float(np.var(found[surer]) - np.mean(noise[surer])), 1e-12)
    share = variance / (variance + noise)
    return share * (found - np.average(found, weights=share)), np.sqrt(variance * (1 - share)), variance**0.5


class _Trial(NamedTuple):
    """An estimate, with the regression that gave it."""

    regression: _Regression
    model: ForecastModel
    error: float  # in ln β
    offset_errors: Array  # of each floe's ln β
    spread: float  # of ln β between floes, beyond those errors


def _settle(regression: _Regression, start: ForecastModel, each: bool = False) -> _Trial | None:
    """Step until the residuals vanish."""
    if not regression.is_possible:
        return None
    model = start
    offsets = np.log(start.drags_of(regression.ids) / start.drag)
    for done in range(_ROUNDS):
        sums = regression.measure(model)
        step, error = _common_step(sums)
        if not np.isfinite(error):
            return None
        new_offsets, errors, spread = _own_drags(sums, offsets)
        drag = model.drag * np.exp(step)
        change = float(np.std(new_offsets - offsets)) if each else 0.0
        offsets = new_offsets if each else offsets
        model = replace(model, drag=drag, drags=Drags(regression.ids, drag * np.exp(offsets)) if each else None)
        settled = done >= 3 and abs(step) < max(error / 5, 5e-4) and change < 5e-3
        if settled or drag * regression.spacing > _BLIND:
            break
    return _Trial(regression, model, float(np.hypot(error, step)), errors, spread)


def _at_best_spacing(tracks: Tracks, model: ForecastModel) -> _Trial | None:
    """Close frames lose the acceleration in their noise, and distant ones in the drag."""

    def attempt(start: ForecastModel, spacing: float) -> _Trial | None:
        return _settle(_Regression(tracks, start, spacing, model.joint.flow.modes), start)

    interval = float(np.median(np.diff(tracks.times)))
    spacing = min(_SPACING * model.flow.memory, _MOST_STRAIN / model.flow.shear, np.ptp(tracks.times) / 10)
    trial = attempt(model, spacing)
    while trial and trial.model.drag * spacing > 1.5 * _MOST_DECAY and spacing > interval:
        spacing = _MOST_DECAY / trial.model.drag
        trial = attempt(trial.model, spacing)
    if trial and trial.error > _GOOD and trial.model.drag * spacing < _MOST_DECAY:
        wider = attempt(trial.model, 2.5 * spacing)
        if wider and wider.error < trial.error / 2:  # it leaves fewer floes free, so it must pay well
            trial = wider
    return trial if trial and trial.error < 1 and trial.model.drag * trial.regression.spacing <= _BLIND else None


def _with_whole_flow(tracks: Tracks, trial: _Trial) -> tuple[_Trial, float]:
    """Eddies beyond the model's modes pass for a weaker drag, so the field is widened while that moves the estimate.

    Also returns the last such move in ln β, if the floes were too few to see it end.
    """
    moved = 0.0
    while True:
        modes = trial.regression.sums.modes
        modes = modes.joined(shell_around(modes, _WIDER))
        free_floes = np.quantile([len(window.rows) for window in trial.regression.windows.values()], 0.1)
        if 2 * len(modes) > min(_WIDEST, free_floes / 1.5):
            return trial, moved
        regression = _Regression(tracks, trial.model, trial.regression.spacing, modes)
        wider = _settle(regression, trial.model, each=bool(trial.model.drags))
        if wider is None:
            return trial, moved
        moved = abs(np.log(wider.model.drag / trial.model.drag))
        if moved < 2 * np.hypot(wider.error, _BIAS):
            return trial, 0.0
        trial = wider


def from_free_flight(tracks: Tracks, start: ForecastModel) -> DragEstimate | None:
    """None unless free floes outnumber the modes, and frames follow each other within the drag's memory."""
    if start.joint.size > min(_LARGEST, tracks.most):
        return None
    trial = _at_best_spacing(tracks, replace(start, drags=None))
    if trial is None:
        return None
    if trial.spread > _ALIKE:
        trial = _settle(trial.regression, trial.model, each=True) or trial
    trial, unresolved = _with_whole_flow(tracks, trial)
    if trial.model.drags and trial.spread <= _ALIKE:  # it was the eddies that set the floes apart
        trial = _settle(trial.regression, replace(trial.model, drags=None)) or trial
    bias = _BIAS * max(1.0, trial.regression.spacing * start.flow.shear / _MOST_STRAIN)
    error = float(np.linalg.norm([trial.error, bias, unresolved]))
    drags = trial.model.drags
    each_error = drags.values * np.hypot(trial.offset_errors, error) if drags else None
    return DragEstimate(trial.model.drag, trial.model.drag * error, drags, each_error)
