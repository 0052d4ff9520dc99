"""What a run on a user's tracks was made from, so that its files are never written over."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from lemda_cli.readers.files import find_files
from lemda_cli.readers.fixes import plain
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions
from lemda_cli.readers.sources import inputs_of, title_of
from lemda_cli.util.authorship import source_list


class Sources(NamedTuple):
    title: str
    files: list[Path]

    @classmethod
    def of(cls, tracks: Any, fields: Mapping[str, FieldOptions], coast: CoastOptions) -> "Sources":
        first, *others = inputs = inputs_of(tracks)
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
