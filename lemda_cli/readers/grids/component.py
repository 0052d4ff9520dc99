"""One of a field's two variables, through all its files."""

from dataclasses import dataclass, field
from itertools import groupby
from typing import Any

import numpy as np

from lemda_cli.readers.grids.land import masked_land
from lemda_cli.readers.grids.levels import Level, surface_level
from lemda_cli.readers.grids.nodes import Nodes, Variables, find_nodes
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.readers.grids.sources import Source, reading, take
from lemda_cli.readers.grids.times import Frame, frames_of
from lemda_cli.readers.grids.window import Part, Window
from lemda_cli.util.errors import LemdaError, require

_BLOCK = 2_000_000  # values read at a time
_FILLS = np.array([-999, -999.9, 999, 999.9, -99.9, -99.99], np.float32)  # that files use without declaring them
_VERSIONS = "expver"  # ERA5's final and early data, of which each time has one


@dataclass
class Component:
    kind: str
    options: FieldOptions
    window: Window
    sources: list[Source]
    companions: Variables  # from files with no velocity, such as a model's grid file
    letter: str  # u or v
    frames: dict[float, list[Frame]] = field(default_factory=dict)  # those of the newest run at each time

    def __post_init__(self) -> None:
        self._space: dict[tuple[str, ...], set[str]] = {}
        everything = [frame for source in self.sources for frame in self._frames(source)]
        require(everything, f"{self.sources[0].file}: {self.sources[0].name} holds no times. Download it again.")
        dated = [frame for frame in everything if not np.isnan(frame.time)]
        for frame in sorted(dated or everything, key=lambda frame: -frame.run):
            rivals = self.frames.setdefault(frame.time if dated else np.inf, [])
            if not rivals or rivals[0].run == frame.run:
                rivals.append(frame)

    def nodes(self, source: Source) -> Nodes:
        face_axis = int(self.letter == "u")
        return find_nodes(self.kind, self.options, source, self._variables(source), self.window.geographic, face_axis)

    def level(self, source: Source) -> Level:
        level = surface_level(self.kind, self.options, source)
        require(not level.refusal, level.refusal)
        return level

    def _variables(self, source: Source) -> Variables:
        variables = source.dataset.variables
        return {**variables, **{name: other for name, other in self.companions.items() if name not in variables}}

    def _frames(self, source: Source) -> list[Frame]:
        dims = source.variable.dims
        with reading(source.file):
            if dims not in self._space:
                self._space[dims] = set(self.nodes(source).dims)
            free = set(dims) - self._space[dims] - set(self.level(source).index)
            return frames_of(self.kind, self.options, source, free, self.window.calendar)

    def _surface(self, frame: Frame) -> Any:
        """The lazy variable at one level, and of one member."""
        source = frame.source
        variable = source.variable.isel(self.level(source).index)
        member = self.options.member
        kept = {*self._space[source.variable.dims], *frame.place, _VERSIONS}
        for dim, size in dict(variable.sizes).items():
            if dim in kept or size == 1:
                continue
            if member is None or not 0 <= member < size:
                raise LemdaError(
                    f"{source.file}: {source.name} has {size} maps along {dim} at each time. "
                    f"Choose one with {self.kind}.member=, from 0 to {size - 1}."
                )
            variable = variable.isel({dim: member})
        return variable

    def _maps(self, frames: list[Frame], dims: tuple[str, str], part: Part) -> np.ndarray:
        """Of frames in one file, whose places differ only along the last dimension of time."""
        variable = self._surface(frames[0])
        place = dict(frames[0].place)
        indices = dict(zip(dims, (part.rows, part.columns)))
        if place:
            last = place.popitem()[0]
            indices = {last: np.array([frame.place[last] for frame in frames]), **indices}
        maps = np.full((len(frames), *part.mesh.shape), np.nan, np.float32)
        with reading(frames[0].source.file):
            for version in range(variable.sizes.get(_VERSIONS, 1)):
                chosen = variable.isel({_VERSIONS: version, **place}, missing_dims="ignore")
                np.copyto(maps, take(chosen, indices, np.float32), where=np.isnan(maps))
        maps[~(np.abs(maps) < 9000) | np.isin(maps, _FILLS)] = np.nan
        return maps

    def _check_rivals(self, times: np.ndarray, nodes: Nodes, part: Part) -> None:
        """Files with the same times and run must be copies, or the choice between them is the user's."""
        compared = set()
        for time in times:
            chosen, *rivals = self.frames[time]
            for rival in rivals:
                both = (chosen.source, rival.source)
                if rival.source is chosen.source or both in compared:
                    continue
                compared.add(both)
                self._check_grid(rival.source, chosen.source, nodes)
                first, second = (self._maps([frame], nodes.dims, part) for frame in (chosen, rival))
                require(
                    np.allclose(first, second, atol=0.01, equal_nan=True),
                    f"{chosen.source.file} and {rival.source.file} hold different {chosen.source.name} for the same "
                    f"time. Give only one of them in {self.kind}.file=.",
                )

    def _check_grid(self, source: Source, first: Source, nodes: Nodes) -> None:
        if source is first:
            return
        with reading(source.file):
            found = self.nodes(source)
            require(
                found.dims == nodes.dims and found.is_same(nodes),
                f"{first.file} and {source.file} are on different grids. Give files of one grid in {self.kind}.file=.",
            )

    def read(self, times: np.ndarray, nodes: Nodes, part: Part, out: np.ndarray) -> list[Source]:
        """Fill `out` (time, row, column) in the files' own units, and return the source of each map."""
        self._check_rivals(times, nodes, part)
        frames = [self.frames[time][0] for time in times]
        done = 0
        for source, of_file in groupby(frames, lambda frame: frame.source):
            self._check_grid(source, frames[0].source, nodes)
            is_grib = "GRIB_edition" in source.dataset.attrs  # whose maps are decoded whole
            count = max(_BLOCK // int(np.prod(nodes.shape if is_grib else part.mesh.shape)), 1)
            for _, of_run in groupby(of_file, lambda frame: list(frame.place.values())[:-1]):
                run = list(of_run)
                for start in range(0, len(run), count):
                    maps = self._maps(run[start : start + count], nodes.dims, part)
                    out[done : done + len(maps)] = maps
                    done += len(maps)
            source.dataset.close()  # frees the library's cache of chunks
        return [frame.source for frame in frames]

    def mask(self, time: float, nodes: Nodes, part: Part, out: np.ndarray) -> str:
        """Make the land in `out` missing, and return the name of the mask, if there is one."""
        frame = self.frames[time][0]
        velocity = self._surface(frame).isel(frame.place)
        variables = self._variables(frame.source)
        level = self.level(frame.source).index
        with reading(frame.source.file):
            found = masked_land(self.kind, self.options, variables, nodes, part, velocity, level, self.letter)
        if found is None:
            return ""
        land, name = found
        out[:, land] = np.nan
        return name
