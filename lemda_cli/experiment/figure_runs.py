"""The runs that a figure or the claims list in conf/, and computing those that are missing."""

import re
from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from itertools import combinations
from pathlib import Path
from typing import Any

import yaml

from lemda_cli.experiment.config.catalogue import conf_folder
from lemda_cli.experiment.config.choice import allow_imports_from
from lemda_cli.experiment.config.compose import Composer, typed_keys
from lemda_cli.experiment.config.flags import quoted
from lemda_cli.experiment.config.preflight import preflight
from lemda_cli.experiment.config.schema import Config
from lemda_cli.experiment.fingerprints import results_key
from lemda_cli.experiment.workers import as_batch_job, despite_kills, own_pool, pool_options, run_quietly
from lemda_cli.results.comparison import as_numbers
from lemda_cli.util.errors import LemdaError, require, suggestion
from lemda_cli.util.resources import cores

Plan = dict[str, dict[str, Config]]  # name of a set of runs -> key of each run -> its config


def _load(name: str) -> dict[str, Any]:
    return yaml.safe_load((conf_folder() / f"{name}.yaml").read_text(encoding="utf-8-sig"))


def expand(composer: Composer, words: list[str]) -> dict[str, Config]:
    configs = [as_batch_job(composer.job(each).config) for each in composer.combinations(words)]
    return {results_key(config): config for config in configs}


def _listed_runs(name: str, quick: bool) -> dict[str, list[str]]:
    """The words of each set of runs."""
    listed = _load(name)
    out: dict[str, list[str]] = {}
    for label, words in listed["runs"].items():
        smaller = _load("quick")["overrides"] + listed.get("quick", {}).get(label, []) if quick else []
        out[label] = words + smaller
    if "setups" not in listed:
        return out
    return {
        f"{setup}/{label}": [*words, f"setup={setup}"] for setup in listed["setups"] for label, words in out.items()
    }


def plan(composer: Composer, name: str, quick: bool) -> Plan:
    """`name` is a path within conf/, such as figure/lemda."""
    return {label: expand(composer, words) for label, words in _listed_runs(name, quick).items()}


def _values(composer: Composer, words: Sequence[str]) -> dict[str, list[str]]:
    lines = [typed_keys(line) for line in composer.combinations(words)]
    require(lines, "A range has no values. range(3) is 0, 1, 2.")
    return {key: list(dict.fromkeys(line[key] for line in lines)) for key in lines[0]}


def _changes_for(label: str, labels: Collection[str], changes: Sequence[str]) -> list[str]:
    """A change goes to every set of runs, or as SET:key=value to one."""
    words = []
    for change in changes:
        named = re.fullmatch(r"(\w+):(.*)", change, re.DOTALL)
        if named and named[1] not in labels:
            raise LemdaError(f"It has no runs named {named[1]}. {suggestion(named[1], labels)}")
        if not named or named[1] == label:
            words.append(quoted(named[2] if named else change))
    return words


def _check_comparisons(usual: dict[str, dict[str, list[str]]], changed: dict[str, dict[str, list[str]]]) -> None:
    """A figure has a place for the values that it lists. It would average any others together, or lose a curve."""
    for label, keys in changed.items():
        for key, values in keys.items():
            usual_values = usual[label].get(key, [])
            require(
                key == "seed" or len(values) == 1 or len(usual_values) > 1,
                f"It has no axis for {key} in its runs `{label}`. Give one value, or use `lemda run -m`.",
            )
            if len(usual_values) > 1 and not as_numbers(usual_values) and values != usual_values:
                raise LemdaError(
                    f"It compares {key}={','.join(usual_values)}, so that key must stay. Use `lemda run -m`."
                )


def _are_alike(first: dict[str, Config], second: dict[str, Config]) -> bool:
    """But for the names of their experiments."""
    settings = [[config.as_dict() | {"name": None} for config in runs.values()] for runs in (first, second)]
    return settings[0] == settings[1]


def changed_plan(composer: Composer, name: str, quick: bool, changes: Sequence[str]) -> tuple[Plan, list[str]]:
    """The plan with a user's key=value words, which come last, and what the user should know of them."""
    listed = _listed_runs(name, quick)
    words = {label: _changes_for(label, listed, changes) for label in listed}
    changed = {label: _values(composer, each) for label, each in words.items()}
    _check_comparisons({label: _values(composer, each) for label, each in listed.items()}, changed)
    planned = {label: expand(composer, listed[label] + words[label]) for label in listed}
    usual = plan(composer, name, quick)
    for first, second in combinations(listed, 2):
        if _are_alike(planned[first], planned[second]) and not _are_alike(usual[first], usual[second]):
            raise LemdaError(
                f"Its runs `{first}` and `{second}` would be the same. Change one set alone, as in {second}:key=value."
            )
    notes = [set(preflight(config, changed[label])) for label, runs in planned.items() for config in runs.values()]
    return planned, sorted(set.intersection(*notes))  # a key that some run uses has an effect


def _unbuilt(config: Config) -> Config:
    """A worker could not unpickle a user's part before it knows where the module lies."""
    return replace(config, choices={group: replace(choice) for group, choice in config.choices.items()})


def _numbered(number: int, config: Config, folder: Path, module_folders: Sequence[str]) -> tuple[int, str | None]:
    allow_imports_from(module_folders)
    return number, run_quietly(config, folder)


def complete(
    plans: Iterable[Plan], folder: Path, progress: Callable[[float], None], module_folders: Sequence[str]
) -> None:
    """Give every run its results in folder/KEY, on all cores."""
    from joblib import Parallel, delayed

    from lemda_cli.experiment.runner import finished

    configs = {key: config for each in plans for runs in each.values() for key, config in runs.items()}
    missing = {key: config for key, config in configs.items() if not finished(key, folder / key)}
    for config in missing.values():
        preflight(config, ())
    keys = list(missing)
    outcomes = dict[int, str | None]()

    def launch(numbers: list[int]) -> None:
        jobs = (delayed(_numbered)(n, _unbuilt(missing[keys[n]]), folder / keys[n], module_folders) for n in numbers)
        for n, failure in Parallel(**pool_options(min(cores(), len(keys))), return_as="generator_unordered")(jobs):
            outcomes[n] = failure
            progress(len(outcomes) / len(keys))

    with own_pool():
        lost = despite_kills([folder / key for key in keys], launch, outcomes.__contains__)
    failures = [why for why in (outcomes | lost).values() if why]
    if failures:
        raise LemdaError("\n".join([f"{len(failures)} runs failed; the others are kept.", *failures]))
