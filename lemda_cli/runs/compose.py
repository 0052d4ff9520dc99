"""From command-line words to typed configs, through Hydra.

Hydra's own entry point starts a sweep before its jobs' values are checked, and reports only the first
failure. This module and sources.py reach past it, which is why Hydra is pinned to 1.3.
"""

import argparse
import copy
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, fields, is_dataclass
from typing import Any

from hydra import version
from hydra._internal.callbacks import Callbacks
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra._internal.hydra import Hydra
from hydra._internal.utils import get_args_parser
from hydra.core.config_store import ConfigStore
from hydra.core.global_hydra import GlobalHydra
from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Override, Quote, QuotedString
from hydra.core.plugins import Plugins
from hydra.core.utils import JobReturn, run_job, setup_globals
from hydra.errors import HydraException, MissingConfigException, OverrideParseException
from hydra.types import HydraContext, RunMode
from omegaconf import DictConfig, OmegaConf
from omegaconf.errors import ConfigAttributeError, ConfigKeyError, OmegaConfBaseException

from lemda_cli.config import Config, ModeConfig, flatten
from lemda_cli.errors import LemdaError, suggestion
from lemda_cli.runs.sources import search_path

GROUPS = ("experiment", "flow", "particles", "da", "model", "sweep")
_FREE_TEXT = re.compile(
    r"(hydra\.(run|sweep)\.dir|cache\.dir|tracks\.(?!box|max_speed|keep_outliers)[\w.]+)=(.*)", re.DOTALL
)


def quoted(word: str) -> str:
    """Hydra's grammar rejects commas, accents and more in a bare path or date, so quote those."""
    if count := re.fullmatch(r"(\w+\.count)=(\d+)e(\d\d?)", word):  # Hydra reads 1e6 as a float
        return f"{count[1]}={count[2]}{'0' * int(count[3])}"
    if word.startswith("tracks.box=") and "[" not in word and "," in word:
        return f"tracks.box=[{word.partition('=')[2]}]"
    found = _FREE_TEXT.fullmatch(word)
    if not found or found[3] == "null" or found[3].startswith(("'", '"')):
        return word
    return f"{found[1]}={QuotedString(found[3], Quote.single).with_quotes()}"


def flag_parser(prog: str) -> argparse.ArgumentParser:
    parser = get_args_parser()
    parser.prog = prog
    return parser


def parse_flags(parser: argparse.ArgumentParser, words: Sequence[str]) -> argparse.Namespace:
    flags = parser.parse_intermixed_args(words)
    for word in flags.overrides:
        if named := re.fullmatch(r"\+*(flow|particles|da|model)\.name=(.*)", word):
            raise LemdaError(f"{named[1]}.name only records a choice. Write {named[1]}={named[2]}.")
    flags.overrides = [quoted(word) for word in flags.overrides]
    return flags


@dataclass(frozen=True)
class Job:
    overrides: tuple[str, ...]
    config: Config

    @property
    def typed(self) -> dict[str, str]:
        """The keys on its command line, with their values as written."""
        pairs = (word.lstrip("+~").partition("=") for word in self.overrides)
        return {key: value for key, _, value in pairs if not key.startswith("hydra")}


