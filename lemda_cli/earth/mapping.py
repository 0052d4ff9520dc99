"""The flow, its deformation and their error bars on the map's nodes."""

import numpy as np
import xarray as xr

from lemda_cli.arrays import Array, as_real
from lemda_cli.earth import deformation
from lemda_cli.earth.field import Field, Progress, Question, Record, east_north_variance
from lemda_cli.earth.grid import MapGrid
from lemda_cli.earth.legs import Spans

_EXACT = 20_000  # nodes; on a larger map the error bars are interpolated from about this many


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


def draw_up(field: Field, grid: MapGrid, legs: int, progress: Progress) -> xr.Dataset:
    """Velocities are east and north in m/s, and rates in 1/s."""
    record = field.record
    place = grid.place()
    shape = (len(grid.time), *grid.shape)
    stencil = deformation.stencil(grid.deformation_scale)
    most = max(_EXACT, legs / 10)
    fine, coarse = lattices = [_lattice(grid, record, most), _lattice(grid, record, most / 4)]
    on_fine, on_coarse = (
        Spans.around(place[np.ix_(rows, columns)].ravel(), grid.time[times, None], 0.0)
        for times, rows, columns in lattices
    )
    questions = [Question(on_fine, rough=grid.size > most), Question(on_coarse, stencil, grid.size > most / 4)]

    reach = grid.deformation_scale / 2 / grid.spacing
    margin = round(reach) if abs(reach - round(reach)) < 1e-6 and reach < max(grid.shape) else 0
    asked = grid.place(margin) if margin else place + np.r_[0, stencil.offsets][:, None, None]
    survey = field.survey(asked.ravel(), grid.time, questions, progress)

    def at_offset(values: Array, n: int) -> Array:
        """(time, row, column) at the nodes, or for n > 0 at one of the stencil's places around them."""
        values = values.reshape(len(grid.time), *asked.shape)
        if not margin:
            return values[:, n]
        shift = np.rint(margin + 1j * margin + np.r_[0, stencil.offsets][n] / grid.spacing)  # they are nodes too
        return values[:, int(shift.imag) :, int(shift.real) :][:, : shape[1], : shape[2]]

    east = record.plane.east(place)
    scale = record.plane.scale(place)[..., None].astype(np.float32)
    of_velocity, of_rates = survey.answers
    around = zip(*(at_offset(survey.velocity, n + 1) for n in range(len(stencil.offsets))))
    rates = np.array([deformation.rates(as_real(np.stack(now, -1)) @ stencil.weights.T) for now in around], np.float32)
    variance = east_north_variance(_between(of_velocity.covariance, fine, shape), east.astype(np.complex64))
    groups = {
        ("u", "v"): as_real(at_offset(survey.velocity, 0)[..., None] / east[..., None]),
        ("u_std", "v_std"): np.sqrt(variance),
        deformation.NAMES: rates * scale,
        tuple(f"{name}_std" for name in deformation.NAMES): (
            np.sqrt(_between(deformation.variances(of_rates), coarse, shape)) * scale
        ),
    }
    if "wind" in survey.driven:
        groups["u_wind", "v_wind"] = as_real(at_offset(survey.driven["wind"], 0)[..., None] / east[..., None])
    return xr.Dataset(
        {
            name: (("time", "row", "column"), values[..., n].astype(np.float32))
            for names, values in groups.items()
            for n, name in enumerate(names)
        }
    )
