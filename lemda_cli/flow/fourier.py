"""Sums between modes and scattered points, at a cost linear in both."""

from functools import cache, cached_property
from typing import TYPE_CHECKING

import numpy as np

from lemda_cli.flow import nufft
from lemda_cli.flow.modes import Modes
from lemda_cli.util.arrays import Array

if TYPE_CHECKING:  # these and the compiled sums load late, so that a config error answers at once
    from scipy.sparse import csr_array

_CHUNK = 2048  # points at a time, so that a million need no more memory than a thousand


@cache
def _exponentials(reach: int) -> Array:
    """E, with exp(i n θ) = Σ E[n + reach, j] T_j(θ) for |n| ≤ reach."""
    out = np.zeros((2 * reach + 1, 2 * reach + 1), complex)
    out[reach, 0] = 1
    n = np.arange(1, reach + 1)
    for sign in (1, -1):
        out[reach + sign * n, 2 * n - 1] = 1
        out[reach + sign * n, 2 * n] = 1j * sign
    return out


def _harmonics(x: Array, period: float, rows: int) -> Array:
    from lemda_cli.flow.trig import fill_harmonics

    out = np.empty((rows, len(x)))
    fill_harmonics(np.ascontiguousarray(x), period, out)
    return out


def _moments(values: Array, positions: Array, domain: tuple[float, float], shape: tuple[int, int]) -> Array:
    """(field, i, j): Σ values[field, p] T_i(x_p) T_j(y_p)."""
    out = np.zeros((len(values), *shape))
    for start in range(0, len(positions), _CHUNK):
        part = slice(start, start + _CHUNK)
        along_x, along_y = (_harmonics(positions[part, n], domain[n], shape[n]) for n in (0, 1))
        if len(values) > len(along_y):  # the shorter of the two enters the elementwise product
            waves = (along_x[:, None] * along_y).reshape(-1, along_x.shape[1])
            out += (waves @ values[:, part].T).T.reshape(out.shape)
        else:
            out += ((along_x * values[:, None, part]).reshape(-1, along_x.shape[1]) @ along_y.T).reshape(out.shape)
    return out


def table_values(table: Array, positions: Array, domain: tuple[float, float]) -> Array:
    """(point, field) values of a table (field, i, j) of any number of fields."""
    along_x, along_y = (_harmonics(positions[:, n], domain[n], table.shape[n + 1]) for n in (0, 1))
    return np.einsum("fip,ip->pf", table @ along_y, along_x)


