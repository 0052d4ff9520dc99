"""The flow, its deformation and their error bars on the map's nodes."""

import numpy as np
import xarray as xr
from scipy.sparse import csr_array, eye_array

from lemda_cli.earth.maps import deformation
from lemda_cli.earth.maps.grid import MapGrid
from lemda_cli.gp.field import NOWHERE, Field, Query, Record, east_north_variance
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array, as_real, ratio
from lemda_cli.util.parallel import Progress

_EXACT = 20_000  # nodes; on a larger map the error bars are interpolated from about this many
_ENOUGH_SHOWN = 0.8
_DOUBLINGS = 5
_TRIED = 14  # nodes along a side


def _lattice(grid: MapGrid, record: Record, most: float) -> list[Array]:
    """Times, rows and columns of at most `most` nodes, thinned where they are closest for these tracks."""
    counts = np.array([len(grid.time), *grid.shape])
    strides = np.ones(3, int)
    closeness = np.array([np.ptp(grid.time) / counts[0] / record.step / 2, *[grid.spacing / record.spacing] * 2])
    while np.prod(kept := -(-(counts - 1) // strides) + 1) > most:
        strides[np.argmin(np.where(kept > np.minimum(counts, 6), closeness * strides, np.inf))] += 1
    return [np.linspace(0, count - 1, few).round().astype(int) for count, few in zip(counts, kept)]


def _between(values: Array, lattice: list[Array], shape: tuple[int, ...]) -> Array:
    """Linear interpolation of (lattice node, ...) values to every node."""
    values = values.reshape(*map(len, lattice), *values.shape[1:]).astype(np.float32)
    for axis, (known, count) in enumerate(zip(lattice, shape)):
        index = np.interp(np.arange(count), known, np.arange(len(known)))
        share = (index % 1).astype(np.float32).reshape(-1, *[1] * (values.ndim - axis - 1))
        before = values.take(index.astype(int), axis)
        values = before + share * (values.take(np.ceil(index).astype(int), axis) - before)
    return values


def _stencil_places(grid: MapGrid, offsets: Array) -> tuple[Array, Array]:
    """(offset, node) places, with the nodes themselves first, and the map's scale at each over that at its node."""
    plane = grid.nodes.plane
    place = grid.place().ravel()
    if not plane.is_wide:
        return place + np.r_[0, offsets][:, None], np.ones((len(offsets) + 1, 1))
    places = place + np.r_[0, offsets][:, None] * plane.scale(place)
    return places, plane.scale(places) / plane.scale(place)


def _evaluated_places(grid: MapGrid, places: Array) -> tuple[Array, csr_array]:
    """And the matrix that takes values from there to `places`. Nodes serve where they can, at a fifth of the cost."""
    reach = grid.deformation_scale / 2 / grid.spacing
    is_whole = abs(reach - round(reach)) < 1e-6 or grid.nodes.in_degrees
    if not is_whole or not 0.999 < reach < max(grid.shape):
        return places.ravel(), eye_array(places.size, format="csr")
    wider = grid.nodes.grown(grid.deformation_scale / 2)
    nodes, weights, _ = wider.corners(places.ravel())
    rows = np.broadcast_to(np.arange(places.size), nodes.shape)
    counts = weights > 1e-9
    shape = places.size, np.prod(wider.shape)
    return wider.place().ravel(), csr_array((weights[counts], (rows[counts], nodes[counts])), shape)


def _rates(around: Array, stretch: Array, weights: Array) -> Array:
    """(node, name), from (offset, node) velocities. Where the map's scale varies, so does the square's size."""
    turning = as_real((around / stretch).T.copy()) @ weights[:2].T
    strain = as_real((around * stretch).T.copy()) @ weights[2:].T
    return deformation.rates(np.c_[turning, strain])


def _guided(values: Array, lattice: list[Array], shape: tuple[int, ...], guide: Array | None) -> Array:
    """As `_between`, but of the ratio to a guide that is known at every node."""
    if guide is None:
        return _between(values, lattice, shape)
    guide = guide.reshape(*shape, *[1] * (values.ndim - 1))
    return guide * _between(values / guide[np.ix_(*lattice)].reshape(-1, *guide.shape[3:]), lattice, shape)


def resolved_scale(field: Field, grid: MapGrid) -> float:
    """The least doubling of the grid's deformation scale that shows nearly as much vorticity as any does.

    Over a smaller one, the vorticity is lost in its error bar.
    """
    scales = grid.deformation_scale * 2.0 ** np.arange(_DOUBLINGS)
    scales = scales[: max(np.sum(scales <= grid.spacing * max(grid.shape) / 3), 1)]
    rows, columns = (np.linspace(0, count - 1, _TRIED + 2)[1:-1].round().astype(int) for count in grid.shape)
    times = np.quantile(grid.time, [0.3, 0.7], method="nearest")
    tried = Spans.around(grid.place()[np.ix_(rows, columns)].ravel(), times[:, None], 0.0)
    answers = field.evaluate(
        NOWHERE, NOWHERE, [Query(tried, deformation.stencil(each), True) for each in scales]
    ).answers
    standing_out = [ratio(np.abs(mean[:, 0]), np.sqrt(np.abs(covariance[:, 0, 0]))) for mean, covariance in answers]
    shown = np.sum(np.clip(np.nan_to_num(standing_out) - 1, 0, 1), axis=1)
    return float(scales[np.argmax(shown >= _ENOUGH_SHOWN * shown.max())])


def exact_nodes(leg_count: int) -> float:
    """At how many a whole map's error bars are exact."""
    return max(_EXACT, leg_count / 10)


def evaluate_map(field: Field, grid: MapGrid, progress: Progress, most: float = _EXACT) -> xr.Dataset:
    """Velocities are east and north in m/s, and rates in 1/s. The error bars are exact at `most` nodes."""
    record = field.record
    place = grid.place()
    shape = (len(grid.time), *grid.shape)
    stencil = deformation.stencil(grid.deformation_scale)
    fine, coarse = lattices = [_lattice(grid, record, most), _lattice(grid, record, most / 4)]
    on_fine, on_coarse = (
        Spans.around(place[np.ix_(rows, columns)].ravel(), grid.time[times, None], 0.0)
        for times, rows, columns in lattices
    )
    queries = [Query(on_fine, rough=grid.size > most), Query(on_coarse, stencil, grid.size > most / 4)]
    places, stretch = _stencil_places(grid, stencil.offsets)
    evaluated_at, to_places = _evaluated_places(grid, places)
    evaluated = field.evaluate(evaluated_at, grid.time, queries, progress)

    east = record.plane.east(place)
    scale = record.plane.scale(place)[..., None].astype(np.float32)
    to_nodes = to_places[: place.size]

    def east_north(values: Array) -> Array:
        return np.array([as_real((to_nodes @ now / east.ravel())[:, None]) for now in values], np.float32)

    around = ((to_places @ now).reshape(places.shape)[1:] for now in evaluated.velocity)
    rates = np.array([_rates(now, stretch[1:], stencil.weights) for now in around], np.float32).reshape(*shape, -1)
    guides = field.rough_variances(place.ravel(), grid.time, grid.deformation_scale)
    of_velocity, of_rates = evaluated.answers
    covariance = _guided(of_velocity.covariance, fine, shape, None if guides is None else guides[0])
    on_ground = deformation.variances(of_rates) * record.plane.scale(on_coarse.place)[:, None] ** 2
    groups = {
        ("u", "v"): east_north(evaluated.velocity),
        ("u_std", "v_std"): np.sqrt(east_north_variance(covariance, east.astype(np.complex64))),
        deformation.NAMES: rates if record.plane.is_wide else rates * scale,
        tuple(f"{name}_std" for name in deformation.NAMES): (
            np.sqrt(_guided(on_ground, coarse, shape, None if guides is None else guides[1]))
        ),
    }
    if "wind" in evaluated.driven:
        groups["u_wind", "v_wind"] = east_north(evaluated.driven["wind"])
    return xr.Dataset(
        {
            name: (("time", "row", "column"), values[..., n].reshape(shape).astype(np.float32))
            for names, values in groups.items()
            for n, name in enumerate(names)
        }
    )
