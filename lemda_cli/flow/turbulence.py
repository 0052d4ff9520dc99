"""Forced, damped two-dimensional turbulence on a beta plane."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property, lru_cache
from itertools import islice

import numpy as np

from lemda_cli.flow.advection import BatchedAdvection
from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.modes import Modes, balanced_modes
from lemda_cli.flow.stepping import interpolated, midpoint, runge_kutta
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.util.arrays import Array, as_complex
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.limits import check_steps
from lemda_cli.util.values import Check

_STATES = 60  # that start an ensemble
_APART = 1.0  # the time between them
_SAFE = 0.1  # of their damping: the growth that a scheme may give the shortest waves
_CACHED = 40_000  # grid points of the members that are stepped together, which then stay in the processor's cache


@lru_cache(maxsize=8)
def _half_step(flow: "Turbulence", step: float) -> Array:
    return flow._batched.spectrum(np.exp(flow._rate * step / 2)[None])


@dataclass(frozen=True)
class Turbulence:
    """∂ζ/∂t + u·∇ζ + β v = −d ζ − ν (|k| / k_last)⁸ ζ + noise on a ring of wavenumbers.

    Pseudo-spectral: only the modes that the two-thirds rule leaves free of aliasing exist, so the
    advection conserves energy and enstrophy. The state is the amplitude û of each balanced mode.
    """

    resolution: int
    beta: float
    damping: float
    noise: float  # σ of each forced mode
    forced_wavenumber: float
    hyperviscosity: float  # ν: the damping rate of the last wavenumber
    spinup: float
    step: float

    @cached_property
    def modes(self) -> Modes:
        return balanced_modes((self.resolution - 1) // 3)

    @cached_property
    def _to_vorticity(self) -> Array:
        square = self.modes.magnitude**2
        return -square / np.sqrt(square + 1)

    @cached_property
    def _rate(self) -> Array:
        k = self.modes.magnitude
        friction = self.damping + self.hyperviscosity * (k / self.modes.reach[0]) ** 8
        return -friction + 1j * self.beta * self.modes.index[:, 0] / k**2

    def advection(self, amplitude: Array) -> Array:
        """The change of û by −u·∇ζ = (∂yy − ∂xx)(uv) − ∂xy (v² − u²), which needs four transforms."""
        from scipy import fft  # late, so that a config error answers at once

        k1, k2 = self.modes.index.T
        size = self.resolution
        spectrum = np.zeros((2, *amplitude.shape[:-1], size, size // 2 + 1), amplitude.dtype)
        for component, part in zip(spectrum, self.modes.eigenvector.T):
            component[..., k2, k1] = amplitude * part
        on_axis = k2[k1 == 0]
        spectrum[..., -on_axis, 0] = spectrum[..., on_axis, 0].conj()
        u, v = fft.irfft2(spectrum, s=(size, size), norm="forward")
        shear, stretch = fft.rfft2(np.stack([u * v, v * v - u * u]), norm="forward")[..., k2, k1]
        return ((k1**2 - k2**2) * shear + k1 * k2 * stretch) / self._to_vorticity

    def advance(self, amplitude: Array) -> Array:
        """One step without noise."""
        return runge_kutta(amplitude, self.advection, np.exp(self._rate * self.step / 2), self.step)

    @cached_property
    def _batched(self) -> BatchedAdvection:
        return BatchedAdvection(self.modes, self.resolution)

    @cached_property
    def _forced(self) -> Array:
        return np.flatnonzero(np.abs(self.modes.magnitude - self.forced_wavenumber) <= 1)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(member, mode): states of one long run, each shifted at random, since no place in the flow is special."""
        first = round(self.spinup / self.step)
        every = max(round(_APART / self.step), 1)
        states = np.array(list(islice(self.quick._states(rng), first, first + every * min(count, _STATES), every)))
        shifts = rng.uniform(0, 2 * np.pi, (count, 2)) @ self.modes.index.T
        return states[np.arange(count) % len(states)] * np.exp(1j * shifts)

    def advance_quickly(self, amplitudes: Array, step: float) -> Array:
        """(member, mode) one step on without noise: in single precision, and to second order where that is stable."""
        batched = self._batched
        half = _half_step(self, step)
        speed = np.sqrt(2 * np.max((amplitudes.real**2 + amplitudes.imag**2) @ self.modes.weight))
        growth = (self.modes.reach[0] * speed * step) ** 4  # the midpoint rule adds about this to the shortest waves
        scheme = midpoint if growth < _SAFE * step * (self.damping + self.hyperviscosity) else runge_kutta
        together = max(_CACHED // self.resolution**2, 1)
        ahead = np.empty(amplitudes.shape, complex)
        for start in range(0, len(amplitudes), together):
            some = slice(start, start + together)
            ahead[some] = batched.amplitudes(scheme(batched.spectrum(amplitudes[some]), batched, half, float(step)))
        return ahead

    def forecast(self, amplitudes: Array, time: float, step: float, rng: np.random.Generator) -> Array:
        """Each member one step on, with a forcing of its own."""
        ahead = self.advance_quickly(amplitudes, step)
        kicks = as_complex(rng.standard_normal((len(ahead), 2 * len(self._forced))))
        ahead[:, self._forced] += self.noise * np.sqrt(step / 2) * kicks
        return ahead

    @cached_property
    def quick(self) -> "Turbulence":
        """The same flow for runs that serve only for their statistics."""
        return _QuickTurbulence(*(getattr(self, each.name) for each in fields(Turbulence)))

    def _states(self, rng: np.random.Generator) -> Iterator[Array]:
        forced = self._forced
        amplitude = np.zeros(len(self.modes), complex)
        while True:
            yield amplitude
            with np.errstate(all="ignore"):
                amplitude = self.advance(amplitude)
            if not np.isfinite(amplitude).all():
                raise LemdaError("The turbulence went non-finite. Lower flow.step or flow.noise.")
            kick = as_complex(rng.standard_normal(2 * len(forced)))
            amplitude[forced] += self.noise * np.sqrt(self.step / 2) * kick

    def path(self, step: float, rng: np.random.Generator) -> Iterator[Array]:
        """The flow after its spin-up, linear between its own steps."""
        return interpolated(islice(self._states(rng), round(self.spinup / self.step), None), self.step, step)


class _QuickTurbulence(Turbulence):
    def advance(self, amplitude: Array) -> Array:
        return self.advance_quickly(amplitude[None], self.step)[0]


@dataclass(frozen=True)
class TurbulentFlow(Turbulence, FlowChoice):
    """flow=turbulence. A filter resolves it up to `kmax`."""

    kmax: int

    def __post_init__(self) -> None:
        check = Check("flow", self)
        check.positive("kmax", "damping", "resolution", "forced_wavenumber", "step")
        check.non_negative("noise", "hyperviscosity", "spinup")
        check.number("beta")
        check_steps("flow.spinup", self.spinup, "flow.step", self.step)
        needed = 3 * max(self.kmax, math.ceil(self.forced_wavenumber)) + 1
        if self.resolution < needed:
            raise LemdaError(
                f"flow.resolution={self.resolution} cannot hold flow.kmax and flow.forced_wavenumber. "
                f"Raise it to {needed}."
            )

    @property
    def size(self) -> int:
        return (2 * self.kmax + 1) ** 2

    @property
    def true_size(self) -> int:
        return self.resolution**2

    @cached_property
    def linear(self) -> StochasticFlow:
        return StochasticFlow(balanced_modes(self.kmax), self.damping, self.noise)

    @property
    def truth(self) -> Turbulence:
        return self

    @property
    def training(self) -> Turbulence:
        return self.quick
