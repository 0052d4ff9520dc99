"""Compressed files and zip archives. Each file is unpacked under a name of our own, within a limit."""

import bz2
import gzip
import lzma
import shutil
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

from lemda_cli.util.errors import LemdaError

FREELY = 64e6  # bytes that anything may reach
MOST_GROWTH = 200  # tracks compress about tenfold
LARGEST = 20e9
MOST_MEMBERS = 100_000
COMPRESSED: dict[bytes, Callable[..., Any]] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}


def check_expansion(size: float, stored: float, largest: float = LARGEST) -> None:
    if size > min(max(FREELY, MOST_GROWTH * stored), largest):
        raise LemdaError(
            f"it expands past the limit of {MOST_GROWTH} times its size, or {largest / 1e9:g} GB. "
            "If it is sound, unpack it yourself, or save the tracks as CSV."
        )


@contextmanager
def unpacked(stream: IO[bytes], stored: Callable[[], float]) -> Iterator[Path]:
    """`stored` tells how many bytes of the user's file account for what has been read."""
    with TemporaryDirectory(prefix="lemda-") as folder:
        path = Path(folder, "content")
        with path.open("wb") as file:
            while block := stream.read(1 << 20):
                check_expansion(file.tell() + len(block), stored())
                file.write(block)
        yield path


@contextmanager
def extracted(
    archive: zipfile.ZipFile, member: zipfile.ZipInfo, beside: list[zipfile.ZipInfo], stored: float
) -> Iterator[Path]:
    """`beside` are the other parts of a shapefile, which are found by their endings."""
    with archive.open(member) as stream, unpacked(stream, lambda: stored) as path:
        for part in beside:
            with archive.open(part) as source, path.with_suffix(part.filename[-4:].lower()).open("wb") as copy:
                shutil.copyfileobj(source, copy)
        yield path.rename(path.with_suffix(".shp")) if beside else path


def members(archive: zipfile.ZipFile, stored: float, largest: float = LARGEST) -> list[zipfile.ZipInfo]:
    """zipfile reads no more of a member than the size that it states."""
    found = [member for member in archive.infolist() if not member.is_dir()]
    if len(found) > MOST_MEMBERS:
        raise LemdaError(f"the archive holds more than the limit of {MOST_MEMBERS:,} files. Unpack it, and name some.")
    check_expansion(sum(member.file_size for member in found), stored, largest)
    for member in found:
        check_expansion(member.file_size, member.compress_size, largest)
    return found
