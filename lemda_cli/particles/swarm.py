"""Particles in motion: owns the stepper's arrays and shares its work among threads."""

import math
from concurrent.futures import ThreadPoolExecutor

import numpy as np

from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.trig import BLOCK
from lemda_cli.particles.barrier import abandon, new_gate
from lemda_cli.particles.contacts import Law, empty_neighbours
from lemda_cli.particles.physics import Contacts, Particles
from lemda_cli.particles.stepper import Motion, Work, run_lane
from lemda_cli.util.arrays import Array

_PER_THREAD = 4000  # with fewer particles for each, waking a thread costs more than it saves
_SKIN = 0.4  # of the mean spacing: wider lists take longer to read, narrower ones are rebuilt more often


class Swarm:
    def __init__(
        self, particles: Particles, sums: FourierSums, start: Array, step: float, key: int, threads: int = 1
    ) -> None:
        count = particles.count
        domain = sums.modes.domain
        contacts = particles.contacts or Contacts(0.0, 0.0, 0.0, 0.0)
        strengths = (2 * contacts.radius, contacts.young_modulus, contacts.shear_modulus, contacts.friction)
        skin = _SKIN * math.sqrt(domain[0] * domain[1] / count)
        self._law = Law(*map(float, (*domain, *strengths, skin)))
        jitter = particles.position_noise * math.sqrt(step)
        self._motion = Motion(*map(float, (step, particles.drag, particles.drag_speed or 0, jitter)))
        self._lists = empty_neighbours(count if particles.contacts else 0, self._law, 4 * BLOCK)
        self._sums = sums
        self._key = key
        self._steps = 0

        lanes = max(1, min(threads, count // _PER_THREAD))
        blocks = -(-count // BLOCK)
        scratch = np.zeros((lanes, 2 + sum(sums.table_shape[1:]), BLOCK))
        scratch[:, 0] = math.exp(-particles.drag * step)
        scratch[:, 1] = -math.expm1(-particles.drag * step) / particles.drag if particles.drag else step
        self.work = Work(
            state=np.ascontiguousarray(np.vstack([start.T, np.zeros((2, count))])),
            ids=np.arange(count, dtype=np.uint64),
            force=np.zeros((2, count)),
            flow=np.zeros((2, count)),
            scratch=scratch,
            touching=np.zeros(blocks, np.int64),
            strayed=np.full(blocks, particles.contacts is not None, np.int64),
            gate=new_gate(),
        )
        self._helpers = ThreadPoolExecutor(lanes)  # it starts a thread only when given work

    def prepare(self, states: Array) -> Array:
        """What `advance` reads of the flow, for each real state."""
        return self._sums.tables(states)

    def advance(self, tables: Array) -> None:
        """Take one step for each table of the flow at mid-step."""
        while len(tables):
            done = self._run_lanes(tables)
            self._steps += done
            tables = tables[done:]
            if len(tables):
                self._lists = empty_neighbours(len(self.work.ids), self._law, 2 * self._lists.listed.max())

    def _run_lanes(self, tables: Array) -> int:
        counter = np.uint64(self._key + self._steps * len(self.work.ids))
        shared = (tables, counter, self.work, self._motion, self._law, self._lists)
        try:
            others = [self._helpers.submit(run_lane, lane, *shared) for lane in range(1, len(self.work.scratch))]
            done = run_lane(0, *shared)
        except BaseException:  # such as Ctrl-C
            abandon(self.work.gate)
            raise
        return min([done, *(other.result() for other in others)])

    def by_id(self, rows: Array) -> Array:
        """(particle, row) in the order of the ids, from rows (row, particle) of the work arrays."""
        out = np.empty(rows.shape)
        for sorted_row, row in zip(rows, out):
            row[self.work.ids.view(np.int64)] = sorted_row
        return out.T

    def coordinates(self) -> Array:
        return self.by_id(self.work.state[:2])

    def forces(self) -> Array:
        """Contacts per floe, and the mean squares of the contact and the drag force, at the last step."""
        slip = self.work.flow - self.work.state[2:]
        speed = self._motion.drag_speed
        if speed:
            slip *= np.hypot(*slip) / speed
        squares = (np.einsum("ij,ij", force, force) for force in (self.work.force, self._motion.drag * slip))
        return np.array([self.work.touching.sum(), *squares]) / slip.shape[1]
