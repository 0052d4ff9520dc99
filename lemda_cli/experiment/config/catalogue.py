"""The built-in choices, as their files in conf/ describe them."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from lemda_cli.util.text import text_of_bytes
from lemda_cli.util.versions import PACKAGE

GROUPS = ("flow", "wind", "force", "particles", "da", "model")  # each choice has a `_target_` and keys of its own
OWN_KEYS = "_keys_"  # in a section from a user's file: the keys that this file gave its `_target_`
APART = {"flow": "gridded", "particles": "drifters"}  # their keys are theirs alone, and so stay free for a user's parts
_USUAL = {"flow": "balanced", "particles": "floes", "da": "lagrangian", "model": "uncalibrated"}
REQUIRED_GROUPS = tuple(_USUAL)  # the others may be none


def conf_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    return PACKAGE / "conf" if (PACKAGE / "conf").is_dir() else PACKAGE.parent / "conf"


def conf_choices(group: str, config_dir: str | None = None) -> dict[str, str]:
    """Each choice of a config group, with the comment that describes it. Those in `config_dir` are the user's."""
    choices = {}
    for folder in [conf_folder(), Path(config_dir)] if config_dir else [conf_folder()]:
        for path in sorted(Path(folder, group).glob("*.yaml")):
            comment = re.search(r"^# (?!@)(.*)", text_of_bytes(path.read_bytes()), re.MULTILINE)
            choices[path.stem] = comment[1].strip() if comment else ""
    return choices


def descriptions(group: str | None, name: str) -> dict[str, str]:
    """The comment beside each key in a built-in file and in those that it extends, by the key's dotted name."""
    path = conf_folder() / (group or "") / f"{name}.yaml"
    found: dict[str, str] = {}
    section = group
    for line in path.read_text(encoding="utf-8").splitlines() if path.is_file() else ():
        if parent := re.fullmatch(r"defaults: \[(\w+)\]", line):
            found |= descriptions(group, parent[1])
        elif key := re.match(r"( *)(\w+):(?:.*?  # (.*))?", line):
            within = section if key[1] else group
            found[f"{within}.{key[2]}" if within else key[2]] = key[3] or ""
            section = section if key[1] else key[2]
    return found


def _values(group: str, name: str) -> dict[str, Any]:
    stated: Any = OmegaConf.to_container(OmegaConf.load(conf_folder() / group / f"{name}.yaml"))
    inherited = [_values(group, parent) for parent in stated.pop("defaults", [])]
    return {key: value for values in [*inherited, stated] for key, value in values.items()}


@cache
def _files(group: str) -> dict[str, dict[str, Any]]:
    return {path.stem: _values(group, path.stem) for path in sorted((conf_folder() / group).glob("*.yaml"))}


def targets(group: str) -> dict[str, str]:
    """The `_target_` of each built-in choice."""
    return {name: values["_target_"] for name, values in _files(group).items()}


def defaults_of(group: str, target: str) -> dict[str, Any] | None:
    """The keys of the built-in choice with this target, if there is one."""
    values = next((values for values in _files(group).values() if values["_target_"] == target), None)
    return values and {key: value for key, value in values.items() if key != "_target_"}


def built_in() -> dict[str, dict[str, str]]:
    """The `targets` of every group."""
    return {group: targets(group) for group in GROUPS}


def all_keys(group: str) -> dict[str, Any]:
    """What lies under every choice of a group, so that an experiment's values survive a change of choice.

    Where choices differ in a default, the usual one's stands, or else the first one's.
    """
    keys: dict[str, Any] = {"name": None if group in REQUIRED_GROUPS else "none"}
    sharing = [target for name, target in targets(group).items() if name != APART.get(group)]
    for target in sharing:
        keys |= {key: value for key, value in (defaults_of(group, target) or {}).items() if key not in keys}
    keys |= defaults_of(group, targets(group)[_USUAL.get(group, "none")]) or {}
    return keys | ({"modes": None} if group == "flow" else {})  # a user's `modes` may be a mapping, unlike a list
