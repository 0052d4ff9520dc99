"""Floes that differ, spin, or feel more than drag and contacts. `Swarm` is quicker, for the paper's plain ones.

A floe's mass is its thickness times its area over the mean area, and its moment of inertia that of a uniform disc.
"""

import math
from typing import NamedTuple

import numpy as np

from lemda_cli.flow.fourier import FourierSums
from lemda_cli.flow.trig import kernel, sum_table
from lemda_cli.particles.contacts import MOST_FRICTION
from lemda_cli.particles.physics import Particles, masses
from lemda_cli.tracks.pairs import close_pairs, nearest_image, touch
from lemda_cli.util.arrays import Array, as_points

_SKIN = 0.3  # of the mean spacing


@kernel
def collide(
    pairs: Array, place: Array, speed: Array, radii: Array, lightness: Array, law: tuple[float, ...], load: Array
) -> int:
    """Fill `load` with each floe's force and torque. Rows are x, y and the angle; `lightness` is 1 / inertia."""
    width, height, young_modulus, shear_modulus, friction, step = law
    load[:] = 0.0
    touching = 0
    for n in range(len(pairs)):
        i = pairs[n, 0]
        j = pairs[n, 1]
        dx = nearest_image(place[0, j] - place[0, i], width)
        dy = nearest_image(place[1, j] - place[1, i], height)
        if not 0 < dx * dx + dy * dy < (radii[i] + radii[j]) ** 2:
            continue
        touching += 2
        distance = np.sqrt(dx * dx + dy * dy)
        chord, arm = touch(distance, radii[i], radii[j])
        nx = dx / distance
        ny = dy / distance
        other_arm = distance - arm  # both act at one point, which conserves angular momentum
        push = chord * young_modulus * (radii[i] + radii[j] - distance)
        slip = (speed[1, j] - speed[1, i]) * nx - (speed[0, j] - speed[0, i]) * ny
        slip -= arm * speed[2, i] + other_arm * speed[2, j]
        give = lightness[0, i] + lightness[0, j] + arm**2 * lightness[2, i] + other_arm**2 * lightness[2, j]
        rub = min(chord * shear_modulus, 2 * MOST_FRICTION / (give * step)) * slip
        rub = max(-friction * push, min(rub, friction * push))
        for floe, sign, lever in ((i, 1.0, arm), (j, -1.0, other_arm)):
            load[0, floe] -= sign * (push * nx + rub * ny)
            load[1, floe] -= sign * (push * ny - rub * nx)
            load[2, floe] += lever * rub
    return touching


class _TurnedStep(NamedTuple):
    """Complex factors on a velocity vx + i vy, under drag and the Coriolis force."""

    free_drift: Array  # what it tends to in a unit flow
    keep: Array  # of the difference from that
    coast: Array  # how far that difference carries a particle


def _turned_step(drags: Array, coriolis: float, step: float) -> _TurnedStep:
    rate = drags + 1j * coriolis
    lost = -np.expm1(-rate * step)
    return _TurnedStep(drags / rate, 1 - lost, lost / rate)


