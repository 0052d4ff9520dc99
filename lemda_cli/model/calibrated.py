"""model=calibrated: each mode's statistics in a separate training run."""

from dataclasses import dataclass, replace

import numpy as np

from lemda_cli.arrays import Stream
from lemda_cli.errors import require
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.stochastic import StochasticFlow, sample_path
from lemda_cli.limits import check_steps
from lemda_cli.model.choice import Fitted, Fitting, ModelChoice
from lemda_cli.tracks.frames import Tracks
from lemda_cli.values import Check

_FEWEST_SAMPLES = 20
_FEWEST_MEMORIES = 10  # of the flow, for its variance to within about a third


@dataclass(frozen=True)
class Calibrated(ModelChoice):
    training_time: float
    training_interval: float

    def __post_init__(self) -> None:
        super().__post_init__()
        Check("model", self).positive("training_time", "training_interval")
        check_steps("model.training_time", self.training_time, "model.training_interval", self.training_interval)
        least = _FEWEST_SAMPLES * self.training_interval
        require(
            self.training_time >= least,
            f"model.training_time is too short to calibrate on. Make it {least:g} or more, and better a hundred times "
            "the flow's memory.",
        )

    def warnings(self, flow: FlowChoice) -> list[str]:
        least = _FEWEST_MEMORIES * flow.linear.memory
        if not flow.is_linear or self.training_time >= least:
            return []
        return [f"model.training_time is short for this flow, so the model is rough. Make it {least:.2g} or more."]

    def memory_needs(self, first: ForecastModel, count: int) -> dict[str, float]:
        return {"Lower model.training_time.": 80 * first.size * self.training_time / self.training_interval}

    def fit(self, first: ForecastModel, tracks: Tracks, fitting: Fitting) -> Fitted:
        flow = fitting.flow.training
        modes = first.flow.modes
        step = self.training_interval

        def train() -> bytes:
            from lemda_cli.flow.calibration import calibrate

            rng = Stream.TRAINING.generator(fitting.seed)
            count = round(self.training_time / step)
            found = calibrate(modes, sample_path(flow, step, count, rng, flow.modes.places_of(modes)), step)
            return np.array([found.damping, found.noise, found.phase, found.forcing]).tobytes()

        fitting.progress(0.0)
        damping, noise, phase, forcing = np.frombuffer(fitting.cached(train), complex).reshape(4, -1)
        return Fitted(replace(first, flow=StochasticFlow(modes, damping.real, noise.real, phase.real, forcing)))
