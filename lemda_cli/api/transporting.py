"""Where a flow stretches, and where floating things gather."""

from collections.abc import Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from lemda_cli.api.asking import Asked, check_newer_fields, coast_of_user, with_fields_along
from lemda_cli.api.drifting import DriftKeys, warn_beyond_data
from lemda_cli.api.settings import both_fields, coast_options, group_options
from lemda_cli.api.without_tracks import GivenFields
from lemda_cli.earth.maps.grid import nodes_over
from lemda_cli.earth.maps.options import GridOptions
from lemda_cli.earth.paths.fields_alone import FieldsAlone
from lemda_cli.earth.reading_fields import coast_for, given_coast
from lemda_cli.earth.transport.stretching import scouts, stretching
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import RegularGrid
from lemda_cli.gp.field import Record, StoredField
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.summary import period
from lemda_cli.results.earth import covered, map_nodes, seconds_of
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.constants import DAY, HOUR
from lemda_cli.util.errors import require, warn
from lemda_cli.util.parallel import Stages, quietly
from lemda_cli.util.resources import check_memory, cores

if TYPE_CHECKING:  # every command that opens a run loads this module
    import xarray as xr

MEMBERS = 20
_AHEAD = 10 * DAY  # of the record, at most


class Transport(NamedTuple):
    """The maps, with what their picture needs."""

    maps: "xr.Dataset"  # with its time in seconds
    coast: Coast


class _Scouted(NamedTuple):
    field: StoredField
    visited: Asked


class Asking(NamedTuple):
    """The arguments of `EarthFlow.transport`."""

    time: Any
    hours: float
    members: int
    seed: int
    coast: Any
    wind: Any
    background: Any
    map: Any

    def checked(self) -> tuple[DriftKeys, GridOptions]:
        keys = DriftKeys(self.hours, self.members, seed=self.seed)
        keys.check()
        is_grid = isinstance(self.map, dict | GridOptions | None)
        require(is_grid, 'map takes a dict, such as {"points": 100}. Give one, or leave it out.')
        options = group_options("map", GridOptions, self.map or {})
        options.check()
        return keys, options


def through(
    field: StoredField,
    newer: Mapping[str, FieldOptions],
    nodes: RegularGrid,
    spacing: float,
    time: float,
    keys: DriftKeys,
    coast: Coast | None,
    source: str,
    stages: Stages,
) -> Transport:
    """`time` counts from the record's origin, and `spacing` is the metres that resolve the flow."""
    from lemda_cli.results.netcdf import transport_dataset

    count = float(np.prod(nodes.shape, dtype=float))
    check_memory(
        {"Lower map.points or members, or raise map.spacing_km.": 4000 * count + (16 * count + 1e6) * keys.members}
    )
    seconds = HOUR * keys.hours
    place = nodes.place().ravel()

    def scout(flow: StoredField) -> _Scouted:
        visited = scouts(flow, nodes, time, seconds).place
        return _Scouted(
            flow, Asked(visited, 0 * visited.real + np.linspace(time, time + seconds, len(visited))[:, None])
        )

    with threadpool_limits(1):
        field, visited = with_fields_along(field, newer, Asked(place, np.array([time])), seconds, scout)
    record = field.record
    land = Land(record.plane, coast_for(record, coast))
    spacing = min([spacing, *(each[0].spacing for each in record.covariates.fields.values())])

    def is_unknown(place: Array, time: Array) -> Array:
        if isinstance(field, FieldsAlone):
            return field.is_outside(record.plane.position(place), time)
        return np.zeros(place.shape, bool)

    rng = Stream.DRIFT.generator(int(keys.seed))
    region = visited.place.ravel()
    progress = stages("Following the nodes")
    with threadpool_limits(1):
        found = stretching(
            field, nodes, time, seconds, region, spacing, land, is_unknown, int(keys.members), rng, cores(), progress
        )
    is_sea = ~land.covers(nodes.place())
    is_lost = np.isnan(found.ftle) & is_sea
    require(
        np.isfinite(found.ftle).any(),
        "Every path strands, or leaves the region or the times of the flow. Check time= and map.box, or lower hours.",
    )
    if is_lost.any():
        warn(
            f"The paths from {is_lost.sum():,} of {is_sea.sum():,} nodes at sea strand or leave. Those are left empty."
        )
    maps = transport_dataset(found, nodes, record.origin + time, record.calendar, keys.hours, int(keys.members), source)
    return Transport(maps, land.coast)


def of_run(results: Results, field: StoredField, asked: Asking, stages: Stages) -> Transport:
    keys, grid = asked.checked()
    newer = both_fields(asked.wind, asked.background)
    record = field.record
    check_newer_fields(record, newer)
    own = nodes = map_nodes(results)
    if grid != GridOptions():
        nodes = nodes_over(own.plane, own.plane.position(own.place().ravel()), grid, own.in_degrees)
    start = seconds_of(asked.time, record.calendar) - record.origin
    first, last = sorted([start, start + HOUR * keys.hours])
    ends = period(record.origin + np.array([0, record.length]), "geographic", record.calendar)
    is_near = first <= record.length + _AHEAD and last >= 0
    require(is_near, f"These hours lie outside the record, which is from {ends}. Change time= or hours=.")
    warn_beyond_data(covered(results), record, Asked(np.zeros(1), np.array([start])), keys)
    source = f"the flow of {results.attributes['source']}"
    coast = coast_of_user(results, record, asked.coast, nodes.place().ravel())
    return through(field, newer, nodes, own.spacing, start, keys, coast, source, stages)


def of_fields(asked: Asking, windage: float | None, turning: float | None, stages: Stages) -> Transport:
    from lemda_cli.readers.grids.read import field_calendar, field_extent, is_geographic

    keys, grid = asked.checked()
    fields = GivenFields.checked(
        "transport", asked.wind, asked.background, replace(keys, windage=windage, turning=turning)
    )
    geographic = is_geographic(*fields.leading)
    calendar = field_calendar(*fields.leading, geographic)
    outline = field_extent(*fields.leading, geographic)[1]
    if geographic and grid.box:
        west, east, south, north = grid.box
        outline = np.stack(np.meshgrid(west + np.linspace(0, (east - west) % 360 or 360, 9), [south, north]), -1)
    outline = outline.reshape(-1, 2)
    plane = Plane.around(outline) if geographic else Plane(None)
    nodes = nodes_over(plane, outline, grid, in_degrees=geographic)
    record = Record(plane, seconds_of(asked.time, calendar), 0.0, HOUR, 1.0, calendar)
    given = given_coast(coast_options(asked.coast), plane, plane.place(outline))
    found = through(
        fields.flow(record), fields.options, nodes, nodes.spacing, 0.0, keys, given, "the given fields", stages
    )
    fields.warn_of_spread()
    return found


def transport(
    time: Any,
    hours: float,
    members: int = MEMBERS,
    *,
    wind: Any = None,
    background: Any = None,
    windage: float | None = None,
    turning: float | None = None,
    seed: int = 0,
    coast: Any = None,
    map: Any = None,
) -> "xr.Dataset":
    """As `EarthFlow.transport`, in a given current and wind alone. The other arguments are those of `drift`.

    The grid covers the current's, unless `map` says otherwise.
    """
    import xarray as xr

    asked = Asking(time, hours, members, seed, coast, wind, background, map)
    return xr.decode_cf(of_fields(asked, windage, turning, lambda name: quietly).maps)
