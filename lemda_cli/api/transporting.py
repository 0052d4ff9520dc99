"""Where a flow stretches, and where floating things gather."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from lemda_cli.api.asking import Asked, check_newer_fields, with_fields_along
from lemda_cli.api.drifting import DriftKeys, warn_beyond_data
from lemda_cli.api.settings import both_fields, coast_options, group_options
from lemda_cli.earth.maps.grid import nodes_over
from lemda_cli.earth.maps.options import GridOptions
from lemda_cli.earth.paths.fields_alone import FieldsAlone
from lemda_cli.earth.reading_fields import coast_for, given_coast
from lemda_cli.earth.transport.stretching import scouts, stretching
from lemda_cli.geo.coast import Coast
from lemda_cli.geo.land import Land
from lemda_cli.geo.plane import Plane
from lemda_cli.geo.raster import RegularGrid
from lemda_cli.gp.default_prior import WINDAGE
from lemda_cli.gp.field import Record, StoredField
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.summary import period
from lemda_cli.results.earth import covered, map_nodes, seconds_of
from lemda_cli.results.store import Results
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.constants import DAY, HOUR
from lemda_cli.util.errors import require, warn
from lemda_cli.util.parallel import Progress, quietly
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
    progress: Progress,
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


def of_run(
    field: StoredField, results: Results, asked: Asking, given: Callable[[Array], Coast | None], progress: Progress
) -> Transport:
    """`given` is the user's coast around some places, if there is one."""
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
    return through(field, newer, nodes, own.spacing, start, keys, given(nodes.place().ravel()), source, progress)


def of_fields(asked: Asking, windage: float | None, turning: float | None, progress: Progress) -> Transport:
    from lemda_cli.readers.grids.read import field_calendar, field_extent, is_geographic

    keys, grid = asked.checked()
    keys = replace(keys, windage=windage, turning=turning)
    keys.check()
    options = both_fields(asked.wind, asked.background)
    has_wind, has_background = (each.file is not None for each in options.values())
    require(has_wind or has_background, "Without a run, transport needs wind.file= or background.file=. Give one.")
    keys.check_wind(has_wind)
    kind = "background" if has_background else "wind"
    geographic = is_geographic(kind, options[kind])
    calendar = field_calendar(kind, options[kind], geographic)
    outline = field_extent(kind, options[kind], geographic)[1]
    if geographic and grid.box:
        west, east, south, north = grid.box
        outline = np.stack(np.meshgrid(west + np.linspace(0, (east - west) % 360 or 360, 9), [south, north]), -1)
    outline = outline.reshape(-1, 2)
    plane = Plane.around(outline) if geographic else Plane(None)
    nodes = nodes_over(plane, outline, grid, in_degrees=geographic)
    record = Record(plane, seconds_of(asked.time, calendar), 0.0, HOUR, 1.0, calendar)
    alone = FieldsAlone.given(
        record, has_background, (WINDAGE if windage is None else windage) if has_wind else None, turning
    )
    given = given_coast(coast_options(asked.coast), plane, plane.place(outline))
    with threadpool_limits(1):
        found = through(alone, options, nodes, nodes.spacing, 0.0, keys, given, "the given fields", progress)
    if asked.members > 1:
        warn("No track has measured these fields' errors, so the members spread by typical ones.")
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
    return xr.decode_cf(of_fields(asked, windage, turning, quietly).maps)
