"""A run on a user's tracks in the model's units: fixes -> Tracks -> hold-out check -> Posterior -> results.h5."""

from dataclasses import replace
from typing import Any

import numpy as np

from lemda_cli.earth.estimator import FEWEST_TRACKS
from lemda_cli.experiment.cache import Cache
from lemda_cli.experiment.config import build
from lemda_cli.experiment.config.preflight import check_filter
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.filtering import assimilate, blas_threads, fit_model_and_drag, snapshot_times
from lemda_cli.experiment.sources import Sources
from lemda_cli.filters.validation import holdout_scores
from lemda_cli.readers.fixes import Fixes
from lemda_cli.results import layout
from lemda_cli.results.fields import wind_results
from lemda_cli.results.scores import comparable_entropy, summarise, time_series
from lemda_cli.results.writing import Contents, chosen_scores
from lemda_cli.tracks.frames import unwrapped
from lemda_cli.tracks.held_out import held_out_order
from lemda_cli.tracks.resampling import Resampled, frames_per_step, resample
from lemda_cli.util.errors import require
from lemda_cli.util.parallel import Stages
from lemda_cli.util.resources import check_memory


def _on_one_clock(fixes: Fixes, config: Config) -> Resampled:
    moves = (np.diff(fixes.track) == 0).any()
    require(moves, "No track has two fixes, so nothing is seen to move. Check the id column in tracks.columns.id.")
    position = unwrapped(fixes.track, fixes.position, config.flow.linear.modes.domain)
    error = np.full(len(position), config.observe.position_error) if fixes.error is None else fixes.error
    if frames_per_step(fixes.track, fixes.time) > 1:
        return resample(fixes.track, fixes.time, position, error, config.map.max_times, fixes.radius)
    return Resampled(fixes.track, fixes.track, fixes.time, position, error, fixes.radius, fixes.angle)


class ModelFrameRun:
    """Everything that can be refused is refused when it is made."""

    def __init__(self, fixes: Fixes, config: Config) -> None:
        check_memory({"Lower flow.kmax.": 8000.0 * config.flow.size})
        self.config = config
        self.names = fixes.names
        self.fixes = _on_one_clock(fixes, config)
        self.tracks = self.fixes.tracks()
        self.first = replace(build.first_model(config), drags=None)
        frames = len(self.tracks.times)
        needs = {"Cut the window with tracks.start and tracks.end.": 250.0 * frames * self.first.size}
        self.notes = check_filter(config, self.first, self.tracks.most, frames, needs)
        if config.particles.thickness and config.model.drag is None:
            self.notes.append("The thickness of each of these floes is not known. model.drag=auto estimates it.")
        if config.time.lead:
            self.notes.append("time.lead scores forecasts against a simulation's truth, and has no effect here.")
        if fixes.angle is not None and self.fixes.angle is None:
            self.notes.append("The angles are not used, since the tracks are not seen at the same times.")

    def _held_out(self) -> np.ndarray:
        """Whether each track is held out."""
        count = len(self.names)
        share = self.config.holdout.share
        order, held = held_out_order(count, share, self.config.seed)
        return order < (held if share and count >= FEWEST_TRACKS else 0)

    def compute(self, sources: Sources, stages: Stages) -> Contents:
        """The content of results.h5."""
        config = self.config
        tracks = self.tracks
        held = self._held_out()
        checked = {}
        training = self.fixes.tracks(~held[self.fixes.track]) if held.any() else tracks
        with blas_threads(config, self.first, tracks.most):
            fitted = fit_model_and_drag(
                config, self.first, training, Cache.of(config.cache), stages("Learning the model")
            )
            model = fitted.model
            if held.any():
                trial = assimilate(config, training, model, tuple(tracks.times), stages("Checking on held-out tracks"))
                checked = holdout_scores(training, self.fixes.tracks(held[self.fixes.track]), trial, model)
            snapshots = snapshot_times(config, tracks.times)
            posterior = assimilate(config, tracks, model, snapshots, stages("Assimilating"), config.store.draws)
            posterior = fitted.annotate(posterior)

        series = time_series(posterior, model.flow, None)
        scored = np.full(len(posterior.time), True)
        scores: dict[str, Any] = summarise(series, posterior, None, scored)
        scores["log_likelihood"] = posterior.log_likelihood
        scores |= comparable_entropy(posterior, model.flow, scores["signal"], scored)
        if checked:
            scores |= {f"holdout_{name}": value for name, value in checked.items()}
            scores |= {"holdout_tracks": int(held.sum()), "holdout_unit": "model units"}
        data = layout.posterior_data(posterior, model, series) | layout.snapshot_data(posterior, None)
        data |= layout.seen_data(tracks, posterior) | wind_results(posterior, model, None, scored).data
        if config.store.keeps_tracks(len(self.fixes.time)):
            data |= layout.track_data(tracks, posterior) | layout.name_data(self.fixes, self.names)
        return Contents(
            config.as_dict(), data, scores | chosen_scores(posterior.chosen), posterior.warnings, sources.attributes()
        )
