"""How much of what drags the tracers the model lacks: eddies beyond its modes, and the error of its drag law.

Both show in each tracer's own innovation, which the modes cannot absorb. They last as long as the flow does, so no
filter can average them out. They alias onto the modes, all the more where tracers cluster, and that adds to the
covariance of the estimate.
"""

from bisect import bisect_right

import numpy as np

from lemda_cli.filters.core.differences import SecondDifference
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.selection import tracer_noise
from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.modes import shell_around
from lemda_cli.tracks.frames import match
from lemda_cli.util.arrays import Array, twice

_LAG = 0.25  # of the drag's or the flow's memory, over which a tracer's unexplained acceleration is measured
_CHANCE = 3.0  # standard deviations of the estimate
_FEWEST = 10  # tracers
_BEYOND = 4  # wavenumbers past the model's, on which what it lacks is taken to lie
_LARGEST = 400  # real amplitudes; with more, tracers are taken to be evenly spread


class Unresolved:
    def __init__(self, model: ForecastModel) -> None:
        self.model = model
        self.variance = 0.0
        self._lag = _LAG * min(1 / model.drag, model.flow.memory)
        self._ids = np.zeros(0, int)
        self._missed = np.zeros((0, 2))
        self._marked = (-np.inf, self._ids, self._missed)
        self._total = 0.0
        self._weight = 0.0
        self._times = [-np.inf]
        self._covariances = [np.zeros(model.size)]

    def learn(self, difference: SecondDifference, explained: Array, known: float) -> None:
        """`explained` is the second difference of the estimated flow, and `known` that estimate's variance."""
        model = self.model
        h = difference.leg.duration
        old, new = match(self._ids, difference.ids)
        missed = difference.value - explained  # summed with κ, this is the displacement that the estimate misses
        missed[new] += difference.memory * self._missed[old]
        self._ids = difference.ids
        self._missed = missed
        time, ids, before = self._marked
        if (lag := difference.leg.end - time) < self._lag * (1 - 1e-9):
            return
        old, new = match(ids, difference.ids)
        self._marked = (difference.leg.end, difference.ids, missed / h)
        now = missed[new] / h
        if len(now) < _FEWEST:
            return
        # The slip that would give this velocity and this acceleration, and what noise alone would give.
        keep = np.exp(-model.drag * lag)
        square = np.mean(((now - keep * before[old]) / (1 - keep)) ** 2)
        noise = (model.position_noise**2 / h + 2 * model.mean_fix_variance(difference.leg.end_error) / h**2) * (
            1 + keep**2
        )
        expected = noise * np.mean(1 / np.square(difference.gain)) / (1 - keep) ** 2 + known
        excess = square - expected * (1 + _CHANCE / np.sqrt(len(now))) - known
        fade = np.exp(-lag / model.flow.memory)
        self._total = fade * self._total + excess
        self._weight = fade * self._weight + 1
        self.variance = max(self._total / self._weight, 0.0)
        self._times.append(difference.leg.end)
        self._covariances.append(self._aliased(difference.origin[new], now) if self.variance else self._covariances[0])

    def _aliased(self, positions: Array, missed: Array) -> Array:
        model = self.model
        modes = self.model.flow.modes
        damping = tracer_noise(model, len(positions)) / twice(model.flow.variance / 2)
        if model.size > _LARGEST:
            evenly = 2 * len(positions) * twice(modes.weight)
            return self.variance * evenly / (evenly + damping) ** 2
        shell = shell_around(modes, _BEYOND)
        both = modes.joined(shell)
        gram = FourierSums(both).gram(positions)[: model.size]
        sums = FourierSums(shell)
        power = twice(np.abs(sums.project(missed, positions).view(complex) / shell.weight) ** 2)
        leak = np.linalg.solve(gram[:, : model.size] + np.diag(damping), gram[:, model.size :])
        return (leak * (self.variance * power / (power @ twice(shell.weight)))) @ leak.T

    def covariance(self, time: float) -> Array:
        """What it adds at this time: a matrix, or its diagonal."""
        return self._covariances[bisect_right(self._times, time) - 1]
