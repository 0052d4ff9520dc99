"""A fingerprint of a user's own flow or filter, with the helper modules that it imports."""

import ast
import hashlib
import sys
from collections.abc import Iterator
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

_INSTALLED = {"site-packages", "dist-packages"}  # of this environment, or of one that it builds on


def _modules_along(name: str) -> Iterator[ModuleSpec]:
    """Of a.b.c: a, a.b and a.b.c, as far as they are modules. Nothing is imported."""
    top, *rest = name.split(".")
    if top in sys.stdlib_module_names or top in ("", "lemda_cli", "__main__"):
        return
    try:
        spec = find_spec(top)
    except (ImportError, ValueError):
        return
    while spec:
        yield spec
        places = spec.submodule_search_locations
        spec = PathFinder.find_spec(f"{spec.name}.{rest.pop(0)}", list(places)) if rest and places else None


def _imports(source: bytes, package: str) -> Iterator[str]:
    """Those inside functions too."""
    try:
        for node in ast.walk(ast.parse(source)):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                module = resolve_name("." * node.level + (node.module or ""), package)
                yield from (f"{module}.{alias.name}" for alias in node.names)
    except (SyntaxError, ImportError):  # importing it will say so
        return


def _texts(value: Any) -> Iterator[tuple[str, str]]:
    """(key, text) of every text among nested keys."""
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        if isinstance(each, str):
            yield str(key), each
        elif isinstance(each, dict | list):
            yield from _texts(each)


def _stamp(path: Path) -> str:
    return f"{path.stat().st_size} {path.stat().st_mtime_ns}"


def own_code(target: str, keys: dict[str, Any]) -> dict[str, str]:
    """A digest of each of the user's modules; a size and a date for each library and each file that a key names."""
    waiting = [target, *(text for key, text in _texts(keys) if key == "_target_")]
    user_packages = {name.partition(".")[0] for name in waiting}
    found = {text: _stamp(Path(text)) for _, text in _texts(keys) if len(text) < 250 and Path(text).is_file()}
    while waiting:
        for spec in _modules_along(waiting.pop()):
            if spec.name in found or not spec.origin or not Path(spec.origin).is_file():
                continue
            is_library = _INSTALLED & {*Path(spec.origin).parts} and spec.name.partition(".")[0] not in user_packages
            if is_library or not spec.origin.endswith(".py"):
                found[spec.name] = _stamp(Path(spec.origin))
                break
            source = Path(spec.origin).read_bytes()
            found[spec.name] = hashlib.sha256(source).hexdigest()
            waiting += _imports(source, spec.parent or "")
    return found
