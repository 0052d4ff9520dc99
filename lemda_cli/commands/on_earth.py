"""What `lemda sample` and `lemda drift` share: a run's flow, a table of points in it, and a table written out."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np
from threadpoolctl import threadpool_limits

from lemda_cli.arrays import Array
from lemda_cli.earth.field import StoredField
from lemda_cli.earth.projection import FARTHEST
from lemda_cli.errors import require
from lemda_cli.files import refuse_to_replace, writable_folder
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.points import Points, read_points
from lemda_cli.resources import cores, keep_freed_memory
from lemda_cli.results.earth import stored_flow
from lemda_cli.results.store import Results, read_results


class Asked(NamedTuple):
    results: Results
    flow: StoredField
    points: Points
    place: Array  # NaN for a row without a valid position, or too far away
    time: Array  # from the record's origin


@contextmanager
def asking(run: Path, table: Path, out: Path, options: ReadOptions) -> Iterator[Asked]:
    results = read_results(run)
    refuse_to_replace(out, [table, results.path, results.path.with_name("flow.nc")])
    require(not out.is_dir(), f"{out} is a folder. Give the name of a file.")
    flow = stored_flow(results, cores())
    plane, points = flow.record.plane, read_points(table, options, flow.record.calendar)
    wanted = "lon and lat" if plane.centre else "x and y"
    require(
        (points.kind == "geographic") == bool(plane.centre),
        f"This run's tracks had {wanted}, so {table} needs them too.",
    )
    place = plane.place(points.position)
    if plane.centre:
        place[~(np.abs(place) < 2 * FARTHEST)] = np.nan
    writable_folder(out.parent, "a different OUT")
    keep_freed_memory()
    with threadpool_limits(1):
        yield Asked(results, flow, points, place, points.time - flow.record.origin)


def rows_named(bad: Array) -> str:
    """As in "row 3 and 4 more", counting from the first below the header."""
    rows = np.flatnonzero(bad) + 1
    return f"row {rows[0]}" + (f" and {len(rows) - 1:,} more" if len(rows) > 1 else "")
