"""Fingerprints of a computation's config and code, so that only the very same computation is reused."""

from collections.abc import Iterable
from pathlib import Path

from lemda_cli import versions
from lemda_cli.config.network import input_files
from lemda_cli.config.schema import Config
from lemda_cli.files import stamps
from lemda_cli.runs.own_code import own_code

_TRUTH = ("arrays.py", "flow", "tracks/pairs.py", "particles", "config/build.py", "config/choice.py", "runs/truth.py")
_RESULTS = (*_TRUTH, "values.py", "tracks", "filters", "model", "results", "config", "runs")


def _choice(config: Config, group: str) -> tuple[object, ...]:
    choice = config.choices[group]
    field = None if config.is_network else {"flow": config.flow, "wind": config.simulated_wind}.get(group)
    return choice.target, choice.keys, own_code(choice.target, choice.keys), field and field.inputs


def _key(code: tuple[str, ...], *parts: object) -> str:
    return versions.digest(*parts, versions.code_digest(*code), versions.versions())


def truth_key(config: Config) -> str:
    """Leaves out the filter and all that only limits what is seen."""
    times = config.time.end, config.time.step, config.observe.intervals
    choices = [_choice(config, group) for group in ("flow", "wind", "force", "particles")]
    return _key(_TRUTH, choices, times, config.seed)


def training_key(config: Config) -> str:
    return _key((*_TRUTH, "model"), _choice(config, "flow"), _choice(config, "model"), config.seed)


def _settings(config: Config) -> tuple[object, ...]:
    values = config.as_dict()
    del values["cache"], values["threads"], values["store"]["figure"]
    return values, [_choice(config, group) for group in config.choices]


def files_key(config: Config, files: Iterable[Path]) -> str:
    """Of a run on a user's files."""
    return _key((*_RESULTS, "readers", "earth", "network"), *_settings(config), stamps(files))


def results_key(config: Config) -> str:
    return files_key(config, input_files(config)) if config.is_network else _key(_RESULTS, *_settings(config))
