"""How a coast shapes the flow.

The flow is u(x) = slowing(x) ∇χ(x)ᵀ w(χ(x)), where w is the Gaussian process of the open sea. The coordinates χ solve

    χ − width² ∇²χ = x  over the water,        ∂χ/∂n = 0  at the shore.

So no term, tide or draw has any flow through the shore, and a current bends round an island as a potential flow does.
A few widths from land, u is w. The two sides of a peninsula each have a w of their own: see `gp.bodies`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import binary_dilation, distance_transform_edt
from scipy.sparse import coo_array, csr_array, eye_array
from scipy.sparse.linalg import splu

from lemda_cli.geo.land import Land
from lemda_cli.geo.raster import Raster, RegularGrid
from lemda_cli.gp.bodies import weights_of_bodies
from lemda_cli.gp.observations import BODY, SHIFT, STEERING, Legs
from lemda_cli.util.arrays import Array

WIDTHS = (2.0, 5.0, 12.0)  # in steps of the grid: those that the tracks choose from
COASTAL = "coastal"  # a term
NEARNESS = f"{COASTAL}_level"  # its amplitude: 1 at the shore, and 1 / e a width from it
_NODES = 40_000
_MARGIN = 0.25  # of the tracks' extent, and at least
_LEAST_MARGIN = 5e3  # metres
_EXACT_WITHIN = 2  # steps from the shore
_SLOWING = 0.25  # steps over which the flow slows towards the shore
_ON_LAND = 0.01  # of the flow remains, so that variances stay positive
_SHORE_ANGLE = np.radians(18)  # by which a shore on the grid is off from the one that the water feels


def steering_at(raster: Raster, place: Array) -> dict[str, Array]:
    """The factors of `Spans` at some places. The raster holds departures from the open sea, which fade beyond it."""
    values = raster.at(place)
    bodies = {name: each for name, each in values.items() if name.startswith(BODY.format(""))}
    length = np.sqrt(sum(each**2 for each in bodies.values())) + 1e-300
    slowing = np.maximum(1 + values["slowing"].real, _ON_LAND)
    steering = slowing[:, None] * np.c_[1 + values["plain"], values["mirrored"]]
    factors = {STEERING: steering, SHIFT: values["shift"], NEARNESS: values["nearness"].real}
    return factors | {name: each / length for name, each in bodies.items()}


def unsteered_share(steering: Array) -> Array:
    """Of the flow's mean square, for (span, 2) α and β: what may still run across a shore whose direction is unsure."""
    plain, mirrored = np.abs(steering).T
    return (2 * mirrored / (plain + mirrored + 1e-300) * np.sin(_SHORE_ANGLE)) ** 2


