"""da=ensemble. A member is a flow and the velocity of every tracer; its tracers keep to their observed paths.

The taper's width suits the number of members, and there is none once they outnumber the unknowns. With members to
spare, their noise is made exactly uncorrelated with them, so that a linear model gives the exact filter. The spread is
inflated at a rate that adapts to the innovations' χ².
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from lemda_cli.filters.core.filter import Filter, Shape, refuse_wind
from lemda_cli.filters.core.gaussian import Gaussian, Update
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.filters.core.posterior import Described, Posterior, Request, broken, gather
from lemda_cli.filters.ensemble.analysis import Analysis
from lemda_cli.filters.ensemble.dynamics import Equations, Linear, MatchedNoise, advance
from lemda_cli.tracks.frames import Leg, Tracks, legs, match
from lemda_cli.util.arrays import Array, Stream, as_real, diagonal
from lemda_cli.util.errors import require
from lemda_cli.util.values import Check, given

_STEERING = 2.0  # how quickly the inflation answers an excess of χ²
_MOST_GROWTH = 10.0  # e-folds of the spread in the flow's memory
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

    def assimilate(self, leg: Leg, variance: Array, analysis: Analysis) -> float:
        """Returns χ² over its expectation."""
        mean = self.tracers.mean(axis=0)
        scale = variance**-0.5
        anomalies = self.tracers - mean
        innovation = (leg.displacement.T - mean[2:]) * scale
        flow, tracers, chi_square = analysis(
            self.flow - self.flow.mean(axis=0), anomalies, leg.midpoint, anomalies[:, 2:] * scale, innovation
        )
        self.flow = self.flow + flow
        self.tracers = self.tracers + tracers
        self.tracers[:, 2:] -= leg.displacement.T
        return chi_square


@dataclass(frozen=True)
class Ensemble(Filter):
    """A local ensemble transform Kalman filter (Hunt et al. 2007), whose members obey the flow's equations."""

    members: int = 200
    localisation: float | str | None = None  # the taper's half-width; None or "auto" to suit the members, or "none"
    velocity_noise: float | str | None = 0.0  # σv, which stands in for contacts

    takes_mixed_drags: ClassVar[bool] = False
    draws_sample_paths: ClassVar[bool] = False

    @property
    def smooths(self) -> bool:
        return False

    def __post_init__(self) -> None:
        check = Check("da", self)
        check.number("members", least=4, most=100_000)
        if self.localisation != "none":
            check.positive("localisation", auto=True)
        check.non_negative("velocity_noise", auto=True)

    def plan(self, model: ForecastModel, count: int) -> Shape:
        refuse_wind("da=ensemble", model)
        size = 2 * len(model.nonlinear.flow.modes) if model.nonlinear.flow else model.size
        held = max(np.sqrt(3 * self.members * (size + 4 * count)), model.size, np.sqrt(size * count))
        return Shape(int(held), min(self.members, 2 * count))

    def largest_matrix(self, model: ForecastModel, count: int) -> int:
        return self.members

    def _radius(self, members: Members, count: int) -> float:
        """Such that there are members enough for the unknowns within it."""
        if (radius := np.inf if self.localisation == "none" else given(self.localisation)) is not None:
            return radius
        energy = members.flow.var(axis=0) * members.equations.modes.weight
        unknowns = 2 * energy.sum() ** 2 / np.sum(energy**2) + 2 * count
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
        members = Members(replace(model, drags=None), self.members, Stream.ENSEMBLE.generator(request.seed))
        modes = members.equations.modes
        noise = given(self.velocity_noise)
        if noise is None:  # about what contacts do in open ice
            noise = 0.2 * np.sqrt(model.drag * model.flow.component_variance.sum()) * bool(model.radius)
        analysis = Analysis(modes, self._radius(members, tracks.most))
        shown = modes.places_of(model.flow.modes)
        means = []
        growths = [0.0]

        def state(time: float) -> Update:
            means.append(members.flow.mean(axis=0))
            anomalies = as_real((members.flow - means[-1])[:, shown])
            covariance = anomalies.T @ anomalies / (self.members - 1)
            diagonal(covariance)[:] *= 1 + 1 / self.members  # it stays definite with fewer members than modes
            return Update(time, Gaussian(as_real(means[-1][shown]), covariance))

        def updates() -> Iterator[Update]:
            yield state(tracks.times[0])
            for leg in legs(tracks):
                with np.errstate(all="ignore"):
                    variance = members.forecast(leg, noise, known)
                    span = min(leg.duration / model.flow.memory, 0.1)
                if not np.isfinite(members.flow).all():
                    raise broken(leg.start)
                if len(leg.ids):
                    members.inflate(np.exp(growths[-1] * span))
                    excess = min(members.assimilate(leg, variance, analysis) - 1, 2.0)
                    if np.isinf(analysis.radius):  # with members to spare, an excess within chance is no reason
                        excess -= len(leg.ids) ** -0.5
                    growths.append(float(np.clip(growths[-1] + _STEERING * excess * np.sqrt(span), 0, _MOST_GROWTH)))
                yield state(leg.end)

        posterior = gather(updates(), tracks.times, model, request)
        chosen = {"localisation": analysis.radius, "inflation_rate": float(np.mean(growths)) / model.flow.memory}
        diagnostics = dict(posterior.diagnostics)
        if len(modes) > len(shown):
            about = "mean amplitude of every mode of the flow's own equations, Re and Im"
            whole = as_real(np.array(means)).reshape(len(means), -1, 2)
            diagnostics["whole_mean"] = Described(("time", "true_mode", "part"), whole, about)
        return replace(posterior, chosen=chosen, diagnostics=diagnostics)
