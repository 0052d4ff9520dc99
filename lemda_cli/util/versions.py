"""Which code a result came from: library versions, and digests of source files. Standard library only."""

import hashlib
import json
from functools import cache
from importlib import metadata
from pathlib import Path

PACKAGE = Path(__file__).parent.parent


def digest(*parts: object) -> str:
    return hashlib.sha256(json.dumps(parts, sort_keys=True, default=str).encode()).hexdigest()[:24]


@cache
def code_digest(*places: str) -> str:
    """Of the Python source in these files and folders of the package."""
    paths = [path for place in places for path in sorted((PACKAGE / place).rglob("*.py")) or [PACKAGE / place]]
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()[:24]


@cache
def versions() -> dict[str, str]:
    return {name: metadata.version(name) for name in ("lemda", "numpy", "scipy", "numba")}
