"""The compiled loop that adds each particle to its cell."""

from lemda_cli.flow.trig import kernel
from lemda_cli.tracks.pairs import slot
from lemda_cli.util.arrays import Array


@kernel
def sum_cells(paths: Array, carried: Array, weights: Array, width: float, height: float, out: Array) -> None:
    """`paths` has the rows origin, earlier and later, and `carried` earlier and later, each along x and y."""
    nx = out.shape[0]
    ny = out.shape[1]
    for p in range(len(weights)):
        x = paths[0, p]
        y = paths[1, p]
        w = weights[p]
        after = out[slot(x + paths[4, p] / 2, width, nx), slot(y + paths[5, p] / 2, height, ny)]
        before = out[slot(x - paths[2, p] / 2, width, nx), slot(y - paths[3, p] / 2, height, ny)]
        after[0] += w
        for c in range(2):
            momentum = w * carried[c, p]
            travel = (paths[2 + c, p] + paths[4 + c, p]) / 2
            before[1 + c] += momentum
            after[3 + c] += momentum
            after[5 + c] += w * carried[2 + c, p]
            before[7 + c] += w * travel
            for d in range(2):
                before[9 + 4 * (travel < 0) + 2 * c + d] += travel * (w * carried[d, p])
