"""Compiled contact forces, from neighbour lists that a cell list rebuilds when floes have moved.

Each block of floes lists its own pairs and writes only its own forces, so threads share nothing and
the sums come out the same on any number of them. `state` holds the rows x, y, vx, vy.

Friction removes at most a quarter of a pair's slip in one step, so that it never adds energy.
"""

from typing import NamedTuple

import numpy as np

from lemda_cli.flow.trig import BLOCK, subroutine
from lemda_cli.tracks.pairs import nearest_image, slot
from lemda_cli.util.arrays import Array

# Friction may remove at most this share of a pair's slip in one step. A floe has about six contacts,
# and beyond this their sum could overshoot and add energy.
MOST_FRICTION = 0.25


class Law(NamedTuple):
    width: float
    height: float
    diameter: float
    young_modulus: float
    shear_modulus: float
    friction: float
    skin: float  # how much further than touching the lists look


class Neighbours(NamedTuple):
    columns: int
    rows: int
    cell: Array  # (floe,) scratch: the cell of each floe before sorting
    first: Array  # (cell + 2,) the first floe of each cell after sorting
    anchor: Array  # (4, floe) the state when the lists were built
    spare_ids: Array
    pairs: Array  # (block, capacity, 2)
    listed: Array  # (block,) pairs found, which may exceed the capacity


def empty_neighbours(count: int, law: Law, capacity: int) -> Neighbours:
    # With fewer than three cells a side, the cells on the left and on the right would be the same.
    fits = (int(side / (law.diameter + law.skin)) for side in (law.width, law.height))
    columns, rows = (cells if cells >= 3 else 1 for cells in fits)
    blocks = -(-count // BLOCK)
    return Neighbours(
        columns,
        rows,
        np.zeros(count, np.uint32),
        np.zeros(columns * rows + 2, np.uint32),
        np.zeros((4, count)),
        np.zeros(count, np.uint64),
        np.zeros((blocks, capacity, 2), np.uint32),
        np.zeros(blocks, np.int64),
    )


@subroutine
def sort_by_cell(state: Array, ids: Array, law: Law, lists: Neighbours) -> None:
    """A stable counting sort, which also puts neighbours next to each other in memory."""
    first = lists.first
    cell = lists.cell
    anchor = lists.anchor
    spare_ids = lists.spare_ids
    for n in range(len(first)):
        first[n] = 0
    for i in range(len(ids)):
        row = slot(state[1, i], law.height, lists.rows)
        cell[i] = row * lists.columns + slot(state[0, i], law.width, lists.columns)
    for i in range(len(ids)):
        first[cell[i] + np.uint32(2)] += 1
    total = 0
    for n in range(len(first)):
        total += first[n]
        first[n] = total
    for i in range(len(ids)):
        next_cell = cell[i] + np.uint32(1)
        to = first[next_cell]
        first[next_cell] += 1
        spare_ids[to] = ids[i]
        for row in range(4):
            anchor[row, to] = state[row, i]


@subroutine
def list_pairs(block: int, state: Array, ids: Array, law: Law, lists: Neighbours) -> None:
    """Take over one block's sorted floes and list every floe within reach of them."""
    x = lists.anchor[0]
    y = lists.anchor[1]
    pairs = lists.pairs[block]
    first = lists.first
    columns = lists.columns
    rows = lists.rows
    reach = (law.diameter + law.skin) ** 2
    found = 0
    last = len(pairs) - 1
    for i in range(block * BLOCK, min((block + 1) * BLOCK, len(ids))):
        ids[i] = lists.spare_ids[i]
        for n in range(4):
            state[n, i] = lists.anchor[n, i]
        column = slot(x[i], law.width, columns)
        row = slot(y[i], law.height, rows)
        # Three cells side by side are one run of floes, except across the periodic edge.
        at_edge = columns > 1 and (column == 0 or column == columns - 1)
        for near in range(row - 1, row + 2) if rows > 1 else range(0, 1):
            base = (rows - 1 if near < 0 else 0 if near == rows else near) * columns
            left = max(column - 1, 0)
            right = min(column + 2, columns)
            for _ in range(2 if at_edge else 1):
                for j in range(first[base + left], first[base + right]):
                    distance = nearest_image(x[j] - x[i], law.width) ** 2 + nearest_image(y[j] - y[i], law.height) ** 2
                    pairs[min(found, last), 0] = i
                    pairs[min(found, last), 1] = j
                    found += (distance < reach) & (j != i)
                left = columns - 1 - column
                right = left + 1
    lists.listed[block] = found


@subroutine
def add_forces(pairs: Array, state: Array, law: Law, step: float, force: Array) -> int:
    """Add to force[:, i] the push and the friction of each touching pair (i, j), and count them."""
    touching = 0
    for n in range(len(pairs)):
        i = pairs[n, 0]
        j = pairs[n, 1]
        dx = nearest_image(state[0, j] - state[0, i], law.width)
        dy = nearest_image(state[1, j] - state[1, i], law.height)
        square = dx * dx + dy * dy
        if square >= law.diameter**2 or square == 0.0:
            continue
        touching += 1
        distance = np.sqrt(square)
        chord = np.sqrt(max(law.diameter**2 - square, 0.0))
        nx = dx / distance
        ny = dy / distance
        push = chord * law.young_modulus * (law.diameter - distance)
        slip = (state[3, j] - state[3, i]) * nx - (state[2, j] - state[2, i]) * ny
        limit = law.friction * push
        rub = max(-limit, min(min(chord * law.shear_modulus, MOST_FRICTION / step) * slip, limit))
        force[0, i] -= push * nx + rub * ny
        force[1, i] -= push * ny - rub * nx
    return touching