class FourierSums:
    """Φ û, Φᵀ f, Φᵀ Φ and the diagonal of Φ P Φᵀ, without ever forming Φ."""

    def __init__(self, modes: Modes) -> None:
        from lemda_cli.flow.trig import GROUP

        self.modes = modes
        self._shape = (2 * modes.reach[0] + 1, 2 * modes.reach[1] + 1)
        self._double = (2 * self._shape[0] - 1, 2 * self._shape[1] - 1)
        self.table_shape = (2, self._shape[0], -(-self._shape[1] // GROUP) * GROUP)

    @cached_property
    def _synthesis(self) -> "csr_array":
        """The real state to the flattened table: a mode touches at most four entries of a component."""
        from scipy.sparse import csr_array

        modes = self.modes
        rows = []
        columns = []
        values = []
        pieces = [[(np.maximum(2 * np.abs(n) - 1, 0), 1.0), (2 * np.abs(n), 1j * np.sign(n))] for n in modes.index.T]
        for component in (0, 1):
            for i, from_x in pieces[0]:
                for j, from_y in pieces[1]:
                    wave = 2 * modes.eigenvector[:, component] * from_x * from_y
                    rows += [np.ravel_multi_index((component, i, j), self.table_shape)] * 2
                    columns += [2 * np.arange(len(modes)), 2 * np.arange(len(modes)) + 1]
                    values += [wave.real, -wave.imag]
        entries = (np.concatenate(values), (np.concatenate(rows), np.concatenate(columns)))
        matrix = csr_array(entries, shape=(np.prod(self.table_shape), 2 * len(modes)))
        matrix.eliminate_zeros()
        return matrix

    @cached_property
    def _analysis(self) -> "csr_array":
        return self._synthesis.T.tocsr()

    def tables(self, states: Array) -> Array:
        """Real states (time, 2 mode) to the tables that the compiled sums read."""
        return np.ascontiguousarray((self._synthesis @ states.T).T).reshape(-1, *self.table_shape)

    def velocity(self, state: Array, positions: Array) -> Array:
        """Φ û as (point, 2)."""
        from lemda_cli.flow.trig import sum_table

        if nufft.pays(self.modes, len(positions)):
            return nufft.velocity(self.modes, state, positions)
        x, y = np.ascontiguousarray(positions.T, dtype=float)
        return sum_table((self._synthesis @ state).reshape(self.table_shape), x, y, *self.modes.domain).T

    def project(self, vectors: Array, positions: Array) -> Array:
        """Φᵀ f for vectors (point, 2)."""
        if nufft.pays(self.modes, len(positions)):
            return nufft.project(self.modes, vectors, positions)
        table = np.zeros(self.table_shape)
        components = np.ascontiguousarray(vectors.T)
        table[:, :, : self._shape[1]] = _moments(components, positions, self.modes.domain, self._shape)
        return self._analysis @ table.ravel()

    def project_all(self, fields: Array, positions: Array) -> Array:
        """(field, 2 mode): Φᵀ f for several fields (field, component, point), which share their harmonics."""
        table = np.zeros((2 * len(fields), *self.table_shape[1:]))
        flat = fields.reshape(len(table), len(positions))
        table[:, :, : self._shape[1]] = _moments(flat, positions, self.modes.domain, self._shape)
        return (self._analysis @ table.reshape(len(fields), -1).T).T

    def gram(self, positions: Array, weights: Array | None = None) -> Array:
        """Φᵀ W Φ, from the Fourier sums of the points at k ± k′."""
        weights = np.ones(len(positions)) if weights is None else weights
        table = _moments(weights[None], positions, self.modes.domain, self._double)[0]
        along_x, along_y = (_exponentials(2 * k) for k in self.modes.reach)
        return self._gram_from(along_x @ table @ along_y.T)

    def box_gram(self, centre: Array, size: Array) -> Array:
        """The integral of Φᵀ Φ over a box, divided by the area of the domain. Each type of wave counts alone."""
        along = []
        for k, middle, side, period in zip(self.modes.reach, centre, size, self.modes.domain):
            n = np.arange(-2 * k, 2 * k + 1)
            along.append(side / period * np.sinc(n * side / period) * np.exp(2j * np.pi * n * middle / period))
        branch = self.modes.branch  # the conjugate of a wave of one branch is a wave of the other
        return self._gram_from(np.outer(*along), (branch[:, None] == -branch, branch[:, None] == branch))

    @cached_property
    def _pairs(self) -> tuple[Array, Array]:
        """Where k + k′ and k − k′ lie in a flattened array of Fourier sums."""
        flat = self.modes.index @ np.array([self._double[1], 1])
        origin = self._double[0] * self._double[1] // 2
        return origin + flat[:, None] + flat, origin + flat[:, None] - flat

    @cached_property
    def _overlaps(self) -> tuple[Array, Array]:
        r = self.modes.eigenvector
        return 2 * r @ r.T, 2 * r @ r.conj().T

    def _gram_from(self, sums: Array, kept: tuple[Array, Array] | None = None) -> Array:
        plus, minus = (sums.take(at) * overlap for at, overlap in zip(self._pairs, self._overlaps))
        if kept:
            plus = plus * kept[0]
            minus = minus * kept[1]
        out = np.empty((len(plus), 2, len(plus)), complex)
        out[:, 0] = minus + plus.conj()
        out[:, 1] = 1j * (minus - plus.conj())
        return out.view(float).reshape(2 * len(plus), -1)

    def spread_table(self, covariance: Array) -> Array:
        """The table of var u, cov(u, v) and var v, from a covariance of the real state or its diagonal."""
        r = self.modes.eigenvector
        size = self._double[0] * self._double[1]
        if covariance.ndim == 1:  # independent, circular modes have the same spread everywhere
            table = np.zeros((3, *self._double))
            products = (r[:, [0, 0, 1]] * r[:, [0, 1, 1]].conj()).real
            table[:, 0, 0] = 2 * covariance.reshape(-1, 2).sum(axis=1) @ products
            return table
        at_plus, at_minus = self._pairs
        with_amplitude = np.ascontiguousarray(covariance).view(complex)
        pseudo = with_amplitude[0::2] + 1j * with_amplitude[1::2]
        hermitian = with_amplitude[0::2].conj() + 1j * with_amplitude[1::2].conj()
        sums = np.zeros((3, size), complex)
        for total, (first, second) in zip(sums, [(0, 0), (0, 1), (1, 1)]):
            np.add.at(total, at_plus.ravel(), (pseudo * np.outer(r[:, first], r[:, second])).ravel())
            np.add.at(total, at_minus.ravel(), (hermitian * np.outer(r[:, first], r[:, second].conj())).ravel())
        along_x, along_y = (_exponentials(2 * k) for k in self.modes.reach)
        return 2 * (along_x.T @ sums.reshape(3, *self._double) @ along_y).real
