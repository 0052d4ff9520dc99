"""A filter's posterior as a flow on the Earth."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from lemda_cli.earth.modal.setup import Units
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.gp.field import Evaluated, Field, Moments, Query, Record
from lemda_cli.gp.observations import Spans
from lemda_cli.tracks.resampling import Resampled
from lemda_cli.util.arrays import Array, as_real
from lemda_cli.util.parallel import Progress, quietly


def mean_weights(time: Array, spans: Spans) -> Iterator[tuple[int, Array, Array]]:
    """For each of `time` that counts: its index, the spans that it counts for, and its weight in each."""
    first = np.maximum(np.searchsorted(time, spans.start, side="right") - 1, 0)
    last = np.minimum(np.searchsorted(time, spans.end), len(time) - 1)
    least = 1e-6 * (np.ptp(time) / len(time) or 1.0)
    start = spans.start
    end = np.maximum(spans.end, spans.start + least)

    def share_after(n: int, rows: Array) -> Array | float:
        """The mean of the ramp that rises from time n − 1 to time n."""
        if not 0 < n < len(time):
            return float(n == 0)
        low, high = ((edge[rows] - time[n - 1]) / (time[n] - time[n - 1]) for edge in (start, end))
        rising = (np.clip(high, 0, 1) - np.clip(low, 0, 1)) * (np.clip(high, 0, 1) + np.clip(low, 0, 1)) / 2
        return (rising + np.maximum(high, 1) - np.maximum(low, 1)) / (high - low)

    for n in range(first.min(initial=len(time)), last.max(initial=-1) + 1):
        rows = np.flatnonzero((first <= n) & (n <= last))
        if len(rows):
            yield n, rows, np.broadcast_to(share_after(n, rows) - share_after(n + 1, rows), len(rows))


@dataclass(frozen=True, eq=False)
class ModalFlow(Field):
    """Linear between the posterior's times. It keeps covariances at single points only, so a deformation's is NaN."""

    record: Record
    units: Units
    fixes: Resampled  # what the filter saw
    model: ForecastModel
    posterior: Posterior

    @property
    def time(self) -> Array:
        return self.posterior.time / self.units.second

    def _at_frame(self, n: int, place: Array, spread: bool) -> Moments:
        box = self.units.box
        points = self.units.box.model(np.c_[place.real, place.imag])
        to_ground = (self.units.speed / self.record.plane.scale(place))[:, None, None] * box.axes.T
        mean = (
            to_ground @ FourierSums(self.posterior.modes).velocity(as_real(self.posterior.mean[n]), points)[..., None]
        )
        covariance = (
            to_ground @ self.posterior.velocity_covariance(n, points) @ to_ground.mT
            if spread
            else np.zeros((len(place), 2, 2))
        )
        return Moments(mean[..., 0], covariance)

    def _moments(self, spans: Spans, spread: bool) -> Moments:
        out = Moments(np.zeros((len(spans), 2)), np.zeros((len(spans), 2, 2)))
        for n, rows, weights in mean_weights(self.time, spans):
            frame = self._at_frame(n, spans.place[rows], spread)
            out.mean[rows] += weights[:, None] * frame.mean
            out.covariance[rows] += weights[:, None, None] * frame.covariance
        return out

    def velocity(self, spans: Spans) -> Array:
        return self._moments(spans, False).velocity

    @property
    def own_times(self) -> Array:
        return self.time

    def evaluate(self, place: Array, time: Array, queries: Sequence[Query], progress: Progress = quietly) -> Evaluated:
        grid = np.array([self.velocity(Spans.around(place, now, 0.0)) for now in time], complex)
        return Evaluated(grid, [self.answer(query, lambda spans: self._moments(spans, True)) for query in queries])

    def object_variance(self, spans: Spans) -> Array:
        duration = np.where(spans.duration > 0, spans.duration, self.record.step) * self.units.second
        fix = self.model.mean_fix_variance(self.fixes.error)
        return (self.model.position_noise**2 / duration + 2 * fix / duration**2) * self.units.speed**2
