"""From files or tables in memory to clean measurements of the current."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from lemda_cli.readers.cleaning.selection import make_window
from lemda_cli.readers.files import Walk, find_files
from lemda_cli.readers.fixes import Fixes, Log, Source, calendars_among, plain, some_of
from lemda_cli.readers.grids.options import FieldOptions, VelocityOptions
from lemda_cli.readers.option_checks import check_options
from lemda_cli.readers.options import Columns, ReadOptions
from lemda_cli.readers.sources import inputs_of
from lemda_cli.readers.table import MAX_FIXES, Table
from lemda_cli.readers.velocities.rows import Velocities, rows_of
from lemda_cli.readers.velocities.tables import FASTEST, table_rows
from lemda_cli.util.errors import LemdaError, require

_SAME_LEVEL = 0.5  # metres
_EVERYWHERE = 4e7  # metres


def _grid_rows(file: Any, keys: VelocityOptions) -> tuple[pd.DataFrame, Source]:
    """A radar's totals, without its gaps."""
    from lemda_cli.readers.grids.read import FieldWindow, field_calendar, field_extent, read_field

    options = FieldOptions(file, units=keys.units, direction_is=keys.direction_is)
    try:
        calendar = field_calendar("background", options)
        window = FieldWindow(field_extent("background", options)[1], True, _EVERYWHERE, -np.inf, np.inf, calendar)
        field = read_field("background", options, window)
    except LemdaError as error:
        raise LemdaError(str(error).replace("background.", "velocities.")) from error
    require(len(field.time), "this grid has no time. Give a steady current as background.file.")
    maps, rows, columns = np.nonzero(np.isfinite(field.values))
    found = rows_of("totals", field.time[maps], field.mesh.points[rows, columns], field.values[maps, rows, columns])
    return found, Source(iter(()), "geographic", calendar)


def _cleaned(rows: pd.DataFrame, source: Source, options: ReadOptions, log: Log) -> pd.DataFrame:
    window = make_window(options, source)
    speed = np.hypot(rows.east, rows.north)
    for reason, is_bad in {
        "no valid time or position": ~np.isfinite(rows.time + rows.x + rows.y),
        "outside tracks.start, tracks.end or tracks.box": window.outside_box(rows[["x", "y"]].to_numpy())
        | ~rows.time.between(window.start, window.end),
        "no value": speed.isna(),
        f"faster than {FASTEST:g} m/s": speed > FASTEST,
    }.items():
        log.count(reason, is_bad[rows.index].sum())
        rows = rows[~is_bad[rows.index]]
    return rows


def _at_the_top(rows: pd.DataFrame, log: Log) -> pd.DataFrame:
    """Of a profile, the highest level that is usually there."""
    if "depth" not in rows or rows.depth.isna().all():
        return rows.drop(columns="depth", errors="ignore")
    top = rows.groupby(["id", "time"]).depth.min().groupby("id").median()
    is_profile = rows.groupby(["id", "time"]).depth.nunique().groupby("id").max() > 1
    is_deeper = rows.id.map(is_profile) & (rows.depth > rows.id.map(top) + _SAME_LEVEL)
    log.count("below the top level", is_deeper.sum())
    low, high = float(top.min()), float(top.max())
    log.note(f"measured at {low:.3g}{f' to {high:.3g}' * (high > low)} m, and taken for the flow that is mapped")
    return rows[~is_deeper].drop(columns="depth")


def read_velocities(keys: VelocityOptions, options: ReadOptions, fixes: Fixes | None = None) -> Velocities:
    """Read measured currents.

    Args:
        keys: The `velocities.*` keys. `file` is a path or a pattern, a DataFrame or a Dataset; or a list.
        options: The `tracks.*` keys, whose window, and ways to read dates and numbers, hold here too.
        fixes: The tracks of the same run, if there are any. The keys for columns are then theirs alone.
    """
    check_options(options)
    options = replace(options, columns=Columns(), header=None) if fixes else options
    options = replace(options, columns=replace(options.columns, error="none"))  # it is the velocity's here
    log = Log()
    parts: list[pd.DataFrame] = []
    sources: list[Source] = []

    def add(rows: pd.DataFrame, source: Source) -> None:
        parts.append(_cleaned(rows, source, options, log))
        sources.append(source)
        too_many = f"there are over {MAX_FIXES:,} velocities. Choose fewer with tracks.start, tracks.end or tracks.box."
        require(sum(map(len, parts)) <= MAX_FIXES, too_many)

    def take(table: Table, stem: str) -> None:
        if table.size:
            add(*table_rows(table, "velocities" if stem.isdigit() else stem, keys, options, log))

    inputs = inputs_of(keys.file)
    walk = Walk(options, log, take, take_grid=lambda file: add(*_grid_rows(file, keys)))
    try:
        if paths := [each for each in inputs if isinstance(each, Path)]:
            walk.files(find_files(paths, passed_over=[]))
        walk.in_memory([each for each in inputs if not isinstance(each, Path)])
    except LemdaError as error:
        raise LemdaError(plain(str(error))) from error
    if not sum(map(len, parts)):
        causes = [f"{count:,}: {reason}" for reason, count in log.set_aside.items()]
        causes = causes or [f"{name}: {reason}" for name, reason in walk.skipped.items()][:1] or ["There are no rows."]
        raise LemdaError(plain(f"velocities.file has no usable current. {'; '.join(causes)}"))
    if walk.skipped:
        log.note(f"files without a current: {some_of([Path(name).name for name in walk.skipped], 5)}")
    alike: list[Source | Fixes] = [*sources, *filter(None, [fixes])]
    require(len({each.kind for each in alike}) == 1, "Some positions are in degrees, and some are not. Set tracks.crs.")
    calendars = calendars_among(*(each.calendar for each in alike))
    require(len(calendars) == 1, f"The files have different calendars: {', '.join(sorted(calendars))}. Convert them.")
    rows = _at_the_top(pd.concat(parts, ignore_index=True), log)
    return Velocities(rows, sources[0].kind, calendars.pop(), dict(log.set_aside), log.notes).without_repeats()
