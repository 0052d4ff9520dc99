"""The compiled loop that adds each particle to its cell."""

from lemda_cli.arrays import Array
from lemda_cli.flow.trig import kernel
from lemda_cli.tracks.pairs import slot


@kernel
def sum_cells(paths: Array, carried: Array, weights: Array, width: float, height: float, out: Array) -> None:
    """`paths` has the rows origin, earlier and later, and `carried` earlier and later, each along x and y."""
    nx, ny = out.shape[0], out.shape[1]
    for p in range(len(weights)):
        x, y, w = paths[0, p], paths[1, p], weights[p]
        ax, ay, bx, by = w * carried[0, p], w * carried[1, p], w * carried[2, p], w * carried[3, p]
        i, j = slot(x + paths[4, p] / 2, width, nx), slot(y + paths[5, p] / 2, height, ny)
        for field, value in ((0, w), (3, ax), (4, ay), (5, bx), (6, by)):
            out[i, j, field] += value
        i, j = slot(x - paths[2, p] / 2, width, nx), slot(y - paths[3, p] / 2, height, ny)
        tx, ty = (paths[2, p] + paths[4, p]) / 2, (paths[3, p] + paths[5, p]) / 2
        along_x, along_y = 9 + 4 * (tx < 0), 11 + 4 * (ty < 0)
        for field, value in ((1, ax), (2, ay), (7, w * tx), (8, w * ty)):
            out[i, j, field] += value
        out[i, j, along_x] += tx * ax
        out[i, j, along_x + 1] += tx * ay
        out[i, j, along_y] += ty * ax
        out[i, j, along_y + 1] += ty * ay
