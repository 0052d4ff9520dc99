"""Which discs are close to each other, in time linear in their number whatever their sizes."""

import numpy as np

from lemda_cli.flow.trig import inlined, kernel
from lemda_cli.util.arrays import Array


@inlined
def slot(x: float, period: float, cells: int) -> int:
    turns = x * (1.0 / period)
    return max(0, min(int((turns - np.floor(turns)) * cells), cells - 1))


@inlined
def nearest_image(gap: float, period: float) -> float:
    return gap - period * np.rint(gap * (1.0 / period))


@inlined
def touch(distance: float, first: float, second: float) -> tuple[float, float]:
    """The common chord of two overlapping discs with these radii, and its distance from the first centre."""
    arm = min(max((distance**2 + first**2 - second**2) / (2 * distance), 0.0), distance)
    return 2 * np.sqrt(max(first**2 - arm**2, 0.0)) if distance > abs(first - second) else 2 * min(first, second), arm


@kernel
def _search(
    x: Array, y: Array, radii: Array, margin: float, width: float, height: float, side: float, out: Array
) -> int:
    """The larger disc of each pair finds it, so a disc searches an area in proportion to its own."""
    columns = max(int(width / side), 1)
    rows = max(int(height / side), 1)
    head = np.full(columns * rows, -1)
    following = np.empty(len(x), np.int64)
    found = 0
    for i in range(len(x)):
        cell = slot(y[i], height, rows) * columns + slot(x[i], width, columns)
        following[i] = head[cell]
        head[cell] = i
    for i in range(len(x)):
        span = int((2 * radii[i] + margin) / side * (1 - 1e-9)) + 1
        left = (slot(x[i], width, columns) - span) % columns
        low = (slot(y[i], height, rows) - span) % rows
        for row in range(low, low + min(2 * span + 1, rows)):
            for column in range(left, left + min(2 * span + 1, columns)):
                j = head[(row - rows * (row >= rows)) * columns + column - columns * (column >= columns)]
                while j >= 0:  # without branches, which no processor could predict here
                    larger = (radii[j] < radii[i]) | ((radii[j] == radii[i]) & (j < i))
                    square = nearest_image(x[j] - x[i], width) ** 2 + nearest_image(y[j] - y[i], height) ** 2
                    free = min(found, len(out) - 1)
                    out[free, 0] = i
                    out[free, 1] = j
                    found += larger & (square > 0) & (square < (radii[i] + radii[j] + margin) ** 2)
                    j = following[j]
    return found


def close_pairs(positions: Array, radii: Array, domain: tuple[float, float], margin: float = 0.0) -> Array:
    """(pair, 2): the rows of the discs whose edges are less than `margin` apart."""
    if len(radii) < 2:
        return np.zeros((0, 2), np.int64)
    x, y = np.array(positions.T, float, order="C")
    side = max(2 * float(radii.mean()) + margin, float(np.sqrt(domain[0] * domain[1] / len(x) / 2)))
    out = np.empty((4 * len(x), 2), np.int64)
    while (
        found := _search(x, y, np.array(radii, float), float(margin), float(domain[0]), float(domain[1]), side, out)
    ) >= len(out):  # the search writes one row beyond the pairs
        out = np.empty((found + 1, 2), np.int64)
    return out[:found]
