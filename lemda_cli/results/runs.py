"""A set of finished runs, to pick from and to average over seeds."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from lemda_cli.results.scores import fourier_skill
from lemda_cli.results.store import Results
from lemda_cli.results.tables import Spread
from lemda_cli.util.arrays import Array


def value_of(results: Results, key: str) -> Any:
    """A config key, or else a mean score."""
    return results.config[key] if key in results.config else results.summary[key]


def _scored(results: Results) -> Array:
    return results.time >= results.attributes["scored_from"]


def mode_variance(results: Results, k: tuple[int, int], predetermined: bool = False) -> float:
    """The mean variance of one mode over the scored period, as reported, or the reduced filter's predetermined one."""
    planned = "diagnostics/predetermined_variance"
    variance = results[planned] if predetermined and planned in results else results.variance
    return float(variance[_scored(results), results.modes.find(k)].mean())


def mode_skill(results: Results, k: tuple[int, int]) -> tuple[float, float]:
    """RMSE and Corr of one mode's time series over the scored period."""
    assert results.truth is not None
    of_mode = np.ix_(_scored(results), np.array([results.modes.find(k)]))
    rmse, corr = fourier_skill(results.mean[of_mode], results.truth[of_mode])
    return rmse.item(), corr.item()


@dataclass(frozen=True)
class Runs:
    results: tuple[Results, ...]

    def __iter__(self) -> Iterator[Results]:
        return iter(self.results)

    def where(self, key: str, value: Any) -> "Runs":
        return Runs(tuple(each for each in self if value_of(each, key) == value))

    def near(self, key: str, value: float) -> "Runs":
        return self.where(key, min(self.values(key), key=lambda candidate: abs(candidate - value)))

    def values(self, key: str) -> list[Any]:
        return sorted({value_of(each, key) for each in self})

    def by(self, key: str) -> dict[Any, "Runs"]:
        return {value: self.where(key, value) for value in self.values(key)}

    @property
    def first(self) -> Results:
        """The run with the lowest seed, so that no picture is chosen for its looks."""
        return min(self, key=lambda each: each.config["seed"])

    def spread(self, score: str) -> Spread:
        return Spread.of(value_of(each, score) for each in self)


NamedRuns = Mapping[str, Runs]
