"""From command-line words to the jobs of a run or a sweep.

`hydra.main` would start a sweep before its jobs are checked and report only the first failure, so this
composes through the config loader that Hydra gives its sweepers.
"""

import copy
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import hydra
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.hydra_config import HydraConfig
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override
from hydra.types import RunMode
from omegaconf import DictConfig, OmegaConf, open_dict

from lemda_cli.experiment.config.catalogue import GROUPS
from lemda_cli.experiment.config.choice import allow_imports_from
from lemda_cli.experiment.config.conversion import to_config
from lemda_cli.experiment.config.messages import explaining
from lemda_cli.experiment.config.schema import Config, Schema
from lemda_cli.experiment.config.sources import use_folders
from lemda_cli.util.errors import LemdaError


def typed_keys(words: Sequence[str]) -> dict[str, str]:
    """The keys on a command line, with their values as written."""
    pairs = (word.lstrip("+~").partition("=") for word in words)
    return {key: value for key, _, value in pairs if not key.startswith("hydra")}


@dataclass(frozen=True)
class Job:
    overrides: tuple[str, ...]
    config: Config
    parent: Path = Path()  # hydra.run.dir, or in a sweep hydra.sweep.dir
    subfolder: str = ""  # hydra.sweep.subdir

    @property
    def folder(self) -> Path:
        return self.parent / self.subfolder

    @property
    def typed(self) -> dict[str, str]:
        return typed_keys(self.overrides)


@contextmanager
def restoring_hydra_config() -> Iterator[None]:
    """Hydra's config belongs to the process. Left behind, it would answer a later command's `${hydra:...}`."""
    before = HydraConfig.instance().cfg
    try:
        yield
    finally:
        HydraConfig.instance().cfg = before


@contextmanager
def as_running(whole: DictConfig) -> Iterator[DictConfig]:
    """A copy in which `${hydra:...}` resolves as it will in the job."""
    running = copy.deepcopy(whole)
    with restoring_hydra_config(), explaining():
        HydraConfig.instance().set_config(running)
        yield running


class Composer:
    def __init__(self, name: str = "config", config_dir: str | None = None, config_path: str | None = None) -> None:
        ConfigStore.instance().store("schema", Schema)
        use_folders(config_dir, config_path)
        GlobalHydra.instance().clear()
        hydra.initialize(config_path=None, job_name="lemda", version_base="1.3")
        self.name = name
        self.loader = GlobalHydra.instance().config_loader()
        user_folders = [Path(config_dir, group) for group in ("", *GROUPS)] if config_dir else []
        self.module_folders = [os.path.abspath(folder) for folder in [Path(), *user_folders]]
        allow_imports_from(self.module_folders)
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    def parse(self, words: Sequence[str]) -> list[Override]:
        with explaining():
            return OverridesParser.create(self.loader).parse_overrides(list(words))

    def swept_keys(self, words: Sequence[str]) -> list[str]:
        return [each.key_or_group for each in self.parse(words) if each.is_sweep_override()]

    def whole(self, words: Sequence[str], sweep: bool = False) -> DictConfig:
        """With Hydra's own node. For a sweep, the swept keys keep their defaults."""
        if "~experiment" in words:  # the setup's file is named after it
            words = [*words, "setup@_global_=ours"]
        with explaining():
            return self.loader.load_configuration(self.name, list(words), RunMode.MULTIRUN if sweep else RunMode.RUN)

    def single(self, whole: DictConfig) -> Job:
        with as_running(whole) as running:
            folder = Path(running.hydra.run.dir)
        OmegaConf.copy_cache(running, whole)  # so that ${now:...} is the same from here on
        whole.hydra.runtime.output_dir = str(folder.absolute())
        with as_running(whole) as running:
            words: Any = OmegaConf.to_container(running.hydra.overrides.task)
            return Job(tuple(words), to_config(running), folder.absolute() if running.hydra.job.chdir else folder)

    def job(self, words: Sequence[str]) -> Job:
        """Composing takes a tenth of a second, so jobs that differ only in plain values share it."""
        shared: list[str] = []
        plain: list[Override] = []
        for word, parsed in zip(words, self.parse(words)):
            key = parsed.key_or_group
            if word.startswith(key) and key.count(".") == (key != "seed") and not key.startswith("hydra"):
                plain.append(parsed)
            else:
                shared.append(word)
        if tuple(shared) not in self._composed:
            whole = self.whole(shared)
            self._composed[tuple(shared)] = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
        composed = copy.deepcopy(self._composed[tuple(shared)])
        OmegaConf.set_struct(composed, True)
        with explaining():
            for parsed in plain:
                OmegaConf.update(composed, parsed.key_or_group, parsed.value())
        return Job(tuple(words), to_config(composed))

    def defaults(self, name: str) -> Config:
        """Those of one of the primary configs."""
        with explaining():
            return to_config(self.loader.load_configuration(name, [], RunMode.RUN))

    def combinations(self, words: Sequence[str]) -> list[tuple[str, ...]]:
        """The words of each job of a sweep. A key given twice takes its last values."""
        options: dict[str, list[str]] = {}
        for parsed in self.parse(words):
            key = parsed.get_key_element()
            if not parsed.is_sweep_override():
                options[key] = [key if parsed.is_delete() else f"{key}={parsed.get_value_element_as_str()}"]
            elif parsed.is_discrete_sweep():
                options[key] = [f"{key}={value}" for value in parsed.sweep_string_iterator()]
            else:
                raise LemdaError(f"{parsed.input_line} is no list of values. Write a,b,c or range(3).")
        return list(product(*options.values()))

    def sweep_job(self, whole: DictConfig, words: Sequence[str], number: int) -> Job:
        """Job `number`, as its launcher will compose it."""
        place: Any = OmegaConf.to_container(whole.hydra.sweep)
        if place["subdir"] == "${hydra.job.num}" and "${" not in place["dir"].replace("${now:", ""):
            with restoring_hydra_config(), suppress(LemdaError):  # any real error comes again below
                HydraConfig.instance().cfg = None  # the quick way knows no value of Hydra's
                return Job(tuple(words), self.job(words).config, Path(whole.hydra.sweep.dir), str(number))
        with explaining():
            job_config = self.loader.load_sweep_config(whole, list(words))
        with open_dict(job_config):
            job_config.hydra.job.num = number
            job_config.hydra.job.id = f"{job_config.hydra.job.name}_{number}"
        with as_running(job_config) as running:
            parent = Path(running.hydra.sweep.dir)
            subfolder = str(running.hydra.sweep.subdir)
        job_config.hydra.runtime.output_dir = str((parent / subfolder).absolute())
        with as_running(job_config) as running:
            return Job(tuple(words), to_config(running), parent, subfolder)
