"""What is measured of each velocity: both components, or the one along a heading, as by a radar.

Covariances are found for u and v of each leg in turn. This is the matrix H that takes those to the measured rows.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.util import linear
from lemda_cli.util.arrays import Array, as_complex, as_real


class Components:
    def __init__(self, heading: Array) -> None:
        """`heading` is (leg,) a complex unit, or 0 where both components are measured."""
        self.count = np.where(heading == 0, 2, 1)  # (leg,) of its rows
        self.leg = np.repeat(np.arange(len(heading)), self.count)  # (row,)
        self._first = np.cumsum(self.count) - self.count
        self._is_identity = not heading.any()
        self.direction = np.where(heading == 0, 1 + 0j, heading)[self.leg]  # (row,)
        self.direction[self._first[heading == 0] + 1] = 1j

    def of(self, values: Array) -> Array:
        """(..., row) from (..., 2 leg): H v."""
        if self._is_identity:
            return values
        u, v = (values.take(2 * self.leg + axis, axis=-1) for axis in (0, 1))
        return u * self.direction.real + v * self.direction.imag

    def back(self, values: Array) -> Array:
        """(..., 2 leg) from (..., row): Hᵀ r."""
        return values if self._is_identity else as_real(self.by_leg(values * self.direction))

    def between(self, covariance: Array) -> Array:
        """H C Hᵀ. Its lower triangle needs only that of C."""
        return covariance if self._is_identity else np.ascontiguousarray(self.of(self.of(covariance).T).T)

    def back_between(self, symmetric: Array) -> Array:
        """Hᵀ S H."""
        return symmetric if self._is_identity else self.back(self.back(symmetric).T)

    def by_leg(self, values: Array) -> Array:
        """(..., leg) sums of (..., row)."""
        return np.ascontiguousarray(np.add.reduceat(values, self._first, axis=-1))

    def seen(self, velocity: Array) -> Array:
        """(leg,) complex, without what is not measured."""
        return as_complex(self.back(self.of(as_real(velocity))))


class Factor(NamedTuple):
    """Of the measurements' covariance, L Lᵀ = H C Hᵀ. It takes vectors of u and v of each leg in turn."""

    cholesky: Array
    components: Components

    def whiten(self, vectors: Array) -> Array:
        """(..., row): L⁻¹ H v. The vectors may be overwritten."""
        return linear.whiten(self.cholesky, self.components.of(vectors))

    def solve(self, vectors: Array) -> Array:
        """(..., 2 leg): Hᵀ (L Lᵀ)⁻¹ H v."""
        return self.components.back(linear.solve(self.cholesky, self.components.of(vectors)))
