"""Read and clean a user's track file."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from lemda_cli.readers.options import Columns, ReadOptions

if TYPE_CHECKING:
    from lemda_cli.readers.fixes import Fixes
    from lemda_cli.readers.read import read_fixes
    from lemda_cli.readers.summary import describe

__all__ = ["Columns", "Fixes", "ReadOptions", "describe", "read_fixes"]

_LAZY = {"Fixes": "fixes", "read_fixes": "read", "describe": "summary"}


def __getattr__(name: str) -> Any:
    """Load the heavy modules on first use, so that the options import at once."""
    if name not in _LAZY:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_LAZY[name]}"), name)
