"""A sweep as a comparison: its axes, and the differences from a baseline between runs that share a seed."""

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import yaml

from lemda_cli.results.tables import REPORTED, Row, Spread, Summary, Table
from lemda_cli.util.errors import LemdaError, require

Values = tuple[str, ...]  # of a summary's keys

_NOT_COMPARED = (
    "signal",
    "dispersion",
    "drifters",
    "drifters_lost",
    "holdout_neighbours",
)  # in the table, for its width


def as_numbers(labels: Sequence[str]) -> list[float] | None:
    try:
        numbers = [float(label) for label in labels]
    except ValueError:
        return None
    return numbers if all(map(math.isfinite, numbers)) else None


def levels(summary: Summary, key: str) -> list[str]:
    """The values that a key takes: numbers in their order, and choices as they were typed."""
    labels = list(dict.fromkeys(values[summary.keys.index(key)] for values in summary.groups))
    return sorted(labels, key=float) if as_numbers(labels) else labels


def _meaning(label: str) -> Any:
    """So that 1e-2 finds 0.01, and null the None of a stored config."""
    try:
        return as_numbers([label]) or (None if label == "None" else yaml.safe_load(label))
    except yaml.YAMLError:
        return label


def _swept_key(summary: Summary, name: str, key: str | None) -> str | None:
    if key is None or key in summary.keys:
        return key
    if key.removesuffix(".name") in summary.keys:
        return key.removesuffix(".name")
    why = "seeds give the error bars" if key == "seed" else "the runs do not differ in it"
    raise LemdaError(f"{name}={key} cannot be used: {why}. Choose {' or '.join(summary.keys)}.")


def _find_baseline(summary: Summary, keys: Sequence[str], typed: str) -> tuple[str, str]:
    """The first of the keys that takes this value, and its spelling there."""
    for key in keys:
        for label in levels(summary, key):
            if label == typed or _meaning(label) == _meaning(typed):
                return key, label
    offered = ", or ".join(f"of {key} ({', '.join(levels(summary, key))})" for key in keys)
    raise LemdaError(f"No run has baseline={typed}. Give a value {offered}.")


def _by_seed(runs: Sequence[Row], score: str) -> dict[Any, float]:
    seeds = dict.fromkeys(run["seed"] for run in runs)
    return {seed: statistics.fmean(run.get(score, math.nan) for run in runs if run["seed"] == seed) for seed in seeds}


@dataclass(frozen=True)
class Comparison:
    summary: Summary  # each of its runs has a seed
    x: str | None = None
    lines: str | None = None
    baseline: tuple[str, str] | None = None  # a key, and the value that its others are compared with
    is_heat_map: bool = False

    @classmethod
    def of(cls, summary: Summary, x: str | None, lines: str | None, baseline: str | None) -> "Comparison":
        """What is not given is chosen: numbers go along x, and choices make the lines."""
        is_asked = (x, lines, baseline) != (None, None, None)
        if not summary.keys:
            require(not is_asked, "x, lines and baseline need runs that differ in more than the seed. Give a sweep.")
            return cls(summary)
        x = _swept_key(summary, "x", x)
        lines = _swept_key(summary, "lines", lines)
        require(x is None or x != lines, f"x and lines are both {x}. Leave one out.")
        numeric = [key for key in summary.keys if as_numbers(levels(summary, key))]
        choices = [key for key in summary.keys if key not in numeric]
        if not is_asked and len(numeric) == len(summary.keys) == 2:
            return cls(summary, numeric[0], numeric[1], is_heat_map=True)
        compared = None
        if baseline is not None:
            in_turn = sorted([*choices, *numeric[::-1]], key=lambda key: (key != lines, key == x))
            compared = _find_baseline(summary, in_turn, baseline)
            if lines is None and compared[0] != x and (compared[0] in choices or not choices):
                lines = compared[0]
        x = x or next((key for key in [*numeric, *choices] if key != lines), None)
        if x is None:
            return cls(summary, lines, None, compared)
        return cls(summary, x, lines or next((key for key in [*choices, *numeric] if key != x), None), compared)

    def _reference(self, values: Values) -> Values:
        assert self.baseline
        key, label = self.baseline
        return tuple(label if name == key else value for name, value in zip(self.summary.keys, values))

    def is_compared(self, values: Values) -> bool:
        return self.baseline is not None and values != self._reference(values)

    def _seeds(self, values: Values) -> set[Any]:
        return {run["seed"] for run in self.summary.groups.get(values, [])}

    def _pairs(self, values: Values) -> int:
        return len(self._seeds(values) & self._seeds(self._reference(values)))

    def _differences(self, values: Values, score: str) -> list[float]:
        groups = self.summary.groups
        compared, reference = (_by_seed(groups.get(each, []), score) for each in (values, self._reference(values)))
        differences = [compared[seed] - reference[seed] for seed in compared if seed in reference]
        return list(filter(math.isfinite, differences))

    def difference(self, values: Values, score: str) -> Spread:
        return Spread.of(self._differences(values, score))

    def unpaired(self) -> list[str]:
        """A line for each setting with runs that the differences leave out."""
        notes = []
        for values in filter(self.is_compared, self.summary.groups):
            if alone := sorted(self._seeds(values) ^ self._seeds(self._reference(values))):
                setting = " ".join(f"{key}={value}" for key, value in zip(self.summary.keys, values))
                seeds = ", ".join(map(str, alone))
                notes.append(f"The differences of {setting} leave out seed {seeds}, which it or its baseline lacks.")
        return notes

    def tables(self) -> list[Table]:
        summary = self.summary
        if self.baseline is None:
            return [summary.table()]
        scores = [score for score in summary.shown if score not in _NOT_COMPARED]
        rows = [
            [*values, str(self._pairs(values)), *(self.difference(values, score).signed() for score in scores)]
            for values in filter(self.is_compared, summary.groups)
        ]
        keys = [f"{key}, minus {self.baseline[1]}" if key == self.baseline[0] else key for key in summary.keys]
        return [summary.table(), Table([*keys, "pairs", *(REPORTED[score] for score in scores)], rows)]

    def rows(self) -> list[Row]:
        if self.baseline is None:
            return self.summary.rows()
        out: list[Row] = []
        for values, row in zip(self.summary.groups, self.summary.rows()):
            more: dict[str, Any] = {"baseline": self.baseline[1], "pairs": self._pairs(values)}
            for score in self.summary.scores:
                differences = self._differences(values, score)
                mean, deviation = Spread.of(differences)
                error = deviation / math.sqrt(len(differences) or 1)
                more |= {f"{score}_diff": mean, f"{score}_diff_std": deviation, f"{score}_diff_se": error}
            out.append({**row, **more})
        return out
