"""flow=two_layer: quasi-geostrophic turbulence in two layers of equal depth, over topography.

The Phillips model, in the set-up of Wang, Chen and Qi's filter for layered flows. With U₁ = U and U₂ = −U,

    q₁ = ∇²ψ₁ + (k_d² / 2) (ψ₂ − ψ₁),    q₂ = ∇²ψ₂ + (k_d² / 2) (ψ₁ − ψ₂) + h,
    ∂qᵢ/∂t + J(ψᵢ, qᵢ) + Uᵢ ∂qᵢ/∂x + (β + k_d² Uᵢ) ∂ψᵢ/∂x = −κ ∇²ψ₂ in the lower layer, and hyperviscosity in both.

The flow that is seen and scored is that of ψ. The imposed shear U only feeds it.
"""

from collections.abc import Iterator
from dataclasses import dataclass, fields
from functools import cached_property
from itertools import islice
from typing import ClassVar

import numpy as np

from lemda_cli.flow.choice import FlowChoice
from lemda_cli.flow.modes import Modes, balanced_modes
from lemda_cli.flow.stepping import interpolated, runge_kutta
from lemda_cli.flow.stochastic import StochasticFlow
from lemda_cli.util.arrays import Array, as_complex
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.limits import check_steps
from lemda_cli.util.values import Check

_SEED_SPEED = 0.3  # of the noise from which the instability grows
_APART = 0.5  # the time between the states that start an ensemble: several decorrelation times of the eddies
_CACHED = 20_000  # grid points of the members that are stepped together, which then stay in the processor's cache
_GUESSED_SPEEDS = (3.7, 1.4)  # of the two layers, for a forecast model that was not calibrated
_GUESSED_DAMPING = 5.0


class _Spectral:
    """The equations on spectra (layer, k₂, member, k₁ ≥ 0) of the potential vorticity without h.

    Two thirds of a spectrum are empty, so matrix products transform it quicker than FFTs would.
    """

    def __init__(self, flow: "TwoLayers", real: type) -> None:
        self.kind = np.result_type(real, np.complex64)
        self.real = real
        layer = flow.modes.surface
        self.first, self.second = layer.index.T
        self.reach = layer.reach[0]
        self.length = np.sqrt(layer.magnitude**2 + 1)  # an amplitude over its stream function

        def on_modes(values: Array) -> Array:
            return self._spectrum(np.broadcast_to(values, (1, 2, len(layer))))

        square = layer.magnitude**2
        self.coupling = flow.deformation_wavenumber**2 / 2
        determinant = square * (square + 2 * self.coupling)
        self.own = on_modes(-(square + self.coupling))
        self.from_own = on_modes(-(square + self.coupling) / determinant)
        self.from_other = on_modes(-self.coupling / determinant)
        mean_flow = flow.shear * np.array([[1], [-1]])
        gradient = flow.beta + 2 * self.coupling * mean_flow
        self.of_vorticity = on_modes(-1j * self.first * mean_flow)
        self.of_stream = on_modes(-1j * self.first * gradient + flow.bottom_drag * square * [[0], [1]])
        self.friction = on_modes(flow.hyperviscosity * (layer.magnitude / self.reach) ** 8).real
        self.exists = on_modes(np.ones(len(layer)))
        height = 0.5 * (layer.index == (1, 0)).all(axis=1) + (layer.index == (0, 2)).all(axis=1)
        self.topography = on_modes(flow.topography * height * [[0], [1]])

        k1 = np.arange(self.reach + 1)
        k2 = np.fft.fftfreq(2 * self.reach + 1, 1 / (2 * self.reach + 1))
        x = 2 * np.pi * np.arange(flow.resolution) / flow.resolution
        along_y = np.exp(1j * np.outer(x, k2))
        along_x = np.exp(-1j * np.outer(x, k1))
        # Each pair is for the values and for their derivative.
        self.to_y = np.array([along_y, along_y * 1j * k2], self.kind)
        self.to_x: Array = np.array([(2 * factor * along_x).view(float).T for factor in (1, -1j * k1)], real)
        self.from_x: Array = np.array([(factor * along_x / len(x)).view(float) for factor in (1, 1j * k1)], real)
        self.from_y = np.array([(factor * along_y.conj() / len(x)).T for factor in (1, 1j * k2)], self.kind, order="C")

    def _spectrum(self, values: Array) -> Array:
        """From (member, layer, mode)."""
        out = np.zeros((2, 2 * self.reach + 1, len(values), self.reach + 1), self.kind)
        out[:, self.second, :, self.first] = values.T
        return out

    def vorticity(self, amplitudes: Array) -> Array:
        """From (member, mode of both layers)."""
        stream = self._spectrum(amplitudes.reshape(len(amplitudes), 2, -1) / self.length)
        return self.own * stream + self.coupling * stream[::-1]

    def _stream(self, vorticity: Array) -> Array:
        return self.from_own * vorticity + self.from_other * vorticity[::-1]

    def amplitudes(self, vorticity: Array) -> Array:
        stream = self._stream(vorticity)[:, self.second, :, self.first].T
        return (stream * self.length).reshape(len(stream), -1)

    def _field(self, spectrum: Array, along_x: int, along_y: int) -> Array:
        """(layer and y and member, x) of a derivative of these orders."""
        in_y = self.to_y[along_y] @ spectrum.reshape(*spectrum.shape[:2], -1)
        return in_y.view(self.real).reshape(-1, 2 * spectrum.shape[-1]) @ self.to_x[along_x]

    def _derivative(self, field: Array, along_x: int, along_y: int) -> Array:
        in_y = (field @ self.from_x[along_x]).view(self.kind)
        return self.from_y[along_y] @ in_y.reshape(2, field.shape[-1], -1)

    def change(self, vorticity: Array) -> Array:
        """∂q/∂t without the hyperviscosity, from J(ψ, q) = ∂y (q ∂x ψ) − ∂x (q ∂y ψ)."""
        stream = self._stream(vorticity)
        whole = vorticity + self.topography
        q = self._field(whole, 0, 0)
        advection = self._derivative(q * self._field(stream, 0, 1), 1, 0)
        advection -= self._derivative(q * self._field(stream, 1, 0), 0, 1)
        return self.exists * advection.reshape(whole.shape) + self.of_vorticity * whole + self.of_stream * stream

    def advance(self, vorticity: Array, step: float) -> Array:
        return runge_kutta(vorticity, self.change, np.exp(-step / 2 * self.friction), step)


