"""The flags of `lemda run` and `lemda assimilate` that only print something."""

import argparse
import logging
import sys
from collections.abc import Sequence
from contextlib import suppress
from typing import Any

import hydra
from hydra.core.global_hydra import GlobalHydra
from omegaconf import OmegaConf

from lemda_cli.experiment.config.catalogue import GROUPS
from lemda_cli.experiment.config.compose import Composer, as_running
from lemda_cli.experiment.config.conversion import to_config
from lemda_cli.util.errors import LemdaError

_USAGE = """lemda run [experiment=NAME] [key=value ...]    one run
lemda run -m key=a,b ...                       a sweep

Groups (`lemda list` describes them):
{groups}

Keys of these choices:
{keys}
`lemda run --hydra-help` lists Hydra's own flags."""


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


def _job_keys(composer: Composer, flags: argparse.Namespace) -> str:
    """Without the keys of other choices, which are accepted but have no effect."""
    with as_running(composer.whole(flags.overrides)) as whole:
        choices = to_config(whole).choices
        nodes = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
        values: Any = OmegaConf.to_container(nodes, resolve=flags.resolve)
    for group, choice in choices.items():
        shown = [*choice.key_names, *(key for key in values[group] if key not in choice.section)]
        values[group] = {"name": choice.name, "_target_": choice.target} | {key: values[group][key] for key in shown}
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
        groups = (
            f"{group}: {', '.join(composer.loader.get_group_options(group))}"
            for group in ("experiment", *GROUPS, "sweep")
        )
        print(_USAGE.format(groups="\n".join(groups), keys=_job_keys(composer, flags)))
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
