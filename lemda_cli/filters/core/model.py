"""The forecast model, and its exact response over one interval."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.filters.core.gaussian import Gaussian, Update
from lemda_cli.filters.core.readings import also_given, stacked
from lemda_cli.filters.core.wind import Wind
from lemda_cli.flow.force import Force
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.tracks.frames import Leg, Reading
from lemda_cli.util.arrays import Array, as_real, twice
from lemda_cli.util.errors import require

_TERMS = 12
_HILBERT = 1 / (np.arange(_TERMS)[:, None] + np.arange(_TERMS) + 1)


class Response(NamedTuple):
    """Over an interval, a tracer gains the velocity Φ J and the displacement Φ I from the flow:

    v′ = keep v + Φ J,   x′ − x = coast v + Φ I,   (û′, J, I) = gain û + drift + noise.
    """

    keep: float
    coast: float
    gain: Array  # (3, mode) complex
    drift: Array  # (3, mode) complex
    noise: Array  # (3, 3, mode): E[a conj(b)]
    own_noise: Array  # (2, 2): of (v′, x′ − x), from unit white noise on the velocity
    per_forcing: Array  # (3, mode) complex: the drift from a steady unit forcing


class Lag(NamedTuple):
    """In equilibrium a tracer moves with γ û of each mode, give or take a slip."""

    gain: Array  # γ
    slip_variance: Array


class Nonlinear(NamedTuple):
    """Physics that only an ensemble can follow."""

    flow: Any = None  # the flow's own equations: see filters.ensemble.dynamics
    drag_speed: float | None = None  # of a quadratic drag


class Drags(NamedTuple):
    """β of each floe, where they differ."""

    ids: Array  # increasing
    values: Array


class HiddenField(NamedTuple):
    """A field that drags nothing. Each of its amplitudes is slope × a mode of the surface + a residual."""

    residual: StochasticFlow
    slope: Array  # (mode,) complex
    source: Array  # (mode,) which mode of the surface

    @classmethod
    def independent(cls, flow: StochasticFlow) -> HiddenField:
        return cls(flow, np.zeros(len(flow.modes), complex), np.zeros(len(flow.modes), int))

    def climate(self, surface: StochasticFlow) -> StochasticFlow:
        """With the mean and the variance of the whole field."""
        flow = self.residual
        variance = flow.variance + np.abs(self.slope) ** 2 * surface.variance[self.source]
        forcing = flow.forcing - flow.rate * self.slope * surface.mean[self.source]
        return replace(flow, noise=np.sqrt(2 * flow.damping * variance), forcing=forcing)


@dataclass(frozen=True, eq=False)
class ForecastModel:
    """All that a filter assumes: a stochastic flow, linear drag and noisy positions."""

    flow: StochasticFlow
    drag: float  # β; infinite for tracers that follow the flow and are seen seldom (Gridless only)
    position_noise: float  # σx
    position_error: float = 0.0  # of each fix, on top of what the frames state
    radius: float = 0.0  # of the floes, to judge contact from observed positions
    angle_noise: float = 1e-3  # like σx, for tracks that have angles
    angle_error: float = 0.0  # of each observed angle
    nonlinear: Nonlinear = field(default=Nonlinear(), kw_only=True)
    wind: Wind | None = field(default=None, kw_only=True)
    coriolis: float = field(default=0.0, kw_only=True)
    force: Force | None = field(default=None, kw_only=True)  # taken along the observed tracks
    drags: Drags | None = field(default=None, kw_only=True)  # other floes have `drag`
    hidden: Mapping[str, HiddenField] = field(default_factory=dict, kw_only=True)

    def __post_init__(self) -> None:
        sound = self.drag > 0 and self.position_noise >= 0 and self.position_error >= 0 and self.flow.noise.all()
        require(sound, "A forecast model needs drag and flow noise above 0, and position noise and error of 0 or more.")
        require(not self.flow.modes.hidden, 'A forecast model takes the field that drags. Give it flow.field("").')
        require(self.angle_noise > 0 and self.angle_error >= 0, "A forecast model needs an angle noise above 0.")
        forced = self.wind or self.force or not self.is_plain
        require(math.isfinite(self.drag) or not forced, "Wind and forces need a finite drag. Give a large one.")

    @property
    def size(self) -> int:
        """The length of the flow's real state."""
        return 2 * len(self.flow.modes)

    @property
    def is_plain(self) -> bool:
        """Whether all tracers answer the flow alike, and in its own direction."""
        return self.drags is None and not self.coriolis

    @cached_property
    def joint(self) -> ForecastModel:
        """The model of a filter's state, whose flow is the current and then the wind."""
        return replace(self, flow=self.flow.under(self.wind.flow), wind=None) if self.wind else self

    def analysed(self, update: Update, readings: Sequence[Reading], after: float = -math.inf) -> Update:
        """An update of the joint state, given also the surface's readings and the wind's analysis since `after`."""
        if of_surface := [each for each in readings if not each.field]:
            update = also_given(update, *stacked(of_surface, self.flow.modes))
        return self.wind.analyse(update, after, self.size) if self.wind else update

    def drags_of(self, ids: Array) -> Array:
        if self.drags is None:
            return np.full(len(ids), self.drag)
        row = np.minimum(np.searchsorted(self.drags.ids, ids), len(self.drags.ids) - 1)
        return np.where(self.drags.ids[row] == ids, self.drags.values[row], self.drag)

    def flow_like_force(self, ids: Array, positions: Array, velocities: Array, time: float) -> Array:
        """(tracer, 2): the flow that would drag these tracers as the force does."""
        if not self.force or not len(ids):
            return np.zeros((len(ids), 2))
        return self.force(positions, velocities, time) / self.drags_of(ids)[:, None]

    def force_along(self, leg: Leg) -> Array:
        """`flow_like_force` in the middle of a leg."""
        return self.flow_like_force(leg.ids, leg.midpoint, leg.displacement / leg.duration, (leg.start + leg.end) / 2)

    def equilibrium(self) -> Gaussian:
        return Gaussian(as_real(self.flow.mean), np.diag(twice(self.flow.variance) / 2))

    def radii(self, stated: Array | None, count: int) -> Array:
        return np.full(count, self.radius) if stated is None else stated

    @cached_property
    def turning(self) -> ForecastModel:
        """The same model for the angle, as if it were a position along x."""
        flow = replace(self.flow, modes=self.flow.modes.turning)
        return ForecastModel(flow, self.drag, self.angle_noise, self.angle_error)

    def fix_variance(self, stated: Array | float) -> Array:
        return np.square(stated) + self.position_error**2

    def mean_fix_variance(self, stated: Array | float) -> float:
        return float(np.mean(self.fix_variance(stated))) if np.size(stated) else self.position_error**2

    def response(self, interval: float) -> Response:
        return _response(self, float(f"{interval:.10g}"))  # rounding lets equal intervals share one result

    def drift(self, start: float, interval: float) -> Array:
        """The response's drift over this very interval, in which the forcing may vary."""
        if not self.flow.varying:
            return self.response(interval).drift
        length, forcings = self.flow.pieces(start, interval)
        piece = self.response(length)
        forced = np.zeros((3, len(self.flow.modes)), complex)
        for forcing in forcings:
            amplitude, velocity, moved = forced
            carried = [0 * moved, piece.keep * velocity, moved + piece.coast * velocity]
            forced = carried + piece.gain * amplitude + piece.per_forcing * forcing
        return self.response(interval).drift + forced

    @cached_property
    def follows(self) -> float:
        """The share of a known flow that a new tracer is expected to have picked up."""
        return self.drag / (self.drag + 1 / self.flow.memory)

    @cached_property
    def lag(self) -> Lag:
        gamma = self.drag / (self.drag - self.flow.rate.conj())
        return Lag(gamma, self.flow.variance * np.maximum(gamma.real - np.abs(gamma) ** 2, 0))


