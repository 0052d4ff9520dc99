"""The config in a results file. It is data from whoever made the file, so it may name lemda's own choices alone."""

import shlex
from collections.abc import Collection, Iterator
from typing import Any

import yaml
from omegaconf import OmegaConf

from lemda_cli.experiment.config.catalogue import GROUPS, built_in, targets
from lemda_cli.experiment.config.compose import Composer
from lemda_cli.experiment.config.conversion import to_config
from lemda_cli.experiment.config.messages import explaining
from lemda_cli.experiment.config.schema import Config
from lemda_cli.results import migrations
from lemda_cli.util.errors import require

_PUBLIC_PARTS = ("lemda_cli.StochasticFlow", "lemda_cli.balanced_modes")
_OF_THE_TRACKS = ("seed", "time", "observe", "flow", "wind", "force", "particles", "model")


def _named_code(value: Any) -> Iterator[str]:
    """Every class or function that would be imported, at any depth."""
    for key, each in value.items() if isinstance(value, dict) else enumerate(value):
        if key == "_target_" and each is not None:
            yield str(each)
        elif isinstance(each, dict | list):
            yield from _named_code(each)


def simulation_config(text: str, trusted: Collection[str] = (), config_dir: str | None = None) -> Config:
    """What simulates a stored run's tracks again. All else, such as the cache's folder, is this user's default.

    Args:
        text: The YAML in a results file. Keys added since then take their defaults.
        trusted: The `_target_`s of others' code that the user allows.
        config_dir: A folder that holds that code.
    """
    whole = migrations.config(yaml.safe_load(text), built_in())
    stored = {key: whole[key] for key in _OF_THE_TRACKS if key in whole}
    stored["observe"] = {**stored["observe"], "instruments": []}  # they leave the tracks as they are
    stored["da"] = {"name": "gridless", "_target_": targets("da")["gridless"]}
    stored["da"]["use_wind"] = whole["da"].get("use_wind", True)
    # A run stores its values resolved, and OmegaConf would call a resolver for any such text.
    require("${" not in repr(stored), "The run's config holds ${...}, which no run stores. It is not used.")
    ours = {*_PUBLIC_PARTS, *(target for group in GROUPS for target in targets(group).values())}
    foreign = sorted(set(_named_code(stored)) - ours - set(trusted))
    flags = shlex.join(word for target in foreign for word in ("--trust", target))
    require(
        not foreign,
        f"The run kept no tracks, and simulating them again would run code that is not lemda's: {', '.join(foreign)}. "
        f"If you know that code, add {flags}.",
    )
    general = Composer("general", config_dir).whole([])
    OmegaConf.set_struct(general, False)
    with explaining():
        return to_config(OmegaConf.merge(general, stored))  # type: ignore[arg-type]
