"""The built-in choices, as their files in conf/ describe them."""

import re
from functools import cache
from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

GROUPS = ("flow", "wind", "force", "particles", "da", "model")  # each choice has a `_target_` and keys of its own


def conf_folder() -> Path:
    """Inside the package in a wheel, and beside it in a checkout."""
    package = Path(__file__).parent.parent
    return package / "conf" if (package / "conf").is_dir() else package.parent / "conf"


def conf_choices(group: str) -> dict[str, str]:
    """Each choice of a config group, with the comment that describes it."""
    choices = {}
    for path in sorted((conf_folder() / group).glob("*.yaml")):
        comment = re.search(r"^# (?!@)(.*)", path.read_text(encoding="utf-8"), re.MULTILINE)
        choices[path.stem] = comment[1] if comment else ""
    return choices


def _values(group: str, name: str) -> dict[str, Any]:
    stated: Any = OmegaConf.to_container(OmegaConf.load(conf_folder() / group / f"{name}.yaml"))
    inherited = [_values(group, parent) for parent in stated.pop("defaults", [])]
    return {key: value for values in [*inherited, stated] for key, value in values.items()}


@cache
def _files(group: str) -> dict[str, dict[str, Any]]:
    return {name: _values(group, name) for name in conf_choices(group)}


def targets(group: str) -> dict[str, str]:
    """The `_target_` of each built-in choice."""
    return {name: values["_target_"] for name, values in _files(group).items()}


def defaults_of(group: str, target: str) -> dict[str, Any] | None:
    """The keys of the built-in choice with this target, if there is one."""
    values = next((values for values in _files(group).values() if values["_target_"] == target), None)
    return values and {key: value for key, value in values.items() if key != "_target_"}