@dataclass(frozen=True, eq=False)
class Shore:
    """The coast near some tracks, on a grid."""

    nodes: RegularGrid
    distance: Array  # (row, column) metres to the shore, negative on land
    is_cut: tuple[Array, Array]  # whether the shore crosses the link to the next row, and to the next column

    @classmethod
    def around(cls, land: Land, place: Array) -> "Shore | None":
        """None if there is no land near these places."""
        extent = max(np.ptp(place.real), np.ptp(place.imag))
        nodes = RegularGrid.covering(land.plane, place, max(_MARGIN * extent, _LEAST_MARGIN), _NODES)
        at = nodes.place()
        is_land = land.covers(at)
        if not is_land.any() or is_land.all():
            return None
        steps = distance_transform_edt(is_land) + distance_transform_edt(~is_land)
        distance = (steps - 0.5) * nodes.step
        near = steps <= _EXACT_WITHIN
        distance[near] = np.abs(land.nearest_shore(at[near], (_EXACT_WITHIN + 1) * nodes.step) - at[near])
        below, beside = (
            np.isfinite(land.first_contact(here.ravel(), there.ravel())).reshape(here.shape)
            for here, there in [(at[:-1], at[1:]), (at[:, :-1], at[:, 1:])]
        )
        return cls(nodes, np.where(is_land, -1, 1) * np.nan_to_num(distance, nan=nodes.step), (below, beside))

    def with_water_at(self, legs: Legs) -> "Shore":
        """Where objects drifted there is water, whatever the shoreline says: tidal flats, or a creek that it lacks."""
        corners, weights, _ = self.nodes.corners(legs.place)
        on_land = np.sum(weights * self.distance.ravel()[corners], axis=0) < 0
        wet = np.zeros(self.distance.size, bool)
        wet[corners[:, on_land]] = True
        wet = binary_dilation(wet.reshape(self.distance.shape), np.ones((3, 3)))
        distance = np.where(wet, np.maximum(self.distance, self.nodes.step), self.distance)
        below, beside = self.is_cut
        return Shore(self.nodes, distance, (below & ~wet[:-1] & ~wet[1:], beside & ~wet[:, :-1] & ~wet[:, 1:]))

    def steps_away(self, place: Array) -> Array:
        """The distance of each place from the shore, in steps of the grid."""
        return self.distance.ravel()[self.nodes.nearest(place)[0]] / self.nodes.step

    @cached_property
    def _open(self) -> tuple[Array, Array]:
        """Of the links to the next row and to the next column."""
        wet = self.distance > 0
        return wet[:-1] & wet[1:] & ~self.is_cut[0], wet[:, :-1] & wet[:, 1:] & ~self.is_cut[1]

    @cached_property
    def _links(self) -> tuple[Array, Array]:
        """The nodes at the start and at the end of each open one."""
        number = np.arange(self.distance.size).reshape(self.distance.shape)
        below, beside = self._open
        return np.r_[number[:-1][below], number[:, :-1][beside]], np.r_[number[1:][below], number[:, 1:][beside]]

    def bodies(self, place: Array) -> dict[str, Array]:
        """More values for the raster of `steering`. The body of these places comes first."""
        links = csr_array((np.ones(len(self._links[0])), self._links), (self.distance.size,) * 2)
        weights = weights_of_bodies(links, self.distance > 0, self.nodes.nearest(place)[0])
        return {BODY.format(n): each for n, each in enumerate(weights)}

    def _shift(self, width: float) -> Array:
        """χ − x at each node, in steps. The grid's own edge is open sea."""
        shape = self.distance.shape
        below, beside = self._open
        start, end = self._links
        link = np.arange(len(start))
        signs = np.repeat([-1.0, 1.0], len(link))
        difference = coo_array((signs, (np.r_[link, link], np.r_[start, end])), (len(link), self.distance.size)).tocsr()
        closed = [np.pad(~below, ((1, 1), (0, 0))) * 1.0, np.pad(~beside, ((0, 0), (1, 1))) * 1.0]
        offshore = -np.c_[np.diff(closed[1], axis=1).ravel(), np.diff(closed[0], axis=0).ravel()]
        system = (eye_array(self.distance.size) / width**2 + difference.T @ difference).tocsc()
        return (splu(system, "MMD_AT_PLUS_A").solve(offshore) @ [1, 1j]).reshape(shape)

    def steering(self, width: float, bodies: Mapping[str, Array] = {}) -> Raster:
        """For `steering_at`. `width` is in steps."""
        shift = self._shift(width)
        below, beside = self._open
        up = np.pad(below * (1j + np.diff(shift, axis=0)), ((1, 1), (0, 0)), "edge")
        right = np.pad(beside * (1 + np.diff(shift, axis=1)), ((0, 0), (1, 1)), "edge")
        by_y = (up[:-1] + up[1:]) / 2
        by_x = (right[:, :-1] + right[:, 1:]) / 2
        first = by_x.real + 1j * by_y.real  # the gradients of χ's two coordinates
        second = by_x.imag + 1j * by_y.imag
        values = {"plain": (first - 1j * second) / 2 - 1, "mirrored": (first + 1j * second) / 2}
        values["shift"] = shift * self.nodes.step
        nearest_water = tuple(distance_transform_edt(self.distance <= 0, return_distances=False, return_indices=True))
        values = {name: each[nearest_water] for name, each in values.items()}
        away = self.distance / (_SLOWING * self.nodes.step)
        values["slowing"] = np.sign(away) * -np.expm1(-np.abs(away)) - 1 + 0j
        values["nearness"] = np.exp(-np.maximum(self.distance, 0) / (width * self.nodes.step)) + 0j
        return Raster(self.nodes, {**values, **bodies})
