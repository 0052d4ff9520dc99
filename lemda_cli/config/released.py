"""What serves older spellings of a config, out of the way of the rest.

Any built-in key is accepted with any choice, `name` or `method` may stand for `_target_`, and a saved
config needs no defaults list.
"""

from pathlib import Path
from typing import Any

from omegaconf import OmegaConf

from lemda_cli.config.catalogue import GROUPS, defaults_of, targets
from lemda_cli.errors import LemdaError, suggestion

OWN_KEYS = "_keys_"  # in a section from a user's file: the keys that this file gave its `_target_`
_USUAL = {"flow": "balanced", "particles": "floes", "da": "lagrangian", "model": "uncalibrated"}
APART = {"flow": "gridded", "particles": "drifters"}  # their keys are theirs alone, and so stay free for a user's parts
FIRST_GROUPS = tuple(_USUAL)  # a saved config may lack the others, which are then none


def all_keys(group: str) -> dict[str, Any]:
    """What lies under every choice of a group. Where choices differ in a default, the usual one's stands."""
    keys: dict[str, Any] = {"name": None if group in FIRST_GROUPS else "none"} | (
        {"method": None} if group == "da" else {}
    )
    sharing = [target for name, target in targets(group).items() if name != APART.get(group)]
    for target in [*sharing, targets(group)[_USUAL.get(group, "none")]]:
        keys |= defaults_of(group, target) or {}
    return keys | ({"modes": None} if group == "flow" else {})  # a user's `modes` may be a mapping, unlike a list


def target_of(group: str, section: dict[str, Any]) -> str:
    built_in = targets(group)
    name = section["name"]
    target = section.get("method") or section.get("_target_")
    if target and OWN_KEYS in section:
        return str(target)
    if group == "da" and target:
        if name in built_in and target != built_in[name]:
            raise LemdaError(
                f"da.name={name} would mislabel {target}. Choose a mode with da=NAME, "
                "or in a file with `defaults: [override /da: NAME]`."
            )
        return str(target)
    if target and target not in built_in.values():
        return str(target)
    if name not in built_in:
        raise LemdaError(f"{group}.name={name} is unknown. {suggestion(str(name), built_in)} Or give it a _target_.")
    return built_in[name]


def as_method_argument(key: str, value: Any) -> Any:
    """A class named by `method` gets the grid as a pair, and None for a noise of auto."""
    if key == "grid":
        from lemda_cli.filters.eulerian import Eulerian

        return Eulerian(value).grid
    return None if key.endswith("_noise") and value == "auto" else value


def with_defaults_list(saved: dict[str, Any], path: Path) -> dict[str, Any]:
    """A run's .hydra/config.yaml as a primary config, with the job's number that it may refer to."""
    saved = {"defaults": ["general", "_self_"], **saved}
    for group in GROUPS:
        section = saved.get(group)
        if isinstance(section, dict) and "_target_" in section and section.get("name") not in targets(group):
            section.setdefault(OWN_KEYS, [key for key in section if key != "_target_"])
    if path.with_name("hydra.yaml").is_file() and "hydra" not in saved:
        job = OmegaConf.load(path.with_name("hydra.yaml"))
        known = {key: OmegaConf.select(job, f"hydra.job.{key}") for key in ("num", "id")}
        saved["hydra"] = {"job": {key: value for key, value in known.items() if value is not None}}
    return saved


def modal_keys(config: dict[str, Any]) -> dict[str, Any]:
    """The keys of `lemda assimilate` that were released with the gridless filter as its default, and need it."""
    keys = ("da.smooth", "da.covariance", "flow.kmax", "map.max_modes", "model.tie", "model.rounds")
    return {key: config[key.split(".")[0]][key.split(".")[1]] for key in keys}
