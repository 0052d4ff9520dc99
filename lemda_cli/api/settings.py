"""From keyword arguments to the config that `lemda assimilate` would compose, without Hydra."""

import os
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from inspect import signature
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from omegaconf import OmegaConf

from lemda_cli.earth.estimator import Estimator
from lemda_cli.experiment.config.catalogue import GROUPS, conf_folder, defaults_of, targets
from lemda_cli.experiment.config.conversion import to_config
from lemda_cli.experiment.config.messages import explaining
from lemda_cli.experiment.config.schema import Config, Schema
from lemda_cli.gp.covariates import KINDS
from lemda_cli.readers.grids.options import CoastOptions, FieldOptions, VelocityOptions
from lemda_cli.readers.options import ReadOptions
from lemda_cli.util.errors import LemdaError, require, suggestion
from lemda_cli.util.values import flatten

Options = TypeVar("Options")

_FILES = ("general", "config", "assimilate")  # in the order that their defaults lists give
_READING = [field.name for field in fields(ReadOptions)]


def _plain(value: Any) -> Any:
    """As a config can hold it."""
    if isinstance(value, np.generic):
        value = str(value) if value.dtype.kind == "M" else value.item()
    if value is None or isinstance(value, str | bool | int | float):
        return value
    if hasattr(value, "data_vars"):
        return "a Dataset"
    if isinstance(value, pd.DataFrame) and not hasattr(value, "__geo_interface__"):
        return "a DataFrame"
    if hasattr(value, "__geo_interface__"):
        return "shapes"
    if isinstance(value, Mapping):
        return {key: _plain(each) for key, each in value.items()}
    if hasattr(value, "isoformat"):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    return [_plain(each) for each in value] if hasattr(value, "__iter__") else str(value)


def group_options(group: str, kind: type[Options], given: Any) -> Options:
    """From a file or its like in memory, or from a dict of the group's keys."""
    if isinstance(given, kind):
        return given
    given = given if isinstance(given, dict) else {"file": given}
    known = list(signature(kind).parameters)
    for key in given:
        require(key in known, f"There is no key {group}.{key}. {suggestion(key, known)}")
    return kind(**given)


def field_options(kind: str, given: Any) -> FieldOptions:
    return group_options(kind, FieldOptions, given)


def coast_options(given: Any) -> CoastOptions:
    return group_options("coast", CoastOptions, given)


def velocity_options(given: Any) -> VelocityOptions:
    return group_options("velocities", VelocityOptions, given)


def both_fields(wind: Any, background: Any) -> dict[str, FieldOptions]:
    return {"wind": field_options("wind", wind), "background": field_options("background", background)}


def read_options(keys: Mapping[str, Any], caller: Callable[..., Any]) -> ReadOptions:
    """From the keyword arguments that are not the caller's own."""
    for key in keys:
        if key not in _READING:
            named = [name for name in signature(caller).parameters if name != "reading"]
            raise LemdaError(f"There is no argument {key}. {suggestion(key, [*named, *_READING])}")
    with explaining():
        options: Any = OmegaConf.to_object(OmegaConf.merge(OmegaConf.structured(ReadOptions), _plain(keys)))
    return options


def _composed(chosen: Mapping[str, str], keys: Mapping[str, Any]) -> Config:
    files: list[Any] = [OmegaConf.to_container(OmegaConf.load(conf_folder() / f"{name}.yaml")) for name in _FILES]
    entries = [entry for file in files for entry in file.pop("defaults") if isinstance(entry, dict)]
    choices = {key.removeprefix("override "): name for entry in entries for key, name in entry.items()} | dict(chosen)
    sections = {}
    for group in GROUPS:
        name = choices[group]
        require(name in targets(group), f"There is no {group}={name}. {suggestion(str(name), targets(group))}")
        target = targets(group)[name]
        sections[group] = {"name": name, "_target_": target} | (defaults_of(group, target) or {})
    general, *others = files
    del general["hydra"]
    with explaining():
        composed: Any = OmegaConf.merge(OmegaConf.structured(Schema), general, sections, *others)
        for key, value in keys.items():
            OmegaConf.update(composed, key, value)
    config = to_config(composed)
    config.check()
    return config


def settings(arguments: Mapping[str, Any]) -> tuple[Config, dict[str, FieldOptions], int | None]:
    """The config, the fields with any Dataset that a config cannot hold, and flow.kmax if it was set."""
    known = [*_READING, *(field.name for field in fields(Schema))]
    for key in arguments:
        require(key.partition(".")[0] in known, f"There is no argument {key}. {suggestion(key, known)}")
    keys = {f"tracks.{key}" if key in _READING else key: value for key, value in arguments.items()}
    chosen = {group: keys.pop(group) for group in GROUPS if group not in KINDS and isinstance(keys.get(group), str)}
    given = {kind: field_options(kind, keys.pop(kind, None)) for kind in KINDS}
    keys |= {kind: vars(options) for kind, options in given.items()} | {"cache.enabled": False}
    if not isinstance(keys["holdout"], Mapping):
        keys = {"holdout.share": keys.pop("holdout")} | keys
    keys = flatten(_plain(keys))
    if "da.name" in keys:
        chosen["da"] = keys.pop("da.name")
    config = _composed(chosen, keys)
    modal = [key for key in config.modal_keys if key in keys and keys[key] is not True]
    if modal and isinstance(config.choices["da"].part, Estimator):
        raise LemdaError(f'{config.label("da")} cannot honour {modal[0]}. Leave it out, or add da="gridless".')
    require(config.tracks.frame == "earth", "assimilate takes tracks on the Earth. In the model's units, use a filter.")
    for kind, options in given.items():
        stated = getattr(config, kind)
        given[kind] = stated if options.file is None else replace(stated, file=options.file)
    return config, given, keys.get("flow.kmax")
