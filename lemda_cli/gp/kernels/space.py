"""Shapes in space, each of unit variance. A shape is a table of A and B, as `pairs` defines them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lemda_cli.gp.kernels.pairs import FINEST, OCTAVES, PER_OCTAVE
from lemda_cli.gp.kernels.parameter import NUDGE, parameters_of, with_parameters
from lemda_cli.gp.kernels.waves import eddies
from lemda_cli.util.arrays import Array

RUNGS = 8
NODES = OCTAVES * PER_OCTAVE
_RUNG = 2 * PER_OCTAVE  # nodes by which one rung's table is shifted from the next
_INDEX = np.arange(NODES + (RUNGS - 1) * _RUNG)
_ALL_SQUARES = FINEST * np.ldexp(1 + _INDEX % PER_OCTAVE / PER_OCTAVE, _INDEX // PER_OCTAVE)
SQUARES = _ALL_SQUARES[:NODES]  # r² at each node, in m²
_RUNG_SCALE = np.array([np.ones(RUNGS), 4.0 ** np.arange(RUNGS)])  # B is per square metre
_WAVES = 192


def node_beyond(square: Array | float) -> Array:
    """The first node of the tables at or beyond each r²."""
    return np.minimum(np.searchsorted(SQUARES, square), NODES - 1)


class Space(ABC):
    shared = True  # between objects, and so a part of the flow

    def __getstate__(self) -> dict[str, Any]:
        """Without its tables, which are large."""
        return {name: value for name, value in vars(self).items() if not isinstance(value, np.ndarray)}

    @property
    @abstractmethod
    def table(self) -> Array:
        """(A or B, node)."""

    @property
    def half_distance(self) -> float:
        """At which the correlation has fallen to a half; 0 if it never does."""
        return float(np.sqrt(SQUARES[np.argmax(self.table[0] < 0.5)]))

    def slopes(self, by_table: Array) -> dict[str, float]:
        """Of a cost by each parameter's coordinate, from that by the table."""
        nudged = {name: with_parameters(self, {name: value.nudged()}) for name, value in parameters_of(self).items()}
        return {name: float(np.vdot(other.table - self.table, by_table)) / NUDGE for name, other in nudged.items()}

    def waves(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Wavenumbers, and directions with their strengths, of plane waves whose sum has this covariance."""
        return np.zeros(2, complex), np.array([1, 1j])


@dataclass(frozen=True)
class SameObject(Space):
    """1 between two legs of one object, and otherwise 0."""

    shared = False

    @cached_property
    def table(self) -> Array:
        return np.array([np.ones(NODES), np.zeros(NODES)])


@dataclass(frozen=True)
class Eddies(Space):
    """A ladder of Gaussian eddies whose size halves from rung to rung, as under a Matérn spectrum."""

    size: float  # of the largest, in metres
    smoothness: float  # the energy falls by 4^−smoothness a rung
    rotational: float = 0.0  # 1 for a flow without divergence, −1 for one without vorticity

    @cached_property
    def _rungs(self) -> Array:
        """(A or B, rung, node) of non-divergent eddies, before `_RUNG_SCALE`. One table serves all, shifted."""
        s = _ALL_SQUARES / (2 * self.size**2)
        bell = np.exp(-np.minimum(s, 100))
        ring = np.where(s < 1e-3, 1 / 2 - s * (1 / 3 - s / 8), (1 - bell - s * bell) / (s * s + 1e-300))
        return sliding_window_view(np.array([bell, ring / (2 * self.size**2)]), NODES, axis=1)[:, ::_RUNG]

    @property
    def _shares(self) -> Array:
        shares = 4.0 ** (-self.smoothness * np.arange(RUNGS))
        return shares / shares.sum()

    @property
    def _weights(self) -> Array:
        return self._shares * _RUNG_SCALE * [[1], [self.rotational]]

    @cached_property
    def table(self) -> Array:
        return np.einsum("kr,krn->kn", self._weights, self._rungs)

    def slopes(self, by_table: Array) -> dict[str, float]:
        """Quicker than in general, since only the size changes the rungs."""
        by_rung = np.einsum("krn,kn->kr", self._rungs, by_table)
        slopes = {}
        for name, value in parameters_of(self).items():
            other = with_parameters(self, {name: value.nudged()})
            changed = np.einsum("krn,kn->kr", other._rungs, by_table) if name == "size" else by_rung
            slopes[name] = float(np.sum(other._weights * changed - self._weights * by_rung)) / NUDGE
        return slopes

    def waves(self, rng: np.random.Generator) -> tuple[Array, Array]:
        # Small eddies hold little of the flow but much of its error, so they get more than their share of waves.
        shares = self._shares
        counts = np.ceil(_WAVES * shares**0.25 / np.sum(shares**0.25)).astype(int)
        rung = np.repeat(np.arange(RUNGS), counts)
        wavenumber, direction = eddies(len(rung), self.size / 2.0**rung, self.rotational, rng)
        return wavenumber, direction * np.sqrt(2 * shares / counts)[rung]
