"""From files and archives to tables. A file's first bytes choose its format, whatever its name."""

import csv
import hashlib
import re
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path, PurePosixPath
from typing import Any

import numpy as np

from lemda_cli.readers.columns import names
from lemda_cli.readers.fixes import IsGrid, Log, NotTracks, quoted
from lemda_cli.readers.formats import archives
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.sources import (
    ZARR_MARKS,
    InMemory,
    find_files,
    is_hidden,
    partitions,
    shapefile_parts,
    stems_of,
    table_in,
    title_of,
    zarr_stores,
)
from lemda_cli.readers.table import Table, with_columns
from lemda_cli.util.errors import LemdaError

__all__ = ["InFile", "Take", "Walk", "find_files"]

# The module in formats/ for each mark. It has open_MODULE(path, options, log), which yields tables.
_FORMATS = {
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
    b"%CTF": "codar",
    b"PAR1": "parquet",
    b"MATLAB ": "matlab",
    b"\0\0\x27\x0a": "layers",  # a shapefile
    b"fgb\x03": "layers",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as .xlsx or CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
    **dict.fromkeys((b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"GIF8"), "a picture or a document. Give a file of tracks"),
}
_DEEPEST = 3  # archives within archives
_LARGEST_WORKBOOK = 1e9

Take = Callable[[Table, str], None]  # a table, and the name of its file without the ending


def _format(start: bytes) -> str:
    for mark, verdict in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise NotTracks(f"this is {verdict}.")
    for mark, name in _FORMATS.items():
        if start.startswith(mark):
            return name
    if start.startswith(b"SQLite format 3") and start[68:70] == b"GP":
        return "layers"
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    if text.startswith((b"<?xml", b"<gpx", b"<kml", b"<!DOCTYPE", b"<!--")):
        return "xml"
    return "json" if re.match(rb'(\[\s*)?{\s*"', text) else "text"


def _with_partition_id(table: Table, name: str, options: ReadOptions) -> Table:
    stated = {key: value for key, value in partitions(name).items() if key not in table.header}
    found = names.candidates(list(stated), "id", options.columns)
    if not found:
        return table
    key = list(stated)[found[0]]
    return with_columns(table, [key], 0, lambda cells: [np.full(len(cells), stated[key], object)])


class InFile(LemdaError):
    """A refusal that already names its file."""


@contextmanager
def naming(name: object) -> Iterator[None]:
    try:
        yield
    except (InFile, NotTracks):
        raise
    except LemdaError as error:
        raise InFile(f"{name}: {error}") from error
    except MemoryError:
        raise InFile(
            f"{name}: the fixes do not fit in memory. Choose a window with tracks.start, tracks.end or tracks.box."
        ) from None
    except csv.Error:
        raise InFile(
            f'{name}: a quotation mark (") is never closed, or this is not a table. Remove it, or save as CSV.'
        ) from None
    except UnicodeError:
        raise InFile(f"{name}: cannot decode the text. Set tracks.encoding=NAME, or save the file as UTF-8.") from None
    except PermissionError:
        raise InFile(f"{name}: cannot read the file (permission denied). Check its permissions.") from None
    except Exception as error:  # each library reports damage in its own way
        cause = " ".join(str(getattr(error, "strerror", None) or error).split())[:120] or type(error).__name__
        raise InFile(f"{name}: the file is cut short or damaged ({cause}). Download or write it again.") from error


