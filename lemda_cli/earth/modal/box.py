"""From the plane in metres to the model's periodic rectangle and back."""

from dataclasses import dataclass

import numpy as np

from lemda_cli.arrays import Array

_NARROWEST = 0.25  # of the longer side, so that a thin streak of tracks still gets a map


@dataclass(frozen=True, eq=False)
class Box:
    """The model's domain on the plane: turned along the tracks' long axis, padded so that opposite edges
    do not leak into each other, and scaled so that its longer side is 2π."""

    axes: Array  # (2, 2): the model's x and y as rows
    corner: Array  # metres along those axes
    unit: float  # metres in one model length
    domain: tuple[float, float]

    @classmethod
    def around(cls, metres: Array, padding: float) -> "Box":
        (xx, xy), (_, yy) = np.cov(metres.T)
        angle = np.arctan2(2 * xy, xx - yy) / 2
        axes = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
        along = metres @ axes.T
        low = along.min(axis=0)
        high = along.max(axis=0)
        longest = (high - low).max()
        sides = np.maximum(high - low, _NARROWEST * longest) + padding * longest
        unit = sides.max() / (2 * np.pi)
        return cls(axes, (low + high - sides) / 2, unit, (sides[0] / unit, sides[1] / unit))

    def model(self, metres: Array) -> Array:
        return (metres @ self.axes.T - self.corner) / self.unit

    def metres(self, model: Array) -> Array:
        return (model * self.unit + self.corner) @ self.axes
