"""The choices of `model=`: how a run comes by its forecast model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.model import ForecastModel, HiddenField
from lemda_cli.filters.core.posterior import Described, Posterior
from lemda_cli.filters.gridless import Gridless
from lemda_cli.filters.learning.reestimation import TIES, learn
from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.stochastic import StochasticFlow, sample_path
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.arrays import Stream
from lemda_cli.util.errors import require
from lemda_cli.util.limits import ROUNDS, check_steps
from lemda_cli.util.values import Check


@dataclass(frozen=True)
class Fitting:
    """What a fit may draw on, besides the tracks."""

    flow: FlowChoice  # for a training run of its own, never the run's truth
    seed: int
    memory: float  # bytes for a smoother
    progress: Callable[[float], None]
    cached: Callable[[Callable[[], bytes]], bytes]  # keeps what depends on the flow, the seed and the keys alone


@dataclass(frozen=True)
class Fitted:
    model: ForecastModel
    chosen: Mapping[str, float] = field(default_factory=dict)
    diagnostics: Mapping[str, Described] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()

    def annotate(self, posterior: Posterior) -> Posterior:
        """Add to a posterior how its model was found."""
        return replace(
            posterior,
            chosen={**posterior.chosen, **self.chosen},
            diagnostics={**posterior.diagnostics, **self.diagnostics},
            warnings=posterior.warnings + self.warnings,
        )


@dataclass(frozen=True)
class ModelChoice:
    """A frozen dataclass whose fields are its keys. As it stands, it takes the flow's own linear model."""

    drag: float | str | None = field(default=None, kw_only=True)  # None for the particles' own; "auto" to estimate it

    needs_known_flow: ClassVar[bool] = True

    def __post_init__(self) -> None:
        Check("model", self).positive("drag", auto=True)

    def first_flow(self, flow: FlowChoice) -> StochasticFlow:
        """The forecast model's flow before any fit."""
        return flow.linear

    def fit(self, first: ForecastModel, tracks: Tracks, fitting: Fitting) -> Fitted:
        return Fitted(first)

    def memory_needs(self, first: ForecastModel, count: int) -> dict[str, float]:
        """Bytes, by the remedy that would relieve them."""
        return {}

    def warnings(self, flow: FlowChoice) -> list[str]:
        return []


@dataclass(frozen=True)
class Perfect(ModelChoice):
    def warnings(self, flow: FlowChoice) -> list[str]:
        if flow.is_linear:
            return []
        better = "calibrated" if flow.surely_endless else "learned"
        return [f"No linear model of this flow is perfect: this one is uncalibrated. Try model={better}."]


@dataclass(frozen=True)
class Uncalibrated(ModelChoice):
    damping: float
    noise: float

    def __post_init__(self) -> None:
        super().__post_init__()
        Check("model", self).positive("damping", "noise")

    def first_flow(self, flow: FlowChoice) -> StochasticFlow:
        return StochasticFlow(flow.linear.modes, self.damping, self.noise, flow.wave_frequency)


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
        size = first.size + sum(2 * len(each.slope) for each in first.hidden.values())
        return {"Lower model.training_time.": 80 * size * self.training_time / self.training_interval}

    def fit(self, first: ForecastModel, tracks: Tracks, fitting: Fitting) -> Fitted:
        flow = fitting.flow.training
        fields = {"": first.flow.modes} | {name: each.residual.modes for name, each in first.hidden.items()}
        edges = np.cumsum([len(modes) for modes in fields.values()])[:-1]
        step = self.training_interval

        def train() -> bytes:
            from lemda_cli.flow.calibration import calibrate, regression

            rng = Stream.TRAINING.generator(fitting.seed)
            kept = np.concatenate([flow.modes.places_in(name, modes) for name, modes in fields.items()])
            records = np.split(sample_path(flow, step, round(self.training_time / step), rng, kept), edges, axis=1)
            columns = []
            for (name, modes), record in zip(fields.items(), records):
                slope, source = np.zeros(len(modes)), np.zeros(len(modes), int)
                if name:
                    slope, source = regression(fields[""], records[0], modes, record)
                    record = record - slope * records[0][:, source]
                found = calibrate(modes, record, step)
                columns.append([found.damping, found.noise, found.phase, found.forcing, slope, source])
            return np.hstack(columns).tobytes()

        fitting.progress(0.0)
        table = np.frombuffer(fitting.cached(train), complex).reshape(6, -1)
        fitted = {}
        for (name, modes), columns in zip(fields.items(), np.split(table, edges, axis=1)):
            damping, noise, phase, forcing, slope, source = columns
            residual = StochasticFlow(modes, damping.real, noise.real, phase.real, forcing)
            fitted[name] = HiddenField(residual, slope, source.real.astype(int))
        return Fitted(replace(first, flow=fitted.pop("").residual, hidden=fitted))


@dataclass(frozen=True)
class Learned(Uncalibrated):
    tie: str
    rounds: int

    needs_known_flow: ClassVar[bool] = False

    def __post_init__(self) -> None:
        super().__post_init__()
        Check("model", self).one_of("tie", TIES)
        Check("model", self).positive("rounds", most=ROUNDS)

    def memory_needs(self, first: ForecastModel, count: int) -> dict[str, float]:
        return {"Lower flow.kmax, or use another model=.": Gridless().plan(first, count).bytes}

    def fit(self, first: ForecastModel, tracks: Tracks, fitting: Fitting) -> Fitted:
        learned = learn(tracks, first, self.tie, self.rounds, fitting.memory, fitting.progress)
        history = Described(("round",), np.array(learned.log_likelihood), "log likelihood in each round of learning")
        chosen = {"position_noise": learned.model.position_noise, "position_error": learned.model.position_error}
        unsettled = f"The likelihood had not settled after model.rounds={self.rounds}; the best round is used."
        return Fitted(learned.model, chosen, {"log_likelihood": history}, () if learned.settled else (unsettled,))
