"""From a config and tracks to a posterior: what simulated runs and runs on real tracks share."""

from collections.abc import Callable

import numpy as np
from threadpoolctl import threadpool_limits

from lemda_cli.experiment.cache import Cache
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.fingerprints import training_key
from lemda_cli.filters.core.filter import THREADED_ROWS
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request
from lemda_cli.filters.hidden import with_hidden_fields
from lemda_cli.filters.models import Fitted, Fitting
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.resources import cores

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
    from lemda_cli.filters.learning.drag import fit_with_drag  # it loads more of SciPy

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
    return with_hidden_fields(config.filter.run(tracks, model, request), tracks, model, request)


def snapshot_times(config: Config, times: np.ndarray) -> tuple[float, ...]:
    """Those asked for, or three spread over a run that ends before or starts after some of them."""
    slack = 1e-9 * (times[-1] - times[0])
    if config.store.snapshots and all(times[0] <= wanted <= times[-1] + slack for wanted in config.store.snapshots):
        return tuple(config.store.snapshots)
    return tuple(times[0] + share * (times[-1] - times[0]) for share in (0.2, 0.6, 1.0))


def about_error_bars(ratio: float, span: float, field: str = "") -> tuple[str, ...]:
    """`span` is the scored period, in the flow's memories. Over a short one the ratio is mostly chance."""
    if span < 0.5 or _LEAST_HONEST <= ratio <= _MOST_HONEST or not np.isfinite(ratio):
        return ()
    fault = "narrow" if ratio > 1 else "wide"
    bars = f"error bars of the field {field}" if field else "error bars"
    return (f"The {bars} are too {fault} in this run: the squared error is {ratio:.2g} times the variance.",)
