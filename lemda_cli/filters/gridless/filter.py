"""The gridless filter: the tracers' momentum balance, tested against the flow's own modes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lemda_cli.errors import LemdaError
from lemda_cli.filters.core.filter import Filter, Shape
from lemda_cli.filters.core.gaussian import Update, condition, predict
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request, gather
from lemda_cli.filters.core.pull import pulls
from lemda_cli.filters.gridless.step import GridlessSystem
from lemda_cli.filters.passive import Passive
from lemda_cli.tracks.frames import Tracks
from lemda_cli.values import Check

_DENSE = 5  # tracers for each real amplitude, from which on modes hardly disturb each other
_SMALL = 200  # real amplitudes, up to which the full covariance is cheap


def _dense(model: ForecastModel, count: int) -> bool:
    return count >= _DENSE * model.size and not model.flow.modes.has_waves


def diagonal_holds(tracks: Tracks, model: ForecastModel) -> bool:
    """Whether tracers are dense, and no patch of the first frame has under a third of its share."""
    if not _dense(model, tracks.most):
        return False
    side = int(np.clip(np.sqrt(tracks.most / 40), 1, 2 * max(model.flow.modes.reach) + 1))
    grid = Grid((side, side), model.flow.modes.domain)
    counts = np.bincount(grid.cell_of(next(iter(tracks)).positions), minlength=len(grid))
    return bool(3 * counts.min() * len(grid) >= tracks.most)


def gridless_updates(tracks: Tracks, model: ForecastModel, independent: bool, noises: list[float]) -> Iterator[Update]:
    """`noises` receives the contact noise σv² after each step."""
    first = next(iter(tracks))
    system = GridlessSystem(model, independent, fix_errors=model.mean_fix_variance(first.error) > 0)
    state = system.start()
    yield Update(first.time, state)
    for pull in pulls(tracks, model):
        if system.fix_errors:
            pull = system.turnover.admit(pull, model.mean_fix_variance(pull.leg.start_error) ** 0.5)
        step = system.transition(state, pull)
        state, evidence = condition(predict(state, step), step.observed)
        if len(pull.ids):
            system.contact_noise.learn(evidence.innovation, min(model.size, 2 * len(pull.ids)), pull.leg.duration)
        noises.append(system.contact_noise.variance)
        yield Update(pull.leg.end, state, step, evidence)


@dataclass(frozen=True)
class Gridless(Filter):
    """A model of infinite drag is handed to `Passive`, which is this filter's limit."""

    covariance: str = "auto"  # "full", or "diagonal" where tracers are dense and evenly spread

    takes_infinite_drag: ClassVar[bool] = True

    def __post_init__(self) -> None:
        Check("da", self).one_of("covariance", ("auto", "full", "diagonal"))

    def _is_diagonal(self, model: ForecastModel, holds: Callable[[], bool]) -> bool:
        preferred = self.covariance == "diagonal" or (self.covariance == "auto" and model.size > _SMALL)
        if preferred and holds():
            return True
        if self.covariance == "diagonal":
            raise LemdaError(
                f"da.covariance=diagonal needs a non-divergent flow and, for {model.size} modes, at least "
                f"{_DENSE * model.size} tracers in view all over the domain. Use da.covariance=full."
            )
        return False

    def plan(self, model: ForecastModel, count: int) -> Shape:
        if math.isinf(model.drag):
            return Passive().plan(model, count)
        blocks = 4 if model.position_error else 3
        if self._is_diagonal(model, lambda: _dense(model, count)):
            return Shape(2 * blocks, 2, len(model.flow.modes))
        return Shape(blocks * model.size, model.size)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        if math.isinf(model.drag):
            return Passive().run(tracks, model, request)
        independent = self._is_diagonal(model, lambda: diagonal_holds(tracks, model))
        noises: list[float] = []
        updates = gridless_updates(tracks, model, independent, noises)
        posterior = gather(updates, tracks.times, model.flow.modes, request, 2 if independent else 0)
        chosen: dict[str, float | str] = {"covariance": "diagonal" if independent else "full"}
        return replace(posterior, chosen=chosen | {"velocity_noise": float(np.sqrt(np.median(noises)))})
