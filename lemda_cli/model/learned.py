"""model=learned: from the tracks alone, starting from the uncalibrated model."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described
from lemda_cli.filters.gridless import Gridless
from lemda_cli.filters.learning.reestimation import TIES, learn
from lemda_cli.limits import ROUNDS
from lemda_cli.model.choice import Fitted, Fitting
from lemda_cli.model.fixed import Uncalibrated
from lemda_cli.tracks.frames import Tracks
from lemda_cli.values import Check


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
