"""The gridless filter: the tracers' momentum balance, tested against the flow's own modes."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.differences import second_differences
from lemda_cli.filters.core.filter import Filter, Shape
from lemda_cli.filters.core.gaussian import Update, condition
from lemda_cli.filters.core.grid import Grid
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request, gather
from lemda_cli.filters.gridless.step import GridlessSystem
from lemda_cli.filters.gridless.unresolved import Unresolved
from lemda_cli.filters.passive import Passive
from lemda_cli.tracks.frames import Tracks
from lemda_cli.util.arrays import diagonal, twice
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.values import Check

_DENSE = 5  # tracers for each real amplitude, from which on modes hardly disturb each other
_SMALL = 200  # real amplitudes, up to which the full covariance is cheap


def _dense(model: ForecastModel, count: int) -> bool:
    return count >= _DENSE * model.size and not model.flow.modes.has_waves and not model.wind


def diagonal_holds(tracks: Tracks, model: ForecastModel) -> bool:
    """Whether tracers are dense, and no patch of the first frame has under a third of its share."""
    if tracks.has_readings or not _dense(model, tracks.most):
        return False
    side = int(np.clip(np.sqrt(tracks.most / 40), 1, 2 * max(model.flow.modes.reach) + 1))
    grid = Grid((side, side), model.flow.modes.domain)
    counts = np.bincount(grid.cell_of(tracks.first.positions), minlength=len(grid))
    return bool(3 * counts.min() * len(grid) >= tracks.most)


def gridless_updates(
    tracks: Tracks,
    model: ForecastModel,
    independent: bool,
    contacts: bool,
    chosen: dict[str, float | str],
    unresolved: Unresolved | None = None,
) -> Iterator[Update]:
    """At the end, `chosen` receives what was estimated on the way."""
    first = tracks.first
    joint = model.joint
    forces = None
    noises = []
    errors = model.mean_fix_variance(first.error) > 0 or (first.angle is not None and model.angle_error > 0)
    system = GridlessSystem(joint, independent, errors)
    update = model.analysed(Update(first.time, system.start()), first.readings)
    fields = joint.size  # that the tracks can tell apart at one time
    if model.wind and first.angle is None:
        fields = round(np.sum(1 / joint.flow.modes.same_field.sum(axis=1)))
    if contacts and (model.radius or first.radius is not None):
        from lemda_cli.filters.gridless.contacts import ContactForces  # it loads the compiler

        forces = ContactForces(joint, update.state.mean)
    yield update
    for difference in second_differences(tracks, model):
        if system.fix_errors:
            difference = system.turnover.admit(difference, model.mean_fix_variance(difference.leg.start_error) ** 0.5)
        state = update.gaussian
        step, ahead = system.forecast(state, difference)
        if unresolved:
            explained = system.positions.sums.velocity(
                system.system.expected_signal(state, difference.leg).ravel(), difference.positions
            )
            known = diagonal(state.covariance)[..., : system.system.size].ravel() @ twice(joint.flow.modes.weight)
            unresolved.learn(difference, explained, float(known))
        if forces:
            step = forces.take_out(step, difference, system.positions)
        state, evidence = condition(ahead, step.observed)
        leg = difference.leg
        update = model.analysed(Update(leg.end, state, step, evidence), leg.readings, leg.start)
        if forces:
            assert update.step and update.evidence
            forces.learn(update.step, update.evidence, difference.leg.duration)
        if len(difference.ids):
            system.contact_noise.learn(
                evidence.innovation, min(fields, 2 * len(difference.ids)), difference.leg.duration
            )
        noises.append(system.contact_noise.variance)
        yield update
    chosen.update(forces.found() if forces else {}, velocity_noise=float(np.sqrt(np.median(noises))))


@dataclass(frozen=True)
class Gridless(Filter):
    """The momentum balance tested against the flow's own modes, with no cells. docs/method.md derives it.

    A model of infinite drag is handed to `Passive`, which is this filter's limit.
    """

    covariance: str = "auto"  # "full", or "diagonal" where tracers are dense and evenly spread
    contacts: str = "auto"  # or "ignore", which treats all contact forces as noise
    use_spin: bool = True

    takes_infinite_drag: ClassVar[bool] = True
    takes_readings: ClassVar[bool] = True

    def for_readings(self, name: str) -> "Gridless":
        require(self.covariance != "diagonal", "A reading couples the modes. Use da.covariance=full.")
        return replace(self, covariance="full")

    def __post_init__(self) -> None:
        Check("da", self).one_of("covariance", ("auto", "full", "diagonal"))
        Check("da", self).one_of("contacts", ("auto", "ignore"))

    def _is_diagonal(self, model: ForecastModel, holds: Callable[[], bool]) -> bool:
        preferred = self.covariance == "diagonal" or (self.covariance == "auto" and model.size > _SMALL)
        if preferred and holds():
            return True
        if self.covariance == "diagonal":
            raise LemdaError(
                f"da.covariance=diagonal needs a non-divergent flow, no wind and, for {model.size} modes, at least "
                f"{_DENSE * model.size} tracers in view all over the domain. Use da.covariance=full."
            )
        return False

    def plan(self, model: ForecastModel, count: int) -> Shape:
        if math.isinf(model.drag):
            return Passive().plan(model, count)
        blocks = 4 if model.position_error else 3
        if self._is_diagonal(model, lambda: _dense(model, count)):
            return Shape(2 * blocks, 2, len(model.flow.modes))
        return Shape(blocks * model.joint.size, model.joint.size)

    def run(self, tracks: Tracks, model: ForecastModel, request: Request = Request()) -> Posterior:
        if math.isinf(model.drag):
            return Passive().run(tracks, model, request)
        method = self.for_readings("da=gridless") if tracks.has_readings else self
        independent = method._is_diagonal(model, lambda: diagonal_holds(tracks, model))
        chosen: dict[str, float | str] = {"covariance": "diagonal" if independent else "full"}
        used = tracks if self.use_spin else tracks.without_angles()
        # Among floes a contact looks like a missing eddy, though it cancels in the modes.
        unresolved = None if model.radius or tracks.first.radius is not None else Unresolved(model.joint)
        updates = gridless_updates(used, model, independent, self.contacts == "auto", chosen, unresolved)
        allowance = unresolved.covariance if unresolved else None
        posterior = gather(updates, tracks.times, model, request, 2 if independent else 0, allowance)
        if unresolved and unresolved.variance:
            chosen["unresolved_speed"] = unresolved.variance**0.5
        return replace(posterior, chosen=chosen)
