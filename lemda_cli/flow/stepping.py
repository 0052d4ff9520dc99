"""Time stepping that the nonlinear flows share."""

from collections.abc import Callable, Iterator

import numpy as np

from lemda_cli.flow.stochastic import CHUNK
from lemda_cli.util.arrays import Array


def runge_kutta(state: Array, change: Callable[[Array], Array], half: Array, h: float) -> Array:
    """One step of fourth order. The linear terms are integrated exactly, and multiply by `half` in half a step."""
    a = change(state)
    b = change(half * (state + h / 2 * a))
    c = change(half * state + h / 2 * b)
    d = change(half * (half * state + h * c))
    return half * (half * (state + h / 6 * a) + h / 3 * (b + c)) + h / 6 * d


def midpoint(state: Array, change: Callable[[Array], Array], half: Array, h: float) -> Array:
    """The same to second order, at half the cost."""
    return half * (half * state + h * change(half * (state + h / 2 * change(state))))


def interpolated(states: Iterator[Array], own_step: float, step: float) -> Iterator[Array]:
    """The pieces of a `Flow.path` every `step`, linear between amplitudes that come every `own_step`."""
    before = next(states)
    after = next(states)
    reached = 1
    first = 0
    while True:
        piece = np.empty((CHUNK + 1, len(after)), complex)
        for n in range(CHUNK + 1):
            place = (first + n) * step / own_step
            while place > reached:
                before = after
                after = next(states)
                reached = reached + 1
            piece[n] = after + (place - reached) * (after - before)
        first += CHUNK
        yield piece
