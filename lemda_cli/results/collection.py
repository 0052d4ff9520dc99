"""The runs in a folder, and the keys that tell them apart."""

import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from lemda_cli.results.store import RESULTS_NAME, Results, read_results
from lemda_cli.results.tables import Summary
from lemda_cli.util.errors import LemdaError
from lemda_cli.util.files import write_file

MANIFEST_NAME = "sweep.json"


@dataclass(frozen=True)
class FoundRuns:
    swept: list[str]
    runs: list[tuple[dict[str, Any], Results]]  # the swept keys' values, and the results
    missing: list[str]  # a line on each job without usable results

    def rows(self) -> list[dict[str, Any]]:
        return [values | results.summary for values, results in self.runs]

    def warnings(self) -> list[str]:
        """Each once, with the runs that it is about unless it is about all."""
        about: dict[str, list[str]] = {}
        for _, results in self.runs:
            for warning in results.warnings:
                about.setdefault(warning, []).append(results.path.parent.name)
        return [
            warning
            if len(names) == len(self.runs)
            else f"In {'job' + 's' * (len(names) > 1)} {', '.join(names)}: {warning}"
            for warning, names in about.items()
        ]

    def summary(self) -> Summary:
        """With the filter's time, which stays out of `rows` so that they are the same on every machine."""
        rows = []
        for row, (_, results) in zip(self.rows(), self.runs):
            timed = {key: value for key, value in results.attributes.items() if key == "filter_seconds"}
            rows.append(row | timed | {"seed": results.config["seed"]})
        return Summary.of(rows, self.swept)


def write_manifest(folder: Path, swept: list[str], jobs: list[tuple[str, str, dict[str, str]]]) -> None:
    """A job is (subfolder, fingerprint, swept values). A report then knows what is missing or left over."""
    entries = [{"folder": subfolder, "key": key, "values": values} for subfolder, key, values in jobs]
    write_file(folder / MANIFEST_NAME, json.dumps({"swept": swept, "jobs": entries}, indent=1))


def label(values: dict[str, Any]) -> str:
    return " ".join(f"{key}={value}" for key, value in values.items())


def _from_manifest(folder: Path, manifest: dict[str, Any]) -> FoundRuns:
    runs = []
    missing = []
    for job in manifest["jobs"]:
        path = folder / job["folder"] / RESULTS_NAME
        name = f"{job['folder']} ({label(job['values'])})"
        try:
            results = read_results(path) if path.exists() else None
        except LemdaError as error:
            missing.append(f"Job {name}: {error}")
            continue
        if results and results.attributes.get("key") == job["key"]:
            runs.append((job["values"], results))
        else:
            missing.append(f"Job {name} has not finished.")
    return FoundRuns(manifest["swept"], runs, missing)


def _settings(results: Results) -> dict[str, Any]:
    """Runs on different files of tracks are no repeats of each other."""
    return {"source": results.attributes.get("source", "simulated"), **results.config}


def _differing_keys(found: list[dict[str, Any]]) -> list[str]:
    """Leaves out a key that merely follows from the ones before it, as flow.noise may from flow.name."""
    swept: list[str] = []

    def distinct(keys: list[str]) -> int:
        return len({tuple(str(settings.get(key)) for key in keys) for settings in found})

    candidates = [
        key for key in found[0] if not key.startswith(("cache.", "store.", "threads")) and not key.endswith("_")
    ]
    for key in sorted(candidates, key=lambda key: (key == "seed", not key.endswith(("source", "name")))):
        if distinct([*swept, key]) > distinct(swept):
            swept.append(key)
    return swept


def collect(folder: Path) -> FoundRuns:
    """Works on a run, on a sweep, whole or not, and on any folder with runs somewhere below it."""
    if not folder.is_dir():
        raise LemdaError(f"{folder} is not a folder. Give the one that a run or a sweep printed at its end.")
    try:
        return _from_manifest(folder, json.loads((folder / MANIFEST_NAME).read_text(encoding="utf-8")))
    except (OSError, ValueError, KeyError, TypeError):
        pass  # no usable manifest: the results files say enough
    found = []
    missing = []
    for path in sorted(folder.rglob(RESULTS_NAME), key=lambda path: (len(str(path)), path)):
        try:
            found.append(read_results(path))
        except LemdaError as error:
            missing.append(str(error))
    settings = [_settings(results) for results in found]
    swept = _differing_keys(settings) if found else []
    runs = [
        ({key.removesuffix(".name"): setting.get(key) for key in swept}, each) for setting, each in zip(settings, found)
    ]
    return FoundRuns([key.removesuffix(".name") for key in swept], runs, missing)
