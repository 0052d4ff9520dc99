"""One of a field's two variables, through all its files."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from lemda_cli.readers.grids.fills import without_missing
from lemda_cli.readers.grids.land import masked_land
from lemda_cli.readers.grids.levels import Level, surface_level
from lemda_cli.readers.grids.nodes import FileGrid, Variables
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.placing import find_nodes
from lemda_cli.readers.grids.records import TimeRecord, records_of
from lemda_cli.readers.grids.sources import FieldSource, attribute, reading, take
from lemda_cli.readers.grids.times import calendar_of
from lemda_cli.readers.grids.window import FieldWindow, Part
from lemda_cli.util.errors import LemdaError, require

_BLOCK = 2_000_000  # values read at a time
_VERSIONS = "expver"  # ERA5's final and early data, of which each time has one


def _members_of(source: FieldSource) -> tuple[str, list[Any]]:
    """The coordinate that numbers the members of an ensemble, and the numbers that this variable holds."""
    for name, variable in source.dataset.variables.items():
        is_named = name in ("number", "realization") or attribute(variable, "standard_name") == "realization"
        if is_named and variable.ndim < 2 and set(variable.dims) <= set(source.variable.dims):
            return str(name), np.ravel(variable.values).tolist()
    return "", []


@dataclass
class Component:
    """The records of one variable in all its files, at one level and of one member."""

    kind: str
    options: FieldOptions
    window: FieldWindow
    sources: list[FieldSource]
    grid_variables: Variables  # from files with no velocity, such as a model's grid file
    letter: str  # u or v
    records: dict[float, list[TimeRecord]] = field(default_factory=dict)  # at each time, the newest run first

    def __post_init__(self) -> None:
        self._space: dict[tuple[str, ...], set[str]] = {}
        self._members = sorted({member for source in self.sources for member in _members_of(source)[1]})
        everything = [record for source in filter(self._has_member, self.sources) for record in self._records(source)]
        require(everything, f"{self.sources[0].file}: {self.sources[0].name} holds no times. Download it again.")
        dated = [record for record in everything if not np.isnan(record.time)]
        for record in sorted(dated or everything, key=lambda record: -record.run):
            self.records.setdefault(record.time if dated else np.inf, []).append(record)
        if len({(records[0].source, *records[0].place.values()) for records in self.records.values()}) == 1:
            self.records = dict([self.records.popitem()])  # a climatology of one map is steady too
        else:  # a mean holds all through its period, so the first and the last reach to their outer bounds
            for time, side in ((min(self.records), -0.5), (max(self.records), 0.5)):
                self.records[time + side * self.records[time][0].duration] = self.records[time]

    def nodes(self, source: FieldSource) -> FileGrid:
        face_axis = int(self.letter == "u")
        return find_nodes(self.kind, self.options, source, self._variables(source), self.window.geographic, face_axis)

    def level(self, source: FieldSource) -> Level:
        level = surface_level(self.kind, self.options, source)
        require(not level.refusal, level.refusal)
        return level

    def _variables(self, source: FieldSource) -> Variables:
        variables = source.dataset.variables
        return {**variables, **{name: other for name, other in self.grid_variables.items() if name not in variables}}

    def _free_dims(self, source: FieldSource) -> set[str]:
        """Those that are not in space."""
        dims = source.variable.dims
        if dims not in self._space:
            self._space[dims] = set(self.nodes(source).dims)
        return set(dims) - self._space[dims] - set(self.level(source).index)

    def _records(self, source: FieldSource) -> list[TimeRecord]:
        window = self.window
        with reading(source.file):
            free = self._free_dims(source)
            return records_of(self.kind, self.options, source, free, (window.start, window.end), window.calendar)

    def calendar(self) -> str:
        source = self.sources[0]
        with reading(source.file):
            return calendar_of(self.kind, self.options, source, self._free_dims(source))

    @property
    def own_times(self) -> set[float]:
        """The times of the maps, without the outer bounds to which the first and the last mean are held."""
        return {records[0].time for records in self.records.values()}

    def _member(self, source: FieldSource, dim: str, count: int) -> int:
        member = self.options.member
        if member is None or not 0 <= member < count:
            raise LemdaError(
                f"{source.file}: {source.name} has {count} maps along {dim} at each time. "
                f"Choose one with {self.kind}.member=, from 0 to {count - 1}."
            )
        return member

    def _has_member(self, source: FieldSource) -> bool:
        """Members are counted through all files, as each may have one of its own."""
        name, held = _members_of(source)
        if len(self._members) < 2:
            return True
        if not held:  # the ensemble's mean, or a single forecast beside it
            return self.options.member is None
        if self.options.member is None and not all(_members_of(other)[1] for other in self.sources):
            return False
        return self._members[self._member(source, name, len(self._members))] in held

    def _surface(self, record: TimeRecord) -> Any:
        """The lazy variable at one level, and of one member."""
        source = record.source
        variable = source.variable.isel(self.level(source).index)
        name, held = _members_of(source)
        kept = {*self._space[source.variable.dims], *record.place, _VERSIONS}
        for dim, size in dict(variable.sizes).items():
            if dim in kept or size == 1:
                continue
            if held and source.dataset.variables[name].dims == (dim,):
                index = held.index(self._members[self._member(source, dim, len(self._members))])
            else:
                index = self._member(source, dim, size)
            variable = variable.isel({dim: index})
        return variable

    def _maps(self, records: list[TimeRecord], dims: tuple[str, str], part: Part) -> np.ndarray:
        """Of records in one file, whose places differ only along the last dimension of time."""
        variable = self._surface(records[0])
        place = dict(records[0].place)
        indices = dict(zip(dims, (part.rows, part.columns)))
        if place:
            last = place.popitem()[0]
            indices = {last: np.array([record.place[last] for record in records]), **indices}
        maps = np.full((len(records), *part.mesh.shape), np.nan, np.float32)
        with reading(records[0].source.file):
            for version in range(variable.sizes.get(_VERSIONS, 1)):
                chosen = variable.isel({_VERSIONS: version, **place}, missing_dims="ignore")
                np.copyto(
                    maps, without_missing(records[0].source, take(chosen, indices, np.float32)), where=np.isnan(maps)
                )
        return maps

    def _check_duplicates(self, times: np.ndarray, nodes: FileGrid, part: Part) -> None:
        """Files with the same times and run must be copies, or the choice between them is the user's."""
        compared = set()
        for time in times:
            chosen, *others = self.records[time]
            for other in others:
                both = (chosen.source, other.source)
                if other.run != chosen.run or other.source is chosen.source or both in compared:
                    continue
                compared.add(both)
                self._check_grid(other.source, chosen.source, nodes)
                first, second = (self._maps([record], nodes.dims, part) for record in (chosen, other))
                require(
                    np.allclose(first, second, atol=0.01, equal_nan=True),
                    f"{chosen.source.file} and {other.source.file} hold different {chosen.source.name} for the same "
                    f"time. Give only one of them in {self.kind}.file=.",
                )

    def _check_grid(self, source: FieldSource, first: FieldSource, nodes: FileGrid) -> None:
        if source is first:
            return
        with reading(source.file):
            found = self.nodes(source)
            require(
                found.dims == nodes.dims and found.is_same(nodes),
                f"{first.file} and {source.file} are on different grids. Give files of one grid in {self.kind}.file=.",
            )

    def read(self, times: np.ndarray, nodes: FileGrid, part: Part, out: np.ndarray) -> list[TimeRecord]:
        """Fill `out` (time, row, column) in the files' own units, and return the record of each map."""
        self._check_duplicates(times, nodes, part)
        records = [self.records[time][0] for time in times]
        done = 0
        for source, of_file in groupby(records, lambda record: record.source):
            self._check_grid(source, records[0].source, nodes)
            is_grib = "GRIB_edition" in source.dataset.attrs  # whose maps are decoded whole
            count = max(_BLOCK // int(np.prod(nodes.shape if is_grib else part.mesh.shape)), 1)
            for _, of_run in groupby(of_file, lambda record: list(record.place.values())[:-1]):
                run = list(of_run)
                for start in range(0, len(run), count):
                    maps = self._maps(run[start : start + count], nodes.dims, part)
                    out[done : done + len(maps)] = maps
                    done += len(maps)
            source.dataset.close()  # frees the library's cache of chunks
        for index, time in enumerate(times):  # a short run is padded with empty maps to the length of the longest
            for older in self.records[time][1:]:
                if not np.isnan(out[index]).all():
                    break
                self._check_grid(older.source, records[0].source, nodes)
                out[index] = self._maps([older], nodes.dims, part)[0]
                records[index] = older
        return records

    def mask(self, time: float, nodes: FileGrid, part: Part, out: np.ndarray) -> str:
        """Make the land in `out` missing, and return the name of the mask, if there is one."""
        record = self.records[time][0]
        velocity = self._surface(record).isel(record.place)
        variables = self._variables(record.source)
        level = self.level(record.source).index
        with reading(record.source.file):
            found = masked_land(self.kind, self.options, variables, nodes, part, velocity, level, self.letter)
        if found is None:
            return ""
        land, name = found
        out[:, land] = np.nan
        return name
