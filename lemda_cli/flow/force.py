"""A user's own force on the particles."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from lemda_cli.util.arrays import Array
from lemda_cli.util.errors import LemdaError, require

Force = Callable[[Array, Array, float], Array]  # positions and velocities (particle, 2), time -> force per unit mass

_FORM = "takes positions and velocities (particle, 2) and the time, and returns (particle, 2) finite numbers"


@dataclass(frozen=True)
class OwnForce:
    """It sees positions within the domain, and its slips get a short message."""

    wrapped: Any
    domain: tuple[float, float]

    def __post_init__(self) -> None:
        require(callable(self.wrapped), f"The target of force= must return a function that {_FORM}.")

    def __call__(self, positions: Array, velocities: Array, time: float) -> Array:
        try:
            force = np.asarray(self.wrapped(positions % self.domain, velocities.copy(), time), float)
            force = np.broadcast_to(force, positions.shape)
        except Exception as error:  # a user's code can fail in any way
            raise LemdaError(f"The force failed ({type(error).__name__}: {error}). A force {_FORM}.") from error
        require(np.isfinite(force).all(), f"The force is not finite at t = {time:g}. Check it, or lower time.step.")
        return force