def discretise(system: Array, interval: float) -> tuple[Array, Array]:
    """exp(A h), and the covariance that unit white noise on the first variable builds up over h.

    A series over a short step is doubled up to h. Van Loan's block exponential overflows for large βh,
    and the closed forms cancel for small βh or β = d; doubling only ever adds positive terms.
    """
    doublings = max(0, math.ceil(math.log2(4 * interval * np.abs(system).sum(axis=-1).max())))
    short = interval / 2**doublings
    terms = [np.broadcast_to(np.eye(system.shape[-1]), system.shape)]
    for n in range(1, _TERMS):
        terms.append(system @ terms[-1] * (short / n))
    impulse = np.stack([term[..., 0] for term in terms], axis=-1)
    step = np.sum(terms, axis=0)
    noise = short * impulse @ _HILBERT @ impulse.conj().mT
    for _ in range(doublings):
        noise = step @ noise @ step.conj().mT + noise
        step = step @ step
    return step, noise


@lru_cache(maxsize=16)
def _response(model: ForecastModel, interval: float) -> Response:
    flow = model.flow
    drag = model.drag
    require(math.isfinite(drag), "Only Gridless takes an infinite drag. Use it, or a large finite drag.")
    system = np.zeros((len(flow.modes), 3, 3), complex)
    system[:, 0, 0] = flow.rate
    system[:, 1, 0] = drag
    system[:, 1, 1] = -drag
    system[:, 2, 1] = 1
    step, noise = discretise(system, interval)
    keep = math.exp(-drag * interval)
    coast = -math.expm1(-drag * interval) / drag
    gain = step[:, :, 0].T
    per_mean = np.array([[1], [1 - keep], [interval - coast]]) - gain
    _, own_noise = discretise(np.array([[-drag, 0], [1.0, 0]]), interval)
    noise = noise.transpose(1, 2, 0) * flow.noise**2
    return Response(keep, coast, gain, per_mean * flow.mean, noise, own_noise, -per_mean / flow.rate)
