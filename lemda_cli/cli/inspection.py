"""The flags of `lemda run` and `lemda assimilate` that only print something."""

import argparse
import json
import logging
import sys
import textwrap
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from omegaconf import DictConfig, OmegaConf

from lemda_cli.experiment.config.catalogue import GROUPS, descriptions
from lemda_cli.experiment.config.compose import Composer, as_running
from lemda_cli.experiment.config.conversion import to_config
from lemda_cli.experiment.config.schema import Config
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.values import flatten

_USAGE = """lemda run [experiment=NAME] [key=value ...]    one run
lemda run -m key=a,b ...                       a sweep

Groups (`lemda list` describes them):
{groups}

Keys of these choices:
{keys}

--cfg job prints every key with its value, --force replaces files that lemda did not write, and --config-dir DIR adds
choices of your own. --hydra-help lists Hydra's flags."""
# These, `tracks` and a wind's file are for the Earth.
_OF_MAPS = ("map", "holdout", "cluster", "background", "coast", "velocities")
_MAIN_KEYS = (
    "seed",
    "time.end",
    "time.spinup",
    "observe.interval",
    "observe.count",
    "observe.position_error",
    "da.smooth",
)


def ask_hydra(composer: Composer, words: Sequence[str]) -> None:
    """Hand a flag to Hydra's own entry point, which reads the command line."""
    GlobalHydra.instance().clear()
    typed = sys.argv
    sys.argv = ["lemda", *words]
    log = logging.getLogger()
    # --info turns on debugging for the whole process.
    level = log.level
    handlers = list(log.handlers)
    try:
        with suppress(SystemExit):
            hydra.main(config_path=None, config_name=composer.name, version_base="1.3")(lambda config: None)()
    finally:
        sys.argv = typed
        log.handlers = handlers
        log.setLevel(level)


def _job_values(composer: Composer, flags: argparse.Namespace) -> tuple[Any, DictConfig, Config]:
    """The keys that this job uses, with their values; all keys, those that have no effect too; and its config."""
    with as_running(composer.whole(flags.overrides)) as whole:
        config = to_config(whole)
        nodes = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
        values: Any = OmegaConf.to_container(nodes, resolve=flags.resolve)
    is_simulation = not composer.name.startswith("assimilate")
    for group, choice in config.choices.items():
        beside = [key for key in values[group] if key not in choice.section and not (is_simulation and group == "wind")]
        shown = {key: values[group][key] for key in (*choice.key_names, *beside)}
        values[group] = {"name": choice.name, "_target_": choice.target} | shown
    for section in ("tracks", *(() if config.is_network else _OF_MAPS)) if is_simulation else ():
        del values[section]
    return values, nodes, config


def _help(composer: Composer, flags: argparse.Namespace) -> str:
    values, _, config = _job_values(composer, flags)
    values = flatten(values)
    about = descriptions(None, "general")
    for group, choice in config.choices.items():
        about |= descriptions(group, choice.name)
    of_choices = [f"{group}.{key}" for group, choice in config.choices.items() for key in choice.key_names]
    settings = {
        key: f"{key}={json.dumps(values[key])}".replace('"', "") for key in (*_MAIN_KEYS, *of_choices) if key in values
    }
    keys = (f"  {setting:32}  {about.get(key, '')}".rstrip() for key, setting in settings.items())
    groups = (
        f"  {group}: {', '.join(composer.loader.get_group_options(group))}"
        for group in ("experiment", *GROUPS, "setup", "sweep")
    )
    wrapped = (textwrap.fill(line, 116, subsequent_indent="    ") for line in groups)
    return _USAGE.format(groups="\n".join(wrapped), keys="\n".join(keys))


def _job_keys(composer: Composer, flags: argparse.Namespace) -> str:
    values, nodes, _ = _job_values(composer, flags)
    if flags.package in (None, "_global_"):
        return OmegaConf.to_yaml(values)
    part = OmegaConf.select(OmegaConf.create(values), flags.package, default=OmegaConf.select(nodes, flags.package))
    if part is None:
        raise LemdaError(f"There is no {flags.package} in the config. Leave out --package to see all of it.")
    return f"# @package {flags.package}\n{OmegaConf.to_yaml(part)}" if OmegaConf.is_config(part) else f"{part}\n"


def answered(composer: Composer, flags: argparse.Namespace) -> bool:
    """Whether a flag asked for something to be printed in place of a run."""
    if flags.experimental_rerun:
        raise LemdaError("To run a saved run again, write --config-path RUN/.hydra --config-name config.")
    if flags.help:
        print(_help(composer, flags))
    elif flags.cfg == "job":
        print(_job_keys(composer, flags), end="")
    elif flags.hydra_help:
        ask_hydra(composer, ["--hydra-help"])
    elif flags.cfg or flags.info:
        composer.whole(flags.overrides)  # for our own messages
        more = ["--resolve"] * flags.resolve + ["--package", flags.package] * bool(flags.package)
        ask_hydra(composer, [*flags.overrides, *(["--cfg", flags.cfg, *more] if flags.cfg else ["--info", flags.info])])
    else:
        return False
    return True