@dataclass(frozen=True)
class TwoLayers:
    """Pseudo-spectral with the two-thirds rule, so that the advection conserves energy and enstrophy.

    The amplitudes are those of the top layer's balanced modes, and then those of the field "deep".
    """

    resolution: int
    deformation_wavenumber: float  # k_d
    beta: float
    shear: float  # U
    bottom_drag: float  # κ
    topography: float  # h = topography (cos x + 2 cos 2y)
    hyperviscosity: float  # the damping rate of the last wavenumber; it goes with |k|⁸
    spinup: float
    step: float

    precision: ClassVar[type] = np.float64

    @cached_property
    def modes(self) -> Modes:
        layer = balanced_modes((self.resolution - 1) // 3)
        return layer.with_fields(deep=layer)

    @cached_property
    def _spectral(self) -> _Spectral:
        return _Spectral(self, self.precision)

    @cached_property
    def quick(self) -> "TwoLayers":
        """The same flow in single precision, for an ensemble and for runs that serve only for their statistics."""
        return _QuickTwoLayers(*(getattr(self, each.name) for each in fields(TwoLayers)))

    def advance(self, amplitudes: Array, step: float) -> Array:
        """(member, mode) one step on."""
        spectral = self._spectral
        groups = np.array_split(amplitudes, min(-(-len(amplitudes) * self.resolution**2 // _CACHED), len(amplitudes)))
        ahead = [spectral.amplitudes(spectral.advance(spectral.vorticity(some), float(step))) for some in groups]
        return np.vstack(ahead)

    def forecast(self, amplitudes: Array, time: float, step: float, rng: np.random.Generator) -> Array:
        return self.quick.advance(amplitudes, step)

    def _states(self, rng: np.random.Generator, every: int = 1) -> Iterator[Array]:
        """After the spin-up, which starts from noise."""
        spectral = self._spectral
        count = len(self.modes)
        noise = _SEED_SPEED / np.sqrt(2 * count) * as_complex(rng.standard_normal((1, 2 * count)))
        vorticity = spectral.vorticity(noise)
        steps = round(self.spinup / self.step)
        while True:
            with np.errstate(all="ignore"):
                for _ in range(steps):
                    vorticity = spectral.advance(vorticity, self.step)
            require(np.isfinite(vorticity).all(), "The two layers went non-finite. Lower flow.step or flow.shear.")
            yield spectral.amplitudes(vorticity)[0]
            steps = every

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """(member, mode): states of one long run."""
        return np.array(list(islice(self.quick._states(rng, max(round(_APART / self.step), 1)), count)))

    def path(self, step: float, rng: np.random.Generator) -> Iterator[Array]:
        return interpolated(self._states(rng), self.step, step)


class _QuickTwoLayers(TwoLayers):
    precision = np.float32


@dataclass(frozen=True)
class TwoLayerFlow(TwoLayers, FlowChoice):
    """flow=two_layer. A filter reports both layers up to `kmax`."""

    kmax: int

    def __post_init__(self) -> None:
        check = Check("flow", self)
        check.positive("kmax", "resolution", "deformation_wavenumber", "step")
        check.non_negative("bottom_drag", "hyperviscosity", "spinup")
        check.number("beta", "shear", "topography")
        check_steps("flow.spinup", self.spinup, "flow.step", self.step)
        needed = 3 * max(self.kmax, 2) + 1
        if self.resolution < needed:
            raise LemdaError(
                f"flow.resolution={self.resolution} cannot hold flow.kmax={self.kmax} and the topography. "
                f"Raise it to {needed}, or lower flow.kmax."
            )

    @property
    def size(self) -> int:
        return (2 * self.kmax + 1) ** 2

    @property
    def true_size(self) -> int:
        return 2 * self.resolution**2

    def _guess(self, speed: float) -> StochasticFlow:
        modes = balanced_modes(self.kmax)
        shape = (1 + (2 * modes.magnitude / self.deformation_wavenumber) ** 2) ** -3
        variance = speed**2 * shape / (2 * shape @ modes.weight)
        return StochasticFlow(modes, _GUESSED_DAMPING, np.sqrt(2 * _GUESSED_DAMPING * variance))

    @cached_property
    def linear(self) -> StochasticFlow:
        return self._guess(_GUESSED_SPEEDS[0])

    @cached_property
    def hidden(self) -> dict[str, StochasticFlow]:
        return {"deep": self._guess(_GUESSED_SPEEDS[1])}

    @property
    def truth(self) -> TwoLayers:
        return self

    @property
    def training(self) -> TwoLayers:
        return self.quick
