"""A run on a user's tracks: fixes -> Tracks -> hold-out check -> Posterior -> results.h5."""

import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from lemda_cli.arrays import Stream
from lemda_cli.config import build
from lemda_cli.config.preflight import check_filter
from lemda_cli.config.schema import Config
from lemda_cli.earth import modal as earth
from lemda_cli.errors import LemdaError
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, nearest
from lemda_cli.readers.fixes import Fixes
from lemda_cli.resources import check_memory, keep_freed_memory
from lemda_cli.results import layout
from lemda_cli.results.holdout import holdout_scores
from lemda_cli.results.scores import summarise, time_series
from lemda_cli.results.store import encode
from lemda_cli.runs.cache import Cache
from lemda_cli.runs.runner import Stages, assimilate, blas_threads, fit_model, snapshot_times
from lemda_cli.tracks.frames import Tracks, unwrapped
from lemda_cli.tracks.resampling import Resampled, frames_per_step, resample

_FOLLOWING = 1e3  # βh for the filters that need a finite drag, where real objects follow the flow


@dataclass(frozen=True)
class Problem:
    config: Config
    fixes: Resampled
    names: np.ndarray
    tracks: Tracks
    first: ForecastModel
    earth: earth.Earth | None  # None in the model frame

    def for_filter(self, model: ForecastModel) -> ForecastModel:
        if math.isinf(model.drag) and not self.config.filter.takes_infinite_drag:
            return replace(model, drag=_FOLLOWING / np.diff(self.tracks.times).min())
        return model


def _in_model_frame(fixes: Fixes, config: Config) -> Resampled:
    if not (np.diff(fixes.track) == 0).any():
        raise LemdaError(
            "No track has two fixes, so nothing is seen to move. Check the id column in tracks.columns.id."
        )
    position = unwrapped(fixes.track, fixes.position, config.flow.linear.modes.domain)
    error = np.full(len(position), config.observe.position_error) if fixes.error is None else fixes.error
    if frames_per_step(fixes.track, fixes.time) > 1:
        return resample(fixes.track, fixes.time, position, error, config.map.max_times)
    return Resampled(fixes.track, fixes.track, fixes.time, position, error)


def prepare(fixes: Fixes, config: Config, typed: Collection[str]) -> tuple[Problem, list[str]]:
    """Everything that can be refused is refused here. Also returns notes for the user."""
    check_memory({"Lower flow.kmax.": 8000.0 * config.flow.size})
    if fixes.kind == "model":
        resampled, place = _in_model_frame(fixes, config), None
        tracks, first = resampled.tracks(), build.first_model(config)
    else:
        if config.model.needs_known_flow:
            raise LemdaError(
                f"{config.label('model')} needs a known flow, and real tracks have none. Use model=learned."
            )
        place, resampled = earth.to_model(fixes, config.map.padding, config.map.max_times)
        tracks, kmax = resampled.tracks(), config.choices["flow"].section["kmax"] if "flow.kmax" in typed else None
        first = earth.first_guess(tracks, earth.choose_modes(tracks, place.box.domain, config.map.max_modes, kmax))
    problem = Problem(config, resampled, fixes.names, tracks, first, place)
    needs = {"Lower map.points or map.max_times.": 50.0 * len(tracks.times) * config.map.points**2 * bool(place)}
    needs["Cut the window with tracks.start and tracks.end."] = 250.0 * len(tracks.times) * first.size
    return problem, check_filter(config, problem.for_filter(first), tracks.most, len(tracks.times), needs)


def _held_out(problem: Problem) -> np.ndarray:
    """Whether each track is held out."""
    count, share = len(problem.names), problem.config.holdout.share
    held = min(max(round(share * count), 1), count - 1) if share and count >= earth.FEWEST_TRACKS else 0
    return Stream.HOLDOUT.generator(problem.config.seed).permutation(count) < held


def compute(problem: Problem, source: str, cache: Cache, stages: Stages) -> bytes:
    """The content of results.h5."""
    keep_freed_memory()
    config, tracks, place, held = problem.config, problem.tracks, problem.earth, _held_out(problem)
    training, summary = problem.fixes.tracks(~held[problem.fixes.track]) if held.any() else tracks, {}
    every_time = tuple(np.concatenate([tracks.times, (tracks.times[1:] + tracks.times[:-1]) / 2]))
    with blas_threads(config, problem.for_filter(problem.first), tracks.most):
        lessons = earth.for_learning(training, problem.first.size) if place else training
        fitted = fit_model(config, problem.first, lessons, cache, stages("Learning the model"))
        model = problem.for_filter(fitted.model)
        if held.any():
            trial = assimilate(config, training, model, every_time, stages("Checking on held-out tracks"))
            summary = holdout_scores(training, problem.fixes.tracks(held[problem.fixes.track]), trial, model)
        snapshots = snapshot_times(config, tracks.times) if place is None else every_time
        posterior = fitted.annotate(assimilate(config, tracks, model, snapshots, stages("Assimilating")))

    series = time_series(posterior, model.flow, None)
    scores: dict[str, Any] = summarise(series, posterior, None, np.full(len(posterior.time), True))
    if summary:
        speed = place.speed if place else 1.0
        scores |= {
            f"holdout_{name}": value * (1 if name in ("coverage", "steps") else speed)
            for name, value in summary.items()
        }
        scores |= {"holdout_tracks": int(held.sum()), "holdout_unit": "m/s" if place else "model units"}
    data, more = {}, dict[str, Any](source=source)
    if place:
        data, more = (
            earth.map_data(place, posterior, problem.fixes, config.map.points),
            more | earth.earth_attributes(place, model),
        )
        few = nearest(posterior.time, np.quantile(posterior.time, [0.2, 0.6, 1.0]))
        chosen = {"filter": config.choices["da"].name, **earth.earth_choices(place, model, tracks)}
        kept = {name: each for name, each in posterior.diagnostics.items() if "snapshot" not in each.axes}
        posterior = replace(posterior, spread={n: posterior.spread[n] for n in few}, chosen=chosen, diagnostics=kept)
    data = layout.posterior_data(posterior, model, series) | layout.snapshot_data(posterior, None) | data
    data |= layout.seen_data(tracks, posterior)
    if config.store.keeps_tracks(len(problem.fixes.time)):
        first_fixes = np.unique(problem.fixes.piece, return_index=True)[1]
        names = Described(("track",), problem.names[problem.fixes.track[first_fixes]], "the file's name for each id")
        data |= layout.track_data(tracks, posterior) | {"tracks/name": names}
    return encode(config.as_dict(), data, scores, posterior, more)
