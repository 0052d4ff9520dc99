"""The compiled loop that adds each particle to its cell."""

import numpy as np

from lemda_cli.arrays import Array
from lemda_cli.flow.trig import inlined, kernel


@inlined
def _slot(x: float, per_period: float, cells: int) -> int:
    turns = x * per_period
    return max(0, min(int((turns - np.floor(turns)) * cells), cells - 1))


@kernel
def sum_cells(origin: Array, earlier: Array, later: Array, width: float, height: float, out: Array) -> None:
    nx, ny, per_width, per_height = out.shape[0], out.shape[1], 1.0 / width, 1.0 / height
    for p in range(origin.shape[1]):
        x, y, ax, ay, bx, by = (origin[0, p], origin[1, p], earlier[0, p], earlier[1, p], later[0, p], later[1, p])
        i, j = _slot(x + bx / 2, per_width, nx), _slot(y + by / 2, per_height, ny)
        for field, value in ((0, 1.0), (3, ax), (4, ay), (5, bx), (6, by)):
            out[i, j, field] += value
        i, j = _slot(x - ax / 2, per_width, nx), _slot(y - ay / 2, per_height, ny)
        tx, ty = (ax + bx) / 2, (ay + by) / 2
        along_x, along_y = 9 + 4 * (tx < 0), 11 + 4 * (ty < 0)
        for field, value in ((1, ax), (2, ay), (7, tx), (8, ty)):
            out[i, j, field] += value
        out[i, j, along_x] += tx * ax
        out[i, j, along_x + 1] += tx * ay
        out[i, j, along_y] += ty * ax
        out[i, j, along_y + 1] += ty * ay
