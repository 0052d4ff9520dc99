"""Read the part of a gridded wind or current that lies near some tracks."""

import numpy as np
import psutil

from lemda_cli.errors import LemdaError, require
from lemda_cli.readers.grids import names, summary, vectors
from lemda_cli.readers.grids.component import Component
from lemda_cli.readers.grids.field import VectorField, holes
from lemda_cli.readers.grids.land import still_land
from lemda_cli.readers.grids.meshes import Curved, Mesh
from lemda_cli.readers.grids.nodes import Nodes
from lemda_cli.readers.grids.options import FieldOptions, check_options
from lemda_cli.readers.grids.pairs import NOUNS, Pair, choose_pair
from lemda_cli.readers.grids.sources import Source, attribute, field_files, opened
from lemda_cli.readers.grids.times import date_text
from lemda_cli.readers.grids.units import speed_unit
from lemda_cli.readers.grids.window import Window, part_near

__all__ = ["Window", "field_files", "read_field"]

_FASTEST = {"wind": 150.0, "background": 15.0}  # m/s; more is a fill value
_USUAL = {"wind": 40.0, "background": 3.0}  # m/s; if a tenth of a field is faster, its unit is in doubt
_ALIGNED = np.radians(1.0)  # a grid that is turned by less has east and north for its axes


def read_field(kind: str, options: FieldOptions, window: Window) -> VectorField:
    """`kind` is wind or background."""
    check_options(kind, options)
    require(len(window.known_positions), f"There is no position at which to read {kind}.file. Give tracks with fixes.")
    with opened(options) as sources:
        require(sources, f"{kind}.file= holds no variables. Give a NetCDF, Zarr or GRIB file of the {NOUNS[kind]}.")
        label = summary.files_text([source.file for source in sources])
        pair = choose_pair(kind, options, sources, label)
        with_velocity = {source.file for source in sources if source.name in (pair.first[0].name, pair.second[0].name)}
        companions = {source.name: source.variable for source in sources if source.file not in with_velocity}
        first = Component(kind, options, window, pair.first, companions, "u")
        second = Component(kind, options, window, pair.second, companions, "v")
        return _assemble(kind, options, window, pair, first, second)


def _times(kind: str, label: str, window: Window, first: Component, second: Component) -> tuple[np.ndarray, float]:
    """Those that bracket the window, and the usual interval."""
    times = np.array(sorted(first.frames.keys() & second.frames.keys()))
    require(len(times), f"{label}: the two components share no time. Give files of the same period in {kind}.file=.")
    if len(first.frames) == len(second.frames) == 1:
        return times, np.inf
    gaps = np.diff(sorted(first.frames.keys() | second.frames.keys()))
    interval = float(np.quantile(gaps, 0.5, method="lower"))
    begin = max(int(np.searchsorted(times, window.start, side="right")) - 1, 0)
    kept = times[begin : np.searchsorted(times, window.end) + 1]
    meets = ((kept >= window.start) & (kept <= window.end)).any()
    if not meets and (len(kept) < 2 or holes(times, interval)[begin]):
        start, end = (date_text(time, window.calendar) for time in (window.start, window.end))
        raise LemdaError(
            f"{label} has maps {summary.period_text(times, interval, window.calendar)}, but none for the tracks' "
            f"{start} to {end}. Give a {kind}.file= for their period."
        )
    # A long step is told from a hole by the step beside it, so keep that one too.
    is_long = np.diff(kept) > 3 * interval
    if is_long[:1].any() or is_long[-1:].any():
        kept = times[max(begin - int(is_long[0]), 0) : begin + len(kept) + int(is_long[-1])]
    return kept, interval


def _to_metres_per_second(
    kind: str, options: FieldOptions, maps: np.ndarray, sources: list[Source], partner: Source
) -> str:
    """Convert in place, drop undeclared fill values, and return the unit's name."""
    units = {source: speed_unit(kind, options, source, partner) for source in set(sources)}
    fast = 0
    valid = 0
    for one_map, source in zip(maps, sources):
        one_map *= units[source][0]
        fast += int(np.count_nonzero(np.abs(one_map) > _USUAL[kind]))
        valid += int(np.count_nonzero(~np.isnan(one_map)))
        one_map[np.abs(one_map) > _FASTEST[kind]] = np.nan
    unit = options.units or units[sources[0]][1]
    require(
        options.units or fast <= (0.5 if unit else 0.1) * valid,
        f"{sources[0].file}: {sources[0].name} is too fast for a {NOUNS[kind]} in {unit or 'm/s, and states no unit'}. "
        f"Set {kind}.units=, as in cm/s or knots.",
    )
    return unit or "m/s (assumed)"


