"""The finite-time Lyapunov exponent and the dilation (Haller 2015; Huntley et al. 2015), with their error bars.

Both come from F, the gradient of where a point ends by where it starts. A small triangle at each node measures it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.ndimage import distance_transform_edt

from lemda_cli.earth.paths.carry import Paths, carry
from lemda_cli.earth.transport.sampled import SampledFlow
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import RegularGrid
from lemda_cli.gp.field import StoredField
from lemda_cli.gp.observations import Spans
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import HOUR
from lemda_cli.util.parallel import Progress, in_order, part_of

_CORNERS = np.exp(2j * np.pi * np.arange(3) / 3)[:, None]
_TRIANGLE = 0.003  # its radius, in steps of the grid
_SCOUTS = 12  # along a side
_CHECKS = 9  # along each path
_MARGIN = 0.1  # of the longer side, around the scouts' paths
_NODES = (120**2, 500**2)  # the fewest and the most on which the mean flow is sampled
_SAMPLES = 1.5e7  # and the most in all
_TIMES = (12, 120)
_MEMBERS_NODES = 64**2  # coarser, since the members give a spread alone
_MEMBERS_TIMES = 16
_CONTINUED = 5  # nodes

Unknown = Callable[[Array, Array], Array]


class Stretching(NamedTuple):
    """Each (row, column) in 1/s; NaN where the path starts on land, strands or leaves what is known."""

    ftle: Array
    dilation: Array
    ftle_std: Array
    dilation_std: Array


def rates(start: Array, end: Array, plane: Plane, seconds: float) -> Array:
    """(ftle or dilation, node), from the (corner, node) places of triangles. F takes z to a z + b z̄."""
    before, after = (corners - corners.mean(axis=0) for corners in (start, end))
    size = np.sum(np.abs(before) ** 2, axis=0) * plane.scale(end[0]) / plane.scale(start[0])
    a, b = (np.abs(np.sum(after * each, axis=0)) / size for each in (before.conj(), before))
    return np.log(np.array([a + b, np.abs(a * a - b * b)]) + 1e-300) / [[abs(seconds)], [seconds]]


def scouts(field: StoredField, nodes: RegularGrid, time: float, seconds: float) -> Paths:
    """The paths from a few of the nodes, the outermost among them."""
    some = nodes.place()[np.ix_(*(np.linspace(0, count - 1, _SCOUTS).astype(int) for count in nodes.shape))].ravel()
    return carry(field, some, np.full(len(some), time), np.linspace(0, seconds, _CHECKS))


def _continued(velocity: Array, is_unknown: Array) -> Array:
    """Past the edge of what is known, by reflection through it. A kink there would ring through a spline."""
    if is_unknown.all() or not is_unknown.any():
        return velocity
    edge = distance_transform_edt(is_unknown, return_distances=False, return_indices=True)
    beyond = np.clip(edge - np.indices(is_unknown.shape), -_CONTINUED, _CONTINUED)
    mirror = np.clip(edge + beyond, 0, np.reshape(is_unknown.shape, (2, 1, 1)) - 1)
    return 2 * velocity[:, *edge] - velocity[:, *mirror]


def _sampled_mean(
    field: StoredField, region: Array, spacing: float, time: float, seconds: float, is_unknown: Unknown
) -> SampledFlow:
    record = field.record
    margin = _MARGIN * np.ptp(record.plane.points(region), axis=0).max()
    rough = RegularGrid.covering(record.plane, region, margin, _NODES[0])
    count = np.clip(_NODES[0] * (rough.spacing / spacing) ** 2, *_NODES)
    nodes = RegularGrid.covering(record.plane, region, margin, count)
    steps = np.clip(abs(seconds) / min(record.step, HOUR), _TIMES[0], min(_TIMES[1], _SAMPLES / count))
    times = time + np.linspace(0, seconds, int(steps) + 1)
    place = nodes.place()
    is_beyond = is_unknown(place, np.full(place.shape, time))
    velocity = np.zeros((len(times), *nodes.shape), np.complex64)
    velocity[:, ~is_beyond] = field.evaluate(place[~is_beyond], times, []).velocity if not is_beyond.all() else 0
    return SampledFlow(record, nodes, times, _continued(velocity, is_beyond))


def _members(
    field: StoredField, mean: SampledFlow, count: int, rng: np.random.Generator, progress: Progress
) -> Callable[[int], SampledFlow]:
    """Each has the mean flow, and a draw of its error that is a mean over the interval between two times."""
    outline = mean.nodes.place()[:: max(mean.nodes.shape[0] // _SCOUTS, 1)].ravel()
    nodes = RegularGrid.covering(field.record.plane, np.r_[outline, mean.nodes.place()[-1]], 0.0, _MEMBERS_NODES)
    times = np.linspace(mean.time[0], mean.time[-1], _MEMBERS_TIMES + 1)
    errors = field.errors(count, rng)
    place = nodes.place().ravel()
    velocity = np.empty((count, len(times), len(place)), np.complex64)
    for n, now in enumerate(times):
        velocity[:, n] = errors(Spans.around(place, now, abs(times[1] - times[0])), None)
        velocity[:, n] += mean.velocity(Spans.around(place, now, 0.0))
        progress((n + 1) / len(times))
    return lambda member: SampledFlow(field.record, nodes, times, velocity[member].reshape(-1, *nodes.shape))


def stretching(
    field: StoredField,
    nodes: RegularGrid,
    time: float,
    seconds: float,
    region: Array,
    spacing: float,
    land: Land,
    is_unknown: Unknown,
    members: int,
    rng: np.random.Generator,
    threads: int,
    progress: Progress,
) -> Stretching:
    """Follow every node of a grid through the mean flow, and through draws of its error.

    Args:
        field: The flow.
        nodes: The starts.
        time: Their seconds from the record's origin.
        seconds: How long; negative to go back. The dilation is still that of time running forwards.
        region: Places that outline where the paths go, as those of `scouts` do.
        spacing: Metres that resolve the flow.
        land: Where the mean flow's paths stop.
        is_unknown: Of places and times, whether the flow there is a mere guess.
        members: The draws that give the error bars. With fewer than two, those are NaN.
        rng: Of the draws.
        threads: For the members.
        progress: Takes the share that is done.
    """
    plane = field.record.plane
    mean = _sampled_mean(field, region, spacing, time, seconds, is_unknown)
    progress(0.1)
    place = nodes.place().ravel()
    rows = np.flatnonzero(~land.covers(place))
    start = place[rows] + _TRIANGLE * nodes.spacing * plane.scale(place[rows]) * _CORNERS
    outputs = np.linspace(0, seconds, _CHECKS)
    paths = carry(mean, start.ravel(), np.full(start.size, time), outputs, land=land)
    is_outside = mean.nodes.nearest(paths.place.ravel())[1].reshape(paths.place.shape) > 0
    has_ended = paths.stranded | paths.lost | (is_outside | is_unknown(paths.place, time + outputs[:, None])).any(0)
    is_whole = ~has_ended.reshape(start.shape).any(axis=0)
    rows, start, end = rows[is_whole], start[:, is_whole], paths.place[-1].reshape(start.shape)[:, is_whole]
    found = np.full((4, len(place)), np.nan)
    found[:2, rows] = rates(start, end, plane, seconds)
    progress(0.2)
    if members > 1 and len(rows):
        flow_of = _members(field, mean, members, rng, part_of(progress, 0.2, 0.6))

        def of_member(member: int) -> Array:
            ends = carry(flow_of(member), start.ravel(), np.full(start.size, time), outputs[[0, -1]]).place[-1]
            return rates(start, ends.reshape(start.shape), plane, seconds)

        drawn = list(in_order(of_member, range(members), threads, part_of(progress, 0.6, 1)))
        found[2:, rows] = np.std(drawn, axis=0, ddof=1)
    return Stretching(*found.reshape(4, *nodes.shape))
