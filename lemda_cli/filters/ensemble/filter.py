"""da=ensemble. A member is a flow and the velocity of every tracer; its tracers keep to their observed paths.

The taper's width suits the number of members, and there is none once they outnumber the unknowns. With members to
spare, their noise is made exactly uncorrelated with them, so that a linear model gives the exact filter. The spread is
inflated at a rate that adapts to the innovations' χ².
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.filter import Filter, Shape, refuse_wind
from lemda_cli.filters.core.gaussian import Update
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Posterior, Request, broken, gather
from lemda_cli.filters.ensemble.analysis import Analysis, Scalars
from lemda_cli.filters.ensemble.dynamics import Equations, Linear, MatchedNoise, advance
from lemda_cli.filters.ensemble.record import Recorder
from lemda_cli.tracks.frames import Leg, Reading, Tracks, legs, match
from lemda_cli.util.arrays import Array, Stream, as_real
from lemda_cli.util.errors import require
from lemda_cli.util.values import Check, given

_STEERING = 2.0  # how quickly the inflation answers an excess of χ²
_MOST_GROWTH = 10.0  # e-folds of the spread in the flow's memory
_FORGOTTEN = 0.01  # of a velocity
_ROOM = 4.0  # members for each unknown within the taper's half-width


class Members:
    def __init__(self, model: ForecastModel, count: int, rng: np.random.Generator) -> None:
        self.model = model
        self.rng = rng
        self.equations: Equations = model.nonlinear.flow or Linear(model.flow)
        self.flow = np.array(self.equations.draw(count, MatchedNoise(rng, np.zeros((count, 0)))), complex)
        # For each tracer its velocity, then its true position less its last fix.
        self.ids = np.zeros(0, int)
        self.tracers = np.zeros((count, 4, 0))

    def _take_on(self, leg: Leg, noise: MatchedNoise) -> None:
        """A new tracer has picked up a share of the current, and the rest of its velocity is unknown."""
        old, new = match(self.ids, leg.ids)
        if isinstance(old, slice):
            return
        count = len(self.flow)
        fresh = ~np.isin(leg.ids, self.ids)
        model = self.model
        tracers = np.empty((count, 4, len(leg.ids)))
        tracers[..., new] = self.tracers[..., old]
        shape = (count, 2, fresh.sum())
        if fresh.any():
            current = (as_real(self.flow) @ self.equations.modes.design(leg.origin[fresh]).T).reshape(shape)
            share = model.drag / (model.drag + 1 / model.flow.memory)
            unknown = noise.standard_normal((count, current[0].size)).reshape(shape)
            left = (1 - share) * (share if len(self.ids) else 1 + share)  # the first ones may start at rest
            tracers[:, :2, fresh] = share * current + np.sqrt(left * np.mean(current**2)) * unknown
            error = np.broadcast_to(np.sqrt(model.fix_variance(leg.start_error)), fresh.shape)[fresh]
            tracers[:, 2:, fresh] = error * self.rng.standard_normal(shape)
        self.ids = leg.ids
        self.tracers = tracers

    def forecast(self, leg: Leg, velocity_noise: float, known: Callable[[Leg], Array] | None) -> Array:
        """Leaves the offsets as predicted displacements, and returns the variance of each observed one."""
        model = self.model
        count = len(self.flow)
        fix = model.fix_variance(leg.end_error)
        walk = model.position_noise**2 * leg.duration
        rows = 4 if np.any(fix) else 2

        def matched() -> MatchedNoise:
            return MatchedNoise(self.rng, np.c_[as_real(self.flow), self.tracers[:, :rows].reshape(count, -1)])

        self._take_on(leg, matched())
        noise = matched()
        velocity = self.tracers[:, :2]

        def white(variance: float) -> Array | float:
            return variance and variance**0.5 * noise.standard_normal((count, velocity[0].size)).reshape(velocity.shape)

        def with_force(part: Leg) -> Array:
            return model.force_along(part) + (known(part) if known else 0.0)

        given_flow = with_force if model.force else known
        kicked = velocity + white(velocity_noise**2 * leg.duration)
        self.flow, velocity, moved = advance(self.equations, model, self.flow, kicked, leg, given_flow, noise)
        if np.any(fix):  # the walk moves the true position, which the fix then only hints at
            moved = moved + self.tracers[:, 2:] + white(walk)
        self.tracers = np.concatenate([velocity, moved], axis=1)
        return np.broadcast_to(np.maximum(fix, walk) if np.any(fix) else walk, len(leg.ids))

    def inflate(self, factor: float) -> None:
        for values in (self.flow, self.tracers):
            values += (factor - 1) * (values - values.mean(axis=0))

    def usable(self, readings: Sequence[Reading]) -> list[Reading]:
        """Those of the fields that the members have."""
        return [each for each in readings if each.field in self.equations.modes.field_names]

    def _scalars(self, readings: Sequence[Reading]) -> Scalars | None:
        if not readings:
            return None
        predicted = []
        for reading in readings:
            rows, modes = self.equations.modes.field(reading.field)
            predicted.append(as_real(self.flow[:, rows]) @ reading.design(modes, reading.places).T / reading.error)
        seen = np.hstack(predicted)
        mean = seen.mean(axis=0)
        observed = np.concatenate([each.values / each.error for each in readings])
        return Scalars(np.vstack([each.place_of_each for each in readings]), seen - mean, observed - mean)

    def assimilate(
        self, places: Array, displacement: Array, variance: Array, readings: Sequence[Reading], analysis: Analysis
    ) -> float:
        """The tracers' displacements (tracer, 2) and the readings in one analysis. Returns χ² over its expectation."""
        mean = self.tracers.mean(axis=0)
        scale = variance**-0.5
        anomalies = self.tracers - mean
        innovation = (displacement.T - mean[2:]) * scale
        seen = anomalies[:, 2:] * scale
        flow, tracers, chi_square = analysis(
            self.flow - self.flow.mean(axis=0), anomalies, places, seen, innovation, self._scalars(readings)
        )
        self.flow = self.flow + flow
        self.tracers = self.tracers + tracers
        self.tracers[:, 2:] -= displacement.T
        return chi_square


