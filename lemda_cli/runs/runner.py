"""One simulated run: config -> truth -> Tracks -> Posterior -> scores -> results.h5."""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from lemda_cli.compiled import working_clock
from lemda_cli.config import build
from lemda_cli.config.schema import Config
from lemda_cli.errors import LemdaError
from lemda_cli.filters.core.filter import THREADED_ROWS
from lemda_cli.filters.core.limit import information_limit
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request
from lemda_cli.model.choice import Fitted, Fitting
from lemda_cli.resources import cores, keep_freed_memory
from lemda_cli.results import layout
from lemda_cli.results.forecast_skill import Actual, ForecastSkill, forecast_skill
from lemda_cli.results.scores import comparable_entropy, over_all_modes, summarise, time_series
from lemda_cli.results.store import RESULTS_NAME, Results, read_results
from lemda_cli.results.wind import wind_results
from lemda_cli.results.writing import Contents, chosen_scores, write_results
from lemda_cli.runs.cache import Cache, cache_for, copy_entry
from lemda_cli.runs.fingerprints import results_key, training_key, truth_key
from lemda_cli.runs.truth import Truth, truth_of
from lemda_cli.tracks.frames import Tracks

Stages = Callable[[str], Callable[[float], None]]  # the name of a stage -> what takes its share done

_LEAST_HONEST = 0.7  # squared error over variance
_MOST_HONEST = 1.4


def silent(stage: str) -> Callable[[float], None]:
    return lambda share: None


def blas_threads(config: Config, model: ForecastModel, count: int) -> threadpool_limits:
    is_large = config.filter.largest_matrix(model, count) >= THREADED_ROWS
    return threadpool_limits(cores(config.threads) if is_large else 1)


def fit_model(
    config: Config, first: ForecastModel, tracks: Tracks, cache: Cache, progress: Callable[[float], None]
) -> Fitted:
    def cached(compute: Callable[[], bytes]) -> bytes:
        return cache.fetch("model", training_key(config), compute)

    return config.model.fit(first, tracks, Fitting(config.flow, config.seed, config.smoother.memory, progress, cached))


def fit_model_and_drag(
    config: Config, first: ForecastModel, tracks: Tracks, cache: Cache, progress: Callable[[float], None]
) -> Fitted:
    """For tracks in the model's units: on the Earth, objects follow the flow."""
    if config.model.drag != "auto":
        return fit_model(config, first, tracks, cache, progress)
    from lemda_cli.model.drag import fit_with_drag  # it loads more of SciPy

    progress(0.0)
    return fit_with_drag(lambda start: fit_model(config, start, tracks, cache, progress), first, tracks)


def assimilate(
    config: Config,
    tracks: Tracks,
    model: ForecastModel,
    snapshots: tuple[float, ...],
    progress: Callable[[float], None],
    draws: int = 0,
) -> Posterior:
    smoother = config.smoother
    request = Request(smoother.smooth, smoother.memory, snapshots, cores(config.threads), progress, draws, config.seed)
    return config.filter.run(tracks, model, request)


def _forecasts(
    config: Config, truth: Truth, model: ForecastModel, posterior: Posterior, stages: Stages
) -> ForecastSkill:
    progress = stages("Forecasting")
    if config.smoother.smooth:  # a smoothed estimate has seen the future
        with blas_threads(config, model, truth.tracks.most):
            request = Request(workers=cores(config.threads), progress=progress, seed=config.seed)
            posterior = config.filter.run(truth.tracks, model, request)
    actual = Actual(truth.amplitude, truth.positions())
    return forecast_skill(truth.tracks, model, posterior, actual, config.time.scored_from, config.time.lead)


def snapshot_times(config: Config, times: np.ndarray) -> tuple[float, ...]:
    """Those asked for, or three spread over a run that ends before or starts after some of them."""
    slack = 1e-9 * (times[-1] - times[0])
    if config.store.snapshots and all(times[0] <= wanted <= times[-1] + slack for wanted in config.store.snapshots):
        return tuple(config.store.snapshots)
    return tuple(times[0] + share * (times[-1] - times[0]) for share in (0.2, 0.6, 1.0))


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


def about_error_bars(ratio: float, span: float) -> tuple[str, ...]:
    """`span` is the scored period, in the flow's memories. Over a short one the ratio is mostly chance."""
    if span < 0.5 or _LEAST_HONEST <= ratio <= _MOST_HONEST or not np.isfinite(ratio):
        return ()
    fault = "narrow" if ratio > 1 else "wide"
    return (f"The error bars are too {fault} in this run: the squared error is {ratio:.2g} times the variance.",)


def compute(config: Config, cache: Cache, stages: Stages = silent) -> Contents:
    """The content of the run's results.h5."""
    keep_freed_memory()
    if config.is_network:
        from lemda_cli.runs.network import compute_network

        return compute_network(config, stages)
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
            posterior = assimilate(config, tracks, model, snapshots, stages("Assimilating"), config.store.draws)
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
            series |= over_all_modes(config.flow.truth.modes, posterior, truth.whole[frames])
        summary = summarise(series, posterior, amplitude, scored) | _context(config, truth, model, frames[scored])
        data = layout.posterior_data(posterior, model, series) | layout.snapshot_data(posterior, amplitude)
        wind_scores, wind_data = wind_results(
            posterior, model, None if true_wind is None else true_wind[frames], scored
        )
        summary |= wind_scores | {"log_likelihood": posterior.log_likelihood}
        summary |= comparable_entropy(posterior, model.flow, summary["signal"], scored)
        data |= wind_data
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
    return Contents(config.as_dict(), data, summary | chosen_scores(posterior.chosen), warnings, more)


def finished(key: str, folder: Path) -> Results | None:
    """The folder's results, if they are whole and bear this fingerprint of a config and the code."""
    with suppress(LemdaError):
        results = read_results(folder / RESULTS_NAME, verify=True)
        if results.attributes.get("key") == key:
            return results
    return None


def run(config: Config, folder: Path, stages: Stages = silent) -> tuple[Results, bool]:
    """Put the run's results.h5 in the folder. Returns it, and whether it had to be computed."""
    if config.cache.enabled and (results := finished(results_key(config), folder)):
        return results, False
    computed: list[Contents] = []
    with cache_for(config.cache) as cache, ExitStack() as stack:

        def fresh() -> Contents:
            computed[:] = computed or [compute(config, cache, stages)]
            return computed[0]

        entry = None
        if config.cache.enabled:
            with suppress(OSError):  # a full or read-only cache costs nothing but the next run's time
                entry = stack.enter_context(cache.entry("results", results_key(config), lambda new: fresh().write(new)))
        write_results(folder, partial(copy_entry, entry) if entry else fresh().write)
    return read_results(folder / RESULTS_NAME), bool(computed)
