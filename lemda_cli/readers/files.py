"""From paths, folders, patterns and archives to tables. A file's first bytes choose its format, whatever its name."""

import csv
import glob
import hashlib
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cache
from importlib import import_module
from pathlib import Path, PurePosixPath

from lemda_cli.authorship import holds_only_a_run, is_output
from lemda_cli.errors import LemdaError
from lemda_cli.readers.fixes import Log, NotTracks
from lemda_cli.readers.formats import archives
from lemda_cli.readers.options import ReadOptions
from lemda_cli.readers.sources import InMemory, table_in, title_of
from lemda_cli.readers.table import Table

# The module in formats/ for each mark. It has open_MODULE(path, options, log), which yields tables.
_FORMATS = {
    b"CDF\x01": "netcdf",
    b"CDF\x02": "netcdf",
    b"CDF\x05": "netcdf",
    b"\x89HDF": "netcdf",
    b"PAR1": "parquet",
    b"MATLAB ": "matlab",
}
_OTHER_FORMATS = {
    b"\xd0\xcf\x11\xe0": "an old Excel workbook. Save it as .xlsx or CSV",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the data with git lfs pull",
    **dict.fromkeys((b"%PDF", b"\x89PNG", b"\xff\xd8\xff", b"GIF8"), "a picture or a document. Give a file of tracks"),
}
_ZARR_MARKS = (".zgroup", ".zmetadata", "zarr.json")
_ENDINGS = re.compile(r"( ?\(\d+\)| - Copy| copy)?(\.[A-Za-z][A-Za-z0-9]{0,6})?(\.(gz|bz2|xz))?$")
_DEEPEST = 3  # archives within archives
_LARGEST_WORKBOOK = 1e9

Take = Callable[[Table, str], None]  # a table, and the name of its file without the ending


def _is_hidden(name: PurePosixPath) -> bool:
    return any(part.startswith((".", "~$")) or part == "__MACOSX" for part in name.parts)


def _is_zarr(folder: Path) -> bool:
    return any((folder / mark).is_file() for mark in _ZARR_MARKS)


def _inside(folder: Path) -> Iterator[Path]:
    for path in sorted(folder.iterdir()):
        if path.is_dir() and not _is_zarr(path) and not path.is_symlink() and not _is_hidden(PurePosixPath(path.name)):
            yield from _inside(path)
        elif (path.is_file() or _is_zarr(path)) and not _is_hidden(PurePosixPath(path.name)):
            yield path


def find_files(paths: Sequence[Path], passed_over: list[Path] | None = None) -> list[Path]:
    """With `passed_over`, what lemda wrote goes to that list instead, unless there is nothing else."""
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


def _ids(names: Sequence[PurePosixPath]) -> list[str]:
    """A file's name without its ending, and with its folder where files in several have that name."""
    stems = [_ENDINGS.sub("", name.name, count=1) or name.name for name in names]
    folders = Counter(stem for stem, _ in set(zip(stems, (name.parent for name in names))))
    return [f"{name.parent.name}/{stem}" if folders[stem] > 1 else stem for name, stem in zip(names, stems)]


def _format(start: bytes) -> str:
    for mark, verdict in _OTHER_FORMATS.items():
        if start.startswith(mark):
            raise NotTracks(f"this is {verdict}.")
    text = start.replace(b"\0", b"").lstrip(b"\xef\xbb\xbf\xff\xfe \t\r\n")
    by_text = (
        "gpx"
        if text.startswith((b"<?xml", b"<gpx", b"<!DOCTYPE"))
        else "geojson"
        if re.match(rb'{\s*"', text)
        else "text"
    )
    return next((name for mark, name in _FORMATS.items() if start.startswith(mark)), by_text)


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
    skipped: dict[str, str] = field(default_factory=dict)  # the files that hold no tracks, each with the reason
    copies: int = 0
    read: int = 0
    _seen: set[bytes] = field(default_factory=set)
    _unpacked: float = 0.0

    def files(self, paths: Sequence[Path]) -> None:
        order = sorted(paths, key=lambda path: len(path.name))  # so that of two copies the first download is kept
        for path, stem in zip(order, _ids([PurePosixPath(path.absolute().as_posix()) for path in order])):
            self._unpacked = 0.0
            self._file(path, str(path), stem, 0, path.stat().st_size, len(paths) > 1)

    def in_memory(self, sources: Sequence[InMemory]) -> None:
        """One without an id is named by its place in the list, from 1."""
        for number, source in enumerate(sources, 1):
            try:
                self.take(table_in(source, self.options), str(number))
            except LemdaError as error:
                raise InFile(f"{title_of(source)}{f' number {number}' * (len(sources) > 1)}: {error}") from error
            self.read += 1

    def _is_copy(self, path: Path) -> bool:
        with path.open("rb") as file:
            digest = hashlib.file_digest(file, "sha1").digest()
        is_copy = digest in self._seen and path.stat().st_size > 0
        self._seen.add(digest)
        return is_copy

    def _file(self, path: Path, name: str, stem: str, depth: int, stored: int, among_others: bool) -> None:
        """`stored` is the size of the user's file that this one came out of."""
        try:
            with naming(name):
                if path.is_dir():
                    return self._tables("zarr", path, stem)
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
                    self._tables(_format(start), path, stem)
        except NotTracks as error:
            self.skipped[name] = str(error)

    def _archive(self, path: Path, name: str, stem: str, depth: int, stored: int) -> None:
        with zipfile.ZipFile(path) as archive:
            inside = set(archive.namelist())
            if "xl/workbook.xml" in inside:
                archives.members(archive, stored, _LARGEST_WORKBOOK)
                return self._tables("workbook", path, stem)
            members = archives.members(archive, stored)
            if inside & set(_ZARR_MARKS):
                return self._tables("zarr", path, stem)
            members = sorted(
                (member for member in members if not _is_hidden(PurePosixPath(member.filename.lstrip("./")))),
                key=lambda member: len(member.filename),
            )
            for member, inner_stem in zip(members, _ids([PurePosixPath(member.filename) for member in members])):
                with archive.open(member) as stream, archives.unpacked(stream, lambda: stored) as inner:
                    self._file(inner, f"{name}/{member.filename}", inner_stem, depth + 1, stored, True)

    def _tables(self, kind: str, path: Path, stem: str) -> None:
        opener = getattr(import_module(f"lemda_cli.readers.formats.{kind}"), f"open_{kind}")
        for table in opener(path, self.options, self.log):
            self.take(table, stem)
        self.read += 1
