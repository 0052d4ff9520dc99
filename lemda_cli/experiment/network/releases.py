"""Where and when drifters go into the sea."""

import io
from dataclasses import dataclass
from itertools import count as counting
from pathlib import Path

import numpy as np
import pandas as pd

from lemda_cli.experiment.network.choices import RULES
from lemda_cli.experiment.network.currents import Currents
from lemda_cli.geo.sphere import wrapped
from lemda_cli.readers.fixes import plain, some_of
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.points import Points, read_points
from lemda_cli.util.arrays import Array, Stream
from lemda_cli.util.errors import LemdaError, require, suggestion
from lemda_cli.util.text import text_of_bytes

_BATCH = 4096  # candidates; a fixed number, so that more drifters never move the first ones
_MOST_CANDIDATES = 20_000_000


@dataclass(frozen=True)
class Releases:
    names: Array
    position: Array  # (drifter, 2) degrees
    time: Array  # seconds since 1970; NaN in a table without times

    @classmethod
    def numbered(cls, position: Array, time: Array) -> "Releases":
        return cls(np.array([str(n + 1) for n in range(len(position))], object), position, time)

    def __len__(self) -> int:
        return len(self.time)

    def __getitem__(self, rows: Array | slice) -> "Releases":
        return Releases(self.names[rows], self.position[rows], self.time[rows])


def _too_little_sea(count: int) -> LemdaError:
    return LemdaError(f"flow.box has too little sea for {count:,} drifters. Move it, or lower particles.count.")


def at_random(currents: Currents, time: Array, seed: int) -> Array:
    """Evenly by area over the sea, as it is at each drifter's time of release."""
    rng = Stream.PLACEMENT.generator(seed)
    found = np.zeros((0, 2))
    for _ in range(_MOST_CANDIDATES // _BATCH):
        candidates = currents.box.at_shares(rng.random((_BATCH, 2)))
        is_sea = np.all([currents.is_sea(candidates, moment) for moment in np.unique(time)], axis=0)
        found = np.r_[found, candidates[is_sea]]
        if len(found) >= len(time):
            return found[: len(time)]
    raise _too_little_sea(len(time))


def on_lattice(currents: Currents, time: Array) -> Array:
    """The coarsest lattice of nearly square cells with enough centres at sea. Any surplus is thinned out evenly.

    The first half of the answer is every other point, so that each half covers the box.
    """
    count = len(time)
    width, height = currents.box.metres
    for rows in counting(1):
        square = rows * width / height
        for columns in range(max(round(square - 0.5 * width / height), 1), round(square + 0.5 * width / height) + 2):
            if rows * columns > _MOST_CANDIDATES // 100 + 10 * count:
                raise _too_little_sea(count)
            if rows * columns < count:
                continue
            points = currents.box.lattice(columns, rows)
            is_sea = np.all([currents.is_sea(points, moment) for moment in np.unique(time)], axis=0)
            at_sea = np.flatnonzero(is_sea)
            if len(at_sea) >= count:
                kept = at_sea[((np.arange(count) + 0.5) * len(at_sea) / count).astype(int)]
                return points[kept[np.argsort(np.sum(np.divmod(kept, columns), axis=0) % 2, kind="stable")]]
    raise AssertionError


def _points(path: Path) -> tuple[Points, bool]:
    """And whether they have times, which the reader of points cannot do without."""
    try:
        return read_points(path, ReadOptions(), "standard"), True
    except LemdaError as refusal:
        try:
            table = pd.read_csv(io.StringIO(text_of_bytes(path.read_bytes())), sep=None, engine="python", dtype=str)
        except Exception:  # no plain table, and the first refusal says more
            raise refusal from None
        if table.columns.str.contains("time|date", case=False).any():
            raise
    try:
        return read_points(table.assign(time="2000-01-01"), ReadOptions(), "standard"), False
    except LemdaError:
        raise LemdaError(
            f"{path} has no positions. Give it the columns lon and lat, and perhaps time and id."
        ) from None


def from_table(name: str, count: int | None) -> Releases:
    """Its first `count` rows, or all."""
    path = Path(name).expanduser()
    require(path.is_file(), f"particles.release={name} is no file. {suggestion(name, RULES)} Or give a table.")
    points, has_times = _points(path)
    rows = len(points.time)
    require(points.kind == "geographic", f"{path} has x and y. Give the releases as lon and lat.")
    require((count or 0) <= rows, f"particles.count={count} exceeds the {rows} rows of {path}. Leave it out for all.")
    for row in np.flatnonzero(~(np.abs(points.position[:, 1]) <= 90) | np.isnan(points.position[:, 0] + points.time)):
        raise LemdaError(f"{path}: row {row + 1} has no valid time or position. Mend or remove it.")
    position = np.c_[wrapped(points.position[:, 0]), points.position[:, 1]]
    releases = Releases.numbered(position, points.time if has_times else np.full(rows, np.nan))
    if points.has_ids:
        names = np.array([plain(str(each)) for each in points.ids], object)
        require(len(set(names)) == rows, f"{path} repeats an id. Give one row for each drifter.")
        releases = Releases(names, position, releases.time)
    return releases[:count]


def possible(releases: Releases, currents: Currents) -> tuple[Releases, list[str]]:
    """A table's releases that can be made, and a line on each kind that cannot."""
    faults = {
        "outside the time of the run": (releases.time < currents.start) | (releases.time >= currents.end),
        f"more than {currents.reach / 1e3:.0f} km from flow.box": currents.box.distance(releases.position)
        > currents.reach,
        "on land or outside the file": ~currents.is_sea(releases.position, releases.time),
    }
    kept = np.full(len(releases), True)
    notes = []
    for fault, applies in faults.items():
        if (kept & applies).any():
            notes.append(f"Not released, being {fault}: {some_of(list(releases.names[kept & applies]))}.")
        kept &= ~applies
    require(kept.any(), " ".join([*notes, "None is left. Check particles.release against flow.box and flow.start."]))
    return releases[kept], notes
