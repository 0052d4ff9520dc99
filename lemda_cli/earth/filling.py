"""A guess at a given field where it has no value, so that a hole in it is not taken for a calm."""

from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from lemda_cli.arrays import Array, as_real
from lemda_cli.constants import DAY
from lemda_cli.earth.geometry.plane import Plane
from lemda_cli.readers.grids.field import VectorField

_NEAREST = 4  # nodes
_FOR_THE_MEAN = 20  # maps


class Typical(NamedTuple):
    speed: float  # of one component, in m/s
    size: float  # of its features, in metres
    memory: float  # seconds


TYPICAL = {"wind": Typical(5.0, 500e3, 1.5 * DAY), "background": Typical(0.15, 50e3, 5 * DAY)}


class Filling:
    """The nearest values in space and time, which fade with their distance to the field's mean."""

    def __init__(self, kind: str, field: VectorField, plane: Plane) -> None:
        self._typical = TYPICAL[kind]
        self._field = field
        self._plane = plane
        self._maps = field.values.reshape(len(field.values), -1)

    @cached_property
    def _known(self) -> tuple[Array, KDTree, Array, complex]:
        """The nodes that have values, their tree, the direction of east at each, and the mean."""
        some = self._maps[:: 1 + len(self._maps) // _FOR_THE_MEAN]
        place = self._plane.place(self._field.mesh.points.reshape(-1, 2))
        nodes = np.flatnonzero(np.isfinite(some).any(axis=0) & np.isfinite(place))
        east = self._plane.east(place[nodes])
        mean = complex(np.nanmean(some[:, nodes] * east)) if len(nodes) else 0j
        return nodes, KDTree(as_real(place[nodes, None]), balanced_tree=False), east, mean

    def __call__(self, place: Array, seconds: Array) -> Array:
        """Along the plane's axes."""
        nodes, tree, east, mean = self._known
        if not len(nodes):
            return np.zeros(len(place), complex)
        times = self._field.time
        nearest_map = np.zeros(len(place), int)
        lag = np.zeros(len(place))
        if len(self._maps) > 1:
            nearest_map = np.rint(np.interp(seconds, times, np.arange(len(times)))).astype(int)
            lag = np.abs(seconds - times[nearest_map])
        distance, rows = tree.query(as_real(place[:, None]), list(range(1, min(_NEAREST, len(nodes)) + 1)))
        weights = 1 / (distance**2 + 1)
        departures = np.nan_to_num(self._maps[nearest_map[:, None], nodes[rows]] * east[rows] - mean)
        away = distance[:, 0] / self._plane.scale(place) / self._typical.size + lag / self._typical.memory
        return mean + np.exp(-away) * np.sum(weights * departures, axis=1) / weights.sum(axis=1)
