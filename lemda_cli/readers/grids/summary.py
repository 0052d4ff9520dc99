"""The figures and words that describe a field."""

from pathlib import Path

import numpy as np

from lemda_cli.readers.grids.field import holes
from lemda_cli.readers.grids.meshes import Axes, Mesh, unit_vectors
from lemda_cli.readers.grids.times import date_text
from lemda_cli.util.constants import EARTH_RADIUS


def files_text(files: list[str]) -> str:
    first, *others = dict.fromkeys(files)
    return Path(first).name + (f" and {len(others)} more" if others else "")


def usual_spacing(mesh: Mesh) -> float:
    """Metres along the longer side of a usual cell. The shorter tells of crowded meridians, not of detail."""
    if isinstance(mesh, Axes):
        width = np.median(np.diff(mesh.x))
        height = np.median(np.diff(mesh.y))
        if not mesh.geographic:
            return float(max(width, height))
        return float(EARTH_RADIUS * np.radians(max(width * np.cos(np.radians(np.median(mesh.y))), height)))
    vectors = unit_vectors(mesh.points)
    sides = [np.nanmedian(np.linalg.norm(np.diff(vectors, axis=axis), axis=-1)) for axis in (0, 1)]
    return float(EARTH_RADIUS * max(sides))


def length_text(metres: float) -> str:
    return f"{metres:.0f} m" if metres < 1000 else f"{metres / 1000:.{int(metres < 10_000)}f} km"


def period_text(time: np.ndarray, interval: float, calendar: str) -> str:
    if np.isinf(interval):
        return f"steady (its one time is {date_text(time[0], calendar)})" if len(time) else "steady (it has no time)"
    unit, seconds = ("min", 60) if interval < 3600 else ("h", 3600) if interval < 172_800 else ("days", 86400)
    text = (
        f"every {interval / seconds:.3g} {unit} from {date_text(time[0], calendar)} to {date_text(time[-1], calendar)}"
    )
    count = int(holes(time, interval).sum())
    return f"{text} with {count} hole{'s' * (count > 1)}" if count else text


def missing_text(values: np.ndarray) -> str:
    return f"{np.mean([np.isnan(one_map).mean() for one_map in values]):.0%} missing"
