"""The ensemble transform, made at the nodes of a coarse grid from the observations near each, and blended.

This is the LETKF of Hunt et al. 2007, with the taper of Gaspari and Cohn 1999.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from lemda_cli.flow.modes import Modes, grid_points
from lemda_cli.util.arrays import Array, ratio

_FAINT = 1e-3  # a taper below this leaves its observation out
_CROWDED = 2.0  # observations at a node for each member, beyond which taking them in turn is the slower way


class Transform(NamedTuple):
    """Anomalies X (member, variable) gain shift X + vectors diag(shrink) vectorsᵀ X."""

    shift: Array  # (member,)
    vectors: Array  # (member, direction)
    shrink: Array
    chi_square: float  # χ² of the innovation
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
        chi_square = innovation @ innovation - along @ (along / (1 + power))
        return cls(shift, vectors, 1 / np.sqrt(1 + power) - 1, float(chi_square), float(np.sum(power / (1 + power))))

    def change(self, anomalies: Array) -> Array:
        return self.shift @ anomalies + self.vectors @ (self.shrink[:, None] * (self.vectors.T @ anomalies))


def gaspari_cohn(distance: Array) -> Array:
    """A bell that is 0 from a distance of 2 on."""
    r = np.clip(distance, 1e-12, 2)
    inner = np.polyval([-1 / 4, 1 / 2, 5 / 8, -5 / 3, 0, 1], r)
    return np.maximum(np.where(r < 1, inner, np.polyval([1 / 12, -1 / 2, 5 / 8, 5 / 3, -5, 4], r) - 2 / (3 * r)), 0)


class Fields:
    """Amplitudes as real fields on a grid, and back: one for the balanced modes, and two for waves or a background."""

    def __init__(self, modes: Modes, spare: int, reach: tuple[int, int] | None = None) -> None:
        self.modes = modes
        self.shape = tuple(2 * k + 1 + spare for k in reach or modes.reach)
        # A wave of one branch at k and the other's conjugate at −k make one complex field.
        self.kind = np.where(modes.magnitude == 0, 2, np.abs(modes.branch))
        self.count = 2 * self.kind.max() + 1  # of real fields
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


class ByNode(NamedTuple):
    """A sparse (node, column) matrix in CSR form."""

    starts: Array
    columns: Array
    values: Array

    def row(self, node: int) -> tuple[Array, Array]:
        entries = slice(self.starts[node], self.starts[node + 1])
        return self.columns[entries], self.values[entries]

    def each_of(self, count: int) -> "ByNode":
        """For `count` variables in turn at each of the columns."""
        columns = count * self.columns[:, None] + np.arange(count)
        return ByNode(count * self.starts, columns.ravel(), self.values.repeat(count))


class Scalars(NamedTuple):
    """Single values that were observed, in units of their errors."""

    places: Array  # (value, 2)
    seen: Array  # (member, value): anomalies
    innovation: Array


class Analysis:
    def __init__(self, modes: Modes, radius: float) -> None:
        """Observations count up to twice the `radius` away. An infinite one makes a single, global analysis."""
        self.radius = radius
        self.domain = np.array(modes.domain)
        self.shape = np.clip(np.ceil(1.5 * self.domain / radius), 3, 24).astype(int)
        self.spacing = self.domain / self.shape
        layers = [modes.field(name) for name in modes.field_names]
        self.layers = [(rows, Fields(part, int(self.shape.max()), modes.reach)) for rows, part in layers]
        counts = [fields.count for _, fields in self.layers]
        self._edges = np.cumsum(counts)[:-1]
        self._field_shares = self._shares(self.layers[0][1].points).each_of(sum(counts))

    def _near(self, points: Array, reach: Array, weigh: Callable[[Array, Array], Array]) -> ByNode:
        """The weights that `weigh` gives points at each node, from their distances along x and y within `reach`."""
        along = []
        for place, spacing, count, most in zip(points.T, self.spacing, self.shape, reach):
            span = min(int(np.ceil(2 * most / spacing)), count)
            in_nodes = place[:, None] / spacing - 0.5
            nodes = np.floor(in_nodes - span / 2).astype(int) + 1 + np.arange(span)
            along.append((nodes % count, np.abs(nodes - in_nodes) * spacing))
        (column, across), (row, up) = along
        weights = weigh(across[:, :, None], up[:, None, :])
        kept = weights > 0
        nodes = (column[:, :, None] * self.shape[1] + row[:, None, :])[kept]
        order = np.argsort(nodes.astype(np.int16), kind="stable")
        starts = np.r_[0, np.bincount(nodes, minlength=self.shape.prod()).cumsum()]
        return ByNode(starts, np.nonzero(kept)[0][order], weights[kept][order])

    def _shares(self, points: Array) -> ByNode:
        """Of the bilinear blend."""
        return self._near(points, self.spacing, lambda x, y: (1 - x / self.spacing[0]) * (1 - y / self.spacing[1]))

    def _tapers(self, places: Array) -> ByNode:
        def taper(x: Array, y: Array) -> Array:
            bell = gaspari_cohn(np.sqrt(x**2 + y**2) / self.radius)
            return bell * (bell > _FAINT)

        return self._near(places, np.full(2, 2 * self.radius), taper)

    def __call__(
        self, flow: Array, tracers: Array, places: Array, seen: Array, innovation: Array, more: Scalars | None = None
    ) -> tuple[Array, Array, float]:
        """The changes of the flow's anomalies and of the tracers' (member, row, tracer), and χ² over its expectation.

        `seen` (member, 2, tracer) and `innovation` (2, tracer) are in units of the observations' errors. An
        observation reaches every field within its horizontal taper.
        """
        count = len(flow)
        more = more or Scalars(np.zeros((0, 2)), np.zeros((count, 0)), np.zeros(0))
        seen = np.vstack([_by_variable(seen), more.seen.T])
        innovation = np.r_[innovation.T.ravel(), more.innovation]
        if np.isinf(self.radius):
            transform = Transform.of(seen.T, innovation)
            changes = transform.change(flow.view(float)).view(complex), transform.change(tracers.reshape(count, -1))
            return changes[0], changes[1].reshape(tracers.shape), transform.chi_square / innovation.size
        fields = np.concatenate([each.of(flow[:, rows]) for rows, each in self.layers], axis=1)
        anomalies = np.vstack([_by_variable(fields), _by_variable(tracers)])
        split = fields[0].size
        shares = _side_by_side(self._field_shares, self._shares(places).each_of(tracers.shape[1]), split)
        tapers = _side_by_side(self._tapers(places).each_of(2), self._tapers(more.places), 2 * len(places))
        observed = np.diff(tapers.starts)
        analyse = _transforms if observed.mean() > _CROWDED * count else _in_turn
        change = np.zeros(anomalies.shape)
        chi_square, explained = analyse(seen, innovation, tapers, anomalies, shares, change)
        mean_taper = ratio(np.diff(np.r_[0, tapers.values.cumsum()][tapers.starts]), observed, 0.0)
        expected = explained.sum() + np.maximum(observed - explained, 0) @ mean_taper
        of_layers = np.split(change[:split].reshape(fields.T.shape).T, self._edges, axis=1)
        of_flow = np.hstack([each.amplitudes(part) for (_, each), part in zip(self.layers, of_layers)])
        return of_flow, change[split:].reshape(tracers.T.shape).T, chi_square.sum() / (expected + 1e-300)


def _by_variable(values: Array) -> Array:
    """(point and row, member) from (member, row, point)."""
    return np.ascontiguousarray(values.T).reshape(-1, len(values))


def _side_by_side(left: ByNode, right: ByNode, width: int) -> ByNode:
    """`width` is the number of the left one's columns."""
    at = left.starts[1:].repeat(np.diff(right.starts))
    columns = np.insert(left.columns, at, right.columns + width)
    return ByNode(left.starts + right.starts, columns, np.insert(left.values, at, right.values))


def _in_turn(seen: Array, innovation: Array, tapers: ByNode, anomalies: Array, shares: ByNode, changes: Array) -> Array:
    from lemda_cli.filters.ensemble.serial import local_changes  # it loads the compiler

    return local_changes(seen, innovation, (*tapers,), anomalies, (*shares,), changes)


def _transforms(
    seen: Array, innovation: Array, tapers: ByNode, anomalies: Array, shares: ByNode, changes: Array
) -> Array:
    """As `serial.local_changes`, at a cost that is linear in a node's observations."""
    out = np.empty((2, len(tapers.starts) - 1))
    for node in range(out.shape[1]):
        near, taper = tapers.row(node)
        inside, share = shares.row(node)
        transform = Transform.of(seen[near].T * np.sqrt(taper), innovation[near] * np.sqrt(taper))
        changes[inside] += (transform.change(anomalies[inside].T) * share).T
        out[:, node] = transform.chi_square, transform.explained
    return out