@dataclass(frozen=True)
class Ensemble(Filter):
    """The local ensemble transform Kalman filter, LETKF (Hunt et al. 2007). Its members obey the flow's equations.

    Args:
        members: The size of the ensemble. `Request.draws` keeps that many of them.
        localisation: The half-width of the Gaspari-Cohn taper; None or "auto" to suit the members, or "none".
        velocity_noise: σv, which stands in for contacts; None or "auto" for a usual value.
        inflation: The factor on the spread before each analysis; None or "auto" to adapt it to the innovations.
    """

    members: int = 200
    localisation: float | str | None = None
    velocity_noise: float | str | None = 0.0
    inflation: float | str | None = None

    takes_mixed_drags: ClassVar[bool] = False
    takes_readings: ClassVar[bool] = True

    @property
    def smooths(self) -> bool:
        return False

    def __post_init__(self) -> None:
        check = Check("da", self)
        check.number("members", least=4, most=100_000)
        if self.localisation != "none":
            check.positive("localisation", auto=True)
        check.non_negative("velocity_noise", auto=True)
        check.number("inflation", least=1, most=2, auto=True)

    def check_draws(self, name: str, draws: int, smooth: bool) -> None:
        require(draws <= self.members, f"{name} has {self.members} members to keep. Lower store.draws to that.")

    def plan(self, model: ForecastModel, count: int) -> Shape:
        refuse_wind("da=ensemble", model)
        size = 2 * len(model.nonlinear.flow.modes) if model.nonlinear.flow else model.size
        held = max(np.sqrt(3 * self.members * (size + 4 * count)), model.size, np.sqrt(size * count))
        return Shape(int(held), min(self.members, 2 * count))

    def largest_matrix(self, model: ForecastModel, count: int) -> int:
        return self.members

    def _radius(self, members: Members, tracks: Tracks) -> float:
        """Such that there are members enough for the unknowns within it."""
        if (radius := np.inf if self.localisation == "none" else given(self.localisation)) is not None:
            return radius
        energy = members.flow.var(axis=0) * members.equations.modes.weight
        # A tracer that forgets its velocity between two fixes brings no unknown of its own.
        remembers = np.exp(-members.model.drag * np.diff(tracks.times).min()) > _FORGOTTEN
        unknowns = 2 * energy.sum() ** 2 / np.sum(energy**2) + 2 * tracks.most * remembers
        if self.members > 2 * len(energy) + unknowns:
            return np.inf
        return float(np.sqrt(np.prod(members.model.flow.modes.domain) * self.members / unknowns / _ROOM / np.pi))

    def run(
        self,
        tracks: Tracks,
        model: ForecastModel,
        request: Request = Request(),
        known: Callable[[Leg], Array] | None = None,
    ) -> Posterior:
        """`known` gives a part of the flow at each tracer of a leg, which is then not estimated."""
        require(not request.smooth, "The ensemble filter has no smoother. Set da.smooth=false, or use da=gridless.")
        refuse_wind("da=ensemble", model)
        self.check_draws("da=ensemble", request.draws, request.smooth)
        members = Members(replace(model, drags=None), self.members, Stream.ENSEMBLE.generator(request.seed))
        modes = members.equations.modes
        noise = given(self.velocity_noise)
        if noise is None:  # about what contacts do in open ice
            noise = 0.2 * np.sqrt(model.drag * model.flow.component_variance.sum()) * bool(model.radius)
        analysis = Analysis(modes, self._radius(members, tracks))
        factor = given(self.inflation)
        growths = [0.0]  # e-folds of the spread in the flow's memory
        factors = []
        record = Recorder(modes, model, tracks.times, request)

        def updates() -> Iterator[Update]:
            if readings := members.usable(tracks.first_readings):
                members.assimilate(np.zeros((0, 2)), np.zeros((0, 2)), np.zeros(0), readings, analysis)
            yield record.keep(members.flow)
            for leg in legs(tracks):
                with np.errstate(all="ignore"):
                    variance = members.forecast(leg, noise, known)
                    span = min(leg.duration / model.flow.memory, 0.1)
                if not np.isfinite(members.flow).all():
                    raise broken(leg.start)
                readings = members.usable(leg.readings)
                if count := 2 * len(leg.ids) + sum(len(each.values) for each in readings):
                    factors.append(factor or np.exp(growths[-1] * span))
                    members.inflate(factors[-1])
                    chi_square = members.assimilate(leg.midpoint, leg.displacement, variance, readings, analysis)
                    excess = min(chi_square - 1, 2.0)
                    if np.isinf(analysis.radius):  # with members to spare, an excess within chance is no reason
                        excess -= (2 / count) ** 0.5
                    growths.append(float(np.clip(growths[-1] + _STEERING * excess * np.sqrt(span), 0, _MOST_GROWTH)))
                yield record.keep(members.flow)

        posterior = record.completed(gather(updates(), tracks.times, model, replace(request, draws=0)))
        chosen = {"localisation": analysis.radius}
        if factor is None:
            chosen["inflation_rate"] = float(np.mean(growths)) / model.flow.memory
            chosen["inflation"] = float(np.mean(factors or 1.0))
        return replace(posterior, chosen=chosen)
