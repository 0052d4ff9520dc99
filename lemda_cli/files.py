"""Writing files so that a reader never meets half of one."""

import filecmp
import os
import tempfile
import uuid
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lemda_cli.errors import LemdaError, require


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
def writing(path: Path) -> Iterator[Path]:
    """As `replacing`, with a failure put in the user's terms."""
    try:
        with replacing(path) as partial:
            yield partial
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


@contextmanager
def new_file(path: Path, force: bool) -> Iterator[Path]:
    """As `replacing`, but a file that holds something else is replaced only with `force`."""
    writable_folder(path.parent, "a different name")
    require(not path.is_dir(), f"{path} is a folder. Give the name of a file.")
    with replacing(path) as partial:
        yield partial
        if path.exists() and not force and not filecmp.cmp(partial, path, shallow=False):
            raise LemdaError(f"{path} exists and holds something else. Choose another name, or add --force.")


def refuse_to_replace(path: Path, inputs: Iterable[Path]) -> None:
    if path.exists() and any(source.exists() and path.samefile(source) for source in inputs):
        raise LemdaError(f"{path} is one of the inputs, and would be lost. Choose another name.")


def stamps(paths: Iterable[Path]) -> list[tuple[str, int, int]]:
    """The name, size and date of each file. A Zarr store is a folder of them."""
    files = [file for path in paths for file in (sorted(path.rglob("*")) if path.is_dir() else [path])]
    return [(file.name, file.stat().st_size, file.stat().st_mtime_ns) for file in files]