class Discs:
    """The same step as the swarm's: a contact kick, then the exact drag in the flow at mid-step."""

    def __init__(
        self, particles: Particles, sums: FourierSums, start: Array, step: float, key: int, threads: int = 1
    ) -> None:
        self.particles = particles
        self.step = step
        self.domain = sums.modes.domain
        self._sums = sums
        self._turning = FourierSums(sums.modes.turning)
        self._rng = np.random.default_rng(key)
        self.place, self.speed, self._flow, self._load = np.zeros((4, 3, particles.count))
        self.place[:2] = start.T
        self.radii = particles.radii
        mass = masses(self.radii) * particles.thicknesses
        self.inertia = np.array([mass, mass, mass * self.radii**2 / 2])
        self._lightness = np.zeros(self.inertia.shape)
        if particles.contacts:
            self._lightness[: particles.coordinates] = 1 / self.inertia[: particles.coordinates]
        self._jitter = math.sqrt(step) * np.array([[particles.position_noise]] * 2 + [[particles.angle_noise or 0]])
        self._skin = _SKIN * math.sqrt(math.prod(self.domain) / particles.count)
        self._pairs = np.zeros((0, 2), np.int64)
        self._anchor = np.full((2, particles.count), np.inf)
        self._touching = 0
        self._steps = 0
        self._drags = particles.drags
        self._keep, self._coast = np.empty((2, 3, particles.count))
        for drag in np.unique(self._drags):
            self._keep[:, self._drags == drag] = math.exp(-drag * step)
            self._coast[:, self._drags == drag] = -math.expm1(-drag * step) / drag if drag else step
        self._turned = _turned_step(self._drags, particles.coriolis, step) if particles.coriolis else None

    def prepare(self, states: Array) -> Array:
        """What `advance` reads of the flow, for each real state."""
        return np.stack([self._sums.tables(states), self._turning.tables(states)], axis=1)

    def _kick(self) -> None:
        if contacts := self.particles.contacts:
            if np.abs(self.place[:2] - self._anchor).max() > self._skin / math.sqrt(8):
                self._anchor = self.place[:2].copy()
                self._pairs = close_pairs(self._anchor.T, self.radii, self.domain, self._skin)
            law = (*self.domain, contacts.young_modulus, contacts.shear_modulus, contacts.friction, self.step)
            state = self.place, self.speed, self.radii, self._lightness
            self._touching = collide(self._pairs, *state, tuple(map(float, law)), self._load)

    def _drag(self, kicked: Array) -> Array:
        """Set the speeds at the end of the step, and return the way."""
        step = self.step
        flow = self._flow
        if drag_speed := self.particles.drag_speed:
            decay = step * self._drags * np.hypot(*(flow[:2] - self.speed[:2])) / drag_speed
            self._keep[:2] = 1 / (1 + decay)
            self._coast[:2] = step / (1 + decay / 2)
            if self._turned:
                self._turned = _turned_step(np.log1p(decay) / step, self.particles.coriolis, step)
        slip = kicked - flow
        way = step * flow + self._coast * slip
        self.speed = flow + self._keep * slip
        if self._turned:
            drift = self._turned.free_drift * (flow[0] + 1j * flow[1])
            slip = kicked[0] + 1j * kicked[1] - drift
            way[:2] = as_points(step * drift + self._turned.coast * slip).T
            self.speed[:2] = as_points(drift + self._turned.keep * slip).T
        return way

    def advance(self, tables: Array) -> None:
        particles = self.particles
        step = self.step
        used = particles.coordinates
        for velocity, turning in tables:
            self._kick()
            middle = self.place[:2] + step / 2 * self.speed[:2]
            x, y = middle
            self._flow[:2] = sum_table(velocity, x, y, *self.domain)
            if used == 3:
                self._flow[2] = sum_table(turning, x, y, *self.domain)[0]
            kicked = self.speed + step * self._load * self._lightness
            if particles.force:
                kicked[:2] += step * particles.force(middle.T, self.speed[:2].T, (self._steps + 0.5) * step).T
            self.place += self._drag(kicked)
            self.place[:used] += self._jitter[:used] * self._rng.standard_normal((used, particles.count))
            self._steps += 1

    def coordinates(self) -> Array:
        return self.place[: self.particles.coordinates].T.copy()

    def forces(self) -> Array:
        """As for a swarm, for each unit of mass."""
        slip = np.sum((self._flow[:2] - self.speed[:2]) ** 2, axis=0)
        if self.particles.drag_speed:
            slip = (slip / self.particles.drag_speed) ** 2
        contact = np.sum((self._load[:2] * self._lightness[:2]) ** 2)
        return np.array([self._touching, contact, self._drags**2 @ slip]) / len(slip)
