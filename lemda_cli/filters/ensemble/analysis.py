"""The ensemble transform, made at the nodes of a coarse grid from the observations near each, and blended."""

from typing import NamedTuple

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.flow.modes import Modes, grid_points


class Transform(NamedTuple):
    """Anomalies X (member, variable) gain shift X + vectors diag(shrink) vectorsᵀ X."""

    shift: Array  # (member,)
    vectors: Array  # (member, direction)
    shrink: Array
    surprise: float  # χ² of the innovation
    explained: float  # how many of its degrees of freedom are the ensemble's

    @classmethod
    def of(cls, seen: Array, innovation: Array) -> "Transform":
        """`seen` (member, observation) holds anomalies. Both are in units of the observations' errors."""
        seen = seen / np.sqrt(len(seen) - 1)
        few = seen.shape[1] < len(seen)
        power, vectors = np.linalg.eigh(seen.T @ seen if few else seen @ seen.T)
        real = power > 1e-12 * power.max(initial=0)
        power = power[real]
        vectors = vectors[:, real]
        vectors = seen @ vectors / np.sqrt(power) if few else vectors
        along = vectors.T @ (seen @ innovation)
        shift = vectors @ (along / (1 + power)) / np.sqrt(len(seen) - 1)
        surprise = innovation @ innovation - along @ (along / (1 + power))
        return cls(shift, vectors, 1 / np.sqrt(1 + power) - 1, float(surprise), float(np.sum(power / (1 + power))))

    def change(self, anomalies: Array) -> Array:
        return self.shift @ anomalies + self.vectors @ (self.shrink[:, None] * (self.vectors.T @ anomalies))


def gaspari_cohn(distance: Array) -> Array:
    """A bell that is 0 from a distance of 2 on."""
    r = np.clip(distance, 1e-12, 2)
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], r)
    return np.maximum(np.where(r < 1, inner, np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], r) - 2 / (3 * r)), 0)


class Fields:
    """Amplitudes as real fields on a grid, and back: one for the balanced modes, and two for waves or a background."""

    def __init__(self, modes: Modes, spare: int) -> None:
        self.modes = modes
        self.shape = tuple(2 * k + 1 + spare for k in modes.reach)
        # A wave of one branch at k and the other's conjugate at −k make one complex field.
        self.kind = np.where(modes.magnitude == 0, 2, np.abs(modes.branch))
        self.i, self.j = (modes.index * np.where(modes.branch < 0, -1, 1)[:, None]).T
        self.points = (
            grid_points(modes.domain, (self.shape[0], self.shape[1])) - np.divide(modes.domain, self.shape) / 2
        )

    def of(self, amplitudes: Array) -> Array:
        """(member, field, point)."""
        spectrum = np.zeros((len(amplitudes), self.kind.max() + 1, *self.shape), complex)
        spectrum[:, self.kind, self.i, self.j] = np.where(self.modes.branch < 0, amplitudes.conj(), amplitudes)
        fields = np.fft.ifft2(spectrum, norm="forward").reshape(*spectrum.shape[:2], -1)
        return np.concatenate([fields.real, fields[:, 1:].imag], axis=1)

    def amplitudes(self, fields: Array) -> Array:
        kinds = self.kind.max() + 1
        whole = np.concatenate([2 * fields[:, :1], fields[:, 1:kinds] + 1j * fields[:, kinds:]], axis=1)
        found = np.fft.fft2(whole.reshape(len(fields), kinds, *self.shape), norm="forward")[
            :, self.kind, self.i, self.j
        ]
        return np.where(self.modes.branch < 0, found.conj(), found)


class Analysis:
    def __init__(self, modes: Modes, radius: float) -> None:
        """Observations count up to twice the `radius` away. An infinite one makes a single, global analysis."""
        self.radius = radius
        self.domain = np.array(modes.domain)
        self.shape = np.clip(np.ceil(1.5 * self.domain / radius), 3, 24).astype(int)
        self.nodes = grid_points(modes.domain, tuple(self.shape))
        self.fields = Fields(modes, int(self.shape.max()))

    def _apart(self, node: Array, points: Array) -> Array:
        return np.abs((points - node + self.domain / 2) % self.domain - self.domain / 2)

    def __call__(
        self, flow: Array, tracers: Array, places: Array, seen: Array, innovation: Array
    ) -> tuple[Array, Array, float]:
        """The changes of the flow's anomalies and of the tracers' (member, row, tracer), and χ² over its expectation.

        `seen` (member, 2, tracer) and `innovation` (2, tracer) are in units of the observations' errors.
        """
        count = len(flow)
        if np.isinf(self.radius):
            transform = Transform.of(seen.reshape(count, -1), innovation.ravel())
            changes = transform.change(flow.view(float)).view(complex), transform.change(tracers.reshape(count, -1))
            return changes[0], changes[1].reshape(tracers.shape), transform.surprise / innovation.size
        parts = [(self.fields.of(flow), self.fields.points), (tracers, places)]
        totals = [np.zeros(values.shape) for values, _ in parts]
        surprise = 0.0
        expected = 1e-300
        for node in self.nodes:
            taper = gaspari_cohn(np.hypot(*self._apart(node, places).T) / self.radius)
            near = np.flatnonzero(taper > 1e-3)
            root = np.sqrt(taper[near])
            transform = Transform.of((seen[..., near] * root).reshape(count, -1), (innovation[:, near] * root).ravel())
            surprise += transform.surprise
            expected += transform.explained + max(2 * len(near) - transform.explained, 0) * taper[near].sum() / max(
                len(near), 1
            )
            for total, (values, points) in zip(totals, parts):
                share = np.maximum(1 - self._apart(node, points) * self.shape / self.domain, 0).prod(axis=1)
                inside = np.flatnonzero(share)
                change = transform.change(values[..., inside].reshape(count, -1))
                total[..., inside] += change.reshape(*values.shape[:2], len(inside)) * share[inside]
        return self.fields.amplitudes(totals[0]), totals[1], surprise / expected
