"""One observing system simulation experiment (OSSE): config -> truth -> Tracks -> Posterior -> scores."""

from dataclasses import replace

import numpy as np

from lemda_cli.experiment.cache import Cache
from lemda_cli.experiment.config import build
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.filtering import (
    about_error_bars,
    assimilate,
    blas_threads,
    fit_model_and_drag,
    silent,
    snapshot_times,
)
from lemda_cli.experiment.fingerprints import results_key, truth_key
from lemda_cli.experiment.truth import Truth, truth_of
from lemda_cli.filters.core.limit import information_limit
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request
from lemda_cli.results import layout
from lemda_cli.results.fields import field_results, wind_results
from lemda_cli.results.forecast_skill import Actual, ForecastSkill, forecast_skill
from lemda_cli.results.scores import comparable_entropy, over_all_modes, summarise, time_series
from lemda_cli.results.writing import Contents, chosen_scores
from lemda_cli.util.compiled import working_clock
from lemda_cli.util.parallel import Stages
from lemda_cli.util.resources import cores


def _forecasts(
    config: Config, truth: Truth, model: ForecastModel, posterior: Posterior, stages: Stages
) -> ForecastSkill:
    progress = stages("Forecasting")
    if config.smoother.smooth:  # a smoothed estimate has seen the future
        with blas_threads(config, model, truth.tracks.most):
            request = Request(workers=cores(config.threads), progress=progress, seed=config.seed)
            posterior = config.filter.run(truth.observed, model, request)
    actual = Actual(truth.amplitude, truth.positions())
    return forecast_skill(truth.tracks, model, posterior, actual, config.time.scored_from, config.time.lead)


def _context(config: Config, truth: Truth, model: ForecastModel, scored: np.ndarray) -> dict[str, float]:
    """What the scores should be read against."""
    flow = config.flow
    particles = config.particles.physics
    seen = config.observe
    out = {"rmse_limit": np.nan}
    linear = flow.is_linear and not flow.linear.modes.has_waves and not particles.drag_speed
    uniform = not seen.cloud_cover and (seen.select == "random" or not seen.count)
    drag_alone = not (config.simulated_wind or config.force or particles.coriolis) and particles.thickness is None
    if (
        linear
        and uniform
        and not seen.has_instruments
        and drag_alone
        and particles.coordinates == 2
        and not (flow.linear.varying or flow.linear.forcing.any())
    ):
        exact = replace(build.model_of(config, flow.linear), position_error=seen.position_error)
        out["rmse_limit"] = information_limit(exact, truth.tracks.most, seen.intervals, config.smoother.smooth)
    if config.model.drag == "auto" and model.drags and particles.thickness is not None and np.ptp(particles.drags):
        out["drag_corr"] = np.corrcoef(model.drags.values, particles.drags[model.drags.ids])[0, 1]
    if particles.contacts:
        contacts, contact_force, drag_force = truth.forces[scored].mean(axis=0)
        out["concentration"] = particles.concentration(model.flow.modes.domain)
        out |= {"contacts_per_floe": contacts, "contact_to_drag": np.sqrt(contact_force / max(drag_force, 1e-300))}
    return out


def simulate_and_assimilate(config: Config, cache: Cache, stages: Stages = silent) -> Contents:
    """The content of the run's results.h5."""
    first = build.first_model(config)
    with truth_of(config, cache, cores(config.threads), stages("Simulating")) as truth:
        tracks = truth.tracks
        true_wind = build.true_wind(config)
        first = build.with_analyses(config, first, tracks.times, true_wind)
        with blas_threads(config, first, tracks.most):
            fitted = fit_model_and_drag(config, first, tracks, cache, stages("Fitting the model"))
            model = fitted.model
            started = working_clock()
            snapshots = snapshot_times(config, tracks.times)
            posterior = assimilate(config, truth.observed, model, snapshots, stages("Assimilating"), config.store.draws)
            seconds = working_clock() - started
            posterior = fitted.annotate(posterior)
        truth.complete()
        scored = posterior.time >= min(config.time.scored_from, posterior.time[-1]) - 1e-9
        frames = np.searchsorted(tracks.times, posterior.time)  # a filter may answer at only some of them
        amplitude = truth.amplitude if np.array_equal(posterior.time, tracks.times) else truth.amplitude[frames]
        series = time_series(posterior, model.flow, amplitude, truth.unresolved[frames])
        if (
            "whole_mean" in posterior.diagnostics
            and "large_scale" not in posterior.diagnostics
            and truth.whole is not None
        ):
            series |= over_all_modes(config.flow.truth.modes.surface, posterior, truth.whole[frames])
        summary = summarise(series, posterior, amplitude, scored) | _context(config, truth, model, frames[scored])
        data = layout.posterior_data(posterior, model, series) | layout.snapshot_data(posterior, amplitude)
        wind_scores, wind_data = wind_results(
            posterior, model, None if true_wind is None else true_wind[frames], scored
        )
        summary |= wind_scores | {"log_likelihood": posterior.log_likelihood}
        summary |= comparable_entropy(posterior, model.flow, summary["signal"], scored)
        data |= wind_data | layout.reading_data(tracks.times, truth.readings)
        for name, field in model.hidden.items():
            found = field_results(name, posterior, field.climate(model.flow), truth.fields[name][frames], scored)
            summary |= found.scores
            data |= found.data
        if config.time.lead:
            ahead = _forecasts(config, truth, model, posterior, stages)
            summary |= ahead.scores
            data |= ahead.data
        if config.particles.thickness:
            data["truth/drag"] = Described(("true_floe",), config.particles.physics.drags, "drag of each floe, by id")
        if truth.is_kept:  # not worth a second simulation
            data |= layout.seen_data(tracks, posterior)
        if config.store.keeps_tracks(tracks.most * len(tracks.times)):
            data |= layout.track_data(tracks, posterior)
    more = {"key": results_key(config), "truth_key": truth_key(config), "filter_seconds": seconds}
    more["scored_from"] = posterior.time[scored][0]
    span = np.ptp(posterior.time[scored]) / min(model.flow.memory, 1.0)
    warnings = posterior.warnings + about_error_bars(summary["error_ratio"], span)
    for name in model.hidden:
        warnings += about_error_bars(summary[f"error_ratio_{name}"], span, name)
    if model.hidden:
        more["fields"] = " ".join(model.hidden)
    return Contents(config.as_dict(), data, summary | chosen_scores(posterior.chosen), warnings, more)
