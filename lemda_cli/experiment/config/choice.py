"""One choice from a group: its name, its keys, and the object that they make."""

import inspect
import pkgutil
import sys
from collections.abc import Iterable
from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

from omegaconf import BooleanNode, FloatNode, IntegerNode, StringNode
from omegaconf.errors import ValidationError

from lemda_cli.experiment.config.catalogue import OWN_KEYS, all_keys, defaults_of, targets
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.values import BadNumber

_NOT_KEYS = ("name", "_target_", OWN_KEYS)
_NODES: dict[Any, Any] = {int: IntegerNode, float: FloatNode, bool: BooleanNode, str: StringNode}
_KINDS = {int: "a whole number", float: "a number", bool: "true or false", str: "text"}


def allow_imports_from(folders: Iterable[str]) -> None:
    """Last in line, so that a user's stray random.py hides nothing."""
    sys.path.extend(folder for folder in folders if folder not in sys.path)


def converted(key: str, value: Any, annotation: Any) -> Any:
    """As OmegaConf converts a typed key, so that 1 may stand for 1.0 and `yes` for true."""
    for kind, node in _NODES.items():
        if annotation is kind or annotation == kind | None:
            try:
                return node(is_optional=annotation is not kind, value=kind()).validate_and_convert(value)
            except ValidationError:
                raise BadNumber(f"{key}={value} cannot be used. Make it {_KINDS[kind]}.") from None
    return value


@dataclass(frozen=True)
class Absent:
    """The choice `none`."""


@dataclass(frozen=True)
class Choice:
    group: str
    section: dict[str, Any]  # as composed, with the keys of the other built-in choices

    @property
    def name(self) -> str:
        return str(self.section["name"])

    @cached_property
    def target(self) -> str:
        target = self.section.get("_target_")
        require(target, f"{self.group}={self.name} has no _target_. Add `_target_: module.Class` to its file.")
        built_in = targets(self.group)
        is_own = OWN_KEYS in self.section or (self.name not in built_in and target not in built_in.values())
        require(
            is_own or built_in.get(self.name) == target,
            f"{self.group}.name={self.name} would mislabel {target}. Choose with {self.group}=NAME, "
            f"or in a file with `defaults: [override /{self.group}: NAME]`.",
        )
        return str(target)

    @property
    def is_built_in(self) -> bool:
        return defaults_of(self.group, self.target) is not None

    @cached_property
    def _maker(self) -> Any:
        try:
            return pkgutil.resolve_name(self.target)
        except Exception as error:  # a user's module can fail in any way
            raise LemdaError(
                f"{self.group}={self.name}: {self.target} cannot be imported ({type(error).__name__}: {error}). Write "
                "module.Class, with the module installed, in the current folder or in the one of --config-dir."
            ) from error

    @cached_property
    def key_names(self) -> list[str]:
        """The keys that it uses: those of its file, and those added with + that its target takes."""
        if (defaults := defaults_of(self.group, self.target)) is not None:
            return list(defaults)
        listed = self.section.get(OWN_KEYS)
        shared = all_keys(self.group)
        keys = [key for key in self.section if key not in _NOT_KEYS]
        if listed is not None and all(key in listed or key in shared for key in keys):
            return [key for key in keys if key in listed]
        taken = inspect.signature(self._maker).parameters
        if listed is None:
            return [key for key in keys if key in taken]
        return [key for key in keys if key in listed or (key in taken and key not in shared)]

    @property
    def unused(self) -> list[str]:
        return [key for key in self.section if key not in (*_NOT_KEYS, *self.key_names)]

    @cached_property
    def keys(self) -> dict[str, Any]:
        keys = {key: self.section[key] for key in self.key_names}
        if self.is_built_in:
            kinds = {field.name: field.type for field in fields(self._maker)}
            return {key: converted(f"{self.group}.{key}", value, kinds[key]) for key, value in keys.items()}
        return keys

    @cached_property
    def part(self) -> Any:
        """The flow, wind, force, particles, filter or model. Making it checks the keys."""
        if self.is_built_in:
            return self._maker(**self.keys)
        from hydra.utils import instantiate

        keys = self.keys
        maker = self._maker
        try:
            nested = {
                key: instantiate(value, _convert_="all") for key, value in keys.items() if isinstance(value, dict)
            }
            return maker(**keys | nested)
        except LemdaError:
            raise
        except Exception as error:
            raise LemdaError(
                f"{self.group}={self.name}: {self.target} failed on its keys ({type(error).__name__}: "
                f"{' '.join(str(error).split())}). Its file must hold its arguments."
            ) from error

    def check(self) -> None:
        """A number for another choice has no effect here, but one that it would refuse is still a slip."""
        _ = self.part
        shared = all_keys(self.group)
        changed = {key: self.section[key] for key in self.unused if self.section[key] != shared[key]}
        for name, target in targets(self.group).items():
            defaults = defaults_of(self.group, target) or {}
            if applicable := {key: value for key, value in changed.items() if key in defaults}:
                try:
                    _ = Choice(self.group, {"name": name, "_target_": target} | defaults | applicable).part
                except BadNumber:
                    raise
                except LemdaError:
                    continue

    def as_dict(self) -> dict[str, Any]:
        return self.section | self.keys
