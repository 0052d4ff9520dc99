"""The true currents: the part of flow.file around flow.box, for the time of the experiment."""

import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from lemda_cli.experiment.network import example
from lemda_cli.experiment.network.choices import Gridded
from lemda_cli.geo.boxes import LonLatBox
from lemda_cli.geo.vector_field import VectorField, holes
from lemda_cli.readers.grids.read import FieldWindow, field_extent, field_files, read_field
from lemda_cli.readers.grids.times import date_text
from lemda_cli.util.arrays import Array
from lemda_cli.util.constants import DAY
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.files import stamps

_KIND = "background"  # the reader's name for a current
_IN_OUR_WORDS = {
    "Choose fewer tracks with tracks.start, tracks.end or tracks.box": "Lower time.end, or choose a smaller flow.box",
    "the tracks cover": "flow.box covers",
    "Give a background.file= for their area": "Check its order: [west,east,south,north]",
    "Give the file as wind.file=": "Give a file of currents",
    "near the tracks": "near flow.box",
    "background.": "flow.",
}
_REACHES = (50e3, 500e3)  # metres: drifters are followed as far from the box as it is long, within these limits
_LONGEST_UNBOXED = 4000e3  # metres
_PROBES = 60  # along each side of the box
_STEADY_START = 946684800.0  # 2000-01-01, for a file without a time
_SLACK = 60.0  # seconds, for times that a file has rounded


@dataclass(frozen=True, eq=False)
class Currents:
    field: VectorField
    box: LonLatBox
    reach: float  # metres from the box
    start: float  # seconds since 1970
    end: float

    def _within_file(self, time: Array | float) -> Array:
        return np.clip(time, *self.field.time[[0, -1]]) if len(self.field.time) else np.asarray(time)

    def velocity(self, position: Array, time: Array | float) -> Array:
        """East + i north in m/s. Beside land it comes from the nodes at sea."""
        return self.field.at(position, self._within_file(time))

    @cached_property
    def _wet(self) -> VectorField:
        return replace(self.field, values=np.isfinite(self.field.values).astype(np.complex64))

    @cached_property
    def _ever_wet(self) -> VectorField:
        return replace(self._wet, values=self._wet.values.max(axis=0, keepdims=True), interval=math.inf)

    def is_sea(self, position: Array, time: Array | float) -> Array:
        """The coast lies half way between the nodes with a value and those without."""
        return np.abs(self._wet.at(position, self._within_file(time))) >= 0.5

    def is_ever_sea(self, position: Array) -> Array:
        return np.abs(self._ever_wet.at(position, np.zeros(1))) >= 0.5

    def is_in_file(self, position: Array) -> Array:
        return np.isfinite(self._ever_wet.at(position, np.zeros(1)))

    @cached_property
    def top_speed(self) -> float:
        return float(np.nanmax(np.abs(self.field.values)))

    def sea_area(self, time: float) -> float:
        """Square metres within the box."""
        return math.prod(self.box.metres) * float(self.is_sea(self.box.lattice(_PROBES, _PROBES), time).mean())

    def share_in_file(self) -> float:
        return float(self.is_in_file(self.box.lattice(_PROBES, _PROBES)).mean())


_last_read: dict[str, Currents] = {}  # the checks and the jobs of a sweep mostly ask for the same


@contextmanager
def _about_the_flow() -> Iterator[None]:
    """The reader speaks of tracks and their background current."""
    try:
        yield
    except LemdaError as error:
        message = str(error)
        for theirs, ours in _IN_OUR_WORDS.items():
            message = message.replace(theirs, ours)
        raise LemdaError(message) from error


def _stated_start(text: str) -> float:
    try:
        return pd.to_datetime(text, format="ISO8601", utc=True).timestamp()
    except ValueError:
        raise LemdaError(f"flow.start={text} cannot be read. Write it as 2020-04-15 or 2020-04-15T12:00.") from None


def _check_period(times: Array, start: float, days: float) -> None:
    first, last, asked = (date_text(time, "standard") for time in (times[0], times[-1], start))
    maps = f"flow.file has maps from {first} to {last}"
    require(
        times[0] - _SLACK <= start < times[-1], f"{maps}, and the run starts at {asked}. Set flow.start among them."
    )
    left = (times[-1] - start) / DAY
    most = math.floor(1000 * left + 1e-6) / 1000
    require(days <= left + _SLACK / DAY, f"{maps}, too few for time.end={days:g} days. Set time.end={most:g} or less.")
    is_hole = holes(times, float(np.quantile(np.diff(times), 0.5, method="lower")))
    for n in np.flatnonzero(is_hole & (times[1:] > start) & (times[:-1] < start + days * DAY)):
        before, after = (date_text(time, "standard") for time in times[n : n + 2])
        raise LemdaError(f"flow.file has no map between {before} and {after}. Avoid that with flow.start or time.end.")


def _box_of(flow: Gridded, nodes: Array) -> LonLatBox:
    if flow.box or flow.file is None:
        return LonLatBox.of(*(flow.box or example.BOX))
    box = LonLatBox.around(nodes)
    too_large = "flow.file covers too much to take whole. Choose a part of it with flow.box=[west,east,south,north]."
    require(max(box.metres) < _LONGEST_UNBOXED and box.width < 180, too_large)
    return box


def _read(flow: Gridded, days: float, first_release: float | None) -> Currents:
    options = flow if flow.file is not None else replace(flow, file=example.example_currents())
    with _about_the_flow():
        times, nodes = field_extent(_KIND, options)
    box = _box_of(flow, nodes)
    start = _stated_start(flow.start) if flow.start else first_release
    if start is None:
        start = float(times[0]) if len(times) else _STEADY_START
    if len(times) > 1:
        _check_period(times, start, days)
    end = start + days * DAY
    reach = float(np.clip(max(box.metres), *_REACHES))
    probes = box.lattice(_PROBES, _PROBES)
    if flow.file is None:
        is_covered = LonLatBox.around(nodes).holds(probes).any()
        require(is_covered, f"flow.box is outside {example.NAME}, which stands in for a file. Add flow.file=FILE.")
    with _about_the_flow():
        window = FieldWindow(probes, True, 1.2 * reach + max(box.metres) / _PROBES, start, end)
        field = read_field(_KIND, options, window)
    if flow.file is None:
        field = replace(field, description=f"{example.NAME}:{field.description.partition(':')[2]}")
    currents = Currents(field, box, reach, start, end)
    require(
        currents.is_sea(probes, start).any(),
        f"flow.file has no current in flow.box={box} at the start: it is land, or outside the file's "
        f"{LonLatBox.around(nodes)}. Move the box, whose order is [west,east,south,north].",
    )
    require(currents.top_speed, "flow.file has no motion near flow.box. Check flow.u and flow.v.")
    return currents


def read_currents(flow: Gridded, days: float, first_release: float | None) -> Currents:
    """They start at flow.start, or else at a table's first release, or else with the file."""
    asked = repr((flow, days, first_release, stamps(field_files(flow))))
    if asked not in _last_read:
        _last_read.clear()
        _last_read[asked] = _read(flow, days, first_release)
    return _last_read[asked]
