"""The runs that a figure or the claims list in conf/, and computing those that are missing."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

import yaml

from lemda_cli.config.catalogue import conf_folder
from lemda_cli.config.compose import Composer
from lemda_cli.config.preflight import preflight
from lemda_cli.config.schema import Config
from lemda_cli.errors import LemdaError
from lemda_cli.resources import cores
from lemda_cli.runs.fingerprints import results_key
from lemda_cli.runs.workers import as_batch_job, despite_kills, run_quietly

Plan = dict[str, dict[str, Config]]  # name of a set of runs -> key of each run -> its config


def _load(name: str) -> dict[str, Any]:
    return yaml.safe_load((conf_folder() / f"{name}.yaml").read_text(encoding="utf-8-sig"))


def expand(composer: Composer, words: list[str]) -> dict[str, Config]:
    configs = [as_batch_job(composer.job(each).config) for each in composer.combinations(words)]
    return {results_key(config): config for config in configs}


def plan(composer: Composer, name: str, quick: bool) -> Plan:
    """`name` is a path within conf/, such as figure/lemda."""
    listed = _load(name)
    out: Plan = {}
    for figure in listed.get("figures", []):
        out |= {f"{figure}/{label}": runs for label, runs in plan(composer, f"figure/{figure}", quick).items()}
    for label, words in listed["runs"].items():
        smaller = _load("quick")["overrides"] + listed.get("quick", {}).get(label, []) if quick else []
        out[label] = expand(composer, words + smaller)
    return out


def _numbered(number: int, config: Config, folder: Path) -> tuple[int, str | None]:
    return number, run_quietly(config, folder)


def complete(plans: Iterable[Plan], folder: Path, progress: Callable[[float], None]) -> None:
    """Give every run its results in folder/KEY, on all cores."""
    from joblib import Parallel, delayed

    from lemda_cli.runs.runner import finished

    configs = {key: config for each in plans for runs in each.values() for key, config in runs.items()}
    missing = {key: config for key, config in configs.items() if not finished(config, folder / key)}
    for config in missing.values():
        preflight(config, ())
    keys = list(missing)
    outcomes = dict[int, str | None]()

    def launch(numbers: list[int]) -> None:
        jobs = (delayed(_numbered)(n, missing[keys[n]], folder / keys[n]) for n in numbers)
        for n, failure in Parallel(min(cores(), len(keys)), return_as="generator_unordered", batch_size=1)(jobs):
            outcomes[n] = failure
            progress(len(outcomes) / len(keys))

    lost = despite_kills([folder / key for key in keys], launch, outcomes.__contains__)
    failures = [why for why in (outcomes | lost).values() if why]
    if failures:
        raise LemdaError("\n".join([f"{len(failures)} runs failed; the others are kept.", *failures]))