class Composer:
    def __init__(self, name: str = "config", config_dir: str | None = None, config_path: str | None = None) -> None:
        version.setbase("1.3")
        setup_globals()
        ConfigStore.instance().store("schema", Config)
        GlobalHydra.instance().clear()
        self.name, self.hydra = name, Hydra.create_main_hydra2("lemda", search_path(config_dir, config_path))
        self._composed: dict[tuple[str, ...], DictConfig] = {}

    @contextmanager
    def explaining(self) -> Iterator[None]:
        """Turn Hydra's and OmegaConf's errors into short ones."""
        try:
            yield
        except OverrideParseException as error:
            raise LemdaError(f"Cannot read '{error.override}'. Write key=value, with a list as key=[1,2].") from None
        except (HydraException, OmegaConfBaseException, ValueError, AssertionError) as error:
            raise LemdaError(self._explain(error)) from None

    def _explain(self, error: BaseException) -> str:
        if isinstance(error, MissingConfigException) and error.missing_cfg_file:
            group, _, choice = error.missing_cfg_file.rpartition("/")
            if group == "hydra/launcher" and "submitit" in choice:
                return "hydra/launcher needs submitit here. Install it: pip install hydra-submitit-launcher."
            if group.startswith("experiment/") or choice.endswith((".yaml", ".yml")):
                return "experiment= takes a name. For DIR/experiment/NAME.yaml, write --config-dir DIR experiment=NAME."
            return f"There is no {group}={choice}. {suggestion(choice, error.options or [])}"
        cause: BaseException | None = error
        while cause and not getattr(cause, "full_key", None):
            cause = cause.__cause__ or cause.__context__
        if named := re.search(r"str is not a subclass of (\w+)Config", str(error)):
            group = named[1].lower()
            return f"{group} takes keys. To choose one in a file, write `defaults: [override /{group}: NAME]`."
        if cause is None:
            return " ".join(str(error).split()) or "The config is not a set of key: value lines."
        key = str(cause.full_key)  # type: ignore[attr-defined]
        if isinstance(cause, ConfigKeyError | ConfigAttributeError):
            return _no_such_key(key)
        return f"{key}: {str(cause).splitlines()[0].rstrip('.')}. `lemda run --help` shows its default."

    def parse(self, words: Sequence[str]) -> list[Override]:
        with self.explaining():
            return OverridesParser.create(self.hydra.config_loader).parse_overrides(list(words))

    def whole(self, words: Sequence[str], sweep: bool = False) -> DictConfig:
        """With Hydra's own node. For a sweep, the swept keys keep their defaults."""
        with self.explaining():
            return self.hydra.compose_config(self.name, list(words), RunMode.MULTIRUN if sweep else RunMode.RUN)

    def to_config(self, composed: DictConfig) -> Config:
        with self.explaining():
            values: dict[str, Any] = OmegaConf.to_container(composed)  # type: ignore[assignment]
            values.pop("hydra", None)
            _refuse_added_keys(values, Config)
            return typed_config(composed)

    def job(self, words: Sequence[str]) -> Job:
        """Composing takes a tenth of a second, so jobs that differ only in plain values share it."""
        shared: list[tuple[str, Override]] = []
        plain: list[tuple[str, Override]] = []
        for word, parsed in zip(words, self.parse(words)):
            key = parsed.key_or_group
            is_plain = word.startswith(key) and key.count(".") == (key != "seed") and not key.startswith("hydra")
            (plain if is_plain else shared).append((word, parsed))
        name = tuple(word for word, _ in shared)
        if name not in self._composed:
            self._composed[name] = without_hydra(self.whole(name))
        composed = copy.deepcopy(self._composed[name])
        with self.explaining():
            for _, parsed in plain:
                OmegaConf.update(composed, parsed.key_or_group, parsed.value())
        return Job(tuple(words), self.to_config(composed))

    def expand(self, words: Sequence[str]) -> list[Job]:
        """Every combination of the swept values. A key given twice takes its last values."""
        with self.explaining():
            combinations = BasicSweeper.split_arguments(self.parse(words), None)[0]
        return [self.job(combination) for combination in combinations]

    def context(self, whole: DictConfig) -> HydraContext:
        return HydraContext(self.hydra.config_loader, Callbacks(whole))

    def run(self, whole: DictConfig, task: Callable[[], Any]) -> None:
        """Hydra's part of a single run: its callbacks, logging and the .hydra folder."""
        context = self.context(whole)
        context.callbacks.on_run_start(config=whole, config_name=self.name)
        outcome = run_job(lambda _: task(), whole, "hydra.run.dir", None, context)
        context.callbacks.on_run_end(config=whole, config_name=self.name, job_return=outcome)
        if isinstance(outcome._return_value, Exception):
            raise outcome._return_value

    def launch(self, whole: DictConfig, jobs: list[Job], task: Callable[[DictConfig], Any]) -> Sequence[JobReturn]:
        context = self.context(whole)
        context.callbacks.on_multirun_start(config=whole, config_name=self.name)
        launcher = Plugins.instance().instantiate_launcher(hydra_context=context, task_function=task, config=whole)
        outcomes = launcher.launch([job.overrides for job in jobs], initial_job_idx=0)
        context.callbacks.on_multirun_end(config=whole, config_name=self.name)
        return outcomes

    def subfolder(self, whole: DictConfig, job: Job, number: int) -> str:
        if OmegaConf.to_container(whole.hydra.sweep)["subdir"] == "${hydra.job.num}":  # type: ignore[index, call-overload]
            return str(number)
        with self.explaining():
            own = self.hydra.config_loader.load_sweep_config(whole, list(job.overrides))
            own.hydra.job.num = number
            return str(own.hydra.sweep.subdir)


def _no_such_key(key: str) -> str:
    known = flatten(OmegaConf.to_container(Composer().whole([])))  # type: ignore[arg-type]
    if key in known:
        section, _, rest = key.partition(".")
        return f"A file cannot join keys with a dot. Write {key} as `{section}: {{{rest}: VALUE}}`."
    keys = [*GROUPS, *(each for each in known if not each.startswith("hydra.") or "hydra" in key)]
    if "]." in key:
        keys = [f"{key.rpartition('.')[0]}.{field.name}" for field in fields(ModeConfig)]
    return f"There is no key {key}. {suggestion(key, keys)}"


def _refuse_added_keys(values: dict[str, Any], schema: Any, prefix: str = "") -> None:
    """Hydra lets +key add anything, which would then have no effect."""
    kinds = {field.name: field.type for field in fields(schema)}
    for key, value in values.items():
        if key not in kinds:
            raise LemdaError(_no_such_key(prefix + next(iter(flatten({key: value})), key)))
        if is_dataclass(kinds[key]) and isinstance(value, dict):
            _refuse_added_keys(value, kinds[key], f"{prefix}{key}.")


def without_hydra(whole: DictConfig) -> DictConfig:
    own = OmegaConf.masked_copy(whole, [str(key) for key in whole if key != "hydra"])
    OmegaConf.set_struct(own, True)
    return own


def typed_config(composed: DictConfig) -> Config:
    values: dict[str, Any] = {str(key): composed[key] for key in composed if key != "hydra"}
    sections: dict[str, Any] = {
        key: OmegaConf.to_object(node) for key, node in values.items() if OmegaConf.is_config(node)
    }
    return Config(**values | sections)


def stored_config(text: str) -> Config:
    """From the YAML in a results file. Keys added since then take their defaults."""
    composer = Composer()
    with composer.explaining():
        return typed_config(OmegaConf.merge(without_hydra(composer.whole([])), OmegaConf.create(text)))  # type: ignore[arg-type]
