"""What a run asks of a choice of `flow=`."""

from abc import ABC, abstractmethod
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import chain
from typing import Any, ClassVar

import numpy as np

from lemda_cli.flow.modes import Modes
from lemda_cli.flow.stochastic import Flow, StochasticFlow
from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import require


class FlowChoice(ABC):
    """A frozen dataclass whose fields are its keys. It checks them when it is made, and builds nothing until asked.

    A flow whose modes are Ornstein-Uhlenbeck processes needs only `linear` and `size`.
    """

    surely_endless: ClassVar[bool] = True  # it has a training run of any length, apart from the truth

    @property
    @abstractmethod
    def linear(self) -> StochasticFlow:
        """Its linear model, on the modes that a filter estimates."""

    @property
    @abstractmethod
    def size(self) -> int:
        """About how many real amplitudes a filter estimates, without building them."""

    @property
    def hidden(self) -> Mapping[str, StochasticFlow]:
        """The linear model of each field that drags nothing, on the modes that a filter reports."""
        return {}

    @property
    def inputs(self) -> Any:
        """What it read from files, so that a change in them is never answered from the cache."""
        return None

    @property
    def true_size(self) -> int:
        return self.size

    @property
    def truth(self) -> Flow:
        return self.linear

    @property
    def training(self) -> Flow:
        """A flow with the truth's statistics, which may be cheaper to run."""
        return self.truth

    @property
    def is_linear(self) -> bool:
        return self.truth is self.linear

    @property
    def equations(self) -> Any:
        """What an ensemble's members follow, if not the linear model."""
        return self.truth if hasattr(self.truth, "forecast") else None

    @property
    def wave_frequency(self) -> Array | float:
        """The part of each mode's ω that is known physics, which even an uncalibrated model has."""
        return 0.0


@dataclass(frozen=True)
class OwnFlow(FlowChoice):
    """A user's `Flow`. Unless it is a `StochasticFlow` or has one as `linear`, its linear model is the paper's."""

    wrapped: Any
    if_too_short: str = "before the run did. Lower time.end, or let it go on without end."

    surely_endless: ClassVar[bool] = False  # it may replay a record

    def __post_init__(self) -> None:
        is_flow = isinstance(getattr(self.wrapped, "modes", None), Modes) and callable(
            getattr(self.wrapped, "path", None)
        )
        require(
            is_flow,
            f"{type(self.wrapped).__name__} is no Flow. Return a StochasticFlow, or an object with modes and path.",
        )
        self.modes.refuse_repeats()

    @cached_property
    def _all_fields(self) -> StochasticFlow:
        """The linear model, with any fields that drag nothing."""
        if isinstance(self.wrapped, StochasticFlow):
            return self.wrapped
        return getattr(self.wrapped, "linear", None) or StochasticFlow(self.modes, damping=1.0, noise=0.05)

    @cached_property
    def linear(self) -> StochasticFlow:
        return self._all_fields.field("")

    @cached_property
    def hidden(self) -> Mapping[str, StochasticFlow]:
        known = self._all_fields
        return {
            name: known.field(name) if name in known.modes.field_names else StochasticFlow(modes, 1.0, 0.05)
            for name, modes in self.modes.hidden
        }

    @property
    def is_linear(self) -> bool:
        return isinstance(self.wrapped, StochasticFlow)

    @property
    def size(self) -> int:
        return 2 * len(self.linear.modes)

    @property
    def truth(self) -> Flow:
        return self.wrapped if isinstance(self.wrapped, StochasticFlow) else self

    @property
    def training(self) -> Flow:
        remedy = "within model.training_time. Lower that to the length of the record, or use model=learned."
        return self.truth if self.is_linear else replace(self, if_too_short=remedy)

    @property
    def equations(self) -> Any:
        return self.wrapped if hasattr(self.wrapped, "forecast") and not self.is_linear else None

    @property
    def modes(self) -> Modes:
        return self.wrapped.modes

    def path(self, step: float, rng: np.random.Generator) -> Iterator[Array]:
        name = type(self.wrapped).__name__
        count = len(self.modes)
        for piece in chain(self.wrapped.path(step, rng), [None]):
            require(piece is not None, f"The path of {name} ended {self.if_too_short}")
            piece = np.asarray(piece, complex)
            fits = piece.ndim == 2 and len(piece) > 1 and piece.shape[1] == count
            require(fits, f"The path of {name} must yield arrays (time, {count} modes) of two rows or more.")
            yield piece