@dataclass
class Walk:
    """Hands every table in some files to `take`."""

    options: ReadOptions
    log: Log
    take: Take
    take_grid: Callable[[Any], None] | None = None  # a file or a Dataset of maps, if currents are wanted
    skipped: dict[str, str] = field(default_factory=dict)  # the files that hold no tracks, each with the reason
    copies: int = 0
    read: int = 0
    _seen: set[bytes] = field(default_factory=set)
    _unpacked: float = 0.0

    def files(self, paths: Sequence[Path]) -> None:
        parts = shapefile_parts([str(path) for path in paths])
        paths = [path for path in paths if str(path) not in parts]
        order = sorted(paths, key=lambda path: len(path.name))  # so that of two copies the first download is kept
        for path, stem in zip(order, stems_of([PurePosixPath(path.absolute().as_posix()) for path in order])):
            self._unpacked = 0.0
            self._file(path, str(path), stem, 0, path.stat().st_size, len(paths) > 1)

    def in_memory(self, sources: Sequence[InMemory]) -> None:
        """One without an id is named by its place in the list, from 1."""
        for number, source in enumerate(sources, 1):
            try:
                with self._or_as_grid(source):
                    self.take(table_in(source, self.options), str(number))
            except LemdaError as error:
                raise InFile(f"{title_of(source)}{f' number {number}' * (len(sources) > 1)}: {error}") from error
            self.read += 1

    @contextmanager
    def _or_as_grid(self, source: Any) -> Iterator[None]:
        try:
            yield
        except IsGrid:
            if not self.take_grid:
                raise
            self.take_grid(source)

    def _is_copy(self, path: Path) -> bool:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha1").digest()
        is_copy = digest in self._seen and path.stat().st_size > 0
        self._seen.add(digest)
        return is_copy

    def _file(self, path: Path, name: str, stem: str, depth: int, stored: int, among_others: bool) -> None:
        """`stored` is the size of the user's file that this one came out of."""
        try:
            with naming(name), self._or_as_grid(path):
                if path.is_dir():
                    return self._tables("zarr", path, name, stem)
                if depth > _DEEPEST:
                    raise LemdaError("archives lie too deep within each other. Unpack it yourself.")
                self._unpacked += path.stat().st_size
                archives.check_expansion(self._unpacked * bool(depth), stored)
                with path.open("rb") as file:
                    start = file.read(512)
                    for mark, opener in archives.COMPRESSED.items():
                        if start.startswith(mark):
                            file.seek(0)
                            with (
                                opener(file) as stream,
                                archives.unpacked(stream, lambda: min(file.tell(), stored)) as inner,
                            ):
                                return self._file(inner, name, stem, depth + 1, stored, among_others)
                if among_others and self._is_copy(path):
                    self.copies += 1
                elif start.startswith(b"PK\x03\x04"):
                    self._archive(path, name, stem, depth, stored)
                else:
                    self._tables(_format(start), path, name, stem)
        except NotTracks as error:
            self.skipped[name] = str(error)

    def _archive(self, path: Path, name: str, stem: str, depth: int, stored: int) -> None:
        with zipfile.ZipFile(path) as archive:
            inside = set(archive.namelist())
            if "xl/workbook.xml" in inside:
                archives.members(archive, stored, _LARGEST_WORKBOOK)
                return self._tables("workbook", path, name, stem)
            members = archives.members(archive, stored)
            if inside & set(ZARR_MARKS):
                return self._tables("zarr", path, name, stem)
            visible = {
                member.filename: member
                for member in members
                if not is_hidden(PurePosixPath(member.filename.lstrip("./")))
            }
            parts = shapefile_parts(list(visible))
            stores = zarr_stores(inside)
            loose = [inner for inner in visible if inner not in parts and not inner.startswith(stores)]
            order = sorted([*loose, *stores], key=len)
            for inner, inner_stem in zip(order, stems_of([PurePosixPath(inner) for inner in order])):
                if inner in stores:
                    self._zipped_store(path, inner, f"{name}/{inner.rstrip('/')}", inner_stem)
                    continue
                beside = [visible[part] for part, shapefile in parts.items() if shapefile == inner]
                with archives.extracted(archive, visible[inner], beside, stored) as content:
                    self._file(content, f"{name}/{inner}", inner_stem, depth + 1, stored, True)

    def _zipped_store(self, archive: Path, folder: str, name: str, stem: str) -> None:
        try:
            with naming(name):
                self._tables("zarr", archive, name, stem, group=folder.rstrip("/"))
        except NotTracks as error:
            self.skipped[name] = str(error)

    def _tables(self, kind: str, path: Path, name: str, stem: str, **where: str) -> None:
        if kind == "codar" and not self.take_grid:
            raise NotTracks("these are a radar's radials, not tracks. Give them as velocities.file=.")
        module = "datasets" if kind == "zarr" else kind
        opener = getattr(import_module(f"lemda_cli.readers.formats.{module}"), f"open_{kind}")
        refusals: dict[str, NotTracks] = {}
        taken = 0
        for table in opener(path, self.options, self.log, **where):
            try:
                self.take(_with_partition_id(table, name, self.options), stem)
                taken += 1
            except NotTracks as error:  # such as a layer of coastlines, or a sheet of launch sites
                refusals[table.name] = error
        if not taken:
            raise next(iter(refusals.values()), NotTracks("it holds no table of points with times. Export it again."))
        for table_name in refusals:
            self.log.note(f"{quoted(table_name)} holds no tracks")
        self.read += 1
