"""What a filter knows of the wind, and conditioning on a weather analysis."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.filters.core.gaussian import Update, turn
from lemda_cli.filters.core.readings import also_given
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.util.arrays import Array, as_real, twice
from lemda_cli.util.errors import require

_EXACT = 1e-3  # the error of an exact analysis, which keeps the covariance positive


@dataclass(frozen=True, eq=False)
class Wind:
    """The statistics of the wind's free drift, and any analyses of it."""

    flow: StochasticFlow
    times: Array | None = None
    analysis: Array | None = None  # (time, mode) complex
    error: float = 0.0  # of each amplitude of an analysis, as a share of its standard deviation

    def __post_init__(self) -> None:
        require(self.flow.noise.all() and self.error >= 0, "A wind needs noise above 0, and an error of 0 or more.")
        if self.times is not None or self.analysis is not None:
            times = np.atleast_1d(np.asarray(self.times, float))
            analysis = np.asarray(self.analysis, complex)
            fits = analysis.shape == (len(times), len(self.flow.modes)) and np.isfinite(analysis).all()
            require(
                fits and (np.diff(times) > 0).all(),
                f"A wind's analysis needs increasing times, and {len(self.flow.modes)} finite amplitudes for each.",
            )
            object.__setattr__(self, "times", times)
            object.__setattr__(self, "analysis", analysis)

    def _observation(self, after: float, time: float) -> tuple[Array, Array, Array] | None:
        """(H, y, variance) of the latest analysis in this period, as y = H w + noise for the wind w at its end."""
        if self.times is None or self.analysis is None:
            return None
        earlier, latest = np.searchsorted(self.times, np.array([after, time]) + 1e-9 * self.flow.memory, "right")
        if latest == earlier:
            return None
        flow = self.flow
        decay, _, forgotten = flow.transition(max(time - self.times[latest - 1], 0.0))
        design = turn(np.eye(2 * len(decay)), decay.conj()).T
        observed = as_real(self.analysis[latest - 1] - (1 - decay.conj()) * flow.mean)
        return design, observed, twice(forgotten + max(self.error, _EXACT) ** 2 * flow.variance) / 2

    def analyse(self, update: Update, after: float, first: int) -> Update:
        """The update, had its observation included the analysis since `after`. The wind starts at row `first`."""
        if not (observation := self._observation(after, update.time)):
            return update
        return also_given(update, *observation, first)
