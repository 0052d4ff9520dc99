"""Writing files so that a reader never meets half of one."""

import os
import re
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from lemda_cli.errors import LemdaError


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


def write_file(path: Path, content: bytes | memoryview | str) -> None:
    try:
        with replacing(path) as partial:
            partial.write_bytes(content.encode() if isinstance(content, str) else content)
    except OSError as error:
        raise LemdaError(f"Cannot write {path}: {error.strerror}. Free some space or choose another folder.") from None


def writable_folder(folder: Path, key: str) -> Path:
    """Create the folder and try it, before any long work; `key` is how the user changes it."""
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryFile(dir=folder, buffering=0) as probe:
            probe.write(b"\0")
    except OSError as error:
        raise LemdaError(f"Cannot write to {folder}: {error.strerror}. Choose another folder with {key}.") from None
    return folder


def conf_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def conf_choices(group: str) -> dict[str, str]:
    """Each choice of a config group, with the comment that describes it."""
    choices = {}
    for path in sorted((conf_folder() / group).glob("*.yaml")):
        comment = re.search(r"^# (?!@)(.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        choices[path.stem] = comment[1] if comment else ""
    return choices
