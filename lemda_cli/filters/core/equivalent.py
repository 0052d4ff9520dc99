"""The second differences of tracers that turn with the Earth, or differ in drag, as a plain tracer's.

With velocities as vx + i vy and λ = β + i f, a tracer's own κ is complex, and a steady flow U gives it

    Δx′ − κ Δx = (β / λ) (h′ − κ h) U.

A complex scale turns that into the plain tracer's. The flow's change within the two intervals is then weighed
as for the plain tracer, which is right to first order in λh.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.util.arrays import Array, as_numbers, as_points


class Equivalent(NamedTuple):
    """Displacements of which later − κ earlier, with the plain κ, is the plain second difference."""

    earlier: Array  # (tracer, 2)
    later: Array
    gain: Array  # (tracer,) its response to the flow, over the plain tracer's
    mismatch: float  # the mean square of its κ less the plain one: this share of the earlier noise does not cancel

    def subset(self, keep: Array) -> "Equivalent":
        return Equivalent(self.earlier[keep], self.later[keep], self.gain[keep], self.mismatch)


def plain_equivalent(
    earlier: Array, later: Array, rate: Array, durations: tuple[float, float], plain_memory: float
) -> Equivalent:
    """`rate` is λ of each tracer, or one for all."""
    past, h = durations
    memory = np.expm1(-rate * h) / np.expm1(-rate * past) * np.exp(-rate * past) if plain_memory else 0 * rate
    scale = (h - plain_memory * past) / (rate.real / rate * (h - memory * past))
    return Equivalent(
        earlier=as_points(scale * memory / (plain_memory or 1.0) * as_numbers(earlier)),
        later=as_points(scale * as_numbers(later)),
        gain=np.broadcast_to(1 / np.abs(scale), len(later)),
        mismatch=float(np.sum(np.abs(memory - plain_memory) ** 2) / max(len(rate), 1)),
    )
