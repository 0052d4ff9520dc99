"""Numbers that are learned. They stand in the fields of frozen dataclasses, beside plain ones that are fixed."""

import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass, replace
from typing import Any, TypeVar

Part = TypeVar("Part")

NUDGE = 1e-4  # of a coordinate, for a gradient by finite differences


class Parameter(float):
    """A number with its bounds. One that must stay positive is learned by its logarithm."""

    low: float
    high: float

    def __new__(cls, guess: float, low: float, high: float) -> "Parameter":
        self = super().__new__(cls, guess)
        self.low = low
        self.high = high
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Parameter, (float(self), self.low, self.high)

    @classmethod
    def within(cls, guess: float, factor: float) -> "Parameter":
        return cls(guess, low=guess / factor, high=guess * factor)

    def coordinate(self, value: float) -> float:
        """What the fit moves."""
        return math.log(value) if self.low > 0 else float(value)

    def at(self, coordinate: float) -> "Parameter":
        return Parameter(math.exp(coordinate) if self.low > 0 else coordinate, self.low, self.high)

    def nudged(self) -> "Parameter":
        return self.at(self.coordinate(self) + NUDGE)


def parameters_of(part: Any) -> dict[str, Parameter]:
    """Those of a dataclass and of the dataclasses in it, by their fields' names."""
    found = {}
    for field in fields(part):
        value = getattr(part, field.name)
        if isinstance(value, Parameter):
            found[field.name] = value
        elif is_dataclass(value):
            found |= parameters_of(value)
    return found


def with_parameters(part: Part, values: Mapping[str, float]) -> Part:
    """A copy in which each parameter that `values` names is replaced."""
    changes: dict[str, Any] = {}
    for field in fields(part):  # type: ignore[arg-type]
        value = getattr(part, field.name)
        if isinstance(value, Parameter) and field.name in values:
            changes[field.name] = values[field.name]
        elif is_dataclass(value):
            changes[field.name] = with_parameters(value, values)
    return replace(part, **changes)  # type: ignore[type-var]
