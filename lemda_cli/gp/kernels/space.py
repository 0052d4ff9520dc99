"""Kernels in space, each of unit variance. A kernel is a table of A and B, as `pairs` defines them."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from lemda_cli.gp.kernels.pairs import FINEST, OCTAVES, PER_OCTAVE
from lemda_cli.gp.kernels.parameter import NUDGE, parameters_of, with_parameters
from lemda_cli.gp.kernels.waves import eddies
from lemda_cli.util.arrays import Array

COMPONENTS = 8
NODES = OCTAVES * PER_OCTAVE
_COMPONENT_SHIFT = 2 * PER_OCTAVE  # nodes by which one component's table is shifted from the next
_INDEX = np.arange(NODES + (COMPONENTS - 1) * _COMPONENT_SHIFT)
_ALL_SQUARES = FINEST * np.ldexp(1 + _INDEX % PER_OCTAVE / PER_OCTAVE, _INDEX // PER_OCTAVE)
SQUARES = _ALL_SQUARES[:NODES]  # r² at each node, in m²
_COMPONENT_SCALE = np.array([np.ones(COMPONENTS), 4.0 ** np.arange(COMPONENTS)])  # B is per square metre
_WAVES = 192


def node_beyond(square: Array | float) -> Array:
    """The first node of the tables at or beyond each r²."""
    return np.minimum(np.searchsorted(SQUARES, square), NODES - 1)


@lru_cache(64)
def _eddies_of(size: float) -> Array:
    """(A or B, component, node) of non-divergent eddies, before `_COMPONENT_SCALE`: one table, shifted."""
    s = _ALL_SQUARES / (2 * size**2)
    bell = np.exp(-np.minimum(s, 100))
    ring = np.where(s < 1e-3, 1 / 2 - s * (1 / 3 - s / 8), (1 - bell - s * bell) / (s * s + 1e-300))
    return sliding_window_view(np.array([bell, ring / (2 * size**2)]), NODES, axis=1)[:, ::_COMPONENT_SHIFT]


class SpaceKernel(ABC):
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

    def gradients(self, by_table: Array) -> dict[str, float]:
        """Of a cost by each parameter's coordinate, from that by the table."""
        nudged = {name: with_parameters(self, {name: value.nudged()}) for name, value in parameters_of(self).items()}
        return {name: float(np.vdot(other.table - self.table, by_table)) / NUDGE for name, other in nudged.items()}

    @abstractmethod
    def waves(self, rng: np.random.Generator) -> tuple[Array, Array]:
        """Wavenumbers, and directions with their strengths, of plane waves whose sum has this covariance."""


@dataclass(frozen=True)
class SameObject(SpaceKernel):
    """1 between two legs of one object, and otherwise 0."""

    shared = False

    @cached_property
    def table(self) -> Array:
        return np.array([np.ones(NODES), np.zeros(NODES)])

    def waves(self, rng: np.random.Generator) -> tuple[Array, Array]:
        return np.zeros(2, complex), np.array([1, 1j])


@dataclass(frozen=True)
class ScaleMixture(SpaceKernel):
    """A scale mixture of Gaussian eddies, whose size halves from one component to the next, as under a Matérn
    spectrum.

    Each is the Helmholtz sum of a non-divergent and an irrotational part.
    """

    size: float  # of the largest, in metres
    smoothness: float  # as Matérn's ν: the energy falls by 4^−smoothness a component
    rotational: float = 0.0  # 1 for a flow without divergence, −1 for one without vorticity

    @property
    def _components(self) -> Array:
        return _eddies_of(float(self.size))

    @property
    def _shares(self) -> Array:
        shares = 4.0 ** (-self.smoothness * np.arange(COMPONENTS))
        return shares / shares.sum()

    @property
    def _weights(self) -> Array:
        return self._shares * _COMPONENT_SCALE * [[1], [self.rotational]]

    @cached_property
    def table(self) -> Array:
        return np.einsum("kr,krn->kn", self._weights, self._components)

    def gradients(self, by_table: Array) -> dict[str, float]:
        """Quicker than in general, since only the size changes the components."""
        by_component = np.einsum("krn,kn->kr", self._components, by_table)
        gradients = {}
        for name, value in parameters_of(self).items():
            other = with_parameters(self, {name: value.nudged()})
            changed = np.einsum("krn,kn->kr", other._components, by_table) if name == "size" else by_component
            gradients[name] = float(np.sum(other._weights * changed - self._weights * by_component)) / NUDGE
        return gradients

    def waves(self, rng: np.random.Generator) -> tuple[Array, Array]:
        # Small eddies hold little of the flow but much of its error, so they get more than their share of waves.
        shares = self._shares
        counts = np.ceil(_WAVES * shares**0.25 / np.sum(shares**0.25)).astype(int)
        component = np.repeat(np.arange(COMPONENTS), counts)
        wavenumber, direction = eddies(len(component), self.size / 2.0**component, self.rotational, rng)
        return wavenumber, direction * np.sqrt(2 * shares / counts)[component]
