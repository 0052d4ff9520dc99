"""Hydra's and OmegaConf's errors, as short ones that name the fix."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import Any

from omegaconf import OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from lemda_cli.experiment.config.catalogue import APART, GROUPS, conf_folder, defaults_of, targets
from lemda_cli.experiment.config.schema import Schema
from lemda_cli.util.errors import LemdaError, suggestion
from lemda_cli.util.values import flatten


def known_keys() -> list[str]:
    general = OmegaConf.load(conf_folder() / "general.yaml")
    trees = [OmegaConf.to_container(tree) for tree in (OmegaConf.structured(Schema), general)]
    return [key for tree in trees for key in flatten(tree) if key != "defaults"]  # type: ignore[arg-type]


def no_such_key(key: str, more: Iterable[str] = ()) -> LemdaError:
    known = [*known_keys(), *more]
    group, _, name = key.partition(".")
    if key not in known and group in APART and name in (defaults_of(group, targets(group)[APART[group]]) or {}):
        return LemdaError(f"There is no key {key} in this run. It belongs to experiment=network.")
    if key in known:
        section, _, rest = key.partition(".")
        return LemdaError(f"A file cannot join keys with a dot. Write {key} as `{section}: {{{rest}: VALUE}}`.")
    keys = {"experiment", "setup", "sweep", *GROUPS, *(each for each in known if "hydra" in key or "hydra" not in each)}
    return LemdaError(f"There is no key {key}. {suggestion(key, keys)}")


def removed_key(key: str) -> LemdaError:
    return LemdaError(f"{key} cannot be removed, since a run needs it. Leave out ~{key}, or write {key}=VALUE.")


def several_values(key: str) -> LemdaError:
    as_list = "" if key in (*GROUPS, "experiment", "seed") else ", or write a list as [1,2]"
    return LemdaError(f"{key} has several values. Add -m for a sweep{as_list}.")


def _missing_file(error: Any, file: str) -> str:
    group, _, choice = file.rpartition("/")
    if group == "hydra/launcher" and "submitit" in choice:
        return "hydra/launcher needs submitit here. Install it: pip install hydra-submitit-launcher."
    if not group:
        return f"There is no config {choice}. For a saved run, write --config-path RUN/.hydra --config-name config."
    if group.startswith("experiment/") or choice.endswith((".yaml", ".yml")):
        return "experiment= takes a name. For DIR/experiment/NAME.yaml, write --config-dir DIR experiment=NAME."
    if group.startswith("wind/") or (group == "wind" and "." in choice):
        return "wind= chooses a simulated wind. For a file, write wind.file=FILE."
    return f"There is no {group}={choice}. {suggestion(choice, error.options or [])}"


def _neighbours(error: Any) -> list[str]:
    """The keys beside a missing one, which include those that only this run's choice has."""
    section = str(error.full_key).rpartition(".")[0]
    return [f"{section}.{key}" for key in error.parent_node or ()] if section in GROUPS else []


def _explained(error: BaseException) -> LemdaError:
    if missing := getattr(error, "missing_cfg_file", None):
        return LemdaError(_missing_file(error, missing))
    if named := re.search(r"Could not override '(\w+)'\. No match in the defaults", str(error)):
        return LemdaError(
            f"{named[1]}= cannot be changed in a saved config. Change single keys, or start from the experiment."
        )
    cause: BaseException | None = error
    while cause and not getattr(cause, "full_key", None):
        cause = cause.__cause__ or cause.__context__
    if cause is None:
        return LemdaError(" ".join(str(error).split()) or "The config is not a set of key: value lines.")
    key = str(cause.full_key)  # type: ignore[attr-defined]
    if key == "background":
        return LemdaError("background takes keys. For a file, write background.file=FILE.")
    if "does not support deletion" in str(cause):
        return removed_key(key)
    if key in GROUPS:
        return LemdaError(f"{key} takes keys. To choose one in a file, write `defaults: [override /{key}: NAME]`.")
    if isinstance(cause, ConfigKeyError | ConfigAttributeError):
        return no_such_key(key, _neighbours(cause))
    if inner := [each for each in known_keys() if each.startswith(f"{key}.")]:
        return LemdaError(f"{key} takes keys, not one value. Write {inner[0]}=VALUE, for example.")
    return LemdaError(f"{key}: {str(cause).splitlines()[0].rstrip('.')}. Change it, or leave it out for its default.")


@contextmanager
def explaining() -> Iterator[None]:
    try:
        yield
    except (OmegaConfBaseException, ValueError, AssertionError) as error:
        raise _explained(error) from error
    except Exception as error:
        if not type(error).__module__.startswith("hydra."):  # by name, since the Python interface loads no Hydra
            raise
        if override := getattr(error, "override", None):
            raise LemdaError(f"Cannot read '{override}'. Write key=value, with a list as key=[1,2].") from None
        raise _explained(error) from error
