"""Where Hydra finds config files, and how it reads them."""

import codecs
from pathlib import Path

import yaml
from hydra._internal.core_plugins.file_config_source import FileConfigSource
from hydra._internal.sources_registry import SourcesRegistry
from hydra._internal.utils import create_config_search_path
from hydra.core.config_search_path import ConfigSearchPath, SearchPathQuery
from hydra.plugins.config_source import ConfigResult
from omegaconf import DictConfig, OmegaConf

from lemda_cli.errors import LemdaError
from lemda_cli.files import conf_folder


class TextConfigSource(FileConfigSource):
    """Config files as editors save them: a byte-order mark would hide the header from Hydra.

    An experiment is global without being told so, and takes its name from its file.
    """

    @staticmethod
    def scheme() -> str:
        return "text"

    def load_config(self, config_path: str) -> ConfigResult:
        path = Path(self.path, self._normalize_file_name(config_path))
        content = path.read_bytes()
        wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
        text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
        header = self._get_header_dict(text)
        if config_path.startswith(("experiment/", "sweep/")):
            header["package"] = header["package"] or "_global_"
        try:
            config = OmegaConf.create(text)
        except yaml.YAMLError as error:
            raise LemdaError(f"{path} is not valid YAML: {' '.join(str(error).split())}") from None
        if config_path.startswith("experiment/") and isinstance(config, DictConfig):
            config.setdefault("name", path.stem)
        return ConfigResult(config=config, path=f"text://{self.path}", provider=self.provider, header=header)


class GroupsSource(TextConfigSource):
    """Only the choices of groups, so that a stray config.yaml never takes the place of lemda's."""

    @staticmethod
    def scheme() -> str:
        return "groups"

    def is_config(self, config_path: str) -> bool:
        return "/" in config_path and super().is_config(config_path)


def search_path(config_dir: str | None, config_path: str | None) -> ConfigSearchPath:
    """A user's experiment comes before a built-in one of the same name."""
    found = create_config_search_path(f"text://{Path(config_path or conf_folder()).resolve()}")
    for source in (TextConfigSource, GroupsSource):
        SourcesRegistry.instance().register(source)
    if config_dir is not None:
        if not Path(config_dir).is_dir():
            raise LemdaError(f"--config-dir {config_dir} is not a folder. Give the one that holds experiment/.")
        found.prepend("own-groups", f"groups://{Path(config_dir).resolve()}", SearchPathQuery("main"))
        found.prepend("command-line", f"text://{Path(config_dir).resolve()}", SearchPathQuery("schema"))
    return found
