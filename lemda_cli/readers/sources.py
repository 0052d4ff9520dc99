"""What tracks are read from: tables in memory, or the files that a path, a folder or a pattern stands for."""

import glob
import os
import re
import sys
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import takewhile
from pathlib import Path, PurePosixPath
from typing import TYPE_CHECKING, TypeAlias
from urllib.parse import unquote

import pandas as pd

from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.table import Table
from lemda_cli.util.authorship import holds_only_a_run, is_output
from lemda_cli.util.errors import LemdaError

if TYPE_CHECKING:
    import xarray as xr

InMemory: TypeAlias = "pd.DataFrame | xr.Dataset"
Input: TypeAlias = "Path | InMemory"
Sources: TypeAlias = "str | Input | Sequence[str | Input]"
ZARR_MARKS = (".zgroup", ".zmetadata", "zarr.json")
_HOUSEKEEPING = {"__MACOSX", "_SUCCESS", "_metadata", "_common_metadata"}
_SHAPEFILE_PARTS = {".shx", ".dbf", ".prj", ".cpg", ".qix", ".qmd", ".sbn", ".sbx"}
_ENDINGS = re.compile(r"( ?\(\d+\)| - Copy| copy)?(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.(gz|bz2|xz))?$")


def _is_in_memory(source: object) -> bool:
    xarray = sys.modules.get("xarray")  # whoever holds a Dataset has imported it
    return isinstance(source, pd.DataFrame) or (xarray is not None and isinstance(source, xarray.Dataset))


def inputs_of(sources: Sources) -> list[Input]:
    """One source or several, as a list of paths and tables in memory."""
    is_several = isinstance(sources, Iterable) and not isinstance(sources, str) and not _is_in_memory(sources)
    items: list = list(sources) if is_several else [sources]  # type: ignore[arg-type]
    if not items:
        raise LemdaError("the list of tracks is empty. Give a path, a pandas DataFrame or an xarray Dataset.")
    for item in items:
        if not isinstance(item, str | os.PathLike) and not _is_in_memory(item):
            raise LemdaError(
                f"cannot read tracks from this {type(sources).__name__}. "
                "Give a path, a pandas DataFrame, an xarray Dataset, or a list of them."
            )
    return [item if _is_in_memory(item) else Path(item) for item in items]


def title_of(source: Input) -> str:
    """For messages."""
    return str(source) if isinstance(source, Path) else f"the {type(source).__name__}"


def table_in(source: InMemory, options: ReadOptions) -> Table:
    if isinstance(source, pd.DataFrame):
        from lemda_cli.readers.formats.frames import frame_table

        return frame_table(source, options)
    from lemda_cli.readers.formats.datasets import dataset_table

    return dataset_table(source, options)


def is_hidden(name: PurePosixPath) -> bool:
    return any(part.startswith((".", "~$")) or part in _HOUSEKEEPING for part in name.parts)


def _is_zarr(folder: Path) -> bool:
    return any((folder / mark).is_file() for mark in ZARR_MARKS)


def _inside(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not _is_zarr(path) and not path.is_symlink() and not is_hidden(PurePosixPath(path.name)):
            yield from _inside(path)
        elif (path.is_file() or _is_zarr(path)) and not is_hidden(PurePosixPath(path.name)):
            yield path


def find_files(paths: Sequence[Path], passed_over: list[Path] | None = None) -> list[Path]:
    """The files and Zarr stores that these files, folders and patterns stand for.

    With `passed_over`, what lemda wrote goes to that list instead, unless there is nothing else.
    """
    files: list[Path] = []
    of_runs: set[Path] = set()
    is_run = cache(holds_only_a_run)
    for given in map(Path.expanduser, paths):
        matches = [given] if given.exists() else sorted(map(Path, glob.glob(str(given), recursive=True)))
        if not matches:
            raise LemdaError(f"{given}: cannot read the file (No such file or folder). Check the path.")
        for path in matches:
            if not path.is_dir() and not path.is_file():
                raise LemdaError(f"{path}: this is a pipe or a device. Save the tracks to a file first.")
            found = list(_inside(path)) if path.is_dir() and not _is_zarr(path) else [path]
            named = {given, *given.parents}  # a run's folder that the user spelled out is wanted
            of_runs |= {file for file in found if any(is_run(up) for up in file.parents if up not in named)}
            files += found
    if not files:
        raise LemdaError(f"{paths[0]}: this folder holds no files. Give one with tracks in it.")
    files = list(dict.fromkeys(files))
    if passed_over is None or len(files) == 1:
        return files
    written = {file for file in files if file in of_runs or is_output(file)}
    if len(written) == len(files):
        return files
    passed_over += sorted(written)
    return [file for file in files if file not in written]


def stems_of(names: Sequence[PurePosixPath]) -> list[str]:
    """A file's name without its ending, and with its folder where files in several have that name."""
    stems = [_ENDINGS.sub("", name.name, count=1) or name.name for name in names]
    folders = Counter(stem for stem, _ in set(zip(stems, (name.parent for name in names))))
    return [f"{name.parent.name}/{stem}" if folders[stem] > 1 else stem for name, stem in zip(names, stems)]


def shapefile_parts(names: Sequence[str]) -> dict[str, str]:
    """Each file that belongs to a shapefile among these, with that one's name."""
    shapefiles = {name[:-4]: name for name in names if name.lower().endswith(".shp")}
    parts = [name for name in names if name[-4:].lower() in _SHAPEFILE_PARTS]
    return {name: shapefiles[name[:-4]] for name in parts if name[:-4] in shapefiles}


def zarr_stores(names: Iterable[str]) -> tuple[str, ...]:
    """The outermost folders, each with its last slash, that are Zarr stores among the members of an archive."""
    marks = [name.rpartition("/") for name in names]
    folders = {f"{up}/" for up, _, last in marks if last in ZARR_MARKS and not is_hidden(PurePosixPath(up))}
    return tuple(sorted(name for name in folders if not name.startswith(tuple(folders - {name}))))


def partitions(name: str) -> dict[str, str]:
    """The columns that the folders right above a file stand for, as in buoy_id=7/year=2021/part-0.parquet."""
    folders = takewhile(lambda folder: "=" in folder, reversed(Path(name).absolute().parent.parts))
    pairs = (folder.split("=", 1) for folder in folders)
    return {key: unquote(value).replace("__HIVE_DEFAULT_PARTITION__", "") for key, value in pairs}
