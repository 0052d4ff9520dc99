"""Where Hydra finds config files, and how it reads them: two of its plugins."""

import copy
from functools import cache
from pathlib import Path
from typing import Any, ClassVar

import yaml
from hydra.core.config_search_path import ConfigSearchPath
from hydra.core.object_type import ObjectType
from hydra.core.plugins import Plugins
from hydra.plugins.config_source import ConfigResult, ConfigSource
from hydra.plugins.search_path_plugin import SearchPathPlugin
from omegaconf import OmegaConf

from lemda_cli.experiment.config.catalogue import (
    GROUPS,
    OWN_KEYS,
    REQUIRED_GROUPS,
    built_in,
    conf_folder,
    defaults_of,
    targets,
)
from lemda_cli.results import migrations
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.text import text_of_bytes


class TextSource(ConfigSource):
    """Config files as editors save them: a byte-order mark would hide the header from Hydra.

    An experiment is global without being told so. It and a choice take their name from their file.
    """

    @staticmethod
    def scheme() -> str:
        return "text"

    def _file(self, config_path: str) -> Path:
        return Path(self.path, config_path.removesuffix(".yaml") + ".yaml")

    def available(self) -> bool:
        return Path(self.path).is_dir()

    def is_group(self, config_path: str) -> bool:
        return Path(self.path, config_path).is_dir()

    def is_config(self, config_path: str) -> bool:
        return self._file(config_path).is_file()

    def list(self, config_path: str, results_filter: ObjectType | None) -> list[str]:
        folder = Path(self.path, config_path)
        groups = [path.name for path in folder.glob("[!._]*") if path.is_dir()]
        configs = [path.stem for path in folder.glob("*.yaml")]
        return sorted({ObjectType.GROUP: groups, ObjectType.CONFIG: configs, None: groups + configs}[results_filter])

    def load_config(self, config_path: str) -> ConfigResult:
        path = self._file(config_path)
        group = config_path.rpartition("/")[0]
        text, values = _read(path)
        header = self._get_header_dict(text)
        if group.partition("/")[0] in ("experiment", "setup", "sweep"):
            header["package"] = header["package"] or "_global_"
        if isinstance(values, dict):
            if group.partition("/")[0] == "experiment":
                values.setdefault("name", path.stem)
            elif group in GROUPS and "_target_" in values:
                values = _as_choice(group, path, values)
            elif not group and "defaults" not in values and {"seed", "time", *REQUIRED_GROUPS} <= values.keys():
                values = _as_primary(values, path)
        return ConfigResult(self.provider, self.full_path(), OmegaConf.create(values), header)


class GroupsSource(TextSource):
    """Only the choices of groups, so that a stray config.yaml never takes the place of lemda's."""

    @staticmethod
    def scheme() -> str:
        return "groups"

    def is_config(self, config_path: str) -> bool:
        return "/" in config_path and super().is_config(config_path)


@cache
def _parsed(text: str) -> Any:
    """A sweep reads the same files for each of its jobs."""
    return OmegaConf.to_container(OmegaConf.create(text))


def _read(path: Path) -> tuple[str, Any]:
    text = text_of_bytes(path.read_bytes())
    try:
        return text, copy.deepcopy(_parsed(text))
    except yaml.YAMLError as error:
        raise LemdaError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None


def _key_names(group: str, path: Path, values: dict[str, Any]) -> list[str]:
    """Of a user's file, with those of the files that it extends."""
    names = [key for key in values if key not in ("defaults", "_target_")]
    for parent in values.get("defaults", []):
        if (file := path.with_name(f"{parent}.yaml")).is_file() and file != path:
            names += _key_names(group, file, _read(file)[1])
        elif isinstance(parent, str) and parent in targets(group):
            names += defaults_of(group, targets(group)[parent]) or {}
    return names


def _as_choice(group: str, path: Path, values: dict[str, Any]) -> dict[str, Any]:
    if path.parent != conf_folder().resolve() / group:
        inherited = {} if "defaults" in values else defaults_of(group, values["_target_"]) or {}
        values = {**inherited, **values, OWN_KEYS: _key_names(group, path, values)}
    return {"name": path.stem, **values}


def _as_primary(saved: dict[str, Any], path: Path) -> dict[str, Any]:
    """A run's .hydra/config.yaml as a primary config, with the job's number that it may refer to."""
    saved = {"defaults": ["general", "_self_"], **migrations.config(saved, built_in())}
    if path.with_name("hydra.yaml").is_file() and "hydra" not in saved:
        job = OmegaConf.load(path.with_name("hydra.yaml"))
        known = {key: OmegaConf.select(job, f"hydra.job.{key}") for key in ("num", "id")}
        saved["hydra"] = {"job": {key: value for key, value in known.items() if value is not None}}
    return saved


class SearchPath(SearchPathPlugin):
    sources: ClassVar[dict[str, str]] = {}  # Hydra makes its plugins without arguments

    def manipulate_search_path(self, search_path: ConfigSearchPath) -> None:
        for provider, path in self.sources.items():
            search_path.append(provider, path)


def use_folders(config_dir: str | None, config_path: str | None) -> None:
    """A user's choice comes before a built-in one of the same name, and --config-path before lemda's own files."""
    for flag, folder, holds in [("dir", config_dir, "experiment/"), ("path", config_path, "config.yaml")]:
        if folder is not None and not Path(folder).is_dir():
            raise LemdaError(f"--config-{flag} {folder} is not a folder. Give the one that holds {holds}.")
    places = [
        ("own-groups", "groups", config_dir),
        ("config-path", "text", config_path),
        ("lemda", "text", conf_folder()),
        ("config-dir", "text", config_dir),
    ]
    SearchPath.sources = {name: f"{scheme}://{Path(folder).resolve()}" for name, scheme, folder in places if folder}
    for plugin in (TextSource, GroupsSource, SearchPath):
        Plugins.instance().register(plugin)
