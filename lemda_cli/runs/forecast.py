"""The `model=` choices: how a run comes by its forecast model."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from lemda_cli.arrays import Stream
from lemda_cli.config import Config
from lemda_cli.filters.model import ForecastModel
from lemda_cli.filters.posterior import Described, Posterior
from lemda_cli.flow.modes import Modes
from lemda_cli.flow.stochastic import StochasticFlow, sample_path
from lemda_cli.runs import build
from lemda_cli.runs.cache import Cache
from lemda_cli.runs.keys import training_key
from lemda_cli.tracks.frames import Tracks


def _calibrated(config: Config, modes: Modes, cache: Cache) -> StochasticFlow:
    def train() -> bytes:
        from lemda_cli.flow.calibration import calibrate

        flow, step = build.true_flow(config.flow), config.model.training_interval
        rng, count = Stream.TRAINING.generator(config.seed), round(config.model.training_time / step)
        fitted = calibrate(modes, sample_path(flow, step, count, rng, build.within(flow.modes, modes)), step)
        return np.array([fitted.damping, fitted.noise, fitted.phase, fitted.forcing]).tobytes()

    rows = np.frombuffer(cache.fetch("model", training_key(config), train), complex).reshape(4, -1)
    return StochasticFlow(modes, rows[0].real, rows[1].real, rows[2].real, rows[3])


def forecast_model(
    config: Config, first: ForecastModel, tracks: Tracks, cache: Cache, progress: Callable[[float], None]
) -> tuple[ForecastModel, Callable[[Posterior], Posterior]]:
    """The model, and a function that adds to a posterior how it was found."""
    if config.model.name == "calibrated":
        progress(0.0)
        return replace(first, flow=_calibrated(config, first.flow.modes, cache)), lambda posterior: posterior
    if config.model.name != "learned":
        return first, lambda posterior: posterior
    from lemda_cli.filters.learning import learn

    learned = learn(tracks, first, config.model.tie, config.model.rounds, config.da.smooth_memory_mb * 1e6, progress)
    history = Described(("round",), np.array(learned.log_likelihood), "log likelihood in each round of learning")
    chosen = {"position_noise": learned.model.position_noise, "position_error": learned.model.position_error}
    unsettled = f"The likelihood had not settled after model.rounds={config.model.rounds}; the best round is used."

    def annotate(posterior: Posterior) -> Posterior:
        return replace(
            posterior,
            chosen={**posterior.chosen, **chosen},
            diagnostics={**posterior.diagnostics, "log_likelihood": history},
            warnings=posterior.warnings + (() if learned.settled else (unsettled,)),
        )

    return learned.model, annotate
