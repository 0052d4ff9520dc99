"""Read the part of a gridded wind or current that lies near some tracks."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

import numpy as np
import psutil

from lemda_cli.geo.vector_field import VectorField, holes, usual_spacing
from lemda_cli.readers.grids import convert
from lemda_cli.readers.grids.component import Component
from lemda_cli.readers.grids.land import coast_of_model, still_land
from lemda_cli.readers.grids.options import FieldOptions, check_options
from lemda_cli.readers.grids.pairs import NOUNS, Pair, choose_pair
from lemda_cli.readers.grids.sources import field_files, files_text, opened
from lemda_cli.readers.grids.staggering import unstagger
from lemda_cli.readers.grids.times import date_text, period_text
from lemda_cli.readers.grids.window import FieldWindow, part_near
from lemda_cli.util.errors import LemdaError, require

__all__ = ["FieldWindow", "field_calendar", "field_extent", "field_files", "is_geographic", "read_field"]

_MISSING = complex(np.nan, np.nan)
_TRIPOLAR = 60.0  # °N; south of it, the rows and columns of a tripolar grid follow parallels and meridians
_ANYWHERE = FieldWindow(np.zeros((0, 2)), True, 0.0, -np.inf, np.inf)


@contextmanager
def _components(kind: str, options: FieldOptions, window: FieldWindow) -> Iterator[tuple[Pair, Component, Component]]:
    check_options(kind, options)
    with opened(options) as sources:
        require(sources, f"{kind}.file= holds no variables. Give a NetCDF, Zarr or GRIB file of the {NOUNS[kind]}.")
        label = files_text([source.file for source in sources])
        pair = choose_pair(kind, options, sources, label)
        with_velocity = {id(source.dataset) for source in sources if source.name in pair.names}
        grid_variables = {source.name: source.variable for source in sources if id(source.dataset) not in with_velocity}
        first = Component(kind, options, window, pair.first, grid_variables, "u")
        second = Component(kind, options, window, pair.second, grid_variables, "v")
        yield pair, first, second


def read_field(kind: str, options: FieldOptions, window: FieldWindow) -> VectorField:
    """Read a wind or a current where and when it is needed.

    Args:
        kind: `wind` or `background`, which is a current.
        options: where the field is, and how to read what its file leaves open.
        window: the places and the period to cover.

    Returns:
        East and north in m/s, on the smallest box of the file's grid that covers the window.
    """
    require(len(window.known_positions), f"There is no position at which to read {kind}.file. Give tracks with fixes.")
    with _components(kind, options, window) as components:
        return _assemble(kind, options, window, *components)


def is_geographic(kind: str, options: FieldOptions) -> bool:
    """False for a field that has x and y alone."""
    try:
        field_extent(kind, options)
    except LemdaError as error:
        with suppress(LemdaError):
            field_extent(kind, options, geographic=False)
            return False
        raise error
    return True


def field_extent(kind: str, options: FieldOptions, geographic: bool = True) -> tuple[np.ndarray, np.ndarray]:
    """When and where a field is. No velocity is read. The arguments are as for `read_field`.

    Returns:
        Its times (m,) in seconds since 1970, and the longitudes and latitudes (n, 2) of nodes that span its grid.
    """
    with _components(kind, options, replace(_ANYWHERE, geographic=geographic)) as (pair, first, second):
        times = np.array(sorted(first.records.keys() & second.records.keys()))
        nodes = first.nodes(pair.first[0])
        points = nodes.points(*nodes.sample()).reshape(-1, 2)
    return times[np.isfinite(times)], points[np.isfinite(points).all(axis=1)]


def field_calendar(kind: str, options: FieldOptions, geographic: bool = True) -> str:
    """The CF calendar of a field's own times, as cftime names it; `standard` if it has none. No velocity is read.

    Args:
        kind: `wind` or `background`.
        options: where the field is, and how to read it.
        geographic: False if the field lies on a plane, with x and y in metres.
    """
    with _components(kind, options, replace(_ANYWHERE, geographic=geographic)) as (_, first, _):
        return first.calendar()


def _times(kind: str, label: str, window: FieldWindow, first: Component, second: Component) -> tuple[np.ndarray, float]:
    """Those that bracket the window, and the usual interval."""
    times = np.array(sorted(first.records.keys() & second.records.keys()))
    require(len(times), f"{label}: the two components share no time. Give files of the same period in {kind}.file=.")
    if len(first.records) == len(second.records) == 1:
        return times, np.inf
    gaps = np.diff(sorted(first.own_times | second.own_times))
    interval = float(np.quantile(gaps, 0.5, method="lower"))
    begin = max(int(np.searchsorted(times, window.start, side="right")) - 1, 0)
    kept = times[begin : np.searchsorted(times, window.end) + 1]
    meets = ((kept >= window.start) & (kept <= window.end)).any()
    if not meets and (len(kept) < 2 or holes(times, interval)[begin]):
        start, end = (date_text(time, window.calendar) for time in (window.start, window.end))
        raise LemdaError(
            f"{label} has maps {period_text(times, interval, window.calendar)}, but none for the tracks' "
            f"{start} to {end}. Give a {kind}.file= for their period."
        )
    # A long step is told from a hole by the step beside it, so keep that one too.
    is_long = np.diff(kept) > 3 * interval
    if is_long[:1].any() or is_long[-1:].any():
        kept = times[max(begin - int(is_long[0]), 0) : begin + len(kept) + int(is_long[-1])]
    return kept, interval


def _check_memory(kind: str, label: str, count: int) -> None:
    needed = count * np.dtype(np.complex64).itemsize
    require(
        needed < psutil.virtual_memory().available,
        f"{label}: the {NOUNS[kind]} near the tracks takes {needed / 1e9:.1f} GB, more than is free. "
        "Choose fewer tracks with tracks.start, tracks.end or tracks.box.",
    )


def _mark_land(kind: str, options: FieldOptions, values: np.ndarray, mask: str) -> str:
    """Make both components missing on land and wherever one is, and say how the land is known."""
    for one_map in values:
        one_map[np.isnan(one_map)] = _MISSING
    if mask:
        return f"land from {mask}"
    if kind == "background" and not options.mask and (still := still_land(values)).any():
        values[:, still] = _MISSING
        return "zeros taken as land"
    return ""


def _length_text(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.{int(metres < 10_000)}f} km"


def _assemble(
    kind: str, options: FieldOptions, window: FieldWindow, pair: Pair, first: Component, second: Component
) -> VectorField:
    label = files_text([source.file for source in (*pair.first, *pair.second)])
    times, interval = _times(kind, label, window, first, second)
    u_source = first.records[times[0]][0].source
    v_source = second.records[times[0]][0].source
    u_nodes = first.nodes(u_source)
    v_nodes = second.nodes(v_source)
    is_nominal = u_nodes.is_nominal or v_nodes.is_nominal
    require(
        not is_nominal or window.known_positions[:, 1].max() < _TRIPOLAR,
        f"{label}: the degrees of {pair} are only nominal, and untrue north of {_TRIPOLAR:g}°N. Add the model's grid "
        f"file to {kind}.file=, or set {kind}.crs=EPSG:4326 if they are true.",
    )
    is_staggered = not u_nodes.is_same(v_nodes)
    require(not (is_staggered and pair.is_polar), f"{label}: {pair} are on different grids. Give files of one grid.")
    u_part = part_near(kind, label, u_nodes, window, spare=2 * is_staggered)
    v_part = part_near(kind, label, v_nodes, window, spare=2) if is_staggered else u_part
    mesh = u_part.mesh
    _check_memory(kind, label, len(times) * int(np.prod(mesh.shape)) * (1 + is_staggered))

    if is_staggered:
        u = np.empty((len(times), *u_part.mesh.shape), np.float32)
        v = np.empty((len(times), *v_part.mesh.shape), np.float32)
    else:
        values = np.empty((len(times), *mesh.shape), np.complex64)
        u = values.real
        v = values.imag
    u_records = first.read(times, u_nodes, u_part, u)
    v_records = second.read(times, v_nodes, v_part, v)
    mask = first.mask(times[0], u_nodes, u_part, u)
    if is_staggered:
        second.mask(times[0], v_nodes, v_part, v)
    unit = convert.to_metres_per_second(kind, options, u, u_records, u_source if pair.is_polar else v_source)
    if pair.is_polar:
        turning = convert.from_speed_and_direction(kind, options, values, v_source)
    else:
        convert.to_metres_per_second(kind, options, v, v_records, u_source)
        if is_staggered:
            mesh, values = unstagger(u_part.mesh, u, v_part.mesh, v)
        turning = convert.turn_to_east_and_north(kind, options, u_source, u_nodes, u_part, mesh, values, is_staggered)

    land = _mark_land(kind, options, values, mask)
    spacing = usual_spacing(mesh)
    missing = f"{np.mean([np.isnan(one_map).mean() for one_map in values]):.0%} missing"
    is_whole = kind == "background" and not (u_part.blank_rows or u_part.blank_columns)
    coast = coast_of_model(mesh, values, spacing, u_source) if is_whole else None
    if is_nominal:
        values[:, mesh.points[..., 1] > _TRIPOLAR] = _MISSING
    values[:, list(u_part.blank_rows)] = _MISSING
    values[:, :, list(u_part.blank_columns)] = _MISSING
    mesh, values = convert.with_poles(mesh, values)

    times = times[np.isfinite(times)]
    phrases = [
        f"{pair} in {unit} {first.level(u_source).label}".strip(),
        f"{'staggered ' * is_staggered}{u_nodes.kind} grid of {_length_text(spacing)}",
        "nominal degrees taken as true" * is_nominal,
        turning,
        period_text(times, interval, window.calendar),
        land,
        missing,
    ]
    used = files_text([record.source.file for record in (*u_records, *v_records)])
    return VectorField(mesh, values, times, interval, spacing, f"{used}: {', '.join(filter(None, phrases))}", coast)
