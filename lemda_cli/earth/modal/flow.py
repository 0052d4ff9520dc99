"""A filter's posterior as a flow on the Earth."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from lemda_cli.arrays import Array, as_real
from lemda_cli.earth.field import Field, Moments, Progress, Question, Record, Survey, quietly
from lemda_cli.earth.legs import Spans
from lemda_cli.earth.modal.setup import Units
from lemda_cli.earth.timeline import mean_weights
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.tracks.resampling import Resampled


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

    def survey(self, place: Array, time: Array, questions: Sequence[Question], progress: Progress = quietly) -> Survey:
        grid = np.array([self.velocity(Spans.around(place, now, 0.0)) for now in time], complex)
        return Survey(grid, [self.answer(question, lambda spans: self._moments(spans, True)) for question in questions])

    def object_variance(self, spans: Spans) -> Array:
        duration = np.where(spans.duration > 0, spans.duration, self.record.step) * self.units.second
        fix = self.model.mean_fix_variance(self.fixes.error)
        return (self.model.position_noise**2 / duration + 2 * fix / duration**2) * self.units.speed**2
