"""The compiled time stepper: a contact kick, then the exact drag in the flow at mid-step."""

from typing import NamedTuple

import numpy as np

from lemda_cli.flow.trig import BLOCK, fill_harmonics, kernel, pasted, subroutine, sum_block
from lemda_cli.particles.barrier import wait_for_all
from lemda_cli.particles.contacts import Law, Neighbours, add_forces, list_pairs, sort_by_cell
from lemda_cli.particles.noise import normal_pair
from lemda_cli.util.arrays import Array

_SORT, _LIST, _PUSH, _MOVE = range(4)  # the phases of a step; threads meet after each


class Motion(NamedTuple):
    step: float
    drag: float
    drag_speed: float  # 0 for linear drag
    jitter: float  # σx √step


class Work(NamedTuple):
    """Every array of a simulation, allocated once."""

    state: Array  # (4, particle): x, y, vx, vy; floes are kept sorted by cell
    ids: Array
    force: Array  # (2, particle) of the contacts
    flow: Array  # (2, particle) velocity at each particle
    scratch: Array  # (thread, row, BLOCK)
    touching: Array  # (block,)
    strayed: Array  # (block,) floes further than half the skin from where they were listed
    gate: Array


@subroutine
def relax(x: Array, v: Array, u: Array, force: Array, keep: Array, coast: Array, step: float) -> None:
    """One component's step, where the slip v − u decays by `keep` and carries a particle `coast` far."""
    for p in range(len(x)):
        slip = v[p] + step * force[p] - u[p]
        flow = u[p]
        x[p] += step * flow + coast[p] * slip
        v[p] = flow + keep[p] * slip


@subroutine
def shake(x: Array, y: Array, ids: Array, counter: np.uint64, jitter: float) -> None:
    for p in range(len(x)):
        along_x, along_y = normal_pair(counter + ids[p])
        x[p] += jitter * along_x
        y[p] += jitter * along_y


@pasted
def _move(part: slice, table: Array, work: Work, scratch: Array, motion: Motion, law: Law) -> None:
    x = work.state[0, part]
    y = work.state[1, part]
    vx = work.state[2, part]
    vy = work.state[3, part]
    u = work.flow[0, part]
    v = work.flow[1, part]
    count = len(x)
    step = motion.step
    keep = scratch[0]
    coast = scratch[1]
    along_x = scratch[2 : 2 + table.shape[1]]
    along_y = scratch[2 + table.shape[1] :]
    for p in range(count):
        u[p] = x[p] + 0.5 * step * vx[p]
    for p in range(count):
        v[p] = y[p] + 0.5 * step * vy[p]
    fill_harmonics(u, law.width, along_x)
    fill_harmonics(v, law.height, along_y)
    sum_block(table, along_x, along_y, u, v)
    if motion.drag_speed > 0.0:  # in a steady flow, a slip s decays as s / (1 + β s t / drag_speed)
        for p in range(count):
            slip = np.sqrt((u[p] - vx[p]) ** 2 + (v[p] - vy[p]) ** 2)
            decay = step * motion.drag * slip / motion.drag_speed
            keep[p] = 1.0 / (1.0 + decay)
            coast[p] = step / (1.0 + 0.5 * decay)
    relax(x, vx, u, work.force[0, part], keep, coast, step)
    relax(y, vy, v, work.force[1, part], keep, coast, step)


@subroutine
def _count_strayed(x: Array, y: Array, from_x: Array, from_y: Array, reach: float) -> int:
    strayed = 0
    for p in range(len(x)):
        strayed += (x[p] - from_x[p]) ** 2 + (y[p] - from_y[p]) ** 2 > reach * reach
    return strayed


@subroutine
def _largest(counts: Array) -> int:
    """Numba's own takes a second to compile."""
    most = 0
    for count in counts:
        most = count if count > most else most
    return most


@kernel
def run_lane(
    lane: int, tables: Array, counter: np.uint64, work: Work, motion: Motion, law: Law, lists: Neighbours
) -> int:
    """Take a step for each table, with one thread's share of the blocks. Returns the steps taken, which
    are fewer if a list is full."""
    collide = law.diameter > 0.0
    blocks = len(work.touching)
    lanes = len(work.scratch)
    for n in range(len(tables)):
        for phase in range(_SORT if _largest(work.strayed) else _PUSH if collide else _MOVE, _MOVE + 1):
            if phase == _PUSH and _largest(lists.listed) >= lists.pairs.shape[1]:
                return n
            if phase == _SORT and lane == 0:
                sort_by_cell(work.state, work.ids, law, lists)
            for block in range(lane * blocks // lanes, (lane + 1) * blocks // lanes):
                start = block * BLOCK
                stop = min((block + 1) * BLOCK, len(work.ids))
                if phase == _LIST:
                    list_pairs(block, work.state, work.ids, law, lists)
                elif phase == _PUSH:
                    for p in range(start, stop):
                        work.force[0, p] = work.force[1, p] = 0.0
                    pairs = lists.pairs[block, : lists.listed[block]]
                    work.touching[block] = add_forces(pairs, work.state, law, motion.step, work.force)
                elif phase == _MOVE:
                    part = slice(start, stop)
                    anchor = lists.anchor
                    _move(part, tables[n], work, work.scratch[lane], motion, law)
                    x = work.state[0, part]
                    y = work.state[1, part]
                    shake(x, y, work.ids[part], counter + np.uint64(n * len(work.ids)), motion.jitter)
                    if collide:
                        work.strayed[block] = _count_strayed(x, y, anchor[0, part], anchor[1, part], law.skin / 2)
            if collide and not wait_for_all(work.gate, lanes):
                return n
    return len(tables)
