"""The one door for writing: a reader never meets half a file, and a user's file is never replaced unasked."""

import filecmp
import os
import tempfile
import uuid
import zipfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from itertools import count
from pathlib import Path

from lemda_cli.util.authorship import is_output
from lemda_cli.util.errors import LemdaError, require

_FORCED: ContextVar[bool] = ContextVar("forced", default=False)


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A temporary name to write to. It becomes `path` only once it is complete and on the disk."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}.partial")
    try:
        yield partial
        with partial.open("rb+") as file:
            os.fsync(file.fileno())
        partial.replace(path)
    finally:
        with suppress(OSError):
            partial.unlink()


@contextmanager
def forcing(force: bool) -> Iterator[None]:
    """Within it, `force` lets any file be replaced but a command's own inputs."""
    token = _FORCED.set(force)
    try:
        yield
    finally:
        _FORCED.reset(token)


def is_forced() -> bool:
    """For passing on to another process."""
    return _FORCED.get()


def is_free(path: Path) -> bool:
    """Whether writing there would lose nothing that the user wants to keep."""
    return not path.exists() or (not path.is_dir() and (is_forced() or is_output(path)))


def claim(path: Path, other_name: str = "name") -> None:
    """Refuse a path that is not free. `writing` does so too, but a command asks before its long work."""
    require(not path.is_dir(), f"{path} is a folder. Give the name of a file.")
    require(is_free(path), f"{path} is not lemda's, and would be lost. Choose another {other_name}, or add --force.")


def spare(path: Path) -> Path:
    """This name, or the first like it that is free: for a file whose name the user did not choose."""
    names = (path.with_stem(f"{path.stem}-{n}") if n else path for n in count())
    return next(filter(is_free, names))


def _same_content(first: Path, second: Path) -> bool:
    """An archive, as a workbook is, also holds the time at which it was written."""
    if not (zipfile.is_zipfile(first) and zipfile.is_zipfile(second)):
        return filecmp.cmp(first, second, shallow=False)

    def members(path: Path) -> list[tuple[str, int]]:
        with zipfile.ZipFile(path) as archive:
            return [(each.filename, each.CRC) for each in archive.infolist() if "docProps/" not in each.filename]

    return members(first) == members(second)


@contextmanager
def writing(path: Path, are_tracks: bool = False) -> Iterator[Path]:
    """As `replacing`, for a path that is free, and with a failure put in the user's terms.

    Tracks that lemda wrote look like any others, and users edit them. So those give way to the same content alone.
    """
    if not are_tracks:
        claim(path)
    try:
        with replacing(path) as partial:
            yield partial
            if not is_free(path) and not _same_content(partial, path):
                raise LemdaError(f"{path} exists and holds something else. Choose another name, or add --force.")
    except OSError as error:
        raise LemdaError(f"Cannot write {path}: {error.strerror}. Free some space or choose another folder.") from None


def write_file(path: Path, content: bytes | memoryview | str) -> None:
    with writing(path) as partial:
        partial.write_bytes(content.encode() if isinstance(content, str) else content)


def writable_folder(folder: Path, key: str) -> Path:
    """Create the folder and try it, before any long work; `key` is how the user changes it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise LemdaError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with {key}.") from None
    return folder


def refuse_to_replace(path: Path, inputs: Iterable[Path]) -> None:
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise LemdaError(f"{path} is one of the inputs, and would be lost. Choose another name.")


def stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """The name, size and date of each file. A Zarr store is a folder of them."""
    files = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
