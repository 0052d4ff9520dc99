"""A folder of computed files that any number of processes can share."""

import os
import sys
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory, TemporaryFile
from typing import BinaryIO

from lemda_cli.experiment.config.schema import CacheConfig
from lemda_cli.util.files import replacing

KINDS = ("truth", "model", "results")


def default_folder() -> Path:
    from platformdirs import user_cache_path

    return Path(os.environ.get("LEMDA_CACHE_DIR") or user_cache_path("lemda"))


def _checksum(file: BinaryIO, length: int) -> bytes:
    file.seek(0)
    total = 0
    for start in range(0, length, 1 << 20):
        total = zlib.crc32(file.read(min(1 << 20, length - start)), total)
    return total.to_bytes(4)


def _open_whole(path: Path) -> BinaryIO | None:
    """An entry ends in the checksum of what precedes it."""
    with suppress(OSError):
        file = path.open("rb")
        length = os.fstat(file.fileno()).st_size - 4
        if length > 0 and _checksum(file, length) == file.read(4):
            file.seek(0)
            return file
        file.close()
    return None


def copy_entry(entry: BinaryIO, target: BinaryIO) -> None:
    """Its content, without the checksum."""
    length = os.fstat(entry.fileno()).st_size - 4
    for start in range(0, length, 1 << 20):
        target.write(entry.read(min(1 << 20, length - start)))


def _takes_locks(folder: Path) -> bool:
    if sys.platform == "win32":
        return True
    import fcntl

    with suppress(OSError), TemporaryFile(dir=folder) as probe:
        fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
        return True
    return False


@contextmanager
def _locked(path: Path) -> Iterator[bool]:
    """Whether it is held. Without locks two processes may compute one entry, and either's result stands."""
    if not _takes_locks(path.parent):
        yield False
        return
    from filelock import FileLock

    with FileLock(path):
        yield True


@dataclass(frozen=True)
class Cache:
    folder: Path
    limit: float = float("inf")  # bytes

    @classmethod
    def of(cls, config: CacheConfig) -> "Cache":
        return cls(Path(config.dir).expanduser() if config.dir else default_folder(), config.limit_gb * 1e9)

    @contextmanager
    def entry(self, kind: str, key: str, write: Callable[[BinaryIO], object]) -> Iterator[BinaryIO]:
        """The open entry, written first if it is missing or damaged; a second process waits for the first.

        Being open, it stays readable even if the cache is cleared meanwhile.
        """
        path = self.folder / kind / f"{key}.lemda"
        path.parent.mkdir(parents=True, exist_ok=True)
        with _locked(path.with_suffix(".lock")) as alone:
            file = _open_whole(path)
            if file is None:
                for leftover in path.parent.glob(f".{path.name}.*.partial") if alone else ():  # of a killed writer
                    leftover.unlink(missing_ok=True)
                with replacing(path) as partial, partial.open("wb+") as new:
                    write(new)
                    new.write(_checksum(new, new.tell()))
                file = path.open("rb")
                self._trim(path)
            with suppress(OSError):
                os.utime(path)
        with file:
            yield file

    def fetch(self, kind: str, key: str, compute: Callable[[], bytes]) -> bytes:
        """A small entry's content. If the cache cannot be written, it is computed all the same."""
        computed: list[bytes] = []

        def write(file: BinaryIO) -> None:
            computed.append(compute())
            file.write(computed[0])

        try:
            with self.entry(kind, key, write) as file:
                return computed[0] if computed else file.read()[:-4]
        except OSError:
            return computed[0] if computed else compute()

    def files(self, kind: str) -> dict[Path, os.stat_result]:
        found = {}
        for pattern in ("*.lemda", ".*.lemda.*.partial"):
            for path in (self.folder / kind).glob(pattern):
                with suppress(OSError):
                    found[path] = path.stat()
        return found

    def _trim(self, newest: Path) -> None:
        """Drop the entries unused for longest, truths first: they are large, and results stand without them."""
        files = [
            (kind != "truth", stat.st_mtime, stat.st_size, path)
            for kind in KINDS
            for path, stat in self.files(kind).items()
        ]
        excess = sum(size for _, _, size, _ in files) - self.limit
        for _, _, size, path in sorted(files):
            if excess > 0 and path != newest and path.suffix == ".lemda":
                with suppress(OSError):
                    path.unlink()
                excess -= size

    def clear(self) -> None:
        """Removes only what lemda wrote, wherever the folder is."""
        for kind in KINDS:
            for path in [*self.files(kind), *(self.folder / kind).glob("?" * 24 + ".lock")]:
                path.unlink(missing_ok=True)


@contextmanager
def cache_for(config: CacheConfig) -> Iterator[Cache]:
    """With the cache off, a temporary one still spares a run from simulating its truth twice."""
    if config.enabled:
        yield Cache.of(config)
    else:
        with TemporaryDirectory(prefix="lemda-") as folder:
            yield Cache(Path(folder))
