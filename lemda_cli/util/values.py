"""Checks of the values of config keys, for the classes that own those keys. Standard library only."""

import math
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any

from lemda_cli.util.errors import LemdaError, require, suggestion

LARGEST = 1e12


def flatten(tree: Mapping[str, Any], prefix: str = "") -> dict[str, Any]:
    """{"flow": {"kmax": 4}} -> {"flow.kmax": 4}."""
    out: dict[str, Any] = {}
    for key, value in tree.items():
        out |= flatten(value, f"{prefix}{key}.") if isinstance(value, dict) else {f"{prefix}{key}": value}
    return out


def given(value: float | str | None) -> float | None:
    """A key's number, or None where it is to be estimated: "auto" in a config, and None from Python too."""
    return None if value is None or isinstance(value, str) else value


class BadNumber(LemdaError):
    """A value that no run could use, whatever the other keys."""


def _is_number(value: Any) -> bool:
    return isinstance(value, Real) and not isinstance(value, bool)


def check_number(
    key: str, value: Any, least: float = -LARGEST, most: float = LARGEST, otherwise: str = "", example: str = ""
) -> None:
    if not _is_number(value) or not -math.inf < value < math.inf:
        need = f"a finite number{otherwise}"
    elif value < least:
        need = {0: "0 or more", 1 / LARGEST: "above 0"}.get(least, f"at least {least:g}")
    elif most < value:
        need = f"at most {most:g}"
    else:
        return
    raise BadNumber(f"{key}={value} cannot be used. Make it {need}{example}.")


def check_pair(key: str, pair: Any) -> None:
    require(isinstance(pair, list | tuple) and len(pair) == 2, f"{key} takes two numbers, as in [1, 0].")
    for part in pair:
        check_number(key, part)


@dataclass(frozen=True)
class Check:
    """Checks attributes of `settings`, and names each as the key `group.attribute`."""

    group: str
    settings: object

    def number(self, *names: str, least: float = -LARGEST, most: float = LARGEST, auto: bool = False) -> None:
        """None passes: whether a key may be null follows from its type."""
        for name in names:
            value = getattr(self.settings, name)
            if value is not None and not (auto and isinstance(value, str) and value == "auto"):
                check_number(f"{self.group}.{name}", value, least, most, " or auto" * auto)

    def positive(self, *names: str, most: float = LARGEST, auto: bool = False) -> None:
        self.number(*names, least=1 / LARGEST, most=most, auto=auto)

    def non_negative(self, *names: str, most: float = LARGEST, auto: bool = False) -> None:
        self.number(*names, least=0, most=most, auto=auto)

    def one_of(self, name: str, choices: Collection[str]) -> None:
        value = getattr(self.settings, name)
        if not isinstance(value, str) or value not in choices:
            raise LemdaError(f"{self.group}.{name}={value} is unknown. {suggestion(str(value), choices)}")
