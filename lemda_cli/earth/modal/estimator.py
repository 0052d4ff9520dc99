"""Any filter as an estimator on the Earth."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.earth.estimator import Estimate, Estimator
from lemda_cli.earth.maps.options import MapOptions
from lemda_cli.earth.modal.flow import ModalFlow
from lemda_cli.earth.modal.setup import Units, choose_modes, first_guess, for_learning
from lemda_cli.filters.core.filter import Filter
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Request
from lemda_cli.filters.models import Fitted
from lemda_cli.gp.field import Record
from lemda_cli.readers.fixes import Fixes
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.parallel import Progress, Workers

_FOLLOWING = 1e3  # βh for the filters that need a finite drag, where real objects follow the flow


@dataclass(frozen=True)
class Modal(Estimator):
    filter: Filter
    request: Request
    learn: Callable[[ForecastModel, Tracks, Progress], Fitted]
    units: Units  # of the whole record, so that the box holds the held-out tracks too
    options: MapOptions
    kmax: int | None

    def first_model(self, tracks: Tracks) -> ForecastModel:
        return first_guess(tracks, choose_modes(tracks, self.units.box.domain, self.options.max_modes, self.kmax))

    def for_filter(self, model: ForecastModel, tracks: Tracks) -> ForecastModel:
        return (
            model if self.filter.takes_infinite_drag else replace(model, drag=_FOLLOWING / np.diff(tracks.times).min())
        )

    def estimate(
        self, fixes: Fixes, readings: object, record: Record, workers: Workers, progress: Progress
    ) -> Estimate:
        resampled = self.units.on_one_clock(fixes, record, self.options.max_times)
        tracks = resampled.tracks()
        first = self.first_model(tracks)
        fitted = self.learn(first, for_learning(tracks, first.size), lambda share: progress(0.8 * share))
        model = self.for_filter(fitted.model, tracks)
        every_time = tuple(np.concatenate([tracks.times, (tracks.times[1:] + tracks.times[:-1]) / 2]))
        request = replace(
            self.request,
            snapshots=every_time,
            workers=workers.threads,
            progress=lambda share: progress(0.8 + 0.2 * share),
        )
        posterior = fitted.annotate(self.filter.run(tracks, model, request))

        units = self.units
        step = float(np.quantile(np.diff(tracks.times), 0.75))
        chosen = {
            "modes": model.size,
            "shortest_wave_km": 2 * np.pi / model.flow.modes.magnitude.max() * units.box.unit / 1e3,
            "step_hours": step / units.second / 3600,
            "memory_hours": model.flow.memory / units.second / 3600,
            "unresolved_m_per_s": model.position_noise / step**0.5 * units.speed,
            "position_error_m": model.position_error * units.box.unit,
        }
        prior = units.speed * math.sqrt(model.flow.component_variance.sum())
        return Estimate(
            ModalFlow(record, units, resampled, model, posterior), chosen, prior, warnings=posterior.warnings
        )
