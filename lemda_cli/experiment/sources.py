"""What a run on a user's data is made from: how it is read, and its files, which are never written over."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lemda_cli.readers import read_fixes
from lemda_cli.readers.files import find_files
from lemda_cli.readers.fixes import Fixes, plain
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions, VelocityOptions
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.sources import inputs_of, title_of
from lemda_cli.readers.velocities.read import read_velocities
from lemda_cli.readers.velocities.rows import Velocities
from lemda_cli.util.authorship import source_list
from lemda_cli.util.errors import require


class Sources(NamedTuple):
    title: str
    files: list[Path]

    @classmethod
    def of(
        cls, tracks: Any, fields: Mapping[str, FieldOptions], coast: CoastOptions, velocities: Any = None
    ) -> "Sources":
        """`tracks` or `velocities` may be None."""
        inputs = [each for given in (tracks, velocities) if given is not None for each in inputs_of(given)]
        first, *others = inputs or [Path()]
        title = plain(first.absolute().name if isinstance(first, Path) else title_of(first))
        paths = [each for each in inputs if isinstance(each, Path)]
        files = find_files(paths, passed_over=[]) if paths else []
        for options in fields.values():
            if options.file is not None:
                from lemda_cli.readers.grids.sources import field_files

                files += field_files(options)
        return cls(title + (f" and {len(others)} more" if others else ""), files + coast.files)

    def attributes(self) -> dict[str, str]:
        return {"source": self.title, "source_files": source_list(self.files)}


def read_sources(
    tracks: Any, keys: VelocityOptions, options: ReadOptions, coast: CoastOptions
) -> tuple[Fixes, Velocities | None]:
    """`tracks` is None for a run on measured currents alone."""
    require(tracks is not None or keys.file is not None, "There is nothing to map. Give tracks, or velocities.")
    fixes = None if tracks is None else read_fixes(tracks, options, coast)
    if fixes and keys.file is None:
        return fixes, None
    require(options.frame == "earth", "velocities.file is for the Earth. Leave tracks.frame=model out.")
    velocities = read_velocities(keys, options, fixes)
    return fixes or Fixes.none(velocities.kind, velocities.calendar), velocities
