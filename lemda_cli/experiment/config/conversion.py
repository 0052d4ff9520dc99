"""From what Hydra composed to a `Config`."""

from dataclasses import fields, is_dataclass
from typing import Any

from omegaconf import DictConfig, OmegaConf

from lemda_cli.experiment.config.catalogue import GROUPS, OWN_KEYS, all_keys
from lemda_cli.experiment.config.choice import Choice, converted
from lemda_cli.experiment.config.messages import explaining, no_such_key, removed_key
from lemda_cli.experiment.config.schema import AnyFilterConfig, Config, General, Schema
from lemda_cli.readers.grids.options import FieldOptions
from lemda_cli.util.errors import LemdaError, require
from lemda_cli.util.values import flatten


def _check_keys(values: dict[str, Any], schema: Any, prefix: str = "") -> None:
    """Hydra lets +key add anything, which would then have no effect, and ~key remove anything."""
    kinds = {field.name: field.type for field in fields(schema)}
    for key, value in values.items():
        if key not in kinds:
            raise no_such_key(prefix + next(iter(flatten({key: value})), key))
        if is_dataclass(kinds[key]) and isinstance(value, dict):
            _check_keys(value, kinds[key], f"{prefix}{key}.")
    for key in kinds.keys() - values.keys():
        raise removed_key(prefix + key)


def _choice(group: str, section: dict[str, Any]) -> Choice:
    shared = all_keys(group)
    for key in shared.keys() - section.keys():
        raise removed_key(f"{group}.{key}")
    if section["name"] is None:
        raise LemdaError(f"{group} cannot be removed, and its file needs a _target_. Choose one with {group}=NAME.")
    choice = Choice(group, section)
    require(group != "da" or "method" not in section or OWN_KEYS in section, "da.method is now written da._target_.")
    for key in choice.unused:
        if key not in shared:
            raise no_such_key(f"{group}.{key}", (f"{group}.{known}" for known in choice.key_names))
    return choice


def _take_out(section: dict[str, Any], group: str, kind: Any) -> Any:
    """The keys of a group that belong to none of its choices, as this dataclass. A user's part may share a name."""
    values = {}
    for field in fields(kind):
        key = f"{group}.{field.name}"
        if field.name not in section:
            raise removed_key(key)
        if group != "wind" or field.name not in section.get(OWN_KEYS, ()):
            values[field.name] = converted(key, section.pop(field.name), field.type)
    return kind(**values)


def to_config(composed: DictConfig) -> Config:
    """`${hydra:...}` values need Hydra's own config to be set."""
    with explaining():
        raw: Any = OmegaConf.to_container(composed)
        raw.pop("hydra", None)
        _check_keys(raw, Schema)
        nodes = {field.name: composed[field.name] for field in fields(General) if field.name not in GROUPS}
        general: Any = {
            key: OmegaConf.to_object(node) if OmegaConf.is_config(node) else node for key, node in nodes.items()
        }
        sections: Any = {
            group: OmegaConf.to_container(composed[group], resolve=True, throw_on_missing=True) for group in GROUPS
        }
        smoother = _take_out(sections["da"], "da", AnyFilterConfig)
        general["wind"] = _take_out(sections["wind"], "wind", FieldOptions)
        return Config(
            **general, smoother=smoother, choices={group: _choice(group, sections[group]) for group in GROUPS}
        )
