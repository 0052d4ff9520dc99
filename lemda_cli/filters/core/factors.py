"""What one interval does to each mode, in the variables (û′, q, I) with q = J − (keep / coast) I."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from lemda_cli.filters.core.gaussian import symmetric, turn
from lemda_cli.filters.core.model import ForecastModel
from lemda_cli.util.arrays import Array, diagonal

FLOW, MEMORY, INTEGRAL = range(3)


class Factors(NamedTuple):
    """A factor is one real number where all modes share it, which is quicker to apply, and else complex by mode."""

    coast: float
    back: float  # keep / coast
    mix: Array  # from (û′, J, I)
    gain: list[Any]
    noise: list[list[Any]]  # E[a conj(b)] / 2; empty to leave it out

    @property
    def alike(self) -> bool:
        return all(isinstance(each, float) for each in self.gain)

    def add_noise(self, block: Array, first: int, second: int) -> None:
        noise = self.noise[first][second]
        variances = diagonal(block)
        if isinstance(noise, float):
            variances += noise
            return
        noise = noise[..., 0, :]
        variances += np.repeat(noise.real, 2, axis=-1)
        diagonal(block[..., 1::2, 0::2])[:] += noise.imag
        diagonal(block[..., 0::2, 1::2])[:] -= noise.imag

    def between(self, flow: Array, first: int, second: int) -> Array:
        """The covariance of two of the three variables, from that of û before."""
        left = self.gain[first]
        right = self.gain[second]
        if isinstance(left, float):
            out = turn(flow, left * right)
        else:
            out = turn(turn(flow, left).mT, right)
            out = symmetric(out) if first == second else out
        self.add_noise(out, first, second)
        return out


def factors_of(model: ForecastModel, interval: float, independent: bool = False) -> Factors:
    """With `independent`, each mode is a filter of its own along a leading axis."""
    return _factors(model, float(f"{interval:.10g}"), independent)


@lru_cache(maxsize=16)
def _factors(model: ForecastModel, interval: float, independent: bool) -> Factors:
    def plain(factor: Array) -> Any:
        if not factor.imag.any() and (factor == factor[0]).all():
            return factor[0].real
        return factor[:, None, None] if independent else factor[None]

    response = model.response(interval)
    back = response.keep / response.coast
    mix = np.array([[1, 0, 0], [0, 1, -back], [0, 0, 1]])
    noise = np.einsum("ai,ijm,bj->abm", mix, response.noise, mix) / 2
    gain = [plain(np.sum(row[:, None] * response.gain, axis=0)) for row in mix]
    return Factors(response.coast, back, mix, gain, [[plain(each) for each in row] for row in noise])
