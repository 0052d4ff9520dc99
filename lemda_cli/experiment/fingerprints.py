"""Fingerprints of a computation's config and code, a user's own too, so that nothing stale is reused."""

import ast
import hashlib
import sys
from collections.abc import Iterable, Iterator
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, resolve_name
from pathlib import Path
from typing import Any

from lemda_cli.experiment.config.network import input_files
from lemda_cli.experiment.config.schema import Config
from lemda_cli.util import versions
from lemda_cli.util.files import stamps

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


_TRUTH = (
    *("util/arrays.py", "util/sines.py", "flow", "tracks/pairs.py", "particles"),
    *("experiment/config/build.py", "experiment/config/choice.py", "experiment/truth.py"),
)
_RESULTS = (*_TRUTH, "util/values.py", "tracks", "filters", "results", "experiment")


def _choice(config: Config, group: str) -> tuple[object, ...]:
    choice = config.choices[group]
    field = None if config.is_network else {"flow": config.flow, "wind": config.simulated_wind}.get(group)
    return choice.target, choice.keys, own_code(choice.target, choice.keys), field and field.inputs


def _key(code: tuple[str, ...], *parts: object) -> str:
    return versions.digest(*parts, versions.code_digest(*code), versions.versions())


def truth_key(config: Config) -> str:
    """Leaves out the filter and all that only limits what is seen."""
    times = config.time.end, config.time.step, config.observe.intervals
    choices = [_choice(config, group) for group in ("flow", "wind", "force", "particles")]
    return _key(_TRUTH, choices, times, config.seed)


def training_key(config: Config) -> str:
    return _key((*_TRUTH, "filters/models.py"), _choice(config, "flow"), _choice(config, "model"), config.seed)


def _settings(config: Config) -> tuple[object, ...]:
    values = config.as_dict()
    del values["cache"], values["threads"], values["store"]["figure"]
    instruments = [own_code(keys["_target_"], keys) for keys in config.observe.instruments]
    return values, [_choice(config, group) for group in config.choices], instruments


def files_key(config: Config, files: Iterable[Path]) -> str:
    """Of a run on a user's files."""
    return _key((*_RESULTS, "readers", "geo", "gp", "earth", "util"), *_settings(config), stamps(files))


def results_key(config: Config) -> str:
    return files_key(config, input_files(config)) if config.is_network else _key(_RESULTS, *_settings(config))
