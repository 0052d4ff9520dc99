"""Random Fourier features: draws of a Gaussian flow as sums of plane waves."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np

from lemda_cli.gp.kernels.pairs import kernel
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array
from lemda_cli.util.sines import cos_sin

_AT_ONCE = 256  # spans, so that their phases stay in the processor's cache


@dataclass(frozen=True)
class Waves:
    """u + iv = Σ direction Re(a exp(i (k·x + ω t))), where each member has its own Gaussian amplitudes a."""

    wavenumber: Array  # (wave,) complex
    frequency: Array
    direction: Array  # (wave,) complex, with the wave's strength
    amplitude: Array  # (member, wave) complex, each part of unit variance; in single precision, which is quicker

    def __post_init__(self) -> None:
        object.__setattr__(self, "amplitude", self.amplitude.astype(np.complex64, copy=False))

    @classmethod
    def joined(cls, parts: Sequence["Waves"]) -> "Waves":
        return cls(*(np.concatenate([getattr(part, each.name) for part in parts], axis=-1) for each in fields(cls)))

    def turning(self) -> "Waves":
        """With the same strengths, but each goes round: v is u a quarter turn later."""
        strength = np.abs(self.direction) / np.sqrt(2)
        return self.joined(
            [replace(self, direction=strength * turn, amplitude=self.amplitude / turn) for turn in (1, 1j)]
        )

    def _in_turns(self, spans: Spans) -> tuple[Array, Array, Array, Array]:
        """(span, 3) x, y and t; the (3, wave) turns for a unit of each; and what a mean keeps of each wave.

        That is (duration, wave), with each span's row in it.
        """
        rates = np.array([self.wavenumber.real, self.wavenumber.imag, self.frequency]) / (2 * np.pi)
        durations, which = np.unique(spans.duration.round(3), return_inverse=True)
        kept = np.sinc(np.outer(durations, rates[2]).astype(np.float32))
        return np.c_[spans.place.real, spans.place.imag, spans.time], rates, kept, which

    def of_all(self, spans: Spans) -> Array:
        """(span, member)."""
        points, rates, kept, which = self._in_turns(spans)
        phase = points @ rates
        phase = (phase - np.rint(phase)).astype(np.float32) * (2 * np.pi)  # single precision is ten times quicker
        parts = np.hstack([np.cos(phase) * kept[which], -np.sin(phase) * kept[which]])
        amplitudes = np.hstack([self.amplitude.real, self.amplitude.imag]).T
        along = np.tile([self.direction.real, self.direction.imag], 2).astype(np.float32)
        u, v = ((parts * component @ amplitudes).astype(float) for component in along)
        return u + 1j * v

    def at(self, spans: Spans, member: Array | None) -> Array:
        """(span,) for the member that each belongs to, or (member, span) for all."""
        if member is not None:
            along = np.array([self.direction.real, self.direction.imag])
            return _of_each(*self._in_turns(spans), along, self.amplitude, member)
        return np.vstack([self.of_all(spans[n : n + _AT_ONCE]) for n in range(0, len(spans), _AT_ONCE)]).T


@kernel
def _of_each(
    points: Array, rates: Array, kept: Array, which: Array, along: Array, amplitudes: Array, member: Array
) -> Array:
    out = np.empty(len(points), np.complex128)
    for i in range(len(points)):
        x, y, time = points[i]
        amplitude = amplitudes[member[i]]
        share = kept[which[i]]
        u = v = 0.0
        for n in range(len(amplitude)):
            cosine, sine = cos_sin(x * rates[0, n] + y * rates[1, n] + time * rates[2, n])
            value = share[n] * (cosine * amplitude[n].real - sine * amplitude[n].imag)
            u += value * along[0, n]
            v += value * along[1, n]
        out[i] = complex(u, v)
    return out


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    """Complex, each part of unit variance."""
    return rng.standard_normal((*shape, 2)) @ np.array([1, 1j])


def eddies(count: int, size: Array | float, rotational: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """Wavenumbers and unit directions of Gaussian eddies. A strength s gives a component the variance s² / 2."""
    wavenumber = gaussian(rng, count)
    is_rotational = rng.random(count) < (1 + rotational) / 2
    return wavenumber / size, wavenumber / np.abs(wavenumber) * np.where(is_rotational, 1j, 1)


def frequencies(count: int, decorrelation: float, smooth: float, rng: np.random.Generator) -> Array:
    """Drawn from the spectrum of (1 + smooth x) exp(−x), with x = |τ| / decorrelation."""
    return (
        np.where(rng.random(count) < smooth, rng.standard_t(3, count) / np.sqrt(3), rng.standard_cauchy(count))
        / decorrelation
    )