def _from_speed_and_direction(kind: str, options: FieldOptions, values: np.ndarray, direction: Source) -> str:
    """Convert speed + i direction in place, and say how."""
    sense = options.direction_is or names.stated_sense(direction)
    require(
        sense,
        f"{direction.file}: {direction.name} does not say whether it is where the {NOUNS[kind]} comes from or goes to. "
        f"Set {kind}.direction_is=from or to.",
    )
    to_radians = 1.0 if attribute(direction.variable, "units").startswith("rad") else np.pi / 180
    for one_map in values:
        one_map[...] = (-1j if sense == "from" else 1j) * one_map.real * np.exp(-1j * to_radians * one_map.imag)
    return f"direction {sense}"


def _turn(
    kind: str, options: FieldOptions, source: Source, nodes: Nodes, mesh: Mesh, values: np.ndarray, is_staggered: bool
) -> str:
    """Turn components along the grid to east and north in place, and say so."""
    if not isinstance(mesh, Curved):
        return ""
    along = options.along or names.stated_axes(source, is_staggered)
    if along == "east_north":
        return ""
    direction = nodes.x_sign * vectors.x_direction(mesh)
    angle = np.nanmax(np.abs(np.angle(direction)))
    require(
        along or angle < _ALIGNED,
        f"{source.file}: the grid is turned by up to {np.degrees(angle):.0f}°, and {source.name} does not say what it "
        f"points along. Set {kind}.along=east_north or {kind}.along=grid.",
    )
    values *= direction.astype(np.complex64)
    return "turned to east and north"


def _check_memory(kind: str, label: str, count: int) -> None:
    needed = count * np.dtype(np.complex64).itemsize
    require(
        needed < psutil.virtual_memory().available,
        f"{label}: the {NOUNS[kind]} near the tracks takes {needed / 1e9:.1f} GB, more than is free. "
        "Choose fewer tracks with tracks.start, tracks.end or tracks.box.",
    )


def _assemble(
    kind: str, options: FieldOptions, window: Window, pair: Pair, first: Component, second: Component
) -> VectorField:
    label = summary.files_text([source.file for source in (*pair.first, *pair.second)])
    times, interval = _times(kind, label, window, first, second)
    u_source = first.frames[times[0]][0].source
    v_source = second.frames[times[0]][0].source
    u_nodes = first.nodes(u_source)
    v_nodes = second.nodes(v_source)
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
    u_sources = first.read(times, u_nodes, u_part, u)
    v_sources = second.read(times, v_nodes, v_part, v)
    mask = first.mask(times[0], u_nodes, u_part, u)
    if is_staggered:
        second.mask(times[0], v_nodes, v_part, v)
    unit = _to_metres_per_second(kind, options, u, u_sources, u_source if pair.is_polar else v_source)
    if pair.is_polar:
        turning = _from_speed_and_direction(kind, options, values, v_source)
    else:
        _to_metres_per_second(kind, options, v, v_sources, u_source)
        if is_staggered:
            mesh, values = vectors.unstagger(u_part.mesh, u, v_part.mesh, v)
        turning = _turn(kind, options, u_source, u_nodes, mesh, values, is_staggered)

    land = f"land from {mask}" if mask else ""
    if kind == "background" and not mask and not options.mask and (still := still_land(values)).any():
        values[:, still] = np.nan
        land = "zeros taken as land"
    for one_map in values:
        one_map[np.isnan(one_map)] = complex(np.nan, np.nan)
    spacing = summary.usual_spacing(mesh)
    mesh, values = vectors.with_poles(mesh, values)

    times = times[np.isfinite(times)]
    phrases = [
        f"{pair} in {unit} {first.level(u_source).label}".strip(),
        f"{'staggered ' * is_staggered}{u_nodes.kind} grid of {summary.length_text(spacing)}",
        turning,
        summary.period_text(times, interval, window.calendar),
        land,
        summary.missing_text(values),
    ]
    used = summary.files_text([source.file for source in (*u_sources, *v_sources)])
    return VectorField(mesh, values, times, interval, spacing, f"{used}: {', '.join(filter(None, phrases))}")
